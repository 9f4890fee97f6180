"""The fast Walsh-Hadamard transform."""

from numba import float64, void

from wsn_cs.kernels import compiled
from wsn_cs.types import Vector


@compiled(void(float64[::1]), fastmath=False)
def transform_in_place(values: Vector) -> None:
    """Multiply by Sylvester's matrix, whose entry (i, j) is -1 to the number of shared bits."""
    n, half = len(values), 1
    while 4 * half <= n:  # two levels of butterflies in one pass
        for start in range(0, n, 4 * half):
            a, b = values[start : start + half], values[start + half : start + 2 * half]
            c = values[start + 2 * half : start + 3 * half]
            d = values[start + 3 * half : start + 4 * half]
            for i in range(half):
                p, q, r, s = a[i] + b[i], a[i] - b[i], c[i] + d[i], c[i] - d[i]
                a[i], b[i], c[i], d[i] = p + r, q + s, p - r, q - s
        half *= 4
    if half < n:
        for i in range(half):
            values[i], values[half + i] = values[i] + values[half + i], values[i] - values[half + i]
