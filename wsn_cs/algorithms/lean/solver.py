"""A node's share of a decentralized ADMM for the reweighted lasso.

With e = Σ_l w_l (own copy - l's copy), and the consensus point m = own copy - e:

    q ← (1 - leak) q - gain e                     the dual, which also holds Θᵀν / c
    x ← shrink(x - e/2 + q, t(m))                 after one sweep of dual ascent on each own row

The leak shrinks the dual in every round, so the effect of a lost message or a crash fades.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float32, float64, int64, types, void
from numpy.typing import NDArray

from wsn_cs.kernels import IN, OUT, ROWS, compiled
from wsn_cs.types import Matrix, Vector

Copies = NDArray[np.float32]
# With signatures the kernels compile on import, and not while neighbours wait on a real clock.
_COPY, _COPIES, _PENALTY = float32[::1], float32[:, ::1], types.UniTuple(float64, 2)

# Entries beyond this many thresholds keep only the least share of the penalty.
_REACH, _LEAST_PENALTY = 6.0, 0.1
_SIGNIFICANT = 0.3  # thresholds
_MOST_TRIES, _MOST_OVERSHOOT = 4, 0.25  # of the step along one row
_DAMPING = 0.5
_LEAK_POWER = 0.25  # of the data weight, by which the leak falls
# Floating-point operations per entry.
OPERATIONS_PER_ROW, OPERATIONS_PER_COPY, OPERATIONS_TO_CHECK = 16, 3, 2


class Gains(NamedTuple):
    """Set at commissioning."""

    stiffness: float  # c, the weight of the pull towards the neighbours
    share: float  # a node's own threshold, over the network's
    dual: float
    leak: float


class Solver:
    def __init__(self, n: int, rows: int, gains: Gains) -> None:
        self.x: Vector = np.zeros(n)
        self._dual: Vector = np.zeros(n)
        self._multipliers: Vector = np.zeros(rows)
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
        rows: Matrix,
        readings: Vector,
        own: Copies,
        others: Copies,
        weights: Vector,
        tau: float,
        data_weight: float,
    ) -> int:
        """One round, with the rows' errors weighted. Returns how many entries are significant."""
        x, dual, gains = self.x, self._dual, self._gains
        leak = gains.leak / data_weight**_LEAK_POWER
        count = _pull(x, dual, self._consensus, own, others, weights, gains.dual, leak, tau)
        self._multipliers *= 1 - leak
        penalty = (gains.share * tau, 1 / (_REACH * tau))
        stiffness = gains.stiffness / data_weight
        _sweep(dual, self._consensus, penalty, rows, readings, self._multipliers, stiffness)
        _shrink(x, dual, self._consensus, penalty)
        return count

    def squared_errors(self, rows: Matrix, readings: Vector) -> float:
        """Summed over the node's rows, at the consensus point. NaN if a reading is not finite."""
        return _squared_errors(self._consensus, rows, readings)


@compiled(int64(OUT, OUT, float32[::1], _COPY, _COPIES, IN, float64, float64, float64))
def _pull(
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
    significant = 0
    for i in range(len(x)):
        difference = 0.0
        for k in range(len(weights)):
            difference += weights[k] * (own[i] - others[k, i])
        consensus[i] = own[i] - difference
        x[i] -= 0.5 * difference
        dual[i] = x[i] + (1 - leak) * dual[i] - gain * difference
        significant += abs(consensus[i]) > _SIGNIFICANT * tau
    return significant


@compiled(None, inline="always")
def _shrunk(value: float, consensus: float, penalty: tuple[float, float]) -> float:
    threshold = penalty[0] * max(_LEAST_PENALTY, 1 - abs(consensus) * penalty[1])
    return value - min(max(value, -threshold), threshold)


@compiled(void(OUT, _COPY, _PENALTY, ROWS, IN, OUT, float64))
def _sweep(
    point: Vector,
    consensus: Copies,
    penalty: tuple[float, float],
    rows: Matrix,
    readings: Vector,
    multipliers: Vector,
    stiffness: float,
) -> None:
    """Move `point` along each row, until the row's multiplier about equals its error."""
    for j in range(len(readings)):
        row, wanted = rows[j], readings[j] - multipliers[j]
        if not math.isfinite(wanted):
            continue
        fitted = curvature = 0.0
        for i in range(len(point)):
            value = _shrunk(point[i], consensus[i], penalty)
            fitted += row[i] * value
            curvature += row[i] * row[i] * (value != 0)
        miss = wanted - fitted
        change = miss / (1 + curvature / stiffness)
        for _ in range(_MOST_TRIES):  # Newton's step overshoots if it makes many zeros non-zero
            fitted, move = 0.0, change / stiffness
            for i in range(len(point)):
                fitted += row[i] * _shrunk(point[i] + move * row[i], consensus[i], penalty)
            left = wanted - fitted - change
            if left * miss >= -_MOST_OVERSHOOT * miss * miss:
                break
            change *= miss / (miss - left)
        multipliers[j] += change
        move = change / stiffness
        for i in range(len(point)):
            point[i] += move * row[i]


@compiled(void(OUT, OUT, _COPY, _PENALTY))
def _shrink(x: Vector, dual: Vector, consensus: Copies, penalty: tuple[float, float]) -> None:
    for i in range(len(x)):
        point = dual[i]
        dual[i] = point - x[i]
        x[i] = _shrunk(point, consensus[i], penalty)


@compiled(float64(_COPY, ROWS, IN))
def _squared_errors(point: Copies, rows: Matrix, readings: Vector) -> float:
    total = 0.0
    for j in range(len(readings)):
        row, fitted = rows[j], 0.0
        for i in range(len(point)):
            fitted += row[i] * point[i]
        total += (readings[j] - fitted) ** 2
    return total
