"""Orthonormal bases in which a real signal is sparse."""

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
    """A periodized wavelet transform, as deep as the length halves evenly."""

    def __init__(self, name: str, n: int) -> None:
        import pywt

        halvings = (n & -n).bit_length() - 1
        self._name = name
        self._levels = min(halvings, pywt.dwt_max_level(n, name))
        if self._levels == 0:
            raise InputError(
                f"{name} needs an even length of at least twice its filter's, not {n}; "
                "set `n` to a power of two, or use `basis: dct`"
            )
        self._boundaries = [n >> level for level in range(self._levels, 0, -1)]

    def analyze(self, signal: Vector) -> Vector:
        import pywt

        return np.concatenate(pywt.wavedec(signal, self._name, "periodization", self._levels))

    def synthesize(self, coefficients: Vector) -> Vector:
        import pywt

        bands = np.split(coefficients, self._boundaries)
        return np.asarray(pywt.waverec(bands, self._name, "periodization"))


def make_basis(name: str, n: int) -> Basis:
    """Raises InputError for an unknown name, or a wavelet that is not orthonormal."""
    name = name.strip().lower()
    if name in ("identity", "dct"):
        return Identity() if name == "identity" else Cosine()
    import pywt

    wavelets = [w for family in ("haar", "db", "sym", "coif") for w in pywt.wavelist(family)]
    if name != "wavelet" and name not in wavelets:
        hint = suggestion(name, ["identity", "dct", "wavelet", "haar", "db4", "sym8", "coif2"])
        raise InputError(f"'{name}' is not an orthonormal basis that is known here. {hint}")
    return Wavelet("db4" if name == "wavelet" else name, n)
