"""Finding wrong readings. They are left out only if the rest then fit far better.

A reading that is large but sound, as the strongest cosine of a picture is, looks wrong until it has
been fitted. So a fit always begins with all readings, and only its errors are screened.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wsn_cs.solving.brief import BETTER_RATIO, EXACT_MISFIT, SPARSE, Brief, Fit
from wsn_cs.solving.questions import Asking, Question, Sums
from wsn_cs.types import Vector

_PROGRESS = 0.87  # a score or a misfit below this share of the one before is progress
# The final limit on sound readings is the score times _LIMIT_FACTOR. As a poor fit contradicts
# little, the factor rises to _POOR_LIMIT_FACTOR times the share of the readings' energy that is
# unexplained. The root of that share is capped at _POOREST.
_LIMIT_FACTOR, _POOR_LIMIT_FACTOR, _POOREST = 2.0, 100.0, 0.4
_FEW_ROWS = 30  # a score that rests on this many rows doubles the limit, unless the fit is sparse
_MOST_TIGHTENING = 0.25  # the limit is lowered by this share for a sparse fit that explains nothing
# If leaving out the suspects cuts the misfit to this share, they shaped the fit, and so its other
# errors say nothing.
_SPOILT_RATIO = 0.3
_MANY_SUSPECTS = 0.05  # suspects are many from this share of the kept rows on
_MOST_FITS, _MOST_TRIMS = 4, 5
_LEAST_KEPT = 0.6  # the least share of the rows that screening must keep
_LEAST_OVERLAP = 2.0  # readings that see a value or a cosine; fewer cannot contradict each other
_NEARLY_EXACT = 0.03  # a score below this share of the misfit of x = 0 is nearly exact
_THIN_OVERLAP = 7.0  # with fewer readings for each value, a missed entry can look like faults
_LEAST_ENTRY_SHARE = 0.3  # of the squared misfit, for a missed entry to be added
_ROUNDING_NOISE = 0.3  # times the noise
_MANY_ENTRIES = 0.3  # for each row; a fit with more is not taken to be exactly sparse
_LEAST_ROWS = 12  # among fewer rows, no reading stands out

Iteration = Callable[[Brief, Vector], Asking[Fit]]


def fit_robustly(iterate: Iteration, brief: Brief, plain: Fit, matters: float) -> Asking[Fit]:
    """`plain` is what the iteration found from all readings.

    The fit is repeated if leaving out the suspects brings the misfit below `matters` times itself.
    """
    fit = last = plain
    left_out = 0
    if brief.rows < _LEAST_ROWS or not EXACT_MISFIT * plain.size < plain.score < math.inf:
        return plain
    for _ in range(_MOST_FITS):
        sums, before = yield from _trim(last, _least_limit(brief, last), first=not left_out)
        more, left_out = sums.other_rows > left_out, sums.other_rows
        bar = matters + (1 - matters) * _poorness(last) * (left_out >= _MANY_SUSPECTS * sums.rows)
        if not (more and sums.misfit < bar * before and _keeps_most(sums)):
            break
        zero = np.zeros_like(fit.x)
        rest = yield Question(zero, on_support=True)
        if not rest.misfit:  # the suspects are all that the signal gave
            break
        again = yield from iterate(replace(brief, size=rest.misfit, rows=rest.rows), zero)
        gained = again.score < _PROGRESS * last.score or again.misfit < _SPOILT_RATIO * last.misfit
        fit, last = again if again.expected < fit.expected else fit, again
        if not gained or fit.score <= EXACT_MISFIT * fit.size:
            break
    if fit.expected < BETTER_RATIO * plain.expected:
        if fit.prior == SPARSE and brief.overlap.of_values < _THIN_OVERLAP:
            start = yield from _with_entry_for_suspects(fit)
            if start is not None:
                again = yield from iterate(brief, start)
                return again if again.expected < plain.expected else plain
        score = max(fit.expected, EXACT_MISFIT * fit.size)
        limit = score * max(
            _LIMIT_FACTOR, _POOR_LIMIT_FACTOR * min(score / fit.size, _POOREST) ** 2
        )
        limit *= 1 + _FEW_ROWS / max(fit.evidence, 1) * (fit.prior != SPARSE)
        limit = max(limit, _least_limit(brief, fit, final=True))
        sums = yield Question(fit.x, fit.rounding_step, limit=limit)
        if sums.other_rows and _keeps_most(sums):
            if sums.rows > fit.rows:  # some sound ones were left out too
                again = yield from iterate(replace(brief, size=fit.size), fit.x)
                fit = again._replace(held_out=fit.held_out) if again.score < limit else fit
            return fit._replace(limit=limit)
        # No reading is wrong, but the fit without some of them was luckier.
        if not (left_out := sums.other_rows):
            again = yield from iterate(brief, fit.x)
            return again if again.expected < plain.expected else plain
    if left_out:
        yield Question(plain.x, plain.rounding_step, limit=plain.limit)
    return plain


def _trim(fit: Fit, least: float, first: bool) -> Asking[tuple[Sums, float]]:
    """Leave out readings far beyond the misfit of the rest, until that misfit stops falling.

    Also returns the misfit before trimming. `first` says that no reading has been left out yet.
    """
    strictness = 1 - _MOST_TIGHTENING * _poorness(fit)
    limit = max(strictness * fit.misfit, least)
    sums = yield Question(fit.x, fit.rounding_step, limit=limit)
    before = sums.pooled_misfit if first else min(fit.misfit, sums.pooled_misfit)
    if sums.other_rows and limit < _PROGRESS * strictness * before:  # the fit misjudged its misfit
        limit = strictness * before
        sums = yield Question(fit.x, fit.rounding_step, limit=limit)
    for _ in range(_MOST_TRIMS):
        falls = max(_SPOILT_RATIO * before, least) < sums.misfit < _PROGRESS * limit
        if not (falls and _keeps_most(sums)):
            break
        last, limit = limit, sums.misfit
        sums = yield Question(fit.x, fit.rounding_step, limit=limit)
        if not _keeps_most(sums):
            return (yield Question(fit.x, fit.rounding_step, limit=last)), before
    return sums, before


def _with_entry_for_suspects(fit: Fit) -> Asking[Vector | None]:
    """Take all readings back, and return x with one more entry if that explains the suspects.

    If few readings see each entry, one entry that was missed can make them all look wrong.
    """
    yield Question(fit.x, fit.rounding_step, limit=math.inf)
    sums = yield Question(
        fit.x, fit.rounding_step, _ROUNDING_NOISE * fit.misfit / math.sqrt(fit.rows)
    )
    place = np.argmax(np.abs(sums.gradient))
    if sums.gradient[place] ** 2 < _LEAST_ENTRY_SHARE * sums.misfit**2:
        return None
    return np.where(np.arange(len(sums.x)) == place, sums.x + sums.gradient, sums.x)


def _least_limit(brief: Brief, fit: Fit, final: bool = False) -> float:
    """A floor on the limit, for readings that do not overlap.

    Those contradict each other only through an exactly sparse signal. Otherwise an odd sample may
    be part of the signal unless it is huge, and an odd cosine even then.
    """
    is_sparse = fit.prior == SPARSE and fit.dof_per_row < _MANY_ENTRIES
    if is_sparse and not (final and fit.score > _NEARLY_EXACT * fit.size):
        return 0.0
    if brief.overlap.of_cosines < _LEAST_OVERLAP:
        return math.inf
    return fit.size if brief.overlap.of_values < _LEAST_OVERLAP else 0.0


def _poorness(fit: Fit) -> float:
    """The share of the misfit of x = 0 that a sparse fit leaves, and 0 for any other fit.

    Wrong readings stand out less from a poor fit, and there is more to gain by finding them.
    """
    return min(fit.score / fit.size, 1) if fit.prior == SPARSE else 0.0


def _keeps_most(sums: Sums) -> bool:
    return sums.rows >= _LEAST_KEPT * (sums.rows + sums.other_rows)
