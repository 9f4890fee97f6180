"""A node's share of a decentralized ADMM for the reweighted lasso.

With e = Σ_l w_l (own copy - l's copy), and the consensus point m = own copy - e:

    q ← (1 - leak) q - gain e                     the dual, which also holds Θᵀν / c
    x ← shrink(x - e/2 + q, t(m))                 after one sweep of dual ascent on each own row

The leak shrinks the dual in every round, so the effect of a lost message or a crash fades.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import float32, int64, types, void
from numpy.typing import NDArray

from wsn_cs.kernels import Reals, compiled, in_each_precision
from wsn_cs.node.node import Node
from wsn_cs.sensing.operators.form import rows_in_a_block
from wsn_cs.types import Matrix, Vector

Copies = NDArray[np.float32]
Penalty = tuple[Any, Any, Any, Any]
# With signatures the kernels compile on import, and not while neighbours wait on a real clock.
_COPY, _COPIES = float32[::1], float32[:, ::1]

# Entries beyond this many thresholds keep only the least share of the penalty.
_REACH, _LEAST_PENALTY = 6.0, 0.1
_SIGNIFICANT = 0.3  # an entry counts as significant above this share of τ
# For the step along one row: the most tries, and the share of the error by which it may overshoot.
_MOST_TRIES, _MOST_OVERSHOOT = 4, 0.25
_DAMPING = 0.5
_LEAK_POWER = 0.25  # the leak is divided by the data weight to this power
# Additions and multiplications for each entry: in every step, and for each neighbour's copy; for
# each row of a sweep, and each try of a move along it; and for each row whose error is taken.
_PER_STEP, _PER_COPY, _PER_ROW, _PER_TRY, _PER_ERROR = 12, 3, 11, 8, 2


def usual_operations(n: int, rows: int, copies: int) -> int:
    """The operations of a round in which each row takes one try, as nearly all do."""
    return n * (_PER_STEP + _PER_COPY * copies + rows * (_PER_ROW + _PER_TRY + _PER_ERROR))


class Gains(NamedTuple):
    """Set at commissioning."""

    admm_penalty: float  # c, the weight of agreement with the neighbours against the rows
    share: float  # a node's own threshold, over the network's
    dual: float
    leak: float


class Solver:
    def __init__(self, node: Node, gains: Gains) -> None:
        n, rows, self._node = node.n, len(node.measurements), node
        self.x: Vector = np.zeros(n, node.dtype)
        self._dual: Vector = np.zeros(n, node.dtype)
        self._multipliers: Vector = np.zeros(rows, node.dtype)
        size = max(rows, 1) if node._rows.are_at_hand else rows_in_a_block(n)
        self._blocks = [slice(start, start + size) for start in range(0, rows, size)]
        self._consensus: Copies = np.zeros(n, np.float32)
        self._gains = gains

    def restart_from(self, estimate: Vector) -> None:
        self.x[:] = estimate
        self._dual[:] = self._multipliers[:] = 0

    def damp(self) -> None:
        """Without its dual the recursion is a plain averaging, which cannot grow."""
        self._dual *= _DAMPING
        self._multipliers *= _DAMPING

    def step(
        self,
        readings: Vector,
        own: Copies,
        others: Copies,
        weights: Vector,
        tau: float,
        data_weight: float,
    ) -> tuple[int, float]:
        """One round, with the rows' errors weighted.

        Returns how many entries are significant, and `squared_errors`.
        """
        x, dual, gains = self.x, self._dual, self._gains
        leak = gains.leak / data_weight**_LEAK_POWER
        real, consensus, weights = x.dtype.type, self._consensus, weights.astype(x.dtype)
        count = _consensus_step(
            x, dual, consensus, own, others, weights, *map(real, (gains.dual, leak, tau))
        )
        self._multipliers *= 1 - leak
        penalty = (real(gains.share * tau), real(1 / (_REACH * tau)), real(_LEAST_PENALTY), real(1))
        admm_penalty = real(gains.admm_penalty / data_weight)
        work, squares = 0, 0.0
        for block in self._blocks:
            rows, multipliers = self._node.some_rows(block), self._multipliers[block]
            work += _sweep(
                dual, consensus, penalty, rows, readings[block], multipliers, admm_penalty
            )
            squares += self._errors_of(rows, readings[block])
        _shrink(x, dual, consensus, penalty)
        on_rows = round(work * self._node._row_width)
        self._node.spend(len(x) * (_PER_STEP + _PER_COPY * len(weights)) + on_rows)
        return count, squares

    def squared_errors(self, readings: Vector) -> float:
        """Σ error² on the node's rows, at the consensus point. NaN if a reading is not finite."""
        return sum(self._errors_of(self._node.some_rows(b), readings[b]) for b in self._blocks)

    def _errors_of(self, rows: Matrix, readings: Vector) -> float:
        self._node.spend(round(_PER_ERROR * len(rows) * self._node._row_width))
        return _squared_errors(self._consensus, rows, readings)


