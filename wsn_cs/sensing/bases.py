"""Real orthonormal bases in which a signal is sparse. An image is flattened row by row."""

import math
import re
from typing import Protocol

import numpy as np

from wsn_cs.errors import InputError
from wsn_cs.readers.arrays.reading import read_array
from wsn_cs.readers.arrays.variables import shape_text
from wsn_cs.scenario.fields import suggestion
from wsn_cs.scenario.problem import names_a_file
from wsn_cs.types import Vector

Shape = tuple[int, ...]
_PLAIN = ("identity", "dct")
_ORTHOGONAL = 1e-4  # the tolerated relative error of Ωᵀ Ω x, as a basis saved with 5 digits gives
_COSINE_OPERATIONS = 3  # a transform of n values takes this many times n log₂ n
_WAVELET_OPERATIONS_A_TAP = 4  # for each value and axis, over all levels


def cosine_operations(n: int) -> int:
    return round(_COSINE_OPERATIONS * n * math.log2(n + 1))


class Basis(Protocol):
    # The additions and multiplications of one transform.
    operations: int

    def analyze(self, signal: Vector) -> Vector:
        """Ωᵀs."""

    def synthesize(self, coefficients: Vector) -> Vector:
        """Ωx."""


class Identity:
    operations = 0

    def analyze(self, signal: Vector) -> Vector:
        return signal

    def synthesize(self, coefficients: Vector) -> Vector:
        return coefficients


class Cosine:
    """The orthonormal DCT-II, along each axis."""

    def __init__(self, shape: Shape) -> None:
        self._shape, self.operations = shape, cosine_operations(math.prod(shape))

    def analyze(self, signal: Vector) -> Vector:
        from scipy.fft import dctn

        return np.ravel(dctn(signal.reshape(self._shape), norm="ortho"))

    def synthesize(self, coefficients: Vector) -> Vector:
        from scipy.fft import idctn

        return np.ravel(idctn(coefficients.reshape(self._shape), norm="ortho"))


class Wavelet:
    """A periodized wavelet transform of any shape. Each level halves the smooth part on each axis.

    A level of odd length keeps its last value as a coefficient, so the basis stays orthonormal.
    """

    def __init__(self, name: str, shape: Shape, most_levels: int | None = None) -> None:
        import pywt

        self._name, self._shape = name, shape
        taps = pywt.Wavelet(name).dec_len
        self.operations = int(_WAVELET_OPERATIONS_A_TAP * taps * len(shape) * math.prod(shape))
        deepest = max(pywt.dwt_max_level(min(shape), name), min(min(shape) - 1, 1))
        self._steps = [
            (tuple(slice(2 * (side >> level)) for side in shape), axis)
            for level in range(1, min(deepest, most_levels or deepest) + 1)
            for axis in range(len(shape))
        ]

    def analyze(self, signal: Vector) -> Vector:
        import pywt

        values = np.array(signal, float).reshape(self._shape)
        for part, axis in self._steps:
            lines = values[part].swapaxes(axis, -1)  # PyWavelets is quickest along the last axis
            bands = pywt.dwt(np.ascontiguousarray(lines), self._name, "periodization")
            lines[...] = np.concatenate(bands, -1)
        return values.ravel()

    def synthesize(self, coefficients: Vector) -> Vector:
        import pywt

        values = np.array(coefficients, float).reshape(self._shape)
        for part, axis in reversed(self._steps):
            lines = values[part].swapaxes(axis, -1)
            smooth, detail = map(np.ascontiguousarray, np.split(lines, 2, -1))
            lines[...] = pywt.idwt(smooth, detail, self._name, "periodization")
        return values.ravel()


class Columns:
    """The columns of the user's matrix, scaled to norm 1."""

    def __init__(self, reference: str, n: int) -> None:
        matrix, source, _ = read_array(reference, "basis", n, n)
        if matrix.shape != (n, n) or np.iscomplexobj(matrix):
            found = "complex" if np.iscomplexobj(matrix) else shape_text(matrix.shape)
            raise InputError(f"{source} is {found}; give a real {n} × {n} matrix, a column an atom")
        matrix /= np.abs(matrix).max(axis=0).clip(np.finfo(float).tiny)
        matrix /= np.linalg.norm(matrix, axis=0).clip(1)
        self._matrix, self.operations = matrix, 2 * matrix.size
        probe = np.random.default_rng(0).standard_normal(n)
        if np.std(self.analyze(self.synthesize(probe)) - probe) > _ORTHOGONAL:
            raise InputError(
                f"the columns of {source} are not orthogonal; save them with all their digits, or "
                "multiply your matrix by them yourself and use `kind: files`"
            )

    def analyze(self, signal: Vector) -> Vector:
        return np.asarray(np.einsum("i,ij->j", signal, self._matrix))

    def synthesize(self, coefficients: Vector) -> Vector:
        return np.asarray(np.einsum("ij,j->i", self._matrix, coefficients))


class EachPart:
    """One basis for each of a vector's equal parts, such as its real and its imaginary ones."""

    def __init__(self, basis: Basis, parts: int) -> None:
        self._basis, self._parts, self.operations = basis, parts, parts * basis.operations

    def analyze(self, signal: Vector) -> Vector:
        return np.concatenate([self._basis.analyze(part) for part in np.split(signal, self._parts)])

    def synthesize(self, coefficients: Vector) -> Vector:
        parts = np.split(coefficients, self._parts)
        return np.concatenate([self._basis.synthesize(part) for part in parts])


def make_basis(name: str, shape: Shape, parts: int = 1) -> Basis:
    """The basis for `parts` signals of this shape, end to end. A complex signal has two.

    Raises InputError for an unknown name, or a basis that is not orthonormal.
    """
    basis = _single(name, shape)
    return basis if parts == 1 or isinstance(basis, Identity) else EachPart(basis, parts)


def _single(name: str, shape: Shape) -> Basis:
    if names_a_file(name):
        return Columns(name, math.prod(shape))
    name = name.strip().lower()
    if name in _PLAIN:
        return Cosine(shape) if name == "dct" else Identity()
    import pywt

    limited = re.fullmatch(r"(.+):\s*([1-9]\d?)", name)
    name, levels = (limited[1].strip(), int(limited[2])) if limited else (name, None)
    wavelets = [w for family in ("haar", "db", "sym", "coif") for w in pywt.wavelist(family)]
    if name != "wavelet" and name not in wavelets:
        hint = suggestion(name, ["identity", "dct", "wavelet", "haar", "db4", "sym8", "coif2"])
        raise InputError(f"'{name}' is not an orthonormal basis that is known here. {hint}")
    return Wavelet("db4" if name == "wavelet" else name, shape, levels)


def evenly_halved(name: str, n: int) -> str:
    """The name of this basis with only those levels at which the length halves evenly."""
    return name if name.strip().lower() in _PLAIN else f"{name}:{(n & -n).bit_length() - 1}"
