"""The arithmetic of a round, compiled: at these sizes NumPy's temporaries would dominate."""

import math

from numba import int64, intp, types, void

from wsn_cs.kernels import in_each_precision
from wsn_cs.types import Indices, Matrix, Vector

_INDICES = types.Array(intp, 1, "C", readonly=True)


@in_each_precision(lambda r: int64(r.vector, r.number))
def sparsity(w: Vector, tau: float) -> int:
    """s(w): how many entries exceed τ in size."""
    count = 0
    for i in range(len(w)):
        count += abs(w[i]) > tau
    return count


@in_each_precision(lambda r: void(r.out, r.vector, r.number, r.number))
def attract(out: Vector, w: Vector, gain: float, delta: float) -> None:
    """out = w + gain z(w), where z(w) = δ²w - δ sign(w) for |w| ≤ 1/δ, and 0 beyond."""
    zero, one = w.dtype.type(0), w.dtype.type(1)
    reach, slope, attraction = one / delta, gain * delta * delta, gain * delta
    for i in range(len(w)):
        value = w[i]
        sign = (one if value > zero else zero) - (one if value < zero else zero)
        out[i] = value + (slope * value - attraction * sign if abs(value) <= reach else zero)


@in_each_precision(lambda r: r.number(r.out, r.vector, r.vector, r.number, r.number))
def add_gradient(out: Vector, w: Vector, row: Vector, measurement: float, gain: float) -> float:
    """out += gain (d - uᵀw) u. Returns the error d - uᵀw. `row` may be longer than w."""
    prediction = w.dtype.type(0)
    for i in range(len(w)):
        prediction += row[i] * w[i]
    error = measurement - prediction
    scale = gain * error
    for i in range(len(w)):
        out[i] += scale * row[i]
    return error


@in_each_precision(
    lambda r: r.number(r.out, r.out, r.vector, r.rows, r.vector, intp, *[r.number] * 3)
)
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
        return w.dtype.type(-1)
    if len(pair):
        for i in range(len(w)):
            pair[i] = row[i]
        pair[-1] = measurement
    error = add_gradient(psi, w, row, measurement, data_gain)
    return error * error


@in_each_precision(lambda r: void(r.out, *(r.vector, r.number) * 4))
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


@in_each_precision(lambda r: r.number(r.out, r.vector, r.rows, r.vector, _INDICES, r.number))
def add_batch_gradient(
    out: Vector, w: Vector, rows: Matrix, measurements: Vector, batch: Indices, gain: float
) -> float:
    """out += gain × the batch's mean gradient. Returns the mean squared error."""
    squares, size = w.dtype.type(0), w.dtype.type(len(batch))
    for j in batch:
        error = add_gradient(out, w, rows[j], measurements[j], gain / size)
        squares += error * error
    return squares / size


@in_each_precision(lambda r: void(r.out, *(r.vector, r.number) * 4))
def blend(
    out: Vector, a: Vector, p: float, b: Vector, q: float, c: Vector, r: float, d: Vector, s: float
) -> None:
    """out = pa + qb + rc + sd."""
    for i in range(len(out)):
        out[i] = p * a[i] + q * b[i] + r * c[i] + s * d[i]
