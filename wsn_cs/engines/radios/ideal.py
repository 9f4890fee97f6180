"""The ideal radio: whole messages, full duplex, no collisions."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import cast

from wsn_cs.engines.radios.delivery import Delivery
from wsn_cs.network.links import Link
from wsn_cs.network.radio.medium import Medium
from wsn_cs.network.radio.radio_time import AlwaysOnRadio
from wsn_cs.node.messages import Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.wire import Codec, WireError
from wsn_cs.randomness import Purpose, stream
from wsn_cs.record import State
from wsn_cs.units import ticks


class IdealRadio:
    may_doze, usual_scan = True, 0

    def __init__(
        self, medium: Medium, meters: list[Meter], codec: Codec, delivery: Delivery, seed: int
    ) -> None:
        self._clock = medium.clock
        self._meters = meters
        self._codec = codec
        self._delivery = delivery
        self._rated = any(link.model.bitrate for link in medium.links.values())
        self._ratio_tx = medium.topology.ratio_tx
        self._all_leave = self._ratio_tx == 1
        self._rng_of = cache(partial(stream, seed, Purpose.RADIO))
        self._ledgers = [cast(AlwaysOnRadio, m.energy.radio) for m in meters if m.energy]
        self._free_at = [0] * len(meters)

    def send(
        self, message: Message, links: Sequence[Link], unicast: bool, done: Callable[[], None]
    ) -> bool:
        """One transmission. Returns whether it takes time, and so will call `done`."""
        first, packet = links[0], self._codec.encode(message)
        size, sent = len(packet), self._meters[first.sender].sent[message.kind]
        sent.messages += 1
        sent.payload += self._codec.payload(message)
        sent.encoded += size
        sent.air += size
        delay = first.fixed_delay if self._all_leave else -1
        for link in links:
            traffic = link.traffic
            traffic.addressed += 1
            traffic.addressed_bytes += size
            if link.fixed_delay != delay:
                delay = -1
        reached = links if delay >= 0 else self._survivors(links, message, packet)
        busy_for = self._occupy(links, reached, size, done) if self._rated else 0
        try:
            decoded = self._codec.decode_intact(packet)  # once, as all receivers get the same bytes
        except WireError as error:
            for link in reached:
                link.drop(error.cause, message)
        else:
            if not first.on_delivery:  # a trace needs the mailbox's slow path
                decoded.ready_for_all(first.sender)
            if delay >= 0:
                self._delivery.schedule_arrival(busy_for + delay, (links, decoded, size))
            else:
                self._delivery.dispatch(reached, decoded, size, busy_for)
        return busy_for > 0

    def listen(self, node: int, chosen: frozenset[int], sources: Sequence[int]) -> None:
        """This radio is always on."""

    def switch(self, node: int, node_state: State) -> None:
        """What was handed to this radio still goes out."""

    def when_joined(self, node: int, action: Callable[[], None]) -> None:
        """No node scans on this radio."""

    def unacknowledged(self, link: Link) -> None:
        """This radio has no acknowledgements."""

    def look_ahead(self, horizon: int) -> None:
        """This radio has nothing to run ahead: all its work is scheduled on the clock."""

    def close(self) -> Counter[Link]:
        return self._delivery.in_flight()

    def _occupy(
        self, links: Sequence[Link], reached: Sequence[Link], size: int, done: Callable[[], None]
    ) -> int:
        """A broadcast goes at its slowest link's rate, after the sender's earlier messages."""
        clock, sender = self._clock, links[0].sender
        rate = min((link.model.bitrate for link in links if link.model.bitrate), default=None)
        duration, now = ticks(8 * size / rate) if rate else 0, clock.now
        start = max(self._free_at[sender], now)
        self._free_at[sender] = start + duration
        if start == now:
            self._begin((sender, reached, duration))
        else:
            clock.later(start - now, self._begin, (sender, reached, duration))
        if busy_for := start + duration - now:
            clock.later(busy_for, lambda _: done(), None)
        return busy_for

    def _begin(self, transmission: tuple[int, Sequence[Link], int]) -> None:
        (sender, reached, duration), now = transmission, self._clock.now
        for link in reached:
            link.arrives(now, now + duration)
        if self._ledgers:
            self._ledgers[sender].send(now, duration)
            for link in reached:
                self._ledgers[link.receiver].receive(now, duration)

    def _survivors(self, links: Sequence[Link], message: Message, packet: bytes) -> list[Link]:
        left = self._all_leave or self._rng_of(links[0].sender).random() < self._ratio_tx
        reached = []
        for link in links:
            if cause := self._fate(link, packet) if left else "loss":
                link.drop(cause, message)
            else:
                reached.append(link)
        return reached

    def _fate(self, link: Link, packet: bytes) -> str | None:
        cause = link.packet_fate(self._clock.now)
        if cause is None and link.impairments and link.draw_fault("corrupt"):
            damaged = bytearray(packet)
            damaged[link.rng.integers(len(packet))] ^= int(link.rng.integers(1, 256))
            try:
                self._codec.decode(damaged)
            except WireError as error:
                return error.cause
        return cause
