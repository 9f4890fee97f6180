"""Solving a problem again outside the network, within a budget, to check a run against."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from wsn_cs.node.costs import Charged, Costs
from wsn_cs.results.uncertainty import Judged, assess
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.sensing.preconditioning import Purpose, precondition
from wsn_cs.sensing.problem import Problem
from wsn_cs.sensing.targets import rms
from wsn_cs.solving.at_hand import AtHand
from wsn_cs.solving.brief import SPARSE, Brief
from wsn_cs.solving.holding_out import overlap_of, rows_to_hold_out, sensors_of
from wsn_cs.solving.priors.view import can_view, view_of
from wsn_cs.solving.questions import Scale
from wsn_cs.solving.solver import solve
from wsn_cs.types import Indices

DEFAULT_BUDGET = 4e9  # multiply-adds
# Costs, counted in products with the matrix, of which a solver iteration (a wave) takes two:
# preparing a solve, the shortest useful solve, testing every cause, and the cap on the budget.
_PREPARATION, _LEAST_SOLVE, _LEAST_FOR_ALL, _MOST_PRODUCTS = 100, 250, 2000, 5000
_ANY_MATRIX = FilesProblem.model_construct()  # a spec that allows every step of preconditioning


class Opinion(NamedTuple):
    judged: Judged
    # None if the budget ended the solve.
    prior: str | None
    # The nodes that hold readings which the rest contradict.
    wrong_nodes: list[int]
    # How many readings the estimated error rests on.
    evidence: int
    # The nodes that hold rows, ordered by their readings' misfit, worst first.
    suspects: list[int]


class Opinions:
    def __init__(self, problem: Problem, rows: Sequence[Indices], budget: float) -> None:
        self._sensors, self._nodes = sensors_of(rows, problem.m), len(rows)
        matrix = problem.operator
        work = max(matrix.size, matrix.work * matrix.is_full)  # drawing rows takes longer
        self._products = int(min(budget / work, _MOST_PRODUCTS))
        # Whether the budget may be too small to test every cause.
        self.is_short = self._products < _LEAST_FOR_ALL

    @property
    def can_solve(self) -> bool:
        return self._products >= _PREPARATION + _LEAST_SOLVE

    def solve(self, problem: Problem, priors: Sequence[str], most_waves: int) -> Opinion:
        """Solve with the best of these priors. Rows whose measurement is NaN are left out."""
        kept = np.isfinite(problem.measurements)
        sensors = self._sensors[kept]
        if not kept.all():
            problem = replace(
                problem,
                operator=problem.operator.take(np.flatnonzero(kept)),
                measurements=problem.measurements[kept],
                measurement_scales=problem.measurement_scales[kept],
            )
        rows = [np.flatnonzero(sensors == node) for node in range(self._nodes)]
        problem = precondition(problem, _ANY_MATRIX, rows, Purpose(judges_readings=True))
        x, readings = np.zeros(problem.n), problem.measurements
        if not readings.any():
            return Opinion(assess(problem, x), SPARSE, [], problem.m, [])
        priors = priors if can_view(problem) else [SPARSE]
        scale = Scale(rms(readings), problem.squared_column_norm, problem.m)
        view = view_of(problem) if list(priors) != [SPARSE] else None
        brief = Brief(priors, view, scale.misfit, problem.m, _free, overlap_of(problem))
        operator = Charged(problem.operator, Costs(), float, _free)
        work = AtHand(operator, readings, scale, rows_to_hold_out(problem), sensors)
        self._products -= _PREPARATION
        waves = min(most_waves, self._products // 2)
        ((waves, x),) = deque(enumerate(islice(work.iterates(solve(brief, x)), waves), 1), maxlen=1)
        self._products -= 2 * waves
        solution, wrong = work.solution, work.wrong & (work.solution.prior is not None)
        sound = replace(problem, measurements=np.where(wrong, np.nan, readings))
        expected = work.expected if solution.prior != SPARSE or brief.is_picture else None
        nodes = np.unique(sensors[wrong]).tolist()
        squares = (readings - operator.apply(x)) ** 2
        suspects = sorted(set(sensors.tolist()), key=lambda node: -squares[rows[node]].mean())
        judged = assess(sound, x, expected)
        return Opinion(judged, solution.prior, nodes, solution.evidence, suspects)


def _free(operations: int) -> None:
    """A cost callback that charges no node."""
