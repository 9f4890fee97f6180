"""The falling threshold τ, and the moment at which it has come to rest."""

import math
from collections.abc import Iterable

from wsn_cs.algorithms.lean.coding import Update, entry_bytes

_START, _LOWEST = 2.5, 1e-5  # times the measurements' root mean square
# τ's goal, over the residual: low while the fit is poor, and then higher, to avoid fitting noise.
_POOR_FIT_GOAL, _GOOD_FIT_GOAL = 0.9, 1.15
# The support is taken to leave at least this share of the measurements free.
_LEAST_FREE_SHARE = 0.3
_MOST_LAG = 3  # τ is never further below its goal than this factor
# With this many measurements for each unknown, basis pursuit recovers a denser support than those
# goals admit. So if τ stalls with this share of M or N in use, the data gain weight. That acts as a
# lower τ would, but does not lengthen the messages.
_AMPLE_MEASUREMENTS, _DENSE, _MOST_WEIGHT = 0.5, 0.28, 300
_FIXED_BITS = 9  # of an entry in a message; it takes two more whenever τ halves
_FASTEST_FALL, _FASTEST_RISE = 1.8, 0.5  # of log τ in a round, in units of the rate
_AVERAGING_WEIGHT = 0.3  # of one round in the running level
_LOWEST_LEVEL, _HIGHEST_LEVEL = 1e-300, 1e8
# Progress is a change of τ by the factor _PROGRESS. A node waits for it for _SHORT_WAIT / rate
# rounds once the fit is good, and for _LONG_WAIT / rate while the support may still change.
_PROGRESS = 1.3
_LEVEL_WEIGHT = 0.25  # an exponent on the level's change, so that a threefold one is progress too
_SHORT_WAIT, _LONG_WAIT = 1.2, 6.0
_EXACT, _GOOD_FIT, _OVERSHOT = 1e-9, 3e-3, 3  # levels, over that of x = 0


class Schedule:
    """τ falls towards a goal, which is the network's residual, raised as the support fills up.

    The level is the mean squared residual, in units in which it starts at size² / m. The size is
    that of the signal, which is 1 in the first epoch.
    """

    def __init__(self, m: int, n: int, rate: float, size: float = 1.0) -> None:
        self.size = size
        self.level = size**2 / m
        self.tau = _START * size / math.sqrt(m)
        self.progress = 0
        self._holding = 0
        self._m, self._n = m, n
        self.data_weight = 1.0
        self._rate = rate
        self._at_progress = (self.tau, self.level)

    @property
    def overshot(self) -> bool:
        """Whether the fit is far worse than that of x = 0."""
        return self._unexplained > _OVERSHOT

    def gossip(self, heard: Iterable[tuple[float, Update]]) -> None:
        own = self.level
        for weight, update in heard:
            self.level += weight * (update.level - own)
            if update.progress > self.progress:
                self.mark_progress(update.progress)
            self._holding = max(self._holding, update.holding)

    def advance(self, number: int, own_level: float, significant: int) -> None:
        if not math.isnan(own_level):
            self.level += _AVERAGING_WEIGHT * (min(own_level, _HIGHEST_LEVEL) - self.level)
        free_share = max(1 - significant / self._m, _LEAST_FREE_SHARE)
        fit = math.log10(max(self._unexplained / _GOOD_FIT, 1))
        factor = _GOOD_FIT_GOAL + (_POOR_FIT_GOAL - _GOOD_FIT_GOAL) * min(fit, 1)
        lowest = _LOWEST
        if self._dense or self._stalls_dense(number, significant):
            if not self._dense:
                self.mark_progress(number)
            self.data_weight = min(self.data_weight * math.exp(self._rate), _MOST_WEIGHT)
            bits = 8 * entry_bytes(self._m, self._n) / max(significant, 1)
            factor, free_share, lowest = 1.0, 1.0, max(lowest, 2 ** ((_FIXED_BITS - bits) / 2))
        lowest = lowest * self.size / math.sqrt(self._m)
        goal = max(factor * math.sqrt(self.level) / free_share, lowest)
        speed = min(max(math.log(self.tau / goal), -_FASTEST_RISE), _FASTEST_FALL)
        # If the residual jumps, as when two groups meet, so does τ: a small τ means long messages.
        self.tau = max(self.tau * math.exp(-self._rate * speed), goal / _MOST_LAG)
        changes = (
            self.tau / self._at_progress[0],
            (self.level / self._at_progress[1]) ** _LEVEL_WEIGHT,
        )
        moved = [not 1 / _PROGRESS < change < _PROGRESS for change in changes]
        if moved[0] or (moved[1] and goal > lowest):
            self.mark_progress(number)

    def _stalls_dense(self, number: int, significant: int) -> bool:
        """Whether τ has stalled on a dense support. Judged at half the wait, before any stop."""
        m, n = self._m, self._n
        stalled = 2 * (number - self.progress) >= self._wait
        room = m >= n or (m >= _AMPLE_MEASUREMENTS * n and self._unexplained > _GOOD_FIT)
        return stalled and room and significant > _DENSE * min(m, n) and self._unexplained > _EXACT

    def begin_again(self, number: int) -> None:
        """An epoch begins, whose rounds are counted anew."""
        self._holding, self.data_weight = 0, 1.0
        self.mark_progress(number)

    def adopt(self, number: int, tau: float, level: float) -> None:
        self.tau, self.level = tau, level
        self.mark_progress(number)

    def mark_progress(self, number: int) -> None:
        self._at_progress, self.progress = (self.tau, self.level or _LOWEST_LEVEL), number

    def hold(self, number: int) -> None:
        """A neighbour is away, and the network should not stop yet."""
        self._holding = number

    def holding(self, number: int) -> int:
        """The last round in which any node asked to hold on, if that is recent, and else 0."""
        return self._holding if number - self._holding < _SHORT_WAIT / self._rate else 0

    def at_rest(self, number: int) -> bool:
        return number - self.progress >= self._wait

    @property
    def _unexplained(self) -> float:
        """The level, over that of x = 0."""
        return self.level * self._m / self.size**2

    @property
    def _dense(self) -> bool:
        return self.data_weight > 1

    @property
    def _wait(self) -> float:
        brief = self._unexplained < _GOOD_FIT and not self._dense
        return (_SHORT_WAIT if brief else _LONG_WAIT) / self._rate
