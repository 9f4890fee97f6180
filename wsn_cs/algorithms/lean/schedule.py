"""The falling threshold τ, and the moment at which it has come to rest."""

import math
from collections.abc import Iterable

from wsn_cs.algorithms.lean.coding import Update

_START, _LOWEST = 2.5, 1e-5  # times the measurements' root mean square
# τ's goal, over the residual: low while the fit is poor, and then higher, to avoid fitting noise.
_POOR_FIT_GOAL, _GOOD_FIT_GOAL = 0.9, 1.15
_LEAST_FREE_SHARE = 0.3  # of the measurements, that the support is taken to leave over
_MOST_LAG = 3  # τ is never further below its goal than this factor
_FASTEST_FALL, _FASTEST_RISE = 1.8, 0.5  # times the rate
_MEMORY = 0.3
_LOWEST_LEVEL, _HIGHEST_LEVEL = 1e-300, 1e8
# Progress is a change of τ by this factor. It is awaited for so many times 1 / rate: briefly once
# the fit is good, and longer while the support may still change.
_PROGRESS = 1.3
_LEVEL_WEIGHT = 0.25  # so a threefold change of the level is progress too
_SHORT_WAIT, _LONG_WAIT = 1.2, 6.0
_GOOD_FIT, _OVERSHOT = 3e-3, 3  # squared residuals, over the measurements' mean square


class Schedule:
    """τ falls towards a goal, which is the network's residual, raised as the support fills up.

    The level is the mean squared residual, in units in which it starts at 1 / m.
    """

    def __init__(self, m: int, rate: float) -> None:
        self.level = 1 / m
        self.tau = _START / math.sqrt(m)
        self.progress = 0
        self._holding = 0
        self._m = m
        self._rate = rate
        self._at_progress = (self.tau, self.level)

    @property
    def overshot(self) -> bool:
        """The fit is far worse than that of no estimate at all."""
        return self.level * self._m > _OVERSHOT

    def gossip(self, heard: Iterable[tuple[float, Update]]) -> None:
        own = self.level
        for weight, update in heard:
            self.level += weight * (update.level - own)
            if update.progress > self.progress:
                self.stir(update.progress)
            self._holding = max(self._holding, update.holding)

    def advance(self, number: int, own_level: float, significant: int) -> None:
        if not math.isnan(own_level):
            self.level += _MEMORY * (min(own_level, _HIGHEST_LEVEL) - self.level)
        free_share = max(1 - significant / self._m, _LEAST_FREE_SHARE)
        fit = math.log10(max(self.level * self._m / _GOOD_FIT, 1))
        factor = _GOOD_FIT_GOAL + (_POOR_FIT_GOAL - _GOOD_FIT_GOAL) * min(fit, 1)
        goal = max(factor * math.sqrt(self.level) / free_share, _LOWEST / math.sqrt(self._m))
        speed = min(max(math.log(self.tau / goal), -_FASTEST_RISE), _FASTEST_FALL)
        # If the residual jumps, as when two groups meet, so does τ: a small τ means long messages.
        self.tau = max(self.tau * math.exp(-self._rate * speed), goal / _MOST_LAG)
        changes = (
            self.tau / self._at_progress[0],
            (self.level / self._at_progress[1]) ** _LEVEL_WEIGHT,
        )
        moved = [not 1 / _PROGRESS < change < _PROGRESS for change in changes]
        if moved[0] or (moved[1] and goal > _LOWEST / math.sqrt(self._m)):
            self.stir(number)

    def adopt(self, number: int, tau: float, level: float) -> None:
        self.tau, self.level = tau, level
        self.stir(number)

    def stir(self, number: int) -> None:
        self._at_progress, self.progress = (self.tau, self.level or _LOWEST_LEVEL), number

    def hold(self, number: int) -> None:
        """A neighbour is away, and the network should not stop yet."""
        self._holding = number

    def holding(self, number: int) -> int:
        """The last round in which any node asked to hold on, if that is recent, and else 0."""
        return self._holding if number - self._holding < _SHORT_WAIT / self._rate else 0

    def at_rest(self, number: int) -> bool:
        wait = _SHORT_WAIT if self.level * self._m < _GOOD_FIT else _LONG_WAIT
        return number - self.progress >= wait / self._rate
