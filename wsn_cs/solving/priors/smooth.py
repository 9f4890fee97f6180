"""`smooth`: the signal's cosines are Gaussian, and weaker the higher their frequency f.

Each is multiplied by its Wiener gain, 1 / (1 + (f / corner)^power). The mean is kept as it is.
"""

import math

import numpy as np

from wsn_cs.sensing.bases import cosine_operations
from wsn_cs.solving.priors.cosines import (
    BANDS_AN_OCTAVE,
    bands_of,
    cosines_of,
    signal_of,
)
from wsn_cs.solving.priors.interface import Denoised, SignalPrior
from wsn_cs.types import Vector

_POWERS = (2, 3, 4, 6, 8)
_CORNERS_AN_OCTAVE = 3
_OCTAVES_BEYOND = 2  # that the corner may lie outside the signal's frequencies, on either side
_OPERATIONS_AN_ENTRY, _OPERATIONS_A_GAIN = 12, 8


def operations(n: int) -> int:
    """The most operations of one call, for a signal of n values."""
    octaves = n.bit_length() + 2 * _OCTAVES_BEYOND
    gains = len(_POWERS) * _CORNERS_AN_OCTAVE * octaves * BANDS_AN_OCTAVE * n.bit_length()
    return 2 * cosine_operations(n) + _OPERATIONS_AN_ENTRY * n + _OPERATIONS_A_GAIN * gains


class Smooth(SignalPrior):
    def denoise(self, noisy: Vector, noise: float) -> Vector:
        return self.with_divergence(noisy, noise, math.inf).values

    def with_divergence(self, noisy: Vector, noise: float, most_divergence: float) -> Denoised:
        """The corner and the power are those of the least risk, as summed over bands."""
        cosines, (frequencies, bands, counts, centres) = (
            cosines_of(noisy),
            bands_of(noisy.shape[1:]),
        )
        energies = np.bincount(bands.ravel(), np.mean(cosines**2, axis=0).ravel()) / noise**2
        octaves = np.log2(centres[-1] + 1)
        corners = 2 ** np.arange(
            -_OCTAVES_BEYOND, octaves + _OCTAVES_BEYOND, 1 / _CORNERS_AN_OCTAVE
        )
        trials = 1 / (1 + (centres / corners[:, None]) ** np.array(_POWERS)[:, None, None])
        divergence = np.sum(trials * counts, axis=-1)
        risks = np.sum((1 - trials) ** 2 * energies, axis=-1) + 2 * divergence
        risks[len(noisy) * divergence > most_divergence] = np.inf
        power, corner = np.unravel_index(np.argmin(risks), risks.shape)
        gains = 1 / (1 + (frequencies / corners[corner]) ** _POWERS[power])
        work = 2 * cosine_operations(noisy.size) + _OPERATIONS_AN_ENTRY * noisy.size
        self._spend(work + _OPERATIONS_A_GAIN * trials.size)
        return Denoised(signal_of(cosines * gains), len(noisy) * float(gains.sum()) + 2)
