"""Solving epoch after epoch, each time from the last answer. See docs/epochs.md.

The first wave asks how that answer fits the new readings. A sparse signal is then tracked on its
support. A safe iteration repeats one stage, with the prior and the weight that suited before. All
else goes to the general solver, which starts from zero if the last answer is no help.
"""

import math
from dataclasses import replace
from statistics import median, median_high, mode

import numpy as np

from wsn_cs.sensing.problem import norm_of
from wsn_cs.solving.brief import BETTER_RATIO, EXACT_MISFIT, SPARSE, Brief, Fit
from wsn_cs.solving.iterations.message_passing import MessagePassing
from wsn_cs.solving.iterations.tracking import Tracker
from wsn_cs.solving.questions import Asking, Question, Solution, Sums
from wsn_cs.solving.solver import find_fit, path_for, solution_of
from wsn_cs.types import Vector

_JUMP = 2.0  # the last answer is rescaled if the readings' size changes by more than this factor
# The last answer helps if its misfit is below this share of a flat signal's. For a safe iteration
# it also helps if its misfit is below _USUAL times the score that fresh fits have had.
_HELPFUL, _USUAL = 0.5, 1.5
_WORST_MISFIT = 2.0  # of a repeated stage, over that of fresh fits
# A safe iteration chooses its prior and weight afresh each time that the number of epochs has grown
# by this factor.
_RETUNING = 3
_GOOD_SCORE = 0.3  # a sparse fit is tracked below this share of the misfit of x = 0
_MORE_ROWS = 1.1  # priors and weights are chosen afresh once there are so many times the rows
_ROUNDING_NOISE = 0.35  # times the noise, for the first sums of a solver that goes on
_MOST_KEPT = 0.5  # the largest weight of the last answer in a new one


