"""How far from the signal a solution may be, judged from the matrix and the measurements alone.

Any M measurements can be fitted by M entries, so a fit is evidence only if it needs fewer. What
the largest s entries leave over, in the other entries and in the residual, is about the error
times (1 - s/M)³. That gives an estimate of the error for each s, and the least is taken.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Matrix, Vector

_CALIBRATION = 2.5  # fitted to the errors of basis pursuit on drawn problems
_MOST_ENTRIES = 0.7  # for each independent row; beyond it, chance fits are too good
_LUCKY_ROWS = 2  # that a few entries may fit by chance, which matters in small problems
_SAMPLED_ROWS = 256
_ROUNDING = 1e-12  # a square this much smaller than the largest of its kind is zero


class Fit(NamedTuple):
    """A solution in the user's units. The errors are squared norms."""

    signal: NDArray[Any]
    variation: float  # about the mean
    error: float  # as estimated

    @property
    def error_db(self) -> float:
        return self.decibels(self.error)

    def distance_db(self, other: "Fit") -> float:
        return self.decibels(_squared(self.signal - other.signal))

    def decibels(self, error: float) -> float:
        if not error or not self.variation:
            return np.inf if error else -np.inf
        return float(10 * np.log10(error / self.variation))


def assess(problem: Problem, x: Vector) -> Fit:
    """Rows whose measurement is NaN are left out."""
    scales = problem.preconditioning.scales if problem.preconditioning else 1.0
    error = _error(problem, x) * float(np.mean(np.square(scales * problem.signal_scale)))
    signal = problem.to_user(x)
    # A basis that the user has multiplied into the matrix has its constant first.
    rest = _squared(problem.to_original(x)[1:] * problem.signal_scale)
    variation, size = min(_squared(signal - signal.mean()), rest), _squared(signal)
    is_constant = variation + error < _ROUNDING * size
    return Fit(signal, size if is_constant else variation, error)


def _error(problem: Problem, x: Vector) -> float:
    """In the scale of x."""
    residual = problem.measurements - np.einsum("ij,j->i", problem.matrix, x)
    m, n = int(np.isfinite(residual).sum()), problem.n
    rank, gains = _rank_and_gains(problem.matrix)
    rows, misfit = max(min(rank, m), 1), float(np.nansum(residual**2))
    unexplained = misfit / float(np.median(gains))
    kept = np.arange(min(int(_MOST_ENTRIES * rows), n - 1) + 1)
    tails = np.cumsum(np.sort(x**2))[::-1][kept]
    spare = np.maximum(rows - kept - _LUCKY_ROWS, 1) / rows
    error = _CALIBRATION * float(np.min((tails + unexplained) / spare**3))
    if rows >= n:  # least squares needs no sparsity, but magnifies the residual
        error = min(error, max(unexplained * (m / (m - n + 1)) ** 2, misfit / gains[0]))
    # An entry that no row measures may be as large as the others.
    return error + _squared(x) * float(np.mean(~problem.matrix.any(axis=0)))


def _rank_and_gains(matrix: Matrix) -> tuple[int, Vector]:
    """How many rows are independent, and values of |Ae|² / |e|², rising. Many rows are sampled."""
    m, n = matrix.shape
    sample = matrix.T if n <= min(m, _SAMPLED_ROWS) else matrix[:: -(-m // _SAMPLED_ROWS)]
    values = np.linalg.eigvalsh(sample @ sample.T)
    values = values[values > _ROUNDING * values[-1]]
    if not len(values):
        return 0, np.ones(1)
    share = sample.size / matrix.size
    # A sample that lacks only a little rank has repeated rows, and so has the rest.
    rank = round(len(values) / share) if len(values) > len(sample) / 2 else len(values)
    return rank, values * len(values) / share / n


def _squared(values: NDArray[Any]) -> float:
    return float(np.sum(np.abs(values) ** 2))
