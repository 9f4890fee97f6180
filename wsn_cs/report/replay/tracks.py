"""Lists that thin themselves, so that a run of any length fits a page."""

import re
from collections import Counter
from collections.abc import Hashable
from typing import Generic, NamedTuple, TypeVar

V = TypeVar("V")
FINEST = 1e-6  # seconds
_MOST_KINDS = 500
_BYTES_AN_EVENT, _BYTES_AN_ESCAPE = 40, 12


class Changes(Generic[V]):
    """What each of several rows became, and when.

    When there are too many, time is cut into steps, and each row keeps its last change in each.
    """

    def __init__(self, most: int, rows: int) -> None:
        self.entries: list[tuple[float, int, V]] = []
        # The length of a step, or 0 if nothing has been left out.
        self.step = 0.0
        self._most = max(most, 4 * rows)
        self._last: dict[int, int] = {}

    def add(self, time: float, row: int, value: V) -> None:
        if (place := self._last.get(row)) is not None:
            then, _, old = self.entries[place]
            if value == old:
                return
            if time == then or (self.step and time // self.step == then // self.step):
                self.entries[place] = time, row, value
                return
        self._last[row] = len(self.entries)
        self.entries.append((time, row, value))
        while len(self.entries) > self._most:
            self._thin(2 * self.step or FINEST)

    def _thin(self, step: float) -> None:
        kept = {(row, time // step): (time, row, value) for time, row, value in self.entries}
        self.entries, self.step = list(kept.values()), step
        self._last = {row: place for place, (_, row, _) in enumerate(self.entries)}


class Event(NamedTuple):
    time: float
    # None for the whole network.
    node: int | None
    text: str
    # The nodes that the text names.
    named: tuple[int, ...] = ()
    # It is a fault, or the first sign that a node has noticed one.
    is_key: bool = False


class Journal:
    """Events in words. When there are too many, the commonest kind loses every second event."""

    def __init__(self, most_bytes: int) -> None:
        self.seen = Counter[Hashable]()
        # By kind, each with its place among all events.
        self._kept: dict[Hashable, list[tuple[int, Event]]] = {}
        self._count = 0
        self._strides: dict[Hashable, int] = {}
        self._bytes = Counter[Hashable]()
        self._room = most_bytes

    def add(self, event: Event, pattern: str | None = None) -> None:
        """Events are of one kind if their `pattern`, or else text, differs only in numbers."""
        kind: Hashable = re.sub(r"[\d.,]+", "", pattern or event.text), event.is_key
        if kind not in self.seen and len(self.seen) >= _MOST_KINDS:
            kind = "", event.is_key
        if not self.seen[kind] % self._strides.setdefault(kind, 1):
            self._kept.setdefault(kind, []).append((self._count, event))
            self._charge(kind, _size(event))
        self.seen[kind] += 1
        self._count += 1
        while self._room < 0:
            self._thin(self._bytes.most_common(1)[0][0])

    def events(self) -> list[tuple[Event, int]]:
        """Those that are kept, in order, each with the number that there were of its kind."""
        kept = [(*one, self.seen[kind]) for kind, own in self._kept.items() for one in own]
        return [(event, count) for _, event, count in sorted(kept)]

    def _thin(self, kind: Hashable) -> None:
        own = self._kept[kind]
        self._kept[kind], self._strides[kind] = own[::2] * (len(own) > 1), 2 * self._strides[kind]
        self._charge(kind, sum(_size(event) for _, event in self._kept[kind]) - self._bytes[kind])

    def _charge(self, kind: Hashable, size: int) -> None:
        self._bytes[kind] += size
        self._room -= size


def _size(event: Event) -> int:
    """At the most, as JSON in a page."""
    escapes = len(re.findall(r"""[^ -~]|["\\<>&']""", event.text))
    return _BYTES_AN_EVENT + len(event.text) + _BYTES_AN_ESCAPE * escapes + 6 * len(event.named)
