"""The shared air: what each node senses, and which frames survive an overlap."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from wsn_cs.network import frames
from wsn_cs.network.topology import Topology

_BIT_TIME = frames.BYTE_TIME / 8
# A receiver finds a frame's preamble only if its power is above this share of the interference.
_LEAST_RATIO_TO_LOCK = 10 ** (-5 / 10)
_STRONGEST_DBM = 0.0  # what is sent


@dataclass(eq=False, slots=True)
class Signal:
    """One frame on the air, from its start up to but not including `end`."""

    sender: int
    start: int
    end: int
    # The other signals that overlapped it, by the node at which they did.
    overlaps: dict[int, list["Signal"]] = field(default_factory=dict)


class Channel:
    """Overlapping frames destroy each other, and a radio that is sending hears nothing."""

    def __init__(self, topology: Topology) -> None:
        self._covers = [[node, *others] for node, others in enumerate(topology.audible)]
        self._sensed_by = [
            [node for node in covered if (sender, node) not in topology.hidden]
            for sender, covered in enumerate(self._covers)
        ]
        self._signals: list[list[Signal]] = [[] for _ in self._covers]
        self._covered_until = [0] * topology.size
        self._sensed_until = [0] * topology.size if topology.hidden else self._covered_until

    def transmit(self, sender: int, now: int, duration: int) -> Signal:
        signal = Signal(sender, now, end := now + duration)
        covered_until, sensed_until = self._covered_until, self._sensed_until
        for node in self._covers[sender]:
            if covered_until[node] <= now:
                self._signals[node], covered_until[node] = [signal], end
                continue
            others = signal.overlaps[node] = [s for s in self._signals[node] if s.end > now]
            for other in others:
                other.overlaps.setdefault(node, []).append(signal)
            self._signals[node] = [*others, signal]
            covered_until[node] = max(covered_until[node], end)
        if sensed_until is not covered_until:
            for node in self._sensed_by[sender]:
                sensed_until[node] = max(sensed_until[node], end)
        return signal

    def clear_since(self, node: int, time: int) -> bool:
        """Whether the node has sensed nothing from then until now."""
        return self._sensed_until[node] <= time

    def chance(self, signal: Signal, node: int) -> float:
        """That a frame which has ended, and was overlapped at this node, has survived there."""
        return 0.0


class CapturingChannel(Channel):
    """A receiver locks on to the first frame that it finds, and ignores any that begin meanwhile.

    That frame's bits are then wrong as often as the ratio of signal to interference implies.
    """

    def __init__(self, topology: Topology) -> None:
        super().__init__(topology)
        self._links = topology.links
        self._power = {
            (sender, node): 10 ** (min(topology.strength((sender, node)), _STRONGEST_DBM) / 10)
            for sender, others in enumerate(topology.audible)
            for node in others
        }
        # The frame that each node last sent or locked on to.
        self._locked = [Signal(node, 0, 0) for node in range(topology.size)]

    def transmit(self, sender: int, now: int, duration: int) -> Signal:
        signal = self._locked[sender] = super().transmit(sender, now, duration)
        for node in self._covers[sender]:
            if self._locked[node].end <= now and (sender, node) in self._links:
                noise = sum(self._power[s.sender, node] for s in signal.overlaps.get(node, ()))
                if self._power[sender, node] > _LEAST_RATIO_TO_LOCK * noise:
                    self._locked[node] = signal
        return signal

    def chance(self, signal: Signal, node: int) -> float:
        if self._locked[node] is not signal:
            return 0.0
        others = [other for other in signal.overlaps[node] if other.sender != node]
        inside = (t for s in others for t in (s.start, s.end) if signal.start < t < signal.end)
        chance, power = 1.0, self._power[signal.sender, node]
        for start, end in pairwise(sorted({signal.start, signal.end, *inside})):
            if noise := sum(
                self._power[s.sender, node] for s in others if s.start <= start < s.end
            ):
                chance *= (1 - bit_error_rate(power / noise)) ** ((end - start) / _BIT_TIME)
        return chance


def bit_error_rate(ratio: float) -> float:
    """Of the 2.4 GHz radio, which sends 16 nearly orthogonal symbols, at this ratio of powers."""
    terms = (
        (-1) ** k * math.comb(16, k) * math.exp(20 * ratio * (1 / k - 1)) for k in range(2, 17)
    )
    return sum(terms) / 30
