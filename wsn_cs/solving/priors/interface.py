"""What a prior gives the solver."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wsn_cs.types import Vector

Spend = Callable[[int], None]
_PROBE = 0.1  # the size of the random probe, in units of the noise
_OPERATIONS_TO_COMPARE = 6  # for each entry


class Denoised(NamedTuple):
    values: Vector
    # The trace of the denoiser's Jacobian: the sum over i of ∂values[i] / ∂noisy[i].
    divergence: float

    def risk(self, noisy: Vector, noise: float) -> float:
        """The squared error over noise², as Stein's lemma estimates it without the truth."""
        return (
            float(np.sum((self.values - noisy) ** 2)) / noise**2 + 2 * self.divergence - noisy.size
        )


class SignalPrior(ABC):
    """A prior on the signal's own values. Axis 0 has its real and any imaginary part."""

    def __init__(self, spend: Spend) -> None:
        self._spend = spend

    @abstractmethod
    def denoise(self, noisy: Vector, noise: float) -> Vector:
        """`noise` is the standard deviation of each value's error."""

    @abstractmethod
    def with_divergence(self, noisy: Vector, noise: float, most_divergence: float) -> Denoised:
        """For message passing, which is unstable if the divergence exceeds the number of rows."""

    def _probed(self, noisy: Vector, noise: float) -> Denoised:
        """Estimates the divergence from one seeded random probe (Ramani, Blu and Unser, 2008)."""
        values = self.denoise(noisy, noise)
        probe = np.random.default_rng(0).choice((-1.0, 1.0), noisy.shape)
        moved = self.denoise(noisy + _PROBE * noise * probe, noise) - values
        self._spend(_OPERATIONS_TO_COMPARE * noisy.size)
        return Denoised(values, max(float(np.sum(probe * moved)) / (_PROBE * noise), 0.0))
