"""Changes of variables and of each node's own rows that make a problem easier to iterate on.

The nodes solve W (Θ - u vᵀ) S z = W (y - shift), and x = offset + S z. S scales the columns, u vᵀ
is most of what all rows have in common, and W mixes only rows of one node. Each step keeps the
exact solutions, and is taken only if it is needed. See docs/preconditioning.md.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsn_cs.scenario.problem import FilesProblem, ProblemSpec, SignalProblem
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.sensing.operators.form import row_squares
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.sensing.problem import Pooling, Preconditioning, Problem, norm_of
from wsn_cs.types import Indices, Mask, Matrix, Vector

_UNEVEN_COLUMNS = 3.0  # columns are scaled if their norms differ by more than this factor
_FEW_ROWS = 12  # with fewer rows, even the chance spread of column norms decides what is recovered
_KEPT_SPREAD = 0.1  # scaling leaves each column with its relative norm to this power
# A squared singular value is dominant above this multiple of the largest that independent entries
# would give.
_DOMINANT = 2.0
# Rows count as orthogonal if their largest squared singular value is below this multiple of the
# mean one.
_ORTHOGONAL = 1.01
_OFFSET = 10.0  # an offset is removed if that divides the readings' norm by more than this
# With fewer rows than this, wrong entries start too large for the zero attraction of ATC and CTA to
# reach them. The signal is then solved for at a norm below 1.
_FULL_SIZE_ROWS, _LEAST_SIZE = 24, 0.3
_ROUNDING = 1e-10  # anything this much smaller than the largest of its kind counts as zero
_LEVELLED_TO = 0.1  # a node lowers its larger singular values to this quantile of them
_MOST_MIXED = 256  # the most rows that are mixed in one group
_POWER_STEPS = 12
# A row is weak if its norm is below _WEAK times the _WEAK_QUANTILE quantile of all rows' norms.
_WEAK, _WEAK_QUANTILE = 0.5, 0.1
_OUTLIER_MADS = 5.0  # a reading is implausible beyond this many median absolute deviations
_LEAST_PLAUSIBLE = 0.5  # the least share of the weight that the plausible readings must have
_LEAST_STUCK_READINGS = 5  # fewer readings are too often equal by chance
_SAME_READING = 1e-9  # the relative spread within which readings count as equal
_MIXER_DECIMALS = 9  # mixers are rounded, as LAPACK's last bits depend on the machine


class Purpose(NamedTuple):
    """What an algorithm needs of its problem."""

    # The algorithm's step size is automatic.
    tuned: bool = True
    # The algorithm takes steps of one size on single rows, as ATC and CTA do.
    stepwise: bool = False
    # The algorithm holds readings out and screens them, so readings must not be mixed.
    judges_readings: bool = False
    # The algorithm adds up each epoch's readings itself, so one sum of all may be taken off them.
    pools_readings: bool = False


def lower_weak_rows(problem: Problem) -> Problem:
    """Undo part of the equalizing of very weak rows, as they read mostly noise.

    `problem` is used up.
    """
    norms = 1 / problem.measurement_scales
    weights = np.minimum(norms / (_WEAK * np.quantile(norms, _WEAK_QUANTILE)), 1)
    return replace(
        problem,
        operator=problem.operator.scale_rows(weights),
        measurements=problem.measurements * weights,
        measurement_scales=problem.measurement_scales * weights,
        epochs=problem.epochs and problem.epochs.scaled(weights),
    )


def precondition(
    problem: Problem, spec: ProblemSpec, rows: list[Indices], purpose: Purpose
) -> Problem:
    """Returns `problem` itself if it needs nothing. `rows` are each node's row numbers."""
    unscaled = isinstance(spec, FilesProblem) and spec.scale == "none"
    if unscaled or not (purpose.tuned if spec.precondition == "auto" else spec.precondition):
        return problem
    work, may_pool = _Preconditioner(problem), purpose.pools_readings or not problem.epochs
    if isinstance(spec, FilesProblem):
        if problem.m < _FEW_ROWS or not _is_orthogonal(problem.operator):
            work.scale_columns()
            if may_pool:
                work.shrink_common_row(rows if purpose.judges_readings else None)
            if not purpose.judges_readings and problem.operator.can_sweep:
                work.mix_rows(rows)
            work.scale_columns()
        work.remove_offset(work.best_constant())
    elif problem.m < _FEW_ROWS and not spec.seeded_rows:
        work.scale_columns()
    elif spec.ensemble == "sparse_binary" and may_pool:
        work.shrink_mean_row(to_a_column=purpose.judges_readings)
    if isinstance(spec, SignalProblem):
        work.remove_offset(problem.basis.analyze(np.ones(problem.n)))
    size = 1.0
    if purpose.stepwise and problem.m < _FULL_SIZE_ROWS:
        size = max((problem.m / _FULL_SIZE_ROWS) ** 2, _LEAST_SIZE)
        work.steps.append("size")
    return work.finished(size) if work.steps else problem


