"""Which readings are held out, to judge the solver's iterates by, and how far they overlap."""

import math
from collections.abc import Sequence

import numpy as np

from wsn_cs.sensing.problem import Problem
from wsn_cs.sensing.targets import rms
from wsn_cs.solving.brief import Overlap
from wsn_cs.solving.priors.cosines import cosines_of
from wsn_cs.types import Indices, Mask, Vector

_SHARE = 0.1  # of the rows that are held out
_GOLDEN = (math.sqrt(5) - 1) / 2
_LARGEST_HELD_OUT = 3.0  # times the readings' root mean square
_PARALLEL_TOLERANCE = 1e-6  # parallel rows' normalized projections differ by at most this
_LEAST_ROWS, _SAMPLED_ROWS = 8, 16


def spread_evenly(numbers: Indices) -> Mask:
    """Picks a tenth of any run of numbers, in no period that an instrument's rows could share."""
    return np.asarray((numbers + 1) * _GOLDEN % 1 < _SHARE)


def rows_to_hold_out(problem: Problem) -> Mask:
    """Parallel rows are held out together, or the fitted one would give the other away.

    A very large reading is never held out, as the rest could not predict it.
    """
    groups = _repeats(problem)
    large = np.abs(problem.measurements) > _LARGEST_HELD_OUT * rms(problem.measurements)
    enough = groups.max() + 1 >= _LEAST_ROWS
    return np.asarray(spread_evenly(groups) & (np.bincount(groups, large) == 0)[groups] & enough)


def distinct_rows(problem: Problem) -> int:
    return int(_repeats(problem).max()) + 1


def sensors_of(rows: Sequence[Indices], m: int) -> Indices:
    """Each row's node, from each node's rows."""
    sensors = np.zeros(m, np.intp)
    for node, own in enumerate(rows):
        sensors[own] = node
    return sensors


def overlap_of(problem: Problem) -> Overlap:
    """The overlap, estimated from a sample of the rows."""
    matrix = problem.original.operator
    rows = (matrix.take(number).dense()[0] for number in matrix.sample(_SAMPLED_ROWS)[:, None])
    shape, rate = (problem.parts, *problem.shape), problem.m / problem.n
    patterns = (problem.basis.synthesize(row).reshape(shape) for row in rows if row.any())
    varied = (pattern for pattern in patterns if np.ptp(pattern))
    widths = [(_width(one), _width(cosines_of(one - one.mean()))) for one in varied]
    return Overlap(*(rate * np.median(widths or [(0, 0)], axis=0)).tolist())


def _width(pattern: Vector) -> float:
    """The effective number of non-zero entries in the pattern (its participation ratio)."""
    squares = (pattern / np.abs(pattern).max()) ** 2
    return float(np.sum(squares) ** 2 / np.sum(squares**2))


def _repeats(problem: Problem) -> Indices:
    """A number for each row, in the rows' order, which is the same for parallel ones."""
    probes = np.random.default_rng(0).standard_normal((2, problem.n))
    norms = np.sqrt(problem.operator.squared_row_norms).clip(np.finfo(float).tiny)
    keys = np.abs(problem.operator.apply_each(list(probes))) / norms
    order = np.argsort(keys[0], kind="stable")
    differs = np.abs(np.diff(keys[:, order], prepend=-1)).max(axis=0) > _PARALLEL_TOLERANCE
    firsts = np.empty(problem.m, np.intp)
    firsts[order] = np.minimum.reduceat(order, np.flatnonzero(differs))[np.cumsum(differs) - 1]
    return np.unique(firsts, return_inverse=True)[1]
