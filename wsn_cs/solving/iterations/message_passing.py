"""Approximate message passing: the fast iteration, which is sure to work only on random matrices.

With z = (y - Ax) + b × (the last z), x + Aᵀz is the signal plus Gaussian noise of size |z| / √M, if
the Onsager coefficient b is the last denoiser's divergence over M (Donoho, Maleki and Montanari,
2009; Metzler, Maleki and Baraniuk, 2016). So each wave only has to take that noise out. Each entry
of z is then the error that its row would have had if it had been held out, and the held-out rows
check that.
"""

import math
from dataclasses import replace

import numpy as np

from wsn_cs.sensing.problem import norm_of
from wsn_cs.solving.brief import EXACT_MISFIT, SPARSE, Brief, Fit
from wsn_cs.solving.chance import largest_ratio
from wsn_cs.solving.iterations.choosing import Choice, Chooser
from wsn_cs.solving.questions import Asking, Question, Sums
from wsn_cs.types import Vector

# In units of the noise: the rounding noise in each sum, the step to which x is rounded, and the
# step to which the answer is rounded.
_ROUNDING_NOISE, _ROUNDING_STEP, _LAST_ROUNDING_STEP = 0.35, 0.9, 0.3
# In the same units: the rounding noise where progress is slow or x is not sparse, and the rounding
# step of an x that is not sparse, which is also multiplied by √(M/N).
_FINE_ROUNDING_NOISE, _DENSE_ROUNDING_STEP = 0.2, 0.5
# The first wave is repeated if the rounding noise that it asked for was too large by
# _MISJUDGED_FACTOR, or too small by the cube of that.
_MOST_FIRST_WAVES, _MISJUDGED_FACTOR = 3, 4.0
# Ratios of the misfit to that of the wave before. Below the first, the support has settled. Above
# the second, waves on the support have done all that they can. Above the third, progress is slow.
_SETTLED_RATIO, _SUPPORT_STALL_RATIO, _SLOW_RATIO = 0.65, 0.75, 0.9
_LEAST_RATIO = 0.45  # the lowest such ratio that the next wave is expected to reach
# A wave has made progress if its misfit is below this share of the least so far. The second share
# is for a sparse fit that has found its entries.
_PROGRESS, _PROGRESS_AT_REST = 0.95, 0.88
# The least relative fall in a dense fit's misfit that counts as progress, times √M.
_LEAST_DENSE_FALL = 0.5
_LEAST_NEW_ENTRY = 2.0  # times the noise; a smaller new entry is put down to chance
# Below this share of the misfit of x = 0, a sparse fit may have found all of its entries.
_MOST_RESTING_MISFIT = 0.3
# Whole waves without progress, after which the iteration ends. A sparse fit gets _FEW_ROWS / M
# more, and up to _EXTRA_WAVES more the less it has explained.
_PATIENCE, _FEW_ROWS, _EXTRA_WAVES = 2, 140, 12
# Ratios to the least misfit so far: the iteration has diverged above the first, and is steady up to
# the second, or up to 1 + _MOST_SCATTER / √M if that is more.
_DIVERGED_RATIO, _MOST_STEADY_RATIO, _MOST_SCATTER = 2.0, 1.25, 5.0
_LONGEST_STEP = 10.0  # the longest move of x, in misfits; on a random matrix a move is about one
_AVERAGING_WEIGHT = 0.4  # the weight of one wave in a running mean
_LEAST_UNFITTED = 0.5  # a floor on 1 - (degrees of freedom) / M, where that corrects a misfit
# If the score falls below this share of the held-out misfit, that misfit is measured again, in
# _WAVES_TO_UPDATE waves.
_OUTDATED_RATIO, _WAVES_TO_UPDATE = 0.3, 4
_MOST_WAVES = 150


