"""Counts one node's waits in `receive` and `sleep`, for whoever looks for a stalled run."""

from collections.abc import Callable

from wsn_cs.network.clock import Clock
from wsn_cs.node.setup import NodeSetup, Timing
from wsn_cs.registry import ALGORITHMS
from wsn_cs.units import FOR_EVER, ticks

# Waits are told in spells of this many. A node with more than MOST_SPELLS in a row is stuck.
_SPELL, MOST_SPELLS = 1000, 10
# On a real clock a wait counts once for each of these that it lasts.
_REAL_WAIT = ticks(0.002)
# No more than this of a wait is counted: if the algorithm gave a time, and if it gave none.
_MOST_IF_GIVEN, _MOST_BY_DEFAULT = ticks(1.0), ticks(10.0)


def quiet_time(timing: Timing) -> int:
    """The ticks in which a message that has been sent will have arrived."""
    return ticks(1.0) + 4 * timing.exchange


class WaitCounter:
    def __init__(self, setup: NodeSetup, clock: Clock, is_sending: Callable[[], bool]) -> None:
        # The node has been in one wait with no limit for the quiet time, and its radio is free.
        self.blocked = False
        self._setup = setup
        self._clock = clock
        self._is_sending = is_sending
        self._tell: Callable[[int], None] = lambda spells: None
        self._by_duration = False
        self._count = self._wait_number = self._began = self._most = 0

    def watch(self, tell: Callable[[int], None], real_clock: bool) -> None:
        """`tell` is called with the number of new spells, and with 0 if only `blocked` changes."""
        self._tell = tell
        # The built-in algorithms give up by themselves, after times that follow the timeout.
        self._by_duration = real_clock and self._setup.algorithm not in ALGORITHMS

    def begin(self, longest: int | None) -> None:
        if self._by_duration:
            self._began = self._clock.now
            self._most = _MOST_BY_DEFAULT if longest is None else _MOST_IF_GIVEN
        if longest == FOR_EVER:
            self._clock.later(quiet_time(self._setup.timing), self._block, self._wait_number)

    def end(self) -> None:
        self._wait_number += 1
        self._count += 1
        if self._by_duration:
            self._count += min(self._clock.now - self._began, self._most) // _REAL_WAIT
        if self.blocked or self._count >= _SPELL:
            spells, self._count = divmod(self._count, _SPELL)
            self.blocked = False
            self._tell(spells)

    def forget(self) -> None:
        """The node boots again, so any wait is over."""
        self._wait_number += 1
        self.blocked = False

    def _block(self, wait_number: int) -> None:
        if wait_number != self._wait_number:
            return
        if self._is_sending():
            self._clock.later(quiet_time(self._setup.timing), self._block, wait_number)
        else:
            self.blocked = True
            self._tell(0)
