"""The arithmetic of a round, compiled: at these sizes NumPy's temporaries would dominate."""

import math

from numba import float64, int64, intp, types, void

from wsn_cs.kernels import IN, OUT, ROWS, compiled, unchecked
from wsn_cs.types import Indices, Matrix, Vector

_INDICES = types.Array(intp, 1, "C", readonly=True)


@compiled(int64(IN, float64))
def sparsity(w: Vector, tau: float) -> int:
    """s(w): how many entries exceed τ in size."""
    count = 0
    for i in range(len(w)):
        count += abs(w[i]) > tau
    return count


@compiled(void(OUT, IN, float64, float64))
def attract(out: Vector, w: Vector, gain: float, delta: float) -> None:
    """out = w + gain z(w), where z(w) = δ²w - δ sign(w) for |w| ≤ 1/δ, and 0 beyond."""
    reach, slope, pull = 1 / delta, gain * delta * delta, gain * delta
    for i in range(len(w)):
        value = w[i]
        sign = (1.0 if value > 0 else 0.0) - (1.0 if value < 0 else 0.0)
        out[i] = value + (slope * value - pull * sign if abs(value) <= reach else 0.0)


@compiled(float64(OUT, IN, IN, float64, float64))
def add_gradient(out: Vector, w: Vector, row: Vector, measurement: float, gain: float) -> float:
    """out += gain (d - uᵀw) u. Returns the error d - uᵀw. `row` may be longer than w."""
    prediction = 0.0
    for i in range(len(w)):
        prediction += row[i] * w[i]
    error = measurement - prediction
    scale = gain * error
    for i in range(len(w)):
        out[i] += scale * row[i]
    return error


@unchecked
@compiled(float64(OUT, OUT, IN, ROWS, IN, intp, float64, float64, float64))
def adapt_on_own_row(
    psi: Vector,
    pair: Vector,
    w: Vector,
    rows: Matrix,
    measurements: Vector,
    index: int,
    data_gain: float,
    attraction_gain: float,
    delta: float,
) -> float:
    """Start ψ, and put the row and its measurement in `pair`, unless that is empty.

    Returns the squared error, or -1 if the measurement is not finite and so was left out.
    """
    attract(psi, w, attraction_gain, delta)
    row, measurement = rows[index], measurements[index]
    if not math.isfinite(measurement):
        return -1.0
    if len(pair):
        for i in range(len(w)):
            pair[i] = row[i]
        pair[-1] = measurement
    return add_gradient(psi, w, row, measurement, data_gain) ** 2


@unchecked
@compiled(void(OUT, IN, float64, *(IN, float64) * 3))
def add_pair_gradients(
    out: Vector,
    w: Vector,
    step: float,
    a: Vector,
    p: float,
    b: Vector,
    q: float,
    c: Vector,
    r: float,
) -> None:
    """Three pairs, each a row and its measurement, and their weights. Empty ones add nothing."""
    for pair, weight in ((a, p), (b, q), (c, r)):
        if len(pair) == len(w) + 1:
            add_gradient(out, w, pair, pair[-1], step * weight)


@compiled(float64(OUT, IN, ROWS, IN, _INDICES, float64))
def add_batch_gradient(
    out: Vector, w: Vector, rows: Matrix, measurements: Vector, batch: Indices, gain: float
) -> float:
    """out += gain × the batch's mean gradient. Returns the mean squared error."""
    squares = 0.0
    for j in batch:
        squares += add_gradient(out, w, rows[j], measurements[j], gain / len(batch)) ** 2
    return squares / len(batch)


@unchecked
@compiled(void(OUT, *(IN, float64) * 4))
def blend(
    out: Vector, a: Vector, p: float, b: Vector, q: float, c: Vector, r: float, d: Vector, s: float
) -> None:
    """out = pa + qb + rc + sd."""
    for i in range(len(out)):
        out[i] = p * a[i] + q * b[i] + r * c[i] + s * d[i]