class Follower:
    """What a solver keeps from one epoch to the next."""

    def __init__(self) -> None:
        self._last: Fit | None = None
        self._tracker: Tracker | None = None
        # The fresh fits of safe iterations since the signal was last unrelated to the one before.
        self._tunings: list[Fit] = []
        # The epochs since the first of those fits, and the rows of the last fresh fit.
        self._epochs = self._rows = 0
        # Fresh solves in a row that lacked rows, and were poor or broken off.
        self._failures = 0

    def forget_rows(self) -> None:
        """Other nodes take part from now on."""
        if self._tracker:
            self._tracker.forget_rows()

    def first(self, brief: Brief, start: Vector, rounding_noise: float = 0.0) -> Asking[Solution]:
        """The first epoch, for whose readings `brief` was made."""
        self._failures = 0
        return self._note((yield from self._general(brief, start, rounding_noise)))

    def follow(self, brief: Brief, start: Vector) -> Asking[Solution]:
        if brief.rows > _MORE_ROWS * self._rows:
            self._tunings, self._failures = [], 0
        asked, sums = yield from self._open(brief, start)
        brief = replace(brief, size=sums.size or brief.size, rows=sums.rows)
        limit, fit = self._last.limit if self._last else math.inf, None
        if not sums.size:
            fit = Fit(0 * start, SPARSE if SPARSE in brief.priors else brief.priors[0], 0.0)
            return solution_of(fit._replace(size=brief.size, dof_per_row=0))
        helps = sums.x.any() and sums.misfit < _HELPFUL * _flat_misfit(brief, sums.x)
        if self._tracker and asked.known_products is not None:
            fit = yield from self._tracker.run(brief, asked, sums)
        elif self._tunings:
            helps = helps or sums.misfit < _USUAL * self._usual("score") * brief.size
            if helps and self._epochs + 1 < _RETUNING ** len(self._tunings):
                fit = yield from self._repeat_stage(brief, sums)
        if fit:
            return self._note(fit._replace(limit=limit))
        if limit < math.inf:
            yield Question(sums.x, asked.rounding_step, limit=math.inf)
        self._tunings *= bool(helps)
        warm = helps and not self._tunings
        noise = _ROUNDING_NOISE * sums.misfit / math.sqrt(sums.rows) * warm
        return self._note((yield from self._general(brief, sums.x * warm, noise)))

    def _open(self, brief: Brief, x: Vector) -> Asking[tuple[Question, Sums]]:
        """The question about the last answer, and its sums. After a jump, it is rescaled first."""
        last = self._last
        if last and last.limit < math.inf:  # other readings may be left out by now
            self.forget_rows()
        asked = replace(self._question(brief, x), with_size=True)
        sums = yield asked
        if not (last and sums.size and x.any()) or 1 / _JUMP < sums.size / last.size < _JUMP:
            return asked, sums
        growth = sums.size / last.size
        step, limit = last.rounding_step * growth, last.limit * max(growth, 1)
        self._last = last._replace(size=sums.size, rounding_step=step, limit=limit)
        if self._tracker:
            self._tracker.rescale(growth)
        asked = self._question(brief, growth * x)
        return asked, (yield asked)._replace(size=sums.size)

    def _question(self, brief: Brief, x: Vector) -> Question:
        size, step = (self._last.size, self._last.rounding_step) if self._last else (brief.size, 0)
        if self._tracker and Tracker.suits(x, brief.rows):
            return self._tracker.question(replace(brief, size=size), x)
        return Question(x, step or EXACT_MISFIT * size / math.sqrt(len(x)), no_sums=True)

    def _general(self, brief: Brief, start: Vector, rounding_noise: float) -> Asking[Fit]:
        """A tree that lacks rows and keeps failing makes its long tries ever more rarely."""
        failures = self._failures = (self._failures + 1) * brief.lacks_rows
        if self._last and not self._tracker:  # the longest is for a signal that has proved sparse
            brief = replace(brief, lacks_rows=False)
        self._tracker, self._rows = None, brief.rows
        if failures.bit_count() > 1:
            fit = yield from MessagePassing(brief, start).run(rounding_noise)
        else:
            fit = yield from find_fit(brief, start, rounding_noise)
        self._failures *= not fit.score < _GOOD_SCORE * fit.size
        if not (fit.size and fit.score < math.inf):
            return fit
        if fit.weight:
            self._epochs *= bool(self._tunings)
            self._tunings.append(fit._replace(x=np.zeros(0)))
        elif self._tunings and fit.score < BETTER_RATIO * self._usual("score") * fit.size:
            self._tunings = []
        if fit.prior == SPARSE and fit.score < _GOOD_SCORE * fit.size and not self._tunings:
            self._tracker = Tracker(fit)
        return fit

    def _usual(self, field: str) -> float:
        """Of the fresh fits, as a share of the misfit of x = 0."""
        return float(median(getattr(fit, field) / fit.size for fit in self._tunings))

    def _repeat_stage(self, brief: Brief, sums: Sums) -> Asking[Fit | None]:
        """The last answer counts as far as the new readings differ from it only by noise."""
        prior = mode(fit.prior for fit in self._tunings)
        weight = median_high(fit.weight for fit in self._tunings if fit.prior == prior)
        score = self._usual("score") * brief.size
        start = Fit(sums.x, prior, score, misfit=sums.misfit, size=brief.size, rows=brief.rows)
        fit = yield from path_for(brief, prior, start).repeat(weight)
        if fit.misfit > _WORST_MISFIT * self._usual("misfit") * brief.size:
            return None
        kept = min((fit.misfit / (sums.misfit or math.inf)) ** 2, _MOST_KEPT)
        return start._replace(x=fit.x + kept * (sums.x - fit.x), rounding_step=fit.rounding_step)

    def _note(self, fit: Fit) -> Solution:
        self._last = fit._replace(x=np.zeros(0)) if fit.size else None
        self._epochs += 1
        return solution_of(fit)


def _flat_misfit(brief: Brief, x: Vector) -> float:
    """About the misfit of the best constant signal, if the new one varies as much as x."""
    if brief.view is None:
        return brief.size
    signal = brief.view.signal(x)
    brief.spend(brief.view.operations)
    return min(brief.size, norm_of(signal - np.mean(signal)))
