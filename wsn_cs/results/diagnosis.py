"""Whether to trust an estimate when there is no truth, and if not, why.

An estimate that is sparse and fits the measurements is cleared at once. Otherwise the problem is
solved again, here and outside the network. If that leaves doubt too, it is solved once for each
possible cause, with that cause mended. A mend that removes the doubt names the cause.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from wsn_cs.errors import listing
from wsn_cs.results.uncertainty import Fit, assess
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.sensing.bases import make_basis
from wsn_cs.sensing.basis_pursuit import basis_pursuit
from wsn_cs.sensing.preconditioning import precondition
from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Indices, NodeId, Vector

DEFAULT_BUDGET = 4e9  # multiply-adds
# Estimated errors, about the mean.
_CLEAR_DB, _DOUBT_DB, _MENDED_DB = -30.0, -14.0, -10.0
_BETTER_DB = 6.0  # what a mend must gain
# Products with the matrix.
_ROUGH_SOLVE, _FIRST_SOLVE, _LATER_SOLVE, _PREPARATION = 100, 1000, 250, 100
_LEAST_FOR_MENDS, _MOST_PRODUCTS = 2000, 3500
_MIDWAY_ENTRIES = 0.5  # for each row: too few to fit a wrong sensor's readings as well
_ANY_MATRIX = FilesProblem.model_construct()  # so that every step of preconditioning may be taken
_BASES = ("identity", "dct", "db4", "haar")
_LEAST_STUCK_READINGS = 5  # fewer are too often equal by chance
_LEAST_ROWS_LEFT = 8  # to judge a sensor by
_SAME_READING = 1e-9  # relative
_LARGEST_VALUE = 1e100

_PREFIX = "Do not trust this estimate:"
_TOO_FEW = (
    "there are too few measurements for this signal and basis, or they are too noisy. "
    "Take more, or use a basis in which the signal has fewer large entries."
)
_WRONG_BASIS = (
    "the basis does not suit the signal, which is much sparser in {0}. Set `problem.basis: {0}`."
)
_NOT_REAL = "no real signal fits these complex measurements. Set `problem.complex: true`."
_PERHAPS_COMPLEX = "If the signal may be complex, set `problem.complex: true`."
_UNTESTED = "That is only the likeliest cause, as the problem is too large to test them all."


def diagnose(
    problem: Problem,
    estimate: Vector,
    rows: Sequence[Indices],
    names: Sequence[NodeId],
    readings: Vector | None = None,
    settled: bool = True,
    budget: float = DEFAULT_BUDGET,
) -> list[str]:
    """No warning, or one. The truth is never read.

    `estimate` solves `problem`, and `rows` and `names` are by node. `readings` are what the sensors
    last reported, in the scale of `problem.original`. `settled` says that the run stopped by its
    own rule. `budget` bounds the multiply-adds of solving again.
    """
    if not (np.abs(estimate) < _LARGEST_VALUE).all():
        return [f"{_PREFIX} it has blown up. Lower the algorithm's step."]
    readings = problem.original.measurements if readings is None else readings
    readings = np.where(np.abs(readings) < _LARGEST_VALUE, readings, np.nan)
    if np.isnan(readings).all():
        return [f"{_PREFIX} no sensor gave a usable reading. Check the sensors."]
    seen = readings.copy()
    for own in rows:
        seen[own] = problem.readings_from(own, readings[own])
    given = assess(replace(problem, measurements=seen), estimate)
    if given.error_db < _CLEAR_DB:
        return []
    data = replace(problem.original, measurements=readings, truth=None)
    cause = _Inquiry(data, rows, names, budget).cause(given, settled)
    return [f"{_PREFIX} {cause}"] if cause else []


class _Inquiry:
    """Solves the problem again, as it is and with each mend, for as long as the budget lasts."""

    def __init__(
        self, data: Problem, rows: Sequence[Indices], names: Sequence[NodeId], budget: float
    ) -> None:
        self._data, self._rows, self._names = data, rows, names
        self._products = int(min(budget / data.matrix.size, _MOST_PRODUCTS))
        self._is_large = self._products < _LEAST_FOR_MENDS
        self._stuck = _stuck_nodes(data, rows)
        self._may_be_complex = data.complex_data and not data.complex_signal

    def cause(self, given: Fit, settled: bool) -> str | None:
        """None if the estimate can be trusted."""
        if not self._can_solve():
            return self._untested_cause(settled) if given.error_db > _DOUBT_DB else None
        if given.error_db < _DOUBT_DB:
            rough, _ = self._solve(self._data, _ROUGH_SOLVE)
            if rough.distance_db(given) < _DOUBT_DB:
                return None
        solved, misfits = self._solve(self._data, _FIRST_SOLVE)
        cause, best = _stopped_short(settled), min(solved, given, key=lambda fit: fit.error_db)
        if best.error_db > _DOUBT_DB:
            bar_db = min(_MENDED_DB, best.error_db - _BETTER_DB)
            if not (mended := self._best_mend(solved, misfits, bar_db)):
                return self._untested_cause(True) if self._is_large else self._too_few()
            cause, best = mended
        return cause if max(best.error_db, best.distance_db(given)) > _DOUBT_DB else None

    def _best_mend(self, solved: Fit, misfits: Vector, bar_db: float) -> tuple[str, Fit] | None:
        found = None
        for cause, problem in self._mends(misfits):
            if not self._can_solve():
                break
            fit, _ = self._solve(problem, _LATER_SOLVE)
            # Another basis may spread an offset out, which would pass for more variation.
            fit = fit._replace(variation=min(fit.variation, solved.variation))
            if fit.error_db < bar_db:
                found, bar_db = (cause, fit), fit.error_db - _BETTER_DB
                if fit.error_db < _CLEAR_DB:
                    break
        return found

    def _mends(self, misfits: Vector) -> Iterator[tuple[str, Problem]]:
        """Each possible cause, likeliest first, with the problem as it would be without it."""
        data, rows = self._data, self._rows
        yield from self._without(self._stuck)
        if self._may_be_complex:
            yield _NOT_REAL, _as_complex(data)
        held = [node for node, own in enumerate(rows) if len(own)]
        worst = sorted(held, key=lambda node: -misfits[rows[node]].mean())
        yield from self._without(worst[:1])
        for name in () if data.complex_signal else _BASES:
            if self._can_solve() and (problem := _in_basis(data, name)):
                yield _WRONG_BASIS.format(name), problem
        for nodes in (worst[1:2], worst[:2], worst[2:3]):
            yield from self._without(nodes)

    def _without(self, nodes: list[int]) -> Iterator[tuple[str, Problem]]:
        readings = self._data.measurements.copy()
        for node in nodes:
            readings[self._rows[node]] = np.nan
        left = np.isfinite(readings).sum()
        # Exactly N rows can be fitted whatever they read, which would prove nothing.
        if nodes and left >= _LEAST_ROWS_LEFT and left != self._data.n:
            yield self._wrong_sensors(nodes), replace(self._data, measurements=readings)

    def _can_solve(self) -> bool:
        return self._products >= _PREPARATION + _LATER_SOLVE

    def _solve(self, problem: Problem, most_products: int) -> tuple[Fit, Vector]:
        """Basis pursuit's fit, and each row's squared residual midway through the solve."""
        kept = np.isfinite(problem.measurements)
        places, misfits = np.cumsum(kept) - 1, np.zeros(problem.m)
        if not kept.all():
            problem = replace(
                problem, matrix=problem.matrix[kept], measurements=problem.measurements[kept]
            )
        rows = [places[own[kept[own]]] for own in self._rows]
        problem = precondition(problem, _ANY_MATRIX, rows, tuned=True)
        limit = min(most_products, self._products - _PREPARATION)
        midway = None
        for last in basis_pursuit(problem.matrix, problem.measurements, limit):
            if midway is None and np.count_nonzero(last.estimate) > _MIDWAY_ENTRIES * problem.m:
                midway = last
        self._products -= _PREPARATION + last.products
        fitted = np.einsum("ij,j->i", problem.matrix, (midway or last).estimate)
        misfits[kept] = (problem.measurements - fitted) ** 2
        return assess(problem, last.estimate), misfits

    def _untested_cause(self, settled: bool) -> str:
        if self._stuck:
            return f"{self._wrong_sensors(self._stuck)} {_UNTESTED}"
        return f"{self._too_few() if settled else _stopped_short(settled)} {_UNTESTED}"

    def _wrong_sensors(self, nodes: list[int]) -> str:
        names = listing([self._names[node] for node in sorted(nodes)])
        who = f"the sensors of nodes {names}" if len(nodes) > 1 else f"the sensor of node {names}"
        fault = (
            "one value every time" if nodes == self._stuck else "values that the rest contradict"
        )
        return f"{who} gave {fault}. Repair the fault, or leave those measurements out."

    def _too_few(self) -> str:
        return f"{_TOO_FEW} {_PERHAPS_COMPLEX}" if self._may_be_complex else _TOO_FEW


def _stopped_short(settled: bool) -> str:
    mend = (
        "Try another algorithm, or its default parameters" if settled else "Let it run for longer"
    )
    return f"the algorithm stopped short of what the measurements allow. {mend}."


def _stuck_nodes(data: Problem, rows: Sequence[Indices]) -> list[int]:
    """Those whose readings, in the user's units, are all the same."""
    readings = data.measurements / data.measurement_scales
    return [
        node
        for node, own in enumerate(rows)
        if len(own) >= _LEAST_STUCK_READINGS
        and np.ptp(readings[own]) <= _SAME_READING * abs(readings[own[0]])
    ]


def _as_complex(data: Problem) -> Problem:
    """With columns for the imaginary parts. A complex row is two real ones, side by side."""
    real = np.flatnonzero(np.diff(data.source_rows) == 0)
    ratios = (data.measurement_scales[real] / data.measurement_scales[real + 1])[:, None]
    more = np.zeros_like(data.matrix)
    more[real], more[real + 1] = -data.matrix[real + 1] * ratios, data.matrix[real] / ratios
    return replace(data, matrix=np.hstack([data.matrix, more]), complex_signal=True)


def _in_basis(data: Problem, name: str) -> Problem | None:
    """None if that is its basis already."""
    basis, row = make_basis(name, data.shape), np.sqrt(np.arange(data.n))
    if np.allclose(basis.analyze(data.basis.synthesize(row)), row):
        return None
    matrix = np.array([basis.analyze(data.basis.synthesize(row)) for row in data.matrix])
    return replace(data, matrix=matrix, basis=basis)
