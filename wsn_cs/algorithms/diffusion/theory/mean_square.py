"""The paper's F, as a map of the P × P covariance of the nodes' errors.

A round takes C to Aᵀ (V ∘ C) A, with V = ggᵀ + μ² B. That is the transpose of F for ATC and a
cyclic shift of it for CTA, so one spectral radius serves both. Batches, lost messages and rows of
other variances are this project's extensions; without them it is exactly the paper's F.
"""

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from wsn_cs.algorithms.diffusion.theory.model import LinearModel, ends, with_values
from wsn_cs.algorithms.diffusion.theory.spectra import dominant
from wsn_cs.types import Matrix, Vector

_STANDARD_ERRORS = 4.0
_WIDEST_TOLERANCE = 0.25
_FALSE_ALARM = 1e-4
_START_FLOOR = 1e-2


def has_paper_scale(diffusion: LinearModel) -> bool:
    """Whether the row norms could be those of entries drawn with the paper's variance 1/M."""
    n, m = diffusion.n, diffusion.m
    chi_squares = m * np.concatenate(diffusion.squared_row_norms)
    tolerance = min(_STANDARD_ERRORS * np.sqrt(2 / (m * n)), _WIDEST_TOLERANCE)
    low, high = chdtri(n, [1 - _FALSE_ALARM / m, _FALSE_ALARM / m])
    even = low <= chi_squares.min() and chi_squares.max() <= high
    return bool(even and abs(chi_squares.mean() / n - 1) <= tolerance)


def row_moments(diffusion: LinearModel) -> tuple[Vector, Vector]:
    """For each node's batch mean H of uuᵀ: the s and v in E[H] = sI and E[H²] = (s² + v)I."""
    n, counts = diffusion.n, diffusion.row_counts
    rows, sizes = np.maximum(counts, 1), np.maximum(diffusion.batch_sizes, 1)
    if has_paper_scale(diffusion):
        variance = (counts > 0) / diffusion.m
        spread = (n + 1) * variance**2
    else:
        variance = np.array([squares.sum() for squares in diffusion.squared_row_norms]) / (rows * n)
        fourth = np.array([squares @ squares for squares in diffusion.squared_row_norms]) / (
            rows * n
        )
        spread = np.maximum(fourth - variance**2, 0.0)
    if diffusion.batch and diffusion.sampling == "random":
        # Drawn with replacement, two rows of a batch are the same one with chance 1/L.
        spread = spread * (1 + (sizes - 1) / rows)
    return variance, spread / sizes


class MeanSquare:
    """ρ(F) as a function of the largest step."""

    def __init__(self, diffusion: LinearModel) -> None:
        variance, spread = row_moments(diffusion)
        gains, chances = diffusion.gains, diffusion.gain_chances
        mean_gains = diffusion.mean_gains
        # g = 1 - μ rate.
        self.rate: Vector = mean_gains.T @ variance
        dropouts = with_values(gains, gains.data**2 * chances * (1 - chances))
        self._noise = sparse.coo_array(
            mean_gains.T @ sparse.diags_array(spread) @ mean_gains
            + sparse.diags_array(dropouts.T @ (spread + variance**2))
        )
        self._mix = sparse.csr_array(diffusion.mean_combination.T)
        self._senders, self._receivers = ends(diffusion.links)
        chances = diffusion.link_chances
        self._link_variance = diffusion.links.data**2 * chances * (1 - chances)
        self._nodes = diffusion.nodes
        self._start = np.ones(self._nodes**2)

    def safe_step(self) -> float:
        """Up to this step no node's adaptation raises its own error, whatever A is."""
        adapting = self.rate > 0
        rate, noise = self.rate[adapting], self._noise.diagonal()[adapting]
        return float(np.min(2 * rate / (rate**2 + noise), initial=np.inf))

    def radius(self, step: float, precision: float) -> float:
        """`precision` is relative to the part of ρ that the step is responsible for."""
        shrink = 1 - step * self.rate
        factors = np.outer(shrink, shrink)
        np.add.at(factors, (self._noise.row, self._noise.col), step**2 * self._noise.data)

        def apply(flat: Vector) -> Vector:
            return self._combine(factors * flat.reshape(factors.shape)).ravel()

        tolerance = precision * min(1.0, step * float(self.rate.mean()))
        # F keeps covariances positive semidefinite, so its radius is its rightmost eigenvalue.
        radius, vector = dominant(apply, self._start, tolerance, which="LR")
        # No entry of the next start is zero, as another part of the graph may then dominate.
        self._start = vector / vector[np.abs(vector).argmax()] + _START_FLOOR
        return radius

    def _combine(self, covariance: Matrix) -> Matrix:
        mixed: Matrix = (self._mix @ (self._mix @ covariance).T).T
        if self._link_variance.any():
            own, senders, receivers = covariance.diagonal(), self._senders, self._receivers
            cross = covariance[senders, receivers] + covariance[receivers, senders]
            gaps = own[senders] + own[receivers] - cross
            extra = np.bincount(receivers, self._link_variance * gaps, self._nodes)
            mixed[np.diag_indices(self._nodes)] += extra
        return mixed
