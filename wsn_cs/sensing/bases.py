"""Orthonormal bases in which a real signal is sparse."""

import re
from typing import Protocol

import numpy as np

from wsn_cs.errors import InputError
from wsn_cs.scenario.fields import suggestion
from wsn_cs.types import Vector


class Basis(Protocol):
    def analyze(self, signal: Vector) -> Vector:
        """Ωᵀs."""

    def synthesize(self, coefficients: Vector) -> Vector:
        """Ωx."""


class Identity:
    def analyze(self, signal: Vector) -> Vector:
        return signal

    def synthesize(self, coefficients: Vector) -> Vector:
        return coefficients


class Cosine:
    """The orthonormal DCT-II."""

    def analyze(self, signal: Vector) -> Vector:
        from scipy.fft import dct

        return np.asarray(dct(signal, norm="ortho"))

    def synthesize(self, coefficients: Vector) -> Vector:
        from scipy.fft import idct

        return np.asarray(idct(coefficients, norm="ortho"))


class Wavelet:
    """A periodized wavelet transform of any length.

    A level of odd length keeps its last value as a coefficient, so the basis stays orthonormal.
    """

    def __init__(self, name: str, n: int, most_levels: int | None = None) -> None:
        import pywt

        self._name = name
        deepest = max(pywt.dwt_max_level(n, name), min(n - 1, 1))
        levels = min(deepest, most_levels or deepest)
        self._halves = [n >> level for level in range(1, levels + 1)]

    def analyze(self, signal: Vector) -> Vector:
        import pywt

        values = np.array(signal, float)
        for half in self._halves:
            bands = pywt.dwt(values[: 2 * half], self._name, "periodization")
            values[: 2 * half] = np.concatenate(bands)
        return values

    def synthesize(self, coefficients: Vector) -> Vector:
        import pywt

        values = np.array(coefficients, float)
        for half in reversed(self._halves):
            smooth, detail = values[:half], values[half : 2 * half]
            values[: 2 * half] = pywt.idwt(smooth, detail, self._name, "periodization")
        return values


_PLAIN: dict[str, type[Basis]] = {"identity": Identity, "dct": Cosine}


def make_basis(name: str, n: int) -> Basis:
    """Raises InputError for an unknown name, or a wavelet that is not orthonormal."""
    name = name.strip().lower()
    if name in _PLAIN:
        return _PLAIN[name]()
    import pywt

    limited = re.fullmatch(r"(.+):\s*([1-9]\d?)", name)
    name, levels = (limited[1].strip(), int(limited[2])) if limited else (name, None)
    wavelets = [w for family in ("haar", "db", "sym", "coif") for w in pywt.wavelist(family)]
    if name != "wavelet" and name not in wavelets:
        hint = suggestion(name, ["identity", "dct", "wavelet", "haar", "db4", "sym8", "coif2"])
        raise InputError(f"'{name}' is not an orthonormal basis that is known here. {hint}")
    return Wavelet("db4" if name == "wavelet" else name, n, levels)


def evenly_halved(name: str, n: int) -> str:
    """The name of this basis with only those levels at which the length halves evenly."""
    return name if name.strip().lower() in _PLAIN else f"{name}:{(n & -n).bit_length() - 1}"
