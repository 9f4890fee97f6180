"""Approximate message passing: the fast iteration, which is sure to work only on random matrices.

With z = (y - Ax) + b × (the last z), x + Aᵀz is the signal plus Gaussian noise of size |z| / √M, if
b is the sum of the last denoiser's slopes over M (Donoho, Maleki and Montanari, 2009; Metzler,
Maleki and Baraniuk, 2016). So each wave only has to take that noise out. Each entry of z is then
the error that its row would have had if it had been held out, and the held-out rows check that.
"""

import math
from dataclasses import replace

import numpy as np

from wsn_cs.sensing.problem import norm_of
from wsn_cs.solving.brief import EXACT, SPARSE, Brief, Fit
from wsn_cs.solving.chance import largest_ratio
from wsn_cs.solving.iterations.choosing import Choice, Chooser
from wsn_cs.solving.questions import Asking, Question, Sums
from wsn_cs.types import Vector

# In units of the noise: what rounding adds to each sum, and the step to which x is rounded.
_BLUR, _GRAIN, _LAST_GRAIN = 0.35, 0.9, 0.3
# The same where progress is slow, and where x is not sparse. Its steps are also times √(M/N).
_FINE_BLUR, _DENSE_GRAIN = 0.2, 0.5
_MOST_FIRST_WAVES, _MISJUDGED = 3, 4.0  # a first wave is repeated if its blur was far off
# Ratios of the misfit to that of the wave before. Below the first the support has settled, and
# above the second a wave on the support has done all that it can.
_SETTLED, _SPENT, _SLOW = 0.65, 0.75, 0.9
_STEEPEST = 0.45  # the lowest ratio that is expected
# Of the least misfit so far: progress, and progress of a sparse fit that has found its entries.
_PROGRESS, _PROGRESS_AT_REST = 0.95, 0.88
_SEEN = 0.5  # over √M, the least fall of a dense fit's misfit that counts
_NEWS = 2.0  # noises; a new entry below this is taken to be chance
_EXPLAINED = 0.3  # of the misfit of x = 0, below which the entries may all have been found
# Whole waves without progress. A sparse fit gets _FEW_ROWS / M more, and up to _DOUBT more the less
# it has explained.
_PATIENCE, _FEW_ROWS, _DOUBT = 2, 140, 12
# Times the least misfit so far. A steady misfit may also vary by _CHANCE / √M.
_BLOWN_UP, _UNSTEADY, _CHANCE = 2.0, 1.25, 5.0
_LONGEST_STEP = 10.0  # misfits; on a random matrix a step is about one
_RECENT = 0.4  # the weight of one wave in a running mean
_LEAST_UNFITTED = 0.5
_OUTDATED, _WAVES_TO_UPDATE = 0.3, 4  # of the held-out misfit
_MOST_WAVES = 150


