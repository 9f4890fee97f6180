"""A run's messages and radio time, counted in frames. Stretches with no event have none."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from wsn_cs.network.graph.topology import Edge
from wsn_cs.report.replay.tracks import FINEST
from wsn_cs.types import Vector

DELIVERED, LOST, IGNORED = range(3)
_MOST_FRAMES, _FEWEST_FRAMES = 2000, 60
# The most frames times nodes, and the most counts of a link in a frame.
_MOST_CELLS, _MOST_FLOWS = 500_000, 120_000
_FIRST_LENGTH = 64 * FINEST


@dataclass(eq=False)
class Frame:
    # The times of its first and last events. It lasts until the next frame begins.
    start: float
    last: float
    # For each node: the seconds that its radio had been on before, and the messages that it sent.
    radio_before: Vector
    sent: Vector
    # Messages by their fate: in all, and the delivered and the lost ones on each link.
    fates: list[int] = field(default_factory=lambda: [0, 0, 0])
    flows: dict[Edge, list[int]] = field(default_factory=dict)

    def count(self, link: Edge, fate: int) -> None:
        self.fates[fate] += 1
        if fate != IGNORED:
            self.flows.setdefault(link, [0, 0])[fate] += 1

    def absorb(self, later: "Frame") -> None:
        self.last, self.sent = later.last, self.sent + later.sent
        self.fates = [a + b for a, b in zip(self.fates, later.fates, strict=True)]
        for link, (delivered, lost) in later.flows.items():
            own = self.flows.setdefault(link, [0, 0])
            own[DELIVERED] += delivered
            own[LOST] += lost


class Frames:
    """When there are too many, their length doubles."""

    def __init__(self, nodes: int, radio_seconds: Callable[[], Vector]) -> None:
        self.all: list[Frame] = []
        self.length = _FIRST_LENGTH
        # Some frame has lost its least busy links.
        self.lack_links = False
        self._nodes, self._radio_seconds = nodes, radio_seconds
        self._most = min(max(_MOST_CELLS // nodes, _FEWEST_FRAMES), _MOST_FRAMES)
        self._flows, self._ends_at = 0, -1.0

    def is_over(self, time: float) -> bool:
        """Whether an event at this time begins a new frame."""
        return time >= self._ends_at

    def at(self, time: float) -> Frame:
        if time >= self._ends_at:
            self.close()
            self.all.append(Frame(time, time, self._radio_seconds(), np.zeros(self._nodes)))
            self._ends_at = (time // self.length + 1) * self.length
        self.all[-1].last = time
        return self.all[-1]

    def close(self) -> None:
        """The last frame is complete."""
        self._flows += sum(map(self._trim, self.all[-1:]))
        while len(self.all) >= self._most or self._flows > _MOST_FLOWS:
            self.length *= 2
            merged: dict[float, Frame] = {}
            for frame in self.all:
                if (first := merged.setdefault(frame.start // self.length, frame)) is not frame:
                    first.absorb(frame)
            self.all = list(merged.values())
            self._flows = sum(map(self._trim, self.all))

    def _trim(self, frame: Frame) -> int:
        """Keep the links with most losses, and then with most messages. Returns how many."""
        if len(frame.flows) > (most := _MOST_FLOWS // _FEWEST_FRAMES):
            order = sorted(frame.flows.items(), key=lambda flow: flow[1][::-1], reverse=True)
            frame.flows, self.lack_links = dict(order[:most]), True
        return len(frame.flows)
