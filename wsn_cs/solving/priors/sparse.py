"""`sparse`: most of the unknowns are zero, or nearly so.

The entries are taken to be drawn from Gaussians of several sizes, of which one is zero. How many
come from each is learnt from the vector itself, by expectation maximization. Each entry is then
replaced by its expected value, and those that are nearly zero by zero.
"""

from typing import NamedTuple

import numpy as np

from wsn_cs.solving.priors.interface import Denoised
from wsn_cs.types import Matrix, Vector

# The mixture's least non-zero variance, over the noise's, and the ratio of each to the one before.
_LEAST_VARIANCE, _VARIANCE_RATIO = 3.0, 4.0
_BINS = 12  # for each factor of e, in the histogram that the mixture is learnt from
_STEPS = 30  # of expectation maximization
# In units of the noise. An expected value below this becomes zero, and one above twice this stays.
_THRESHOLD = 0.25
_BLOCK = 2**15  # entries at a time, as each has a value for every Gaussian
_OPERATIONS_AN_ENTRY, _OPERATIONS_TO_LEARN = 150, 50_000


def operations(n: int) -> int:
    return _OPERATIONS_AN_ENTRY * n + _OPERATIONS_TO_LEARN


def denoise(noisy: Vector, noise: float) -> Denoised:
    v = noisy / noise
    mixture = learn_mixture(v)
    blocks = (v[start : start + _BLOCK] for start in range(0, len(v), _BLOCK))
    shrunk, divergences = zip(*map(mixture.shrink, blocks), strict=True)
    return Denoised(noise * np.concatenate(shrunk), sum(divergences))


class Mixture(NamedTuple):
    """A mixture of zero-mean Gaussians, in units in which the noise has variance 1."""

    variances: Vector
    weights: Vector

    def shrink(self, v: Vector) -> tuple[Vector, float]:
        """The estimate of the vector from v, and the divergence of that estimate."""
        posteriors = _likelihoods(v, self.variances) * self.weights
        posteriors /= posteriors.sum(1, keepdims=True)
        gains = self.variances / (1 + self.variances)
        gain = np.einsum("ij,j->i", posteriors, gains)
        derivatives = gain + v * v * np.einsum("ij,ij->i", posteriors, (gains - gain[:, None]) ** 2)
        size = gain * np.abs(v)
        steepness = np.select([size < _THRESHOLD, size < 2 * _THRESHOLD], [0, 2], 1)
        shrunk = np.sign(v) * np.clip(2 * (size - _THRESHOLD), 0, size)
        return shrunk.astype(v.dtype), float(np.sum(derivatives * steepness))


def learn_mixture(v: Vector) -> Mixture:
    counts = np.bincount((_BINS * np.arcsinh(np.abs(v))).astype(int))
    bins = np.flatnonzero(counts)
    sizes, shares = np.sinh((bins + 0.5) / _BINS), counts[bins] / len(v)
    most = max(1, int(np.ceil(np.log(sizes[-1] ** 2 / _LEAST_VARIANCE) / np.log(_VARIANCE_RATIO))))
    variances = np.append(0, _LEAST_VARIANCE * _VARIANCE_RATIO ** np.arange(most + 1))
    likelihoods, weights = _likelihoods(sizes, variances), np.ones(len(variances))
    weights[0] = 10 * len(variances)
    for _ in range(_STEPS):
        totals = np.einsum("ij,j->i", likelihoods, weights)
        weights = weights * np.einsum("ij,i->j", likelihoods, shares / totals)
    return Mixture(variances, weights + 1e-12)


def _likelihoods(v: Vector, variances: Vector) -> Matrix:
    """The likelihood of each entry under each variance, up to a factor for each entry."""
    logs = -0.5 * (v[:, None] ** 2 / (1 + variances) + np.log1p(variances))
    return np.asarray(np.exp(logs - logs.max(1, keepdims=True)))
