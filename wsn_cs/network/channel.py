"""The shared air: which frames overlap at which receiver."""

from dataclasses import dataclass, field


@dataclass(eq=False)
class Signal:
    """One frame on the air, from its start up to but not including `end`."""

    sender: int
    start: int
    end: int
    # The nodes at which something else overlapped it.
    spoiled: set[int] = field(default_factory=set)


class Channel:
    """Overlapping frames destroy each other, and a radio that is sending hears nothing."""

    def __init__(self, audible: list[list[int]]) -> None:
        self._covers = [[node, *others] for node, others in enumerate(audible)]
        self._signals: list[list[Signal]] = [[] for _ in audible]
        self._busy_until = [0] * len(audible)

    def transmit(self, sender: int, now: int, duration: int) -> Signal:
        """Start a frame. Its `spoiled` is final once it has ended."""
        signal = Signal(sender, now, now + duration)
        for node in self._covers[sender]:
            if self._busy_until[node] <= now:
                self._signals[node] = [signal]
            else:
                overlapping = [other for other in self._signals[node] if other.end > now]
                self._signals[node] = [*overlapping, signal]
                for spoiled in self._signals[node]:
                    spoiled.spoiled.add(node)
            self._busy_until[node] = max(self._busy_until[node], signal.end)
        return signal

    def clear_since(self, node: int, time: int) -> bool:
        """Whether the node has sensed nothing from then until now."""
        return self._busy_until[node] <= time