def _penalty(reals: Reals) -> Any:
    """The type of a `Penalty`: the threshold, the inverse of its reach, its least share, and 1."""
    return types.UniTuple(reals.number, 4)


@in_each_precision(lambda r: int64(r.out, r.out, _COPY, _COPY, _COPIES, r.vector, *[r.number] * 3))
def _consensus_step(
    x: Vector,
    dual: Vector,
    consensus: Copies,
    own: Copies,
    others: Copies,
    weights: Vector,
    gain: float,
    leak: float,
    tau: float,
) -> int:
    """Leaves x - e/2 in `x`, and that plus the new dual in `dual`."""
    real, significant = x.dtype.type, 0
    kept, least = real(1) - leak, real(_SIGNIFICANT) * tau
    for i in range(len(x)):
        difference = real(0)
        for k in range(len(weights)):
            difference += weights[k] * (own[i] - others[k, i])
        consensus[i] = own[i] - difference
        x[i] -= real(0.5) * difference
        dual[i] = x[i] + kept * dual[i] - gain * difference
        significant += abs(consensus[i]) > least
    return significant


@compiled(None, inline="always")
def _shrunk(value: float, consensus: float, penalty: Penalty) -> float:
    threshold = penalty[0] * max(penalty[2], penalty[3] - abs(consensus) * penalty[1])
    return value - min(max(value, -threshold), threshold)


@in_each_precision(lambda r: int64(r.out, _COPY, _penalty(r), r.rows, r.vector, r.out, r.number))
def _sweep(
    point: Vector,
    consensus: Copies,
    penalty: Penalty,
    rows: Matrix,
    readings: Vector,
    multipliers: Vector,
    admm_penalty: float,
) -> int:
    """Move `point` along each row, until the row's multiplier about equals its error.

    Returns the operations that this took for each entry.
    """
    real, work = point.dtype.type, 0
    for j in range(len(readings)):
        row, wanted = rows[j], readings[j] - multipliers[j]
        if not math.isfinite(wanted):
            continue
        fitted = curvature = real(0)
        for i in range(len(point)):
            value = _shrunk(point[i], consensus[i], penalty)
            fitted += row[i] * value
            curvature += row[i] * row[i] * real(value != real(0))
        miss = wanted - fitted
        change = miss / (real(1) + curvature / admm_penalty)
        for _ in range(_MOST_TRIES):  # Newton's step overshoots if it makes many zeros non-zero
            fitted, move, work = real(0), change / admm_penalty, work + _PER_TRY
            for i in range(len(point)):
                fitted += row[i] * _shrunk(point[i] + move * row[i], consensus[i], penalty)
            left = wanted - fitted - change
            if left * miss >= real(-_MOST_OVERSHOOT) * miss * miss:
                break
            change *= miss / (miss - left)
        multipliers[j] += change
        move = change / admm_penalty
        for i in range(len(point)):
            point[i] += move * row[i]
        work += _PER_ROW
    return work


@in_each_precision(lambda r: void(r.out, r.out, _COPY, _penalty(r)))
def _shrink(x: Vector, dual: Vector, consensus: Copies, penalty: Penalty) -> None:
    for i in range(len(x)):
        point = dual[i]
        dual[i] = point - x[i]
        x[i] = _shrunk(point, consensus[i], penalty)


@in_each_precision(lambda r: r.number(_COPY, r.rows, r.vector))
def _squared_errors(point: Copies, rows: Matrix, readings: Vector) -> float:
    zero = total = readings.dtype.type(0)
    for j in range(len(readings)):
        row, fitted = rows[j], zero
        for i in range(len(point)):
            fitted += row[i] * point[i]
        error = readings[j] - fitted
        total += error * error
    return total
