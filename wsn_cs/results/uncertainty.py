"""How far from the signal a solution may be, judged from the matrix and the measurements alone.

Any M measurements can be fitted by M entries, so a fit is evidence only if it needs fewer. What
the largest s entries leave over, in the other entries and in the residual, is about the error
times (1 - s/M)³. That gives an estimate of the error for each s, and the least is taken.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.sensing.problem import Problem
from wsn_cs.solving.holding_out import distinct_rows
from wsn_cs.types import Indices, Vector

_CALIBRATION = 2.5  # fitted to the errors of basis pursuit on drawn problems
_MOST_ENTRIES = 0.7  # the largest s, as a share of the rank; beyond it, chance fits are too good
_LUCKY_ROWS = 2  # rows that a few entries may fit by chance, which matters in small problems
_CONSTANT_SPREAD = 0.01  # the relative spread below which a column counts as constant
# Held-out rows are a test only if the rank is above this share of the distinct rows.
_INDEPENDENT = 0.8
_UNRESOLVED = 1e-9  # a variation below this share of the signal's squared norm is not resolved
_FEWEST_SAMPLED, _SAMPLED_ROWS, _SAMPLED_ENTRIES = 8, 256, 2**21
_ROUNDING = 1e-12  # a square below this share of the largest of its kind counts as zero


class Judged(NamedTuple):
    """A solution in the user's units, with its estimated error."""

    signal: NDArray[Any]
    variation: float  # the signal's squared norm about its mean
    error: float  # the estimated squared norm of the error

    @property
    def error_db(self) -> float:
        return self.decibels(self.error)

    @property
    def whole_db(self) -> float:
        """The error against the whole signal, and not only its variation."""
        return self._replace(variation=_squared(self.signal)).error_db

    def distance_db(self, other: "Judged") -> float:
        return self.decibels(_squared(self.signal - other.signal))

    def decibels(self, error: float) -> float:
        if not error or not self.variation:
            return np.inf if error else -np.inf
        return float(10 * np.log10(error / self.variation))


def assess(problem: Problem, x: Vector, expected: float | None = None) -> Judged:
    """Estimate the error of the solution x. Rows whose measurement is NaN are left out.

    `expected` is the mean squared error on readings that were not fitted, if that is known.
    """
    scales = problem.preconditioning.scales if problem.preconditioning else 1.0
    error = _error(problem, x, expected) * float(np.mean(np.square(scales * problem.signal_scale)))
    signal = problem.to_user(x)
    variation, size = _squared(signal - signal.mean()), _squared(signal)
    rest = _squared(problem.to_original(x)[1:] * problem.signal_scale)
    if rest < variation / 2 and _begins_with_offset(problem.original):
        variation = rest
    is_constant = variation + error < _UNRESOLVED * size
    return Judged(signal, size if is_constant else variation, error)


def _begins_with_offset(problem: Problem) -> bool:
    """Whether a large first entry is the constant term of a basis multiplied into the matrix.

    It is if the first column is constant. Otherwise the first column is projected out of the
    readings. The entry is the constant term if the remainder is likelier to come from the other
    columns than to be noise; noise would make the entry a lone spike.
    """
    rows = _sample(problem.operator)
    matrix, readings = problem.operator.take(rows).dense(), problem.measurements[rows]
    matrix, readings = matrix[np.isfinite(readings)], readings[np.isfinite(readings)]
    if len(readings) < 3 or np.ptp(matrix[:, 0]) < _CONSTANT_SPREAD * np.abs(matrix[:, 0]).max():
        return True
    across = np.linalg.svd(matrix[:, :1])[0][:, 1:]
    values, vectors = np.linalg.eigh(across.T @ (matrix @ matrix.T) @ across)
    squares, values = (readings @ across @ vectors) ** 2, values.clip(_ROUNDING * values[-1])
    if not (values[-1] > 0 and squares.sum() > _ROUNDING * _squared(readings)):
        return False
    return bool(np.mean(squares / values) * _geometric_mean(values) < np.mean(squares))


def _error(problem: Problem, x: Vector, expected: float | None) -> float:
    """The estimated squared norm of the error, in the scale of x."""
    residual = problem.measurements - problem.operator.apply(x)
    m, n = int(np.isfinite(residual).sum()), problem.n
    rank, gains = _rank_and_gains(problem.operator)
    rows, misfit = max(min(rank, m), 1), float(np.nansum(residual**2))
    unexplained = misfit / float(np.median(gains))
    kept = np.arange(min(int(_MOST_ENTRIES * rows), n - 1) + 1)
    tails = np.cumsum(np.sort(x**2))[::-1][kept]
    spare = np.maximum(rows - kept - _LUCKY_ROWS, 1) / rows
    error = _CALIBRATION * float(np.min((tails + unexplained) / spare**3))
    if expected is not None and (
        problem.is_picture or rank > _INDEPENDENT * distinct_rows(problem)
    ):
        error = min(error, m * expected / float(np.median(gains)))
    if rows >= n:  # least squares needs no sparsity, but magnifies the residual
        error = min(error, max(unexplained * (m / (m - n + 1)) ** 2, misfit / gains[0]))
    # An entry that no row measures may be as large as the others, unless a prior infers it from its
    # neighbours.
    if expected is not None:
        return error
    seen = problem.operator.adjoint(np.random.default_rng(0).standard_normal(problem.m))
    return error + _squared(x) * float(np.mean(seen == 0))


def _sample(matrix: Operator) -> Indices:
    """Fewer rows are taken if they are very long."""
    return matrix.sample(
        min(max(_SAMPLED_ENTRIES // matrix.shape[1], _FEWEST_SAMPLED), _SAMPLED_ROWS)
    )


def _rank_and_gains(matrix: Operator) -> tuple[int, Vector]:
    """The rank, and values of |Ae|² / |e|² in ascending order.

    A large matrix's rows are sampled.
    """
    m, n = matrix.shape
    is_narrow = n <= min(m, _SAMPLED_ROWS) and matrix.is_at_hand()
    sample = matrix.dense().T if is_narrow else matrix.take(_sample(matrix)).dense()
    values = np.linalg.eigvalsh(sample @ sample.T)
    values = values[values > _ROUNDING * values[-1]]
    if not len(values):
        return 0, np.ones(1)
    share = sample.size / matrix.size
    # A sample that is only a little short of full rank has repeated rows; assume the rest does.
    rank = round(len(values) / share) if len(values) > len(sample) / 2 else len(values)
    return rank, values * len(values) / share / n


def _geometric_mean(values: Vector) -> float:
    return float(np.exp(np.mean(np.log(values))))


def _squared(values: NDArray[Any]) -> float:
    return float(np.sum(np.abs(values) ** 2))
