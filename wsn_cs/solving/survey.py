"""What commissioning works out about a problem for the solver, each part once and on demand."""

from functools import cached_property

from wsn_cs.sensing.problem import Problem
from wsn_cs.solving.brief import Overlap
from wsn_cs.solving.holding_out import overlap_of, rows_to_hold_out
from wsn_cs.solving.priors.view import View, can_view, view_of
from wsn_cs.types import Mask


class Survey:
    def __init__(self, problem: Problem) -> None:
        self.can_view = can_view(problem)
        self.problem = problem

    @cached_property
    def held_out(self) -> Mask:
        return rows_to_hold_out(self.problem)

    @cached_property
    def overlap(self) -> Overlap:
        return overlap_of(self.problem)

    @cached_property
    def view(self) -> View:
        return view_of(self.problem)
