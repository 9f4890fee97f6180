"""Waiting for missing nodes at little cost: when a node greets, and when its radio may be off.

All nodes that wait are awake in the same windows on the clock. The time between windows doubles,
up to a quarter of `stop.wait`. A window is long enough for a greeting, its answer, and the news to
cross the tree. Each later epoch begins with one.
"""

import math

from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.node.node import Node

_AUTO_SECONDS, _FEWEST_AUTO_ROUNDS = 20 * 60, 100  # for `stop.wait: auto`
_WINDOWS_A_WAIT = 3.8  # a little under 4, so that the fourth window usually ends the wait
_LEAST_SPACING = 4  # window lengths from one window's start to the next
_HOPS_TO_ARRIVE, _HOPS_TO_ANSWER = 1.4, 1.5  # for a greeting
_LOSSY_GREETINGS, _LOSSY_HOPS = 3, 1.5  # greetings in a window, and a factor on its other hops
_CLASH_SPREAD = 1.5  # hops
_MARGIN = 0.1  # hops; a greeting comes so long after the others have woken
EARLY = 1e-8  # seconds; a timer that is due this soon has run out


class Windows:
    """The same at every node. Times are in seconds."""

    def __init__(
        self, given: TreeSettings, timeout: float, hop: float, opening: float = -math.inf
    ) -> None:
        """One more window begins at `opening`."""
        self._opening = opening
        self.wait = given.wait * timeout
        if given.wait_is_auto:
            self.wait = min(self.wait, max(_AUTO_SECONDS, _FEWEST_AUTO_ROUNDS * timeout))
        count = _LOSSY_GREETINGS if given.lossy_tree or given.greetings_clash else 1
        # A greeting is put off by a random part of this.
        self.spread = hop * _CLASH_SPREAD * given.greetings_clash
        self._greetings = [hop * _MARGIN + place * max(hop, self.spread) for place in range(count)]
        # The time from a window's start in which its greetings arrive.
        self.greetings_length = self._greetings[-1] + self.spread + _HOPS_TO_ARRIVE * hop
        crossing = (_HOPS_TO_ANSWER + 2 * given.height) * _LOSSY_HOPS**given.lossy_tree
        self.length = self.greetings_length + hop * crossing
        self._least = _LEAST_SPACING * self.length
        # With no wait, nodes meet as each epoch begins, and need few other windows.
        span = self.wait or _AUTO_SECONDS * given.has_epochs
        self._most = max(span / _WINDOWS_A_WAIT, self._least)

    def start_after(self, time: float) -> float:
        start = self._most * (math.floor((time + EARLY) / self._most) + 1)
        while start <= self._most and start / 2 >= self._least and start / 2 > time + EARLY:
            start /= 2
        return start

    def current(self, time: float) -> float:
        """The start of the window that is open, or else of the next."""
        if time + EARLY < self._opening + self.length:
            return self._opening
        return self.start_after(time - self.length)

    def greeting_after(self, time: float) -> float:
        starts = self.current(time), self.start_after(time)
        times = (start + offset for start in starts for offset in self._greetings)
        return next(at for at in times if at > time + EARLY)


class Lookout:
    """One node's greetings and sleep."""

    def __init__(self, node: Node, given: TreeSettings) -> None:
        opening = node.time if node.epoch > 1 else -math.inf
        self.windows = Windows(given, node.timeout, node.hop_time, opening)
        # When the wait for missing nodes ends, once it has begun.
        self.deadline: float | None = None
        self._node = node
        self.alert_until = self._gap = 0.0
        self._early_greeting = self._greeting = math.inf

    @property
    def is_alert(self) -> bool:
        return self._node.time < self.alert_until - EARLY

    @property
    def in_window(self) -> bool:
        return self.windows.current(self._node.time) <= self._node.time + EARLY

    @property
    def in_greetings(self) -> bool:
        into = self._node.time + EARLY - self.windows.current(self._node.time)
        return 0 <= into < self.windows.greetings_length

    @property
    def wait_is_over(self) -> bool:
        passed = self.deadline is not None and self._node.time >= self.deadline - EARLY
        return passed or not self.windows.wait

    @property
    def has_window_left(self) -> bool:
        return (
            self.deadline is None or self.windows.current(self._node.time) <= self.deadline + EARLY
        )

    @property
    def next_greeting(self) -> float:
        return min(self._early_greeting, self._greeting)

    @property
    def next_change(self) -> float:
        """When a window opens, its greetings end or it closes, or the node ceases to be alert."""
        edge = self.windows.current(self._node.time)
        if self.in_window:
            edge += self.windows.greetings_length if self.in_greetings else self.windows.length
        return min(edge, self.alert_until) if self.is_alert else edge

    def begin_wait(self) -> float:
        """Returns the deadline, which is the start of a window."""
        if self.deadline is None:
            self.deadline = self.windows.start_after(self._node.time + self.windows.wait)
        return self.deadline

    def stay_alert(self, seconds: float) -> None:
        self.alert_until = self._node.time + seconds

    def greet(self, first_in: float = math.inf) -> None:
        """Greet in each window from now on, and also ever more rarely from `first_in` seconds."""
        self._early_greeting, self._gap = self._spread_out(self._node.time + first_in), 0.0
        self._greeting = self._spread_out(self.windows.greeting_after(self._node.time))

    def stop_greeting(self) -> None:
        self._early_greeting = self._greeting = math.inf

    def take_greeting(self, only_in_windows: bool) -> bool:
        """Whether a greeting is due now. If so, the next is planned."""
        now = self._node.time
        if only_in_windows:
            self._early_greeting = math.inf
        if now < self.next_greeting - EARLY:
            return False
        if now >= self._early_greeting - EARLY:
            self._gap = 2 * self._gap or self.windows.length
            self._early_greeting = self._spread_out(now + self._gap)
        self._greeting = self._spread_out(self.windows.greeting_after(now))
        return True

    def _spread_out(self, time: float) -> float:
        spread = self.windows.spread
        return time + spread * self._node.rng.random() if spread else time
