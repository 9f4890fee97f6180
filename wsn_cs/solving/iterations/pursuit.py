"""The safe iteration for `sparse`: basis pursuit, as lassos whose penalty falls stage by stage.

With all rows fitted, a stage with k entries is scored by generalized cross-validation,
|y - Ax| / (1 - k/M), which estimates the misfit of a row that was left out.
"""

import math
from collections.abc import Iterator

import numpy as np

from wsn_cs.solving.brief import EXACT_MISFIT, SPARSE, Brief, Fit
from wsn_cs.solving.iterations.lasso import ROUNDING_STEP, Lasso
from wsn_cs.solving.iterations.paths import Path
from wsn_cs.solving.questions import Asking, Question, Sums
from wsn_cs.types import Vector

LONG_PATIENCE = 600  # waves
# Non-zero entries for each row: a fit has few up to the first, and is full above the second.
FEW_ENTRIES, _FULL_SUPPORT = 0.6, 0.9
# The first penalty, in units of the noise: when starting from zero, and from an earlier fit.
_FIRST_PENALTY, _PENALTY_TO_GO_ON = 4.0, 1.5
_PENALTY_FACTOR = 0.4  # multiplies the penalty from one stage to the next
_LAST_PENALTY = 1e-8  # the lowest penalty, as a share of the misfit of x = 0
# The subgradient of an entry at which a stage ends, in penalties: with all rows, and in the trial.
_TOLERANCE, _TRIAL_TOLERANCE = 0.03, 0.06
_IDLE_STAGES, _IDLE_STAGES_AT_NOISE = 4, 2  # stages without progress that end the pursuit
_PROGRESS = 0.9  # a score below this share of the best is progress
_CLEAR_PROGRESS = 0.25  # that share for a stage with many entries, whose score is unsteady
_MOST_WAVES, _MOST_WAVES_A_STAGE, _MOST_WAVES_A_TRIAL, _MOST_WAVES_TO_REFIT = 3000, 300, 25, 60
# Shares of the misfit of x = 0: the largest score that a tail of small entries can cause, and the
# largest that is put down to noise.
_MOST_TAIL, _GOOD_SCORE = 0.15, 0.3
# An entry is clear, or large, above these multiples of the noise.
_CLEAR_ENTRY, _LARGE_ENTRY = 2.0, 10.0
# Without a tail, there are fewer clear entries than this for each large one.
_MOST_CLEAR_PER_LARGE = 1.6
_DOF_PER_ENTRY = 1.5  # degrees of freedom of an entry that was picked for its size
_TOLERANCE_FACTOR = 0.03  # multiplies the tolerance before each run of least squares
_LEAST_SQUARES_RUNS = 4
# For a pursuit to the end: its tolerance, its last penalty as a share of the misfit of x = 0, its
# waves, and the share of the largest entry above which one stands out.
_FINE_TOLERANCE, _END_PENALTY, _MOST_WAVES_TO_THE_END, _STANDS_OUT = 0.002, 2e-4, 1200, 0.01
# The score of an exact fit to N rows, which nothing can check, as a share of the misfit of x = 0.
_SQUARE_SCORE = 0.1


class Pursuit(Path):
    """The trial of basis pursuit, in which the held-out rows are not fitted."""

    weight_factor, gaining_ratio = _PENALTY_FACTOR, 0.55

    def __init__(self, brief: Brief, start: Vector) -> None:
        super().__init__(brief, SPARSE, start, _first_penalty(brief, Fit(start, SPARSE)))
        self._lasso = Lasso(start, brief.rows, brief.spend, holds_out=True)

    def _stage(self, start: Vector, holds_out: bool) -> Asking[Sums]:
        lasso, tolerance = self._lasso, _TRIAL_TOLERANCE * self._weight
        yield from lasso.solve(start, self._weight, tolerance, _MOST_WAVES_A_TRIAL)
        self.waves, self._rounding_step = lasso.waves, ROUNDING_STEP * tolerance
        return lasso.last._replace(x=lasso.x, misfit=lasso.misfit)


def _first_penalty(brief: Brief, start: Fit) -> float:
    noise = min(start.score, brief.size) / math.sqrt(brief.rows)
    return min(
        (_PENALTY_TO_GO_ON if start.x.any() else _FIRST_PENALTY) * noise,
        _PENALTY_FACTOR * brief.size,
    )


def pursue(brief: Brief, start: Fit, patience: float, rival: float = math.inf) -> Asking[Fit]:
    """Basis pursuit on all rows. It gives up if `patience` waves do not beat the start's score.

    If the best stage left only noise, the later ones fitted that. Otherwise the last is the answer.
    """
    lasso, n = Lasso(start.x, brief.rows, brief.spend), len(start.x)
    if start.held_rows and not start.steady:  # the held-out rows may see entries that no other does
        sums = yield Question(start.x, start.rounding_step, brief.size, on_support=True)
        start = start._replace(score=max(start.score, sums.misfit))
    best = last = Fit(start.x, SPARSE)
    idle, record, end, at_noise = 0, min(start.score, rival), patience, False
    for guess, penalty in _stages(brief, start, lasso):
        most = min(_MOST_WAVES_A_STAGE, min(end, _MOST_WAVES) - lasso.waves)
        yield from lasso.solve(guess, penalty, _TOLERANCE * penalty, int(most))
        m, used = lasso.last.rows, int(np.count_nonzero(lasso.x))
        score = lasso.misfit / (1 - used / m) if used < m else math.inf
        last, full = _fit(lasso, score, penalty), used > _FULL_SUPPORT * min(m, n)
        idle = idle + 1 if (full or at_noise) and score > _PROGRESS * best.score else 0
        unsteady = used > (FEW_ENTRIES if at_noise else _FULL_SUPPORT) * m
        if score < best.score * (_CLEAR_PROGRESS ** (1 + at_noise) if unsteady else 1):
            best, at_noise = last, is_at_noise(brief, last)
        if best.score < _PROGRESS * record:
            record, end = best.score, lasso.waves + max(patience, lasso.waves)
        if best.score < EXACT_MISFIT * brief.size or (
            lasso.waves >= end and not (at_noise or full)
        ):
            return best
        if lasso.waves >= end or idle >= (_IDLE_STAGES_AT_NOISE if at_noise else _IDLE_STAGES):
            break
        if full and m >= n and not at_noise:
            return (yield from _least_squares(lasso, penalty, brief.size))
    if not at_noise:
        return last._replace(score=best.score)
    return (yield from _refit(brief, best)) if best.score < rival / _PROGRESS**3 else best


