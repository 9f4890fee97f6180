"""How near an estimate is to the truth."""

from wsn_cs.kernels import squared_norm
from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Vector
from wsn_cs.units import decibels


def msd_db(problem: Problem, estimate: Vector) -> float | None:
    if (truth := problem.original.truth) is None:
        return None
    return decibels(squared_norm(problem.to_original(estimate) - truth) / squared_norm(truth))
