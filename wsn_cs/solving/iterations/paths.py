"""A safe iteration as a path: fits in stages, each with a weaker prior than the one before."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

from wsn_cs.solving.brief import EXACT, Brief, Fit
from wsn_cs.solving.questions import Asking, Question, Sums
from wsn_cs.types import Vector

FINE = 0.01  # a held-out misfit, over that of x = 0, beyond which priors are not told apart
_FAR_CLOSER = 0.02  # of the held-out misfit
_IDLE_STAGES = 2  # in which the held-out misfit does not fall
_PROGRESS = 0.95  # of the least held-out misfit so far
# A later stage is kept if the logarithm of its held-out misfit, on h rows, is at most
# _TIE - _FEW_ROWS / h² above the least.
_TIE, _FEW_ROWS = 0.06, 12
_CLOSE = 0.1  # of the held-out misfit; a closer fit would change little
_MOST_STAGES = 30


class Path(ABC):
    fall: ClassVar[float]
    """Of the prior's weight, from one stage to the next."""
    gaining: ClassVar[float] = 0.85
    """While each stage brings the held-out misfit below this share, it may yet overtake a rival."""

    def __init__(self, brief: Brief, prior: str, start: Vector, weight: float) -> None:
        self.best = Fit(start, prior)
        self.waves = 0
        self.was_implied = False
        self._brief = brief
        self._weight = self._best_weight = weight
        # The step to which the last iterate was rounded.
        self._grain = 0.0
        self._ended: Sums | None = None

    @abstractmethod
    def _stage(self, start: Vector, holds_out: bool) -> Asking[Sums]:
        """Fit at the present weight. Returns the sums of where it ends."""

    def follow(self, rival: float = math.inf, patience: float = math.inf) -> Asking[None]:
        """Until the held-out misfit stops falling, or is above a rival's after so many waves."""
        x, record, idle = self.best.x, math.inf, 0
        for _ in range(_MOST_STAGES):
            self._ended = sums = yield from self._stage(x, holds_out=True)
            x, score = sums.x, sums.held_out
            # Rows that are unlike all others cannot be predicted, and say nothing against a closer
            # fit. But a few rows favour one by chance too often.
            bar = math.exp(_TIE - _FEW_ROWS / sums.other_rows**2) if sums.other_rows else 1.0
            if kept := score < bar * min(self.best.score, record * max(1 / bar, 1)):
                self.best, self._best_weight = self._fit(sums), self._weight
            goes_on = score < _PROGRESS * record or (kept and sums.misfit > _CLOSE * score)
            idle = 0 if goes_on else idle + bool(x.any())
            size, gains = self._brief.size, score <= self.gaining * record
            behind = self.waves >= patience and score > max(rival, FINE * size) and not gains
            record = min(record, score)
            # Held-out readings that follow from the others are predicted by any close fit.
            self.was_implied = score < FINE * size and sums.misfit < _FAR_CLOSER * score
            if idle >= _IDLE_STAGES or behind or self.was_implied or sums.misfit <= EXACT * size:
                return
            self._weight *= self.fall

    def finish(self) -> Asking[Fit]:
        """The best stage again, with all rows."""
        self._weight = self._best_weight
        sums = yield from self._stage(self.best.x, holds_out=False)
        if self._ended and self._ended.x is self.best.x:  # they never objected to a closer fit
            self._weight *= self.fall**2
            sums = yield from self._stage(sums.x, holds_out=False)
        return self.best._replace(x=sums.x, misfit=sums.misfit, grain=self._grain)

    def _begin(self, start: Vector, holds_out: bool) -> Asking[Sums]:
        """The sums at the start of a stage. They are known if it goes on from the last."""
        return (
            self._ended if self._ended and holds_out else (yield self._question(start, holds_out))
        )

    def _question(self, x: Vector, holds_out: bool) -> Question:
        """For `_begin`."""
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
            self._grain,
        )