def pursue_to_the_end(brief: Brief, start: Vector) -> Asking[Fit]:
    """Basis pursuit that no score ends early. With barely enough rows, only its end is sparse.

    The score is infinite, unless few entries stand out by then and those alone fit well.
    """
    lasso = Lasso(start, brief.rows, brief.spend)
    for guess, penalty in _stages(brief, Fit(start, SPARSE), lasso):
        yield from lasso.solve(guess, penalty, _FINE_TOLERANCE * penalty, _MOST_WAVES_A_STAGE)
        if penalty < _END_PENALTY * brief.size or lasso.waves >= _MOST_WAVES_TO_THE_END:
            break
    least, rows = _STANDS_OUT * np.abs(lasso.x).max(), lasso.last.rows
    if np.count_nonzero(np.abs(lasso.x) > least) > FEW_ENTRIES * rows:
        return Fit(lasso.x, SPARSE)
    fit = _fit(lasso, least / _CLEAR_ENTRY * math.sqrt(brief.rows), penalty)
    refitted = yield from _refit(brief, fit)
    score = math.inf if refitted is fit else refitted.score
    return refitted._replace(score=score, dof_per_row=int(np.count_nonzero(refitted.x)) / rows)


def is_at_noise(brief: Brief, fit: Fit) -> bool:
    """Whether the fit's residual is noise, and not a tail of ever smaller entries.

    The fit's entries then stand well clear of the residual, or that is too large to be a tail.
    """
    if fit.dof_per_row > FEW_ENTRIES or fit.score > _GOOD_SCORE * brief.size:
        return False
    sizes = np.abs(fit.x) * math.sqrt(brief.rows) / (fit.score or 1.0)
    has_gap = np.sum(sizes > _CLEAR_ENTRY) < _MOST_CLEAR_PER_LARGE * np.sum(sizes > _LARGE_ENTRY)
    return bool(has_gap or fit.score > _MOST_TAIL * brief.size)


def _refit(brief: Brief, fit: Fit) -> Asking[Fit]:
    """Least squares on the clear entries, which the penalty had made too small."""
    noise = fit.score / math.sqrt(brief.rows)
    clear = np.where(np.abs(fit.x) > _CLEAR_ENTRY * noise, fit.x, 0)
    lasso = Lasso(clear, brief.rows, brief.spend, on_support=True)
    yield from lasso.solve(clear, 0.0, _TOLERANCE * noise, _MOST_WAVES_TO_REFIT)
    spare = 1 - _DOF_PER_ENTRY * np.count_nonzero(clear) / lasso.last.rows
    better = lasso.misfit < spare * fit.score
    return (
        _fit(lasso, lasso.misfit / spare, noise)._replace(dof_per_row=fit.dof_per_row)
        if better
        else fit
    )


def _stages(brief: Brief, start: Fit, lasso: Lasso) -> Iterator[tuple[Vector, float]]:
    """Each stage's start and penalty. While the support stays, x is linear in the penalty."""
    least = max(_LAST_PENALTY, float(np.finfo(start.x.dtype).eps) / _TOLERANCE) * brief.size
    penalty, before = _first_penalty(brief, start), lasso.x
    while lasso.waves < _MOST_WAVES and (penalty > least or not lasso.waves):
        guess, before = lasso.x + _PENALTY_FACTOR * (lasso.x - before), lasso.x
        yield np.where(guess * lasso.x > 0, guess, 0), max(penalty, least)
        penalty *= _PENALTY_FACTOR


def _least_squares(lasso: Lasso, penalty: float, size: float) -> Asking[Fit]:
    """Least squares, for a dense signal with rows enough to determine it."""
    tolerance = _TOLERANCE * penalty
    for _ in range(_LEAST_SQUARES_RUNS):
        tolerance *= _TOLERANCE_FACTOR
        yield from lasso.solve(lasso.x, 0.0, tolerance, _MOST_WAVES_A_STAGE)
    spare = 1 - len(lasso.x) / lasso.last.rows
    score = lasso.misfit / spare if spare > 0 else _SQUARE_SCORE * size
    return _fit(lasso, score, tolerance / _TOLERANCE)


def _fit(lasso: Lasso, score: float, penalty: float) -> Fit:
    dof_per_row = min(np.count_nonzero(lasso.x) / lasso.last.rows, 1)
    return Fit(
        lasso.x,
        SPARSE,
        score,
        None,
        0,
        lasso.misfit,
        ROUNDING_STEP * _TOLERANCE * penalty,
        dof_per_row,
    )