class _Preconditioner:
    """A problem while it is being preconditioned."""

    def __init__(self, problem: Problem) -> None:
        self.steps: list[str] = []
        self._problem = problem
        self._matrix, self._readings = problem.operator, problem.measurements
        self._scales, self._offset = np.ones(problem.n), np.zeros(problem.n)
        self._mixers: dict[int, Matrix] = {}
        self._shift = 0.0
        self._pooling: Pooling | None = None

    def scale_columns(self) -> None:
        """Small columns stay a little smaller, since scaling back magnifies their errors."""
        if "columns" in self.steps:
            return
        norms = np.sqrt(self._matrix.squared_column_norms)
        used = norms > _ROUNDING * norms.max()
        tolerated = _UNEVEN_COLUMNS if self._problem.m >= _FEW_ROWS else 1 + _ROUNDING
        if norms.max() > tolerated * norms[used].min():
            factors = np.where(used, norms / norms.max(), 1.0) ** (_KEPT_SPREAD - 1)
            self._matrix, self._scales = self._matrix.scale_columns(factors), self._scales * factors
            self.steps.append("columns")

    def shrink_common_row(self, sensors: list[Indices] | None) -> None:
        """Shrink the huge singular value that comes from a non-zero mean to a typical size.

        Each reading loses a multiple of one weighted sum of all readings. Given each sensor's rows,
        readings that look wrong are kept out of that sum.
        """
        matrix, (m, n) = self._matrix, self._matrix.shape
        left, size = _strongest_direction(matrix)
        rest = float(matrix.squared_row_norms.sum()) - size
        if rest > _ROUNDING * size and size > _DOMINANT * rest * _gaussian_share(m, n):
            typical, weights = rest / min(m, n), left
            if sensors is not None:
                second = _strongest_direction(matrix, apart_from=left)[1]
                typical = second if second > _DOMINANT * rest * _gaussian_share(m, n) else rest / n
                if size < _DOMINANT * typical:
                    return
                weights = left * self._plausible(left, sensors)
                share = np.sum(weights * left)
                weights = weights / share if share > _LEAST_PLAUSIBLE else left
            cut = left * (1 - np.sqrt(typical / size))
            self._matrix = matrix.less_outer(cut, matrix.adjoint(weights))
            self._readings = self._readings - cut * np.sum(weights * self._readings)
            self._pooling = Pooling(cut, weights)
            self.steps.append("mean")

    def _plausible(self, left: Vector, sensors: list[Indices]) -> Mask:
        """The readings that are not stuck, and are near the multiple of `left` that fits most."""
        strong = np.abs(left) >= np.median(np.abs(left[left != 0]))
        rest = np.abs(self._readings - left * np.median(self._readings[strong] / left[strong]))
        plausible = rest <= _OUTLIER_MADS * np.median(rest)
        for node in stuck_sensors(self._problem, sensors):
            plausible[sensors[node]] = False
        return np.asarray(plausible)

    def shrink_mean_row(self, to_a_column: bool) -> None:
        """`shrink_common_row` for a Φ with equal column sums, in a way seeded rows can repeat."""
        problem = self._problem
        mean = problem.operator.adjoint(np.full(problem.m, 1 / problem.m))
        cut = 1 - np.sqrt(problem.m if to_a_column else problem.n) / (problem.m * norm_of(mean))
        if cut > 0:
            self._matrix = problem.operator.less_outer(np.full(problem.m, cut), mean)
            self._readings = self._readings - cut * self._readings.mean()
            self._pooling = Pooling(np.full(problem.m, cut), np.full(problem.m, 1 / problem.m))
            self._shift = float(cut * norm_of(mean) / np.sqrt(problem.n))
            self.steps.append("mean")

    def mix_rows(self, rows: list[Indices]) -> None:
        """Each node makes its own rows nearly orthogonal, in groups if it has many."""
        most = min(_MOST_MIXED, self._problem.n // 2 + 1)
        held = [own[start : start + most] for own in rows for start in range(0, len(own), most)]
        matrix = self._matrix
        if not self.steps and not any(_is_correlated(matrix.take(own).dense()) for own in held):
            return
        mixers = [(own, _mixer(matrix.take(own).dense())) for own in held]
        self._matrix, self._readings = matrix.mix(mixers), self._readings.copy()
        for own, mixer in mixers:
            self._mixers[int(own[0])] = mixer
            self._readings[own] = np.einsum("ik,k->i", mixer, self._readings[own])
        self.steps.append("rows")

    def remove_offset(self, shape: Vector) -> None:
        """Subtract the constant signal that fits the readings best, if it nearly explains them."""
        response = self._matrix.apply(shape / self._scales)
        size = np.sum(response * self._readings) / (np.sum(response**2) or 1.0)
        rest = self._readings - size * response
        if _ROUNDING * norm_of(self._readings) < norm_of(rest) < norm_of(self._readings) / _OFFSET:
            self._readings, self._offset = rest, size * shape
            self.steps.append("offset")

    def best_constant(self) -> Vector:
        """The coefficients of the constant signal that best fits the readings, in an unknown basis.

        A constant is the first cosine, the first few wavelets, or all samples. So the candidates
        have ones in their first j entries. For a huge matrix, only powers of two and N are tried.
        """
        matrix, n = self._matrix, self._problem.n
        norms = np.sqrt(self._problem.operator.squared_column_norms)
        even = np.maximum.accumulate(norms) <= _UNEVEN_COLUMNS * np.minimum.accumulate(norms)
        counts = np.flatnonzero(even) + 1
        if matrix.can_sweep:
            squares, first = np.zeros(len(counts)), slice(len(counts))
            for _, block in matrix.blocks():
                squares += row_squares(np.cumsum(block[:, first] / self._scales[first], axis=1).T)
        else:
            counts = counts[(counts & (counts - 1) == 0) | (counts == n)]
            responses = (matrix.apply((np.arange(n) < j) / self._scales) for j in counts)
            squares = np.array([np.sum(response**2) for response in responses])
        products = np.cumsum(matrix.adjoint(self._readings) / self._scales)[counts - 1]
        fits = np.abs(products) / np.sqrt(np.where(squares, squares, 1))
        return np.asarray(np.arange(n) < counts[np.argmax(fits)], float)

    def finished(self, size: float) -> Problem:
        """The new problem, rescaled to columns of mean squared norm 1 and to |y| = `size`."""
        problem, matrix, norm = self._problem, self._matrix, norm_of(self._readings) / size or 1.0
        scales = self._scales * norm
        if matrix is not problem.operator:
            column_norm = np.sqrt(matrix.squared_row_norms.sum() / problem.n)
            matrix = matrix.divide(column_norm)
            scales /= column_norm
        return replace(
            problem,
            operator=matrix,
            measurements=self._readings / norm,
            truth=None if problem.truth is None else (problem.truth - self._offset) / scales,
            preconditioning=Preconditioning(
                problem,
                tuple(self.steps),
                scales,
                self._offset,
                self._mixers,
                1 / norm,
                self._shift,
                self._pooling,
            ),
        )


def stuck_sensors(problem: Problem, sensors: Sequence[Indices]) -> list[int]:
    """The nodes whose readings, in the user's units, are all the same."""
    readings = problem.measurements / problem.measurement_scales
    return [
        node
        for node, own in enumerate(sensors)
        if len(own) >= _LEAST_STUCK_READINGS
        and np.ptp(readings[own]) <= _SAME_READING * abs(readings[own[0]])
    ]


def _gaussian_share(m: int, n: int) -> float:
    """The share of a Gaussian matrix's sum of squares that its largest singular value has."""
    return float((m**-0.5 + n**-0.5) ** 2)


def _strongest_direction(
    matrix: Operator, apart_from: Vector | None = None
) -> tuple[Vector, float]:
    """The first left singular vector and its squared singular value, by the power method."""
    left, size = np.random.default_rng(0).standard_normal(len(matrix)), 0.0
    for _ in range(_POWER_STEPS):
        left = matrix.apply(matrix.adjoint(left))
        if apart_from is not None:
            left -= apart_from * np.sum(apart_from * left)
        size = norm_of(left)
        left /= size or 1.0
    return left, size


def _is_orthogonal(matrix: Operator) -> bool:
    """Whether the rows are orthogonal, and so need nothing even if the columns are uneven."""
    return bool(_strongest_direction(matrix)[1] < _ORTHOGONAL * matrix.squared_row_norms.mean())


def _is_correlated(block: Matrix) -> bool:
    """Whether the rows are correlated. Rows that only differ in norm are not."""
    even = Dense(block / np.sqrt(row_squares(block))[:, None])
    return _strongest_direction(even)[1] > _DOMINANT * len(even) * _gaussian_share(*even.shape)


def _mixer(block: Matrix) -> Matrix:
    """The matrix that mixes a node's rows so as to level their singular values.

    The smallest are left as they are, as raising them would magnify noise.
    """
    values, vectors = np.linalg.eigh(block @ block.T)
    cap = np.quantile(values[values > _ROUNDING * values[-1]], _LEVELLED_TO)
    mixer = np.round(
        (vectors * np.sqrt(cap / np.maximum(values, cap))) @ vectors.T, _MIXER_DECIMALS
    )
    mixed = np.einsum("ik,kj->ij", mixer, block)
    return np.asarray(mixer * np.sqrt(len(block) / row_squares(mixed).sum()))
