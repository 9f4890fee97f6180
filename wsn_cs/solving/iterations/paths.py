"""A safe iteration as a path: fits in stages, each with a weaker prior than the one before."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from wsn_cs.solving.brief import EXACT_MISFIT, Brief, Fit
from wsn_cs.solving.questions import Asking, Question, Sums
from wsn_cs.types import Vector

# Priors are not told apart once the held-out misfit is below this share of that of x = 0.
FINE_MISFIT = 0.01
# A misfit below this share of a fine held-out misfit shows that the held-out readings follow from
# the fitted ones.
_IMPLIED_RATIO = 0.02
_IDLE_STAGES = 2  # a path ends after this many stages in which the held-out misfit does not fall
_PROGRESS = 0.95  # a held-out misfit below this share of the least so far is progress
# A later stage is kept if the logarithm of its held-out misfit, on h rows, is at most
# _TIE - _FEW_ROWS / h² above the least.
_TIE, _FEW_ROWS = 0.06, 12
_CLOSE_RATIO = 0.1  # below this share of the held-out misfit, a closer fit would change little
_MOST_STAGES = 30


class Path(ABC):
    weight_factor: ClassVar[float]
    """The prior's weight is multiplied by this from one stage to the next."""
    gaining_ratio: ClassVar[float] = 0.85
    """While each stage cuts the held-out misfit to this share, the path may overtake a rival."""

    def __init__(self, brief: Brief, prior: str, start: Vector, weight: float) -> None:
        self.best = Fit(start, prior)
        self.waves = 0
        self.was_implied = False
        self._brief = brief
        self._weight = self._best_weight = weight
        # The step to which the last iterate was rounded.
        self._rounding_step = 0.0
        self._ended: Sums | None = None
        self._repeats = False

    @abstractmethod
    def _stage(self, start: Vector, holds_out: bool) -> Asking[Sums]:
        """Fit at the present weight. Returns the sums at the stage's last iterate."""

    def follow(self, rival: float = math.inf, patience: float = math.inf) -> Asking[None]:
        """Run stages until the held-out misfit stops falling.

        After `patience` waves, the path also ends if that misfit is above `rival` and falls slowly.
        """
        x, record, idle = self.best.x, math.inf, 0
        for _ in range(_MOST_STAGES):
            self._ended = sums = yield from self._stage(x, holds_out=True)
            x, score = sums.x, sums.held_out
            # Rows that are unlike all others cannot be predicted, and say nothing against a closer
            # fit. But with few held-out rows, chance favours the closer fit too often.
            bar = math.exp(_TIE - _FEW_ROWS / sums.other_rows**2) if sums.other_rows else 1.0
            if kept := score < bar * min(self.best.score, record * max(1 / bar, 1)):
                self.best, self._best_weight = self._fit(sums), self._weight
            goes_on = score < _PROGRESS * record or (kept and sums.misfit > _CLOSE_RATIO * score)
            idle = 0 if goes_on else idle + bool(x.any())
            size, gains = self._brief.size, score <= self.gaining_ratio * record
            behind = self.waves >= patience and score > max(rival, FINE_MISFIT * size) and not gains
            record = min(record, score)
            # Held-out readings that follow from the others are predicted by any close fit.
            self.was_implied = score < FINE_MISFIT * size and sums.misfit < _IMPLIED_RATIO * score
            if (
                idle >= _IDLE_STAGES
                or behind
                or self.was_implied
                or sums.misfit <= EXACT_MISFIT * size
            ):
                return
            self._weight *= self.weight_factor

    def finish(self) -> Asking[Fit]:
        """Repeat the best stage with all rows."""
        self._weight = self._best_weight
        sums = yield from self._stage(self.best.x, holds_out=False)
        # If the last stage was the best, the held-out rows never spoke against a closer fit.
        if self._ended and self._ended.x is self.best.x:
            self._weight *= self.weight_factor**2
            sums = yield from self._stage(sums.x, holds_out=False)
        weight = self._weight / self._unit_of_weight
        step = self._rounding_step
        return self.best._replace(x=sums.x, misfit=sums.misfit, rounding_step=step, weight=weight)

    def repeat(self, weight: float) -> Asking[Fit]:
        """One quick stage with all rows, at the `weight` of a fit to earlier readings."""
        self._weight, self._repeats = weight * self._unit_of_weight, True
        return self._fit((yield from self._stage(self.best.x, holds_out=False)))

    @property
    def _unit_of_weight(self) -> float:
        """What the weight is proportional to, if the signal is scaled."""
        return 1.0

    def _begin(self, start: Vector, holds_out: bool) -> Asking[Sums]:
        """The sums at a stage's start. While rows are held out, the last stage's are reused."""
        return (
            self._ended if self._ended and holds_out else (yield self._question(start, holds_out))
        )

    def _question(self, x: Vector, holds_out: bool) -> Question:
        """The question about x. Only a subclass that calls `_begin` needs to supply it."""
        raise NotImplementedError

    def _fit(self, sums: Sums) -> Fit:
        held_out = sums.other_misfit if sums.other_rows else None
        return Fit(
            sums.x,
            self.best.prior,
            sums.held_out,
            held_out,
            sums.other_rows,
            sums.misfit,
            self._rounding_step,
        )
