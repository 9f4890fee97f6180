"""The last leg of every radio: delay, loss per message, duplication, and the hand-over."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.node.messages import Message

# Takes the link, the decoded message, and the bytes that it occupies.
Receive = Callable[[Link, Message, int], None]
Flight = tuple[Sequence[Link], Message, int]


class Delivery:
    def __init__(self, clock: Clock) -> None:
        self.inboxes: Sequence[Receive] | Mapping[int, Receive] = ()
        self._clock = clock
        self._flights: dict[int, Flight] = {}

    def dispatch(self, links: Iterable[Link], message: Message, size: int, after: int = 0) -> None:
        """Draw each copy's fate. Copies that arrive at the same tick fly together."""
        groups: dict[int, list[Link]] = {}
        for link in links:
            if link.loses_message():
                link.drop("loss", message)
                continue
            groups.setdefault(link.delay(), []).append(link)
            if link.impairments and link.suffers("duplicate"):
                link.traffic.duplicated += 1
                groups.setdefault(link.delay(), []).append(link)
        for delay, group in groups.items():
            self.fly(after + delay, (group, message, size))

    def fly(self, delay: int, flight: Flight) -> None:
        self._flights[id(flight)] = flight
        self._clock.later(delay, self._arrive, flight)

    def in_flight(self) -> Counter[Link]:
        return Counter(link for links, _, _ in self._flights.values() for link in links)

    def _arrive(self, flight: Flight) -> None:
        links, message, size = self._flights.pop(id(flight))
        inboxes = self.inboxes
        for link in links:
            inboxes[link.receiver](link, message, size)
