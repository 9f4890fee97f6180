"""The innermost loops, each over one tile of a few vectors.

They take up to four vectors at once, as a pass is limited by loads and stores, not arithmetic.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from wsn_cs.kernels import compiled
from wsn_cs.types import Indices

Reals: TypeAlias = NDArray[Any]  # float64 or float32
F = TypeVar("F", bound=Callable[..., Any])


def inlined(function: F) -> F:
    """Compile inline, with no reference counts, which threads would contend for at each slice."""
    return compiled(None, _nrt=False, nogil=True, forceinline=True)(function)


@inlined
def _attracted(value: Any, attraction: Any) -> Any:
    """w + μξ z(w), where z is the zero attraction and `attraction` holds μξδ², μξδ and 1/δ."""
    moved = value + attraction[0] * value - np.copysign(attraction[1], value)
    return moved if (abs(value) <= attraction[2]) & (value != 0) else value


@inlined
def _term(source: Reals, start: int, end: int, rows: Indices, gains: Reals, j: int) -> Any:
    """Term j's row and gain.

    Past the last term it gives the first row with a gain of 0: that row is in cache, and the
    padding saves a loop for the remainder.
    """
    if j < len(rows):
        return source[rows[j], start:end], gains[j]
    return source[rows[0], start:end], gains.dtype.type(0)


@inlined
def adapt(
    out: Reals, w: Reals, attraction: Any, matrix: Reals, start: int, rows: Indices, gains: Reals
) -> None:
    """out = w + μξ z(w) + Σ_j gains[j] × matrix[rows[j], start:]."""
    end = start + len(out)
    a, p = _term(matrix, start, end, rows, gains, 0)
    if len(rows) == 1:
        for i in range(len(out)):
            out[i] = _attracted(w[i], attraction) + p * a[i]
        return
    b, q = _term(matrix, start, end, rows, gains, 1)
    c, r = _term(matrix, start, end, rows, gains, 2)
    d, s = _term(matrix, start, end, rows, gains, 3)
    for i in range(len(out)):
        out[i] = _attracted(w[i], attraction) + (p * a[i] + q * b[i] + r * c[i] + s * d[i])
    _add_rest(out, matrix, start, rows, gains)


@inlined
def combine(out: Reals, source: Reals, rows: Indices, gains: Reals) -> None:
    """out = Σ_j gains[j] × source[rows[j]]."""
    a, p = _term(source, 0, len(out), rows, gains, 0)
    b, q = _term(source, 0, len(out), rows, gains, 1)
    c, r = _term(source, 0, len(out), rows, gains, 2)
    d, s = _term(source, 0, len(out), rows, gains, 3)
    for i in range(len(out)):
        out[i] = p * a[i] + q * b[i] + r * c[i] + s * d[i]
    _add_rest(out, source, 0, rows, gains)


@inlined
def _add_rest(out: Reals, source: Reals, start: int, rows: Indices, gains: Reals) -> None:
    """Add the terms after the first four."""
    end = start + len(out)
    for j in range(4, len(rows), 4):
        a, p = _term(source, start, end, rows, gains, j)
        b, q = _term(source, start, end, rows, gains, j + 1)
        if len(rows) - j <= 2:
            for i in range(len(out)):
                out[i] += p * a[i] + q * b[i]
            return
        c, r = _term(source, start, end, rows, gains, j + 2)
        d, s = _term(source, start, end, rows, gains, j + 3)
        for i in range(len(out)):
            out[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]


@inlined
def add_products(sums: Reals, w: Reals, source: Reals, start: int, rows: Indices) -> None:
    """sums[j] += w · source[rows[j], start:]."""
    end, last, zero = start + len(w), len(rows) - 1, w.dtype.type(0)
    for j in range(0, len(rows), 4):
        a, b = source[rows[j], start:end], source[rows[min(j + 1, last)], start:end]
        p = q = r = s = zero
        if last - j < 2:
            for i in range(len(w)):
                p += w[i] * a[i]
                q += w[i] * b[i]
        else:
            c, d = source[rows[j + 2], start:end], source[rows[min(j + 3, last)], start:end]
            for i in range(len(w)):
                p += w[i] * a[i]
                q += w[i] * b[i]
                r += w[i] * c[i]
                s += w[i] * d[i]
        for offset, product in enumerate((p, q, r, s)):
            if j + offset <= last:
                sums[j + offset] += product


@inlined
def copy(out: Reals, source: Reals) -> None:
    for i in range(len(out)):
        out[i] = source[i]


@inlined
def count_above(w: Reals, tau: Any) -> int:
    count = 0
    for i in range(len(w)):
        count += abs(w[i]) > tau
    return count


@inlined
def squared_norm(w: Reals) -> float:
    total = w.dtype.type(0)
    for i in range(len(w)):
        total += w[i] * w[i]
    return float(total)
