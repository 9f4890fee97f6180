"""Priors that users bring, as functions that take noise out of a signal."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import numpy as np

from wsn_cs.errors import InputError
from wsn_cs.registry import PRIORS, denoisers, installed_denoisers
from wsn_cs.solving.priors.interface import Denoised, SignalPrior, Spend
from wsn_cs.types import Vector

_BOOST, _MOST_BOOSTS = 1.3, 3
Function = Callable[[Vector, float], Any]


@dataclass(frozen=True)
class Denoiser:
    function: Function
    operations: int
    vectors: int


def register_denoiser(
    name: str, denoise: Function, *, operations: int = 1000, vectors: int = 4
) -> None:
    """Make `denoise(noisy, sigma)` available as the `prior` of tree and collect, in this process.

    It is given the signal, in its own shape and units, with noise of standard deviation `sigma`,
    and returns its estimate of the signal. A mote is charged `operations` for each value in each
    call, and memory for `vectors` copies of the signal.
    """
    if not (isinstance(name, str) and name.strip() and callable(denoise)):
        raise InputError("give the denoiser's name, and then a function of (noisy, sigma)")
    if (key := name.strip().lower()) in ("auto", *PRIORS):
        raise InputError(f"'{name}' is built in; register the denoiser under another name")
    if not all(isinstance(count, int) and count >= 0 for count in (operations, vectors)):
        raise InputError("`operations` and `vectors` should be whole numbers from 0 up")
    denoisers[key] = Denoiser(denoise, operations, vectors)


def find_denoiser(name: str) -> Denoiser:
    """Raises InputError."""
    if name not in denoisers:
        if (place := installed_denoisers().get(name)) is None:
            raise InputError(f"the denoiser '{name}' is not installed here; install its package")
        try:
            function = resolve_name(place)  # whose module may register it, with its charges
            if name not in denoisers:
                register_denoiser(name, function)
        except (ImportError, AttributeError) as error:
            reason = f"cannot load '{name}' from {place}: {error}; mend or reinstall its package"
            raise InputError(reason) from None
    found: Denoiser = denoisers[name]
    return found


class Own(SignalPrior):
    def __init__(self, spend: Spend, name: str, unit: float) -> None:
        super().__init__(spend)
        self._name, self._unit, self._denoiser = name, unit, find_denoiser(name)
        # The noise level that the denoiser is given, over the true one.
        self._boost = 1.0

    def denoise(self, noisy: Vector, noise: float) -> Vector:
        self._spend(self._denoiser.operations * noisy.size)
        return np.array([self._call(part, noise) for part in noisy]) / self._unit

    def with_divergence(self, noisy: Vector, noise: float, most_divergence: float) -> Denoised:
        found = self._probed(noisy, self._boost * noise)
        for _ in range(_MOST_BOOSTS):
            if found.divergence <= most_divergence:
                break
            self._boost *= _BOOST
            found = self._probed(noisy, self._boost * noise)
        return found

    def _call(self, part: Vector, noise: float) -> Vector:
        values = np.asarray(self._denoiser.function(part * self._unit, noise * self._unit))
        if not (values.shape == part.shape and values.dtype.kind in "fiu"):
            raise InputError(
                f"the denoiser '{self._name}' gave {values.dtype} of shape {values.shape}; it "
                f"should return real numbers of shape {part.shape}"
            )
        if not np.isfinite(values).all():
            raise InputError(f"the denoiser '{self._name}' gave NaN or infinity; mend it")
        return values.astype(float)