class Passing:
    def __init__(self, brief: Brief, start: Vector) -> None:
        self._best = Fit(start, brief.priors[0])
        self._size, self._rows = brief.size, brief.rows
        self._chooser = Chooser(brief)
        self._question = Question(start)
        # The least misfit, the last one, and the slopes for each row in the last few waves.
        self._record = self._last = math.inf
        self._freedom = 0.0
        self._settled = False

    def run(self, blur: float) -> Asking[Fit]:
        """Until the misfit stops falling, and then again with the held-out rows too."""
        sums = yield from self._first_wave(blur or _BLUR * self._size / math.sqrt(self._rows))
        steady = yield from self._go_on(sums)
        if steady and sums.other_rows:
            self._question = replace(self._question, holds_out=False)
            steady = yield from self._go_on((yield self._question))
        best = self._best
        if steady and best.prior == SPARSE and best.score < _OUTDATED * (best.held_out or 0):
            best = best._replace(held_out=(yield from self._hold_out_again()))
        confirmed = steady and best.confirmed
        best = best._replace(has_shape=self._chooser.has_shape)
        return best._replace(size=self._size, rows=self._rows, steady=steady, confirmed=confirmed)

    def _first_wave(self, blur: float) -> Asking[Sums]:
        """It has no memory. So if x was not zero, z lacks the part of the noise that x fitted."""
        start = self._question.x
        fineness = math.sqrt(min(self._rows / (np.count_nonzero(start) or 1), 1))
        for _ in range(_MOST_FIRST_WAVES):
            self._question = Question(start, blur * fineness, blur, holds_out=True)
            sums = yield self._question
            blur, used = _BLUR * sums.misfit / math.sqrt(sums.rows), blur
            if sums.misfit < EXACT * self._size or 1 / _MISJUDGED < blur / used < _MISJUDGED**3:
                break
        if not start.any():
            self._size = sums.pooled_misfit
        unfitted = max(1 - np.count_nonzero(sums.x) / sums.rows, _LEAST_UNFITTED)
        return sums._replace(misfit=sums.misfit / unfitted**2)

    def _go_on(self, sums: Sums) -> Asking[bool]:
        """Returns whether it came to rest."""
        before, self._record, idle, rounding = self._record, math.inf, 0, 0.0
        for wave in range(_MOST_WAVES):
            misfit, asked, record = sums.misfit, self._question, self._record
            if not misfit < _BLOWN_UP * max(record, rounding):
                return False
            self._rows, rounding = sums.rows + sums.other_rows, asked.blur * math.sqrt(sums.rows)
            noise = math.hypot(misfit, rounding) / math.sqrt(sums.rows) or np.finfo("f4").tiny
            stalls = not (idle or asked.on_support or misfit < _PROGRESS_AT_REST * record)
            choice = self._chooser.choose(sums, float(noise), asked.on_support, stalls)
            if not norm_of(choice.x - sums.x) <= _LONGEST_STEP * max(misfit, rounding, self._size):
                return False
            self._keep_if_best(sums, choice, float(noise))
            no_news = choice.prior == SPARSE and _has_no_news(choice.x, sums.x, float(noise))
            resting = no_news and misfit < _EXPLAINED * self._size
            least = record if wave or not resting else before
            if misfit < least * _progress(choice.prior, resting, sums.rows):
                idle = 0
            elif not (wave and asked.on_support):
                idle += 1
            self._record = min(record, misfit)
            done = idle >= self._patience(choice.prior, no_news)
            self._plan(sums, choice, on_support=done and resting)
            if misfit <= EXACT * self._size or done:
                return not done or resting or self._is_steady(sums, choice)
            sums = yield self._question
        return False

    def _patience(self, prior: str, no_news: bool) -> int:
        """A sparse fit may pause, and then find the entry with which it goes on."""
        if prior != SPARSE:
            return _PATIENCE
        doubt = _DOUBT * self._record / (self._size or 1.0) / (1 + 2 * self._question.holds_out)
        return _PATIENCE - no_news + int(min(_FEW_ROWS / self._rows, _PATIENCE) + doubt)

    def _is_steady(self, sums: Sums, choice: Choice) -> bool:
        """An x that swings to and fro can keep its misfit."""
        most = max(_UNSTEADY, 1 + _CHANCE / math.sqrt(sums.rows))
        moved = norm_of(choice.x - sums.x)
        return sums.misfit <= most * self._record and moved <= most * sums.misfit

    def _keep_if_best(self, sums: Sums, choice: Choice, noise: float) -> None:
        """Once the misfit falls steadily, a later x is preferred unless it is clearly worse."""
        self._freedom += _RECENT * (min(choice.slopes / sums.rows, 1) - self._freedom)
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
                confirmed=least <= _UNSTEADY * sums.misfit,
            )
        self._best = best._replace(
            x=choice.last,
            prior=choice.prior,
            score=score,
            misfit=sums.misfit * math.sqrt(max(1 - self._freedom, _LEAST_UNFITTED**2)),
            grain=_LAST_GRAIN * noise * _fineness(choice, sums),
            freedom=self._freedom,
        )

    def _plan(self, sums: Sums, choice: Choice, on_support: bool) -> None:
        """The next question."""
        sparse, asked = choice.prior == SPARSE, self._question
        ratio = min(sums.misfit / self._last, 1.0) if 0 < self._last < math.inf else 1.0
        falling = ratio < (_SPENT if asked.on_support else _SETTLED)
        on_support = bool(sparse and choice.x.any() and (falling or on_support))
        self._settled, self._last = sparse and (self._settled or on_support), sums.misfit
        coarse = self._settled or (sparse and ratio < _SLOW) or not sums.x.any()
        expected = sums.misfit / math.sqrt(sums.rows) * max(ratio, _STEEPEST)
        self._question = Question(
            choice.x,
            _GRAIN * expected * _fineness(choice, sums),
            (_BLUR if coarse else _FINE_BLUR) * expected,
            choice.slopes / sums.rows,
            on_support,
            asked.holds_out,
        )

    def _hold_out_again(self) -> Asking[float]:
        """The entries were found only with all rows. Fit their values once more without some."""
        self._question = replace(self._question, on_support=True, holds_out=True)
        for _ in range(_WAVES_TO_UPDATE):
            sums = yield self._question
            noise = math.hypot(sums.misfit / math.sqrt(sums.rows), self._question.blur)
            self._plan(sums, self._chooser.choose(sums, noise or 1.0, True, False), on_support=True)
        return sums.held_out


def _progress(prior: str, resting: bool, rows: int) -> float:
    """The share of the least misfit below which a wave has brought some. More rows show less."""
    if prior != SPARSE:
        return max(_PROGRESS, 1 - _SEEN / math.sqrt(rows))
    return _PROGRESS_AT_REST if resting else _PROGRESS


def _has_no_news(x: Vector, before: Vector, noise: float) -> bool:
    return bool(x.any()) and not np.any(np.abs(x[before == 0]) > _NEWS * noise)


def _fineness(choice: Choice, sums: Sums) -> float:
    """Every entry that is not zero has a rounding error, and all of those add to the misfit."""
    if choice.prior == SPARSE:
        return 1.0
    return _DENSE_GRAIN / _GRAIN * math.sqrt(min(sums.rows / len(sums.x), 1))
