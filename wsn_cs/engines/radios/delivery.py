"""The last leg of every radio: delay, loss per message, duplication, and the hand-over."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.node.messages import Message

Flight = tuple[Sequence[Link], Message, int]


class Delivery:
    def __init__(self, clock: Clock) -> None:
        # By node: any object that has a `mailbox`.
        self.recipients: Sequence[Any] | Mapping[int, Any] = ()
        self._clock = clock
        self._flights: dict[int, Flight] = {}

    def dispatch(self, links: Sequence[Link], message: Message, size: int, after: int = 0) -> None:
        """Draw each copy's fate. Copies that arrive at the same tick share one event."""
        delay = links[0].fixed_delivery_delay if links else -1
        for link in links:
            if link.fixed_delivery_delay != delay:
                delay = -1
        if delay >= 0:
            self.schedule_arrival(after + delay, (links, message, size))
            return
        groups: dict[int, list[Link]] = {}
        for link in links:
            if link.loses_message():
                link.drop("loss", message)
                continue
            groups.setdefault(link.delay(), []).append(link)
            if link.impairments and link.draw_fault("duplicate"):
                link.traffic.duplicated += 1
                groups.setdefault(link.delay(), []).append(link)
        for delay, group in groups.items():
            self.schedule_arrival(after + delay, (group, message, size))

    def schedule_arrival(self, delay: int, flight: Flight) -> None:
        self._flights[id(flight)] = flight
        self._clock.later(delay, self._arrive, flight)

    def in_flight(self) -> Counter[Link]:
        return Counter(link for links, _, _ in self._flights.values() for link in links)

    def drop_all(self) -> None:
        """What is still on its way belongs to an epoch that is over."""
        flights, self._flights = self._flights, {}
        for links, message, _ in flights.values():
            for link in links:
                link.drop("stale", message)

    def _arrive(self, flight: Flight) -> None:
        if self._flights.pop(id(flight), None) is None:
            return
        links, message, size = flight
        recipients = self.recipients
        for link in links:
            recipients[link.receiver].mailbox.put(link, message, size)