class MessagePassing:
    def __init__(self, brief: Brief, start: Vector) -> None:
        self._best = Fit(start, brief.priors[0])
        self._size, self._rows = brief.size, brief.rows
        self._chooser = Chooser(brief)
        self._question = Question(start)
        # The least misfit, the last one, and a running mean of the divergence for each row.
        self._record = self._last = math.inf
        self._dof_per_row = 0.0
        self._settled = False

    def run(self, rounding_noise: float) -> Asking[Fit]:
        """Iterate until the misfit stops falling, and then again with the held-out rows too."""
        sums = yield from self._first_wave(
            rounding_noise or _ROUNDING_NOISE * self._size / math.sqrt(self._rows)
        )
        steady = yield from self._go_on(sums)
        if steady and sums.other_rows:
            self._question = replace(self._question, holds_out=False)
            steady = yield from self._go_on((yield self._question))
        best = self._best
        if steady and best.prior == SPARSE and best.score < _OUTDATED_RATIO * (best.held_out or 0):
            best = best._replace(held_out=(yield from self._hold_out_again()))
        confirmed = steady and best.confirmed
        best = best._replace(has_shape=self._chooser.has_shape)
        return best._replace(size=self._size, rows=self._rows, steady=steady, confirmed=confirmed)

    def _first_wave(self, rounding_noise: float) -> Asking[Sums]:
        """This wave has no Onsager term. So unless x is zero, z lacks the noise that x fitted."""
        start = self._question.x
        step_factor = math.sqrt(min(self._rows / (np.count_nonzero(start) or 1), 1))
        for _ in range(_MOST_FIRST_WAVES):
            self._question = Question(
                start, rounding_noise * step_factor, rounding_noise, holds_out=True
            )
            sums = yield self._question
            rounding_noise, used = (
                _ROUNDING_NOISE * sums.misfit / math.sqrt(sums.rows),
                rounding_noise,
            )
            if (
                sums.misfit < EXACT_MISFIT * self._size
                or 1 / _MISJUDGED_FACTOR < rounding_noise / used < _MISJUDGED_FACTOR**3
            ):
                break
        if not start.any():
            self._size = sums.pooled_misfit
        unfitted = max(1 - np.count_nonzero(sums.x) / sums.rows, _LEAST_UNFITTED)
        return sums._replace(misfit=sums.misfit / unfitted**2)

    def _go_on(self, sums: Sums) -> Asking[bool]:
        """Iterate from these sums. Returns whether the iteration converged."""
        before, self._record, idle, rounding = self._record, math.inf, 0, 0.0
        for wave in range(_MOST_WAVES):
            misfit, asked, record = sums.misfit, self._question, self._record
            if not misfit < _DIVERGED_RATIO * max(record, rounding):
                return False
            self._rows, rounding = (
                sums.rows + sums.other_rows,
                asked.rounding_noise * math.sqrt(sums.rows),
            )
            noise = math.hypot(misfit, rounding) / math.sqrt(sums.rows) or np.finfo("f4").tiny
            stalls = not (idle or asked.on_support or misfit < _PROGRESS_AT_REST * record)
            choice = self._chooser.choose(sums, float(noise), asked.on_support, stalls)
            if not norm_of(choice.x - sums.x) <= _LONGEST_STEP * max(misfit, rounding, self._size):
                return False
            self._keep_if_best(sums, choice, float(noise))
            no_new_entry = choice.prior == SPARSE and _adds_no_entry(choice.x, sums.x, float(noise))
            resting = no_new_entry and misfit < _MOST_RESTING_MISFIT * self._size
            least = record if wave or not resting else before
            if misfit < least * _progress(choice.prior, resting, sums.rows):
                idle = 0
            elif not (wave and asked.on_support):
                idle += 1
            self._record = min(record, misfit)
            done = idle >= self._patience(choice.prior, no_new_entry)
            self._plan(sums, choice, on_support=done and resting)
            if misfit <= EXACT_MISFIT * self._size or done:
                return not done or resting or self._is_steady(sums, choice)
            sums = yield self._question
        return False

    def _patience(self, prior: str, no_new_entry: bool) -> int:
        """A sparse fit may pause, and then find the entry with which it goes on."""
        if prior != SPARSE:
            return _PATIENCE
        extra = (
            _EXTRA_WAVES * self._record / (self._size or 1.0) / (1 + 2 * self._question.holds_out)
        )
        return _PATIENCE - no_new_entry + int(min(_FEW_ROWS / self._rows, _PATIENCE) + extra)

    def _is_steady(self, sums: Sums, choice: Choice) -> bool:
        """The move of x is tested too, as an x that oscillates can keep its misfit."""
        most = max(_MOST_STEADY_RATIO, 1 + _MOST_SCATTER / math.sqrt(sums.rows))
        moved = norm_of(choice.x - sums.x)
        return sums.misfit <= most * self._record and moved <= most * sums.misfit

    def _keep_if_best(self, sums: Sums, choice: Choice, noise: float) -> None:
        """Once the misfit falls steadily, a later x is preferred unless it is clearly worse."""
        self._dof_per_row += _AVERAGING_WEIGHT * (
            min(choice.divergence / sums.rows, 1) - self._dof_per_row
        )
        least = sums.other_misfit / math.sqrt(largest_ratio(sums.other_rows))
        score, holds_out, best = (
            max(sums.pooled_misfit, least),
            self._question.holds_out,
            self._best,
        )
        leeway = _PROGRESS if self._settled or choice.prior != SPARSE else 1
        if not leeway * score < (best.score if holds_out else self._record):
            return
        if holds_out:
            best = best._replace(
                held_out=sums.other_misfit if sums.other_rows else None,
                held_rows=sums.other_rows,
                confirmed=least <= _MOST_STEADY_RATIO * sums.misfit,
            )
        self._best = best._replace(
            x=choice.last,
            prior=choice.prior,
            score=score,
            misfit=sums.misfit * math.sqrt(max(1 - self._dof_per_row, _LEAST_UNFITTED**2)),
            rounding_step=_LAST_ROUNDING_STEP * noise * _step_factor(choice, sums),
            dof_per_row=self._dof_per_row,
        )

    def _plan(self, sums: Sums, choice: Choice, on_support: bool) -> None:
        """Prepare the next question."""
        sparse, asked = choice.prior == SPARSE, self._question
        ratio = min(sums.misfit / self._last, 1.0) if 0 < self._last < math.inf else 1.0
        falling = ratio < (_SUPPORT_STALL_RATIO if asked.on_support else _SETTLED_RATIO)
        on_support = bool(sparse and choice.x.any() and (falling or on_support))
        self._settled, self._last = sparse and (self._settled or on_support), sums.misfit
        coarse = self._settled or (sparse and ratio < _SLOW_RATIO) or not sums.x.any()
        expected = sums.misfit / math.sqrt(sums.rows) * max(ratio, _LEAST_RATIO)
        self._question = Question(
            choice.x,
            _ROUNDING_STEP * expected * _step_factor(choice, sums),
            (_ROUNDING_NOISE if coarse else _FINE_ROUNDING_NOISE) * expected,
            choice.divergence / sums.rows,
            on_support,
            asked.holds_out,
        )

    def _hold_out_again(self) -> Asking[float]:
        """Refit the values without the held-out rows, and return the misfit on those rows.

        This is for a support that was found only once all rows were fitted.
        """
        self._question = replace(self._question, on_support=True, holds_out=True)
        for _ in range(_WAVES_TO_UPDATE):
            sums = yield self._question
            noise = math.hypot(sums.misfit / math.sqrt(sums.rows), self._question.rounding_noise)
            self._plan(sums, self._chooser.choose(sums, noise or 1.0, True, False), on_support=True)
        return sums.held_out


def _progress(prior: str, resting: bool, rows: int) -> float:
    """A misfit below this share of the least is progress. With more rows, a smaller fall counts."""
    if prior != SPARSE:
        return max(_PROGRESS, 1 - _LEAST_DENSE_FALL / math.sqrt(rows))
    return _PROGRESS_AT_REST if resting else _PROGRESS


def _adds_no_entry(x: Vector, before: Vector, noise: float) -> bool:
    return bool(x.any()) and not np.any(np.abs(x[before == 0]) > _LEAST_NEW_ENTRY * noise)


def _step_factor(choice: Choice, sums: Sums) -> float:
    """Scales the rounding step. A dense x needs a finer one, as each entry adds to the misfit."""
    if choice.prior == SPARSE:
        return 1.0
    return _DENSE_ROUNDING_STEP / _ROUNDING_STEP * math.sqrt(min(sums.rows / len(sums.x), 1))
