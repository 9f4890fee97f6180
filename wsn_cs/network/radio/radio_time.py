"""How long a radio has sent, received and listened. It is in one state at a time.

Readings are exact at any moment, even during a frame or a run of frames. Times are in ticks.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from wsn_cs.types import Vector

# Ticks of sending, of receiving, and of idle listening.
RadioTimes = tuple[float, float, float]
# Gives the ticks that a radio would have listened in vain by a time.
Pattern = Callable[[int], float]
ALWAYS: Pattern = int

# The columns of `FrameLedger.entries`: the ticks of sending, receiving and listening that frames
# have added to an idle radio's; the same three for the frame under way; and its start and end.
BOOKED, UNDER_WAY, BEGAN, ENDS, LEDGER_COLUMNS = 0, 3, 6, 7, 8


class Stopwatch:
    """Adds up how far `counter(now)` advances while running. The default counter is the time."""

    def __init__(self, counter: Callable[[int], float] = int) -> None:
        self._counter = counter
        self._total: float = 0
        self._since: float | None = None

    def set(self, now: int, running: bool) -> None:
        self._total = self.read(now)
        self._since = self._counter(now) if running else None

    @property
    def running(self) -> bool:
        return self._since is not None

    def read(self, now: int) -> float:
        return self._total + (0 if self._since is None else self._counter(now) - self._since)


class RadioLedger(ABC):
    @abstractmethod
    def switch(self, now: int, on: bool) -> None:
        """Switching off ends whatever the radio was doing."""

    @abstractmethod
    def times(self, now: int) -> RadioTimes: ...


class _Backlog:
    """The time spent on jobs that are done one after another."""

    def __init__(self) -> None:
        self.total = 0
        self._until = 0

    def add(self, now: int, duration: int) -> None:
        self.total += duration
        self._until = max(self._until, now) + duration

    def cut(self, now: int) -> None:
        self.total, self._until = self.read(now), now

    def read(self, now: int) -> int:
        return self.total - max(0, self._until - now)


class AlwaysOnRadio(RadioLedger):
    """The ideal radio listens unless it sends or receives.

    Messages may overlap. Each is then booked as received in the radio's next free time.
    """

    def __init__(self) -> None:
        self._on = Stopwatch()
        self._sending, self._active = _Backlog(), _Backlog()

    def switch(self, now: int, on: bool) -> None:
        self._on.set(now, on)
        self._sending.cut(now)
        self._active.cut(now)

    def send(self, now: int, duration: int) -> None:
        if self._on.running:
            self._sending.add(now, duration)
            self._active.add(now, duration)

    def receive(self, now: int, duration: int) -> None:
        if self._on.running:
            self._active.add(now, duration)

    def times(self, now: int) -> RadioTimes:
        sending, active = self._sending.read(now), self._active.read(now)
        return sending, active - sending, self._on.read(now) - active


class FrameLedger(RadioLedger):
    """An 802.15.4 radio listens always, or for a while in each slot that it wakes for.

    The compiled radio books in `entries` the time that frames add to this idle listening.
    """

    def __init__(self) -> None:
        self.entries: Vector = np.zeros(LEDGER_COLUMNS)
        # How the radio listens while the algorithm has it on, and otherwise; and how it does now.
        self._working = ALWAYS
        self._resting: Pattern | None = None
        self._pattern: Pattern | None = None
        self._on = False
        # Added to the present pattern's count, this gives all the listening so far.
        self._listened = 0.0

    def switch(self, now: int, on: bool) -> None:
        self._on = on
        if (pattern := self._working if on else self._resting) != self._pattern:
            self.entries[:UNDER_WAY], self.entries[UNDER_WAY:] = self._booked(now), 0
            self._follow(now, pattern)

    def rest_in(self, pattern: Pattern | None) -> None:
        """How the MAC listens by itself, from the next `switch` on."""
        self._resting = pattern

    def listen_in(self, now: int, pattern: Pattern) -> None:
        """How the algorithm has it listen. This must not be called in the middle of a slot."""
        self._working = pattern
        if self._on:
            self._follow(now, pattern)

    def times(self, now: int) -> RadioTimes:
        send, receive, listen = self._booked(now)
        return send, receive, listen + self._listened + (self._pattern(now) if self._pattern else 0)

    def _follow(self, now: int, pattern: Pattern | None) -> None:
        before, after = (one(now) if one else 0 for one in (self._pattern, pattern))
        self._pattern, self._listened = pattern, self._listened + before - after

    def _booked(self, now: int) -> RadioTimes:
        send, receive, listen, sending, receiving, listening, began, ends = self.entries.tolist()
        share = 1.0 if now >= ends else (now - began) / (ends - began)
        return send + share * sending, receive + share * receiving, listen + share * listening
