"""Messages over 802.15.4: cut into chunks here, sent by the compiled radio, and handed over.

The compiled radio runs ahead of the engine's clock, as far as the clock's next event, and stops
when it has events of its own to report. Those are then scheduled on the clock like any other.
"""

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, cast

import numpy as np

from wsn_cs.engines.radios.delivery import Delivery
from wsn_cs.kernels import bound
from wsn_cs.network.air import running, state
from wsn_cs.network.air.building import build_air, with_reserve, with_room_for
from wsn_cs.network.links import Link
from wsn_cs.network.macs.mac import find_mac
from wsn_cs.network.radio import frames, repair
from wsn_cs.network.radio.medium import Medium
from wsn_cs.network.radio.pcap import PcapWriter
from wsn_cs.network.radio.radio_time import FrameLedger
from wsn_cs.network.traffic import FRAME_DROP_CAUSES
from wsn_cs.node.mailbox import UNUSABLE
from wsn_cs.node.messages import CONTROL, MOST_EXCHANGES, NO_VALUES, Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.wire import Codec, Reassembly, WireError
from wsn_cs.planning.plan import Plan
from wsn_cs.registry import REAL_CLOCKS
from wsn_cs.scenario import hardware


@dataclass(eq=False, slots=True)
class _Transfer:
    """One message on its way out of one sender."""

    message: Message
    links: Sequence[Link]
    unicast: bool
    chunks: list[bytes]
    sizes: bytes
    # What the chunks decode to, or the cause for which a receiver refuses them.
    decoded: Reassembly | str
    done: Callable[[], None]
    # The links on which the message has been handed over or dropped.
    settled: list[Link]

    def unsettled(self) -> list[Link]:
        return [link for link in self.links if link not in self.settled]


class FrameRadio:
    def __init__(
        self,
        plan: Plan,
        medium: Medium,
        meters: list[Meter],
        codec: Codec,
        delivery: Delivery,
        sniffer: PcapWriter | None,
    ) -> None:
        spec, schedule, links = (
            plan.scenario.radio,
            plan.schedule,
            dict(sorted(medium.links.items())),
        )
        assert schedule
        assert isinstance(spec, hardware.FrameRadio)
        self._medium = medium
        self._clock = medium.clock
        self._meters = meters
        self._codec = codec
        self._delivery = delivery
        self._sniffer = sniffer
        self._spec = spec
        self._slots = schedule.slots
        self._slot_length = schedule.slot_length
        self._deliveries = plan.frame_deliveries
        self._real_clock = plan.scenario.engine in REAL_CLOCKS
        self._links = list(links.values())
        self._numbers = {link: number for number, link in enumerate(self._links)}
        # For the links of a transmission: their numbers, and the shares that they deliver.
        self._routes: dict[Sequence[Link], tuple[Any, tuple[float, ...]]] = {}
        self._queues: list[deque[_Transfer]] = [deque() for _ in meters]
        # When the compiled radio's next step is due, and its events that wait for the clock.
        self._next = state.NEVER
        self._events: list[list[int]] = []
        used = {(k, to) for k, wiring in enumerate(plan.wirings) for to in wiring.targets}
        reserve = {(k, to) for k, wiring in enumerate(plan.wirings) for to in wiring.reserve}
        kinds, seed = CONTROL + MOST_EXCHANGES, plan.scenario.seed
        mac = find_mac(spec.mac)
        air = build_air(medium.topology, links, used, mac, schedule, spec, seed, kinds)
        self._air = air = with_reserve(air, reserve, medium.topology) if schedule.slots else air
        air.settings["sniffing"] = sniffer is not None
        self._connect(air)

    def send(
        self, message: Message, links: Sequence[Link], unicast: bool, done: Callable[[], None]
    ) -> bool:
        """One transmission. It always takes time, and calls `done` when it is over."""
        chunks = self._codec.split(message, frames.MAX_PAYLOAD)
        sender, sizes = links[0].sender, bytes(map(len, chunks))
        encoded = sum(sizes)
        self._meters[sender].count_message(message.kind, self._codec.payload(message), encoded)
        for link in links:
            traffic = link.traffic
            traffic.addressed += 1
            traffic.addressed_bytes += encoded
        decoded: Reassembly | str
        try:
            decoded = self._codec.join(chunks)  # once; each receiver keeps only what reached it
        except WireError as error:
            decoded = error.cause
        queue = self._queues[sender]
        queue.append(_Transfer(message, links, unicast, chunks, sizes, decoded, done, []))
        if len(queue) == 1:
            self._begin(queue[0])
        return True

    def look_ahead(self, horizon: int) -> None:
        """Run the compiled radio up to `horizon`, before which nothing else will happen."""
        if self._next <= horizon and not self._events:
            count, time, self._next = self._run_until(self._air, horizon)
            if count:
                self._events = self._air.events[:count].tolist()
                self._clock.later(max(0, time - self._clock.now), self._handle_events, None)

    def listen(self, node: int, chosen: frozenset[int], sources: Sequence[int]) -> None:
        """A node without slots hears all its neighbours anyway."""
        if self._slot_length:
            self._clock.later(
                (-self._clock.now - 1) % self._slot_length, self._listen, (node, chosen, sources)
            )

    def switch(self, node: int, on: bool) -> None:
        self._handle_events(None)
        self._switch(self._air, self._clock.now, node, on)
        while not on and self._queues[node]:
            transfer = self._queues[node].popleft()
            for link in transfer.unsettled():
                link.drop("sender_down", transfer.message)

    def unacknowledged(self, link: Link) -> int:
        return int(self._air.links["unacknowledged"][self._numbers[link]])

    def close(self) -> Counter[Link]:
        air = self._air
        for node, kind in zip(*np.nonzero(air.air_bytes), strict=True):
            self._meters[node].sent[int(kind)].air += int(air.air_bytes[node, kind])
        air.nodes["air_bytes"] = 0
        for name in {field.name for field in fields(self._meters[0].frames)} & {*state.NODE.fields}:  # type: ignore[misc]
            for meter, count in zip(self._meters, air.nodes[name].tolist(), strict=True):
                setattr(meter.frames, name, count)
        counts = zip(air.links["frames"].tolist(), air.links["drops"].tolist(), strict=True)
        for link, (sent, drops) in zip(self._links, counts, strict=True):
            link.traffic.frames = sent
            link.traffic.frame_drops.update(dict(zip(FRAME_DROP_CAUSES, drops, strict=True)))
        self._show_sniffer([row for row in self._events if row[0] > state.FINISHED])
        sending = (link for queue in self._queues for one in queue for link in one.unsettled())
        return self._delivery.in_flight() + Counter(sending)

    def _connect(self, air: state.Air) -> None:
        """Let links and meters read the compiled radio's arrays, and compile its entry points."""
        arriving = memoryview(air.arriving.reshape(-1))  # type: ignore[arg-type]
        for number, link in enumerate(self._links):
            link.arriving = cast(list[int], arriving[2 * number : 2 * number + 2])
            link.on_change = self._impair
        for node, meter in enumerate(self._meters):
            meter.air_so_far = partial(air.nodes["air_bytes"].item, node)
            assert meter.energy
            cast(FrameLedger, meter.energy.radio).entries = air.ledgers[node]
        self._run_until = bound(running.run_until, air, 0)
        self._switch = bound(running.switch, air, 0, 0, True)
        self._begin_message = bound(
            running.begin_message, air, 0, np.zeros(1, np.int64), b"", *[0] * 4
        )

    def _impair(self, link: Link) -> None:
        record = self._air.links[self._numbers[link]]
        for verb in ("cut", "corrupt"):
            spared = (1 - one.chance for one in link.impairments if one.verb == verb)
            record[verb] = 1 - math.prod(spared)

    def _listen(self, change: tuple[int, frozenset[int], Sequence[int]]) -> None:
        """Apply a change that `listen` has put off until the last tick of a slot.

        Where several of the chosen nodes share a slot, the node listens to them in turn.
        """
        (node, chosen, sources), now = change, self._clock.now
        records, links, sharing = self._air.links, self._medium.links, Counter[int]()
        turn, turns = records["turn"], records["turns"]
        slots = Counter(self._slots[k] for k in chosen)
        for source in sources:
            number, slot = self._numbers[links[source, node]], self._slots[source]
            turn[number], turns[number] = sharing[slot], slots[slot] * (source in chosen)
            sharing[slot] += source in chosen
        energy = self._meters[node].energy
        assert energy
        cast(FrameLedger, energy.radio).listen_in(now, list(slots))

    def _begin(self, transfer: _Transfer) -> None:
        message, links, count = transfer.message, transfer.links, len(transfer.sizes)
        if (route := self._routes.get(links)) is None:
            shares = tuple(self._deliveries[link.sender, link.receiver] for link in links)
            numbers = np.array([self._numbers[k] for k in links], np.int64)
            route = self._routes[links] = numbers, shares
        if count > self._air.sizes.shape[1]:
            self._air = with_room_for(self._air, count)
        flags = running.UNICAST * transfer.unicast | running.INSISTENT * message.insistent
        flags |= running.DIVISIBLE * (self._spec.partial and message.divisible)
        copies = 1 if flags or count == 1 else repair.copies(count, route[1], 1 + self._spec.repair)
        now, before = self._clock.now, self._next
        self._next = self._begin_message(
            self._air, now, route[0], transfer.sizes, message.kind, message.round, flags, copies
        )
        if self._real_clock and self._next < before:
            self._clock.later(0, self._follow_real_clock, self._next)

    def _follow_real_clock(self, due: int) -> None:
        """Run the compiled radio up to the present, as it cannot run ahead of a real clock."""
        if due == self._next:
            while self._next <= (now := self._clock.now):
                self.look_ahead(now)
                self._handle_events(None)
            if self._next < state.NEVER:
                self._clock.later(self._next - now, self._follow_real_clock, self._next)

    def _handle_events(self, _: None) -> None:
        """Act on the waiting events, which all come from one step of one node."""
        events: list[list[int]]
        events, self._events = self._events, []
        if self._sniffer:
            self._show_sniffer([row for row in events if row[0] > state.FINISHED])
            events = [row for row in events if row[0] <= state.FINISHED]
        if not events:
            return
        queue = self._queues[events[0][1]]
        transfer, whole, parts = queue[0], [], []
        for what, _node, number, _time, _chunk, _sequence in events:
            if what == state.ARRIVED:
                whole.append(self._links[number])
            elif what == state.IN_PART:
                parts.append(number)
            elif what != state.FINISHED:
                link, cause = self._links[number], FRAME_DROP_CAUSES[what]
                off = self._medium.off_causes[link.receiver]
                link.drop(off if what == state.RECEIVER_OFF else cause, transfer.message)
        self._hand_over(transfer, whole, parts)
        if events[-1][0] == state.FINISHED:
            queue.popleft()
            if queue:
                self._begin(queue[0])
            transfer.done()
        else:
            transfer.settled += whole

    def _hand_over(self, transfer: _Transfer, whole: list[Link], parts: list[int]) -> None:
        decoded, message, size = transfer.decoded, transfer.message, sum(transfer.sizes)
        in_part = [self._links[number] for number in parts] if parts else []
        if in_part and not (self._spec.partial and message.divisible):
            header = Message(message.kind, message.round, NO_VALUES, message.flags)
            self._delivery.dispatch(in_part, header, UNUSABLE)
            in_part = []
        if isinstance(decoded, str):
            for link in whole + in_part:
                link.drop(decoded, message)
            return
        if whole:
            if not whole[0].on_delivery:  # a trace needs the mailbox's slow path
                decoded.message.ready_for_all(whole[0].sender)
            self._delivery.dispatch(whole, decoded.message, size)
        if in_part:
            arrived = self._air.chunks[parts, : len(transfer.sizes)] & state.THERE
            for link, kept in zip(in_part, decoded.keeping(arrived.view(bool)), strict=True):
                self._delivery.dispatch((link,), kept, size)

    def _show_sniffer(self, events: list[list[int]]) -> None:
        air, sniffer = self._air, self._sniffer
        for what, node, number, time, chunk, sequence in events:
            assert sniffer
            if what == state.ACK_SENT:
                sniffer.acknowledgement(time, node, sequence, int(air.settings["ack_bytes"][0]))
            elif what == state.CHUNK_SENT:
                to = None if number == state.NONE else self._links[number].receiver
                sniffer.frame(time, node, to, sequence, self._queues[node][0].chunks[chunk])
            else:
                about = air.links[number]
                size, asked = about["request_bytes"], air.chunks[number] & state.ASKED_FOR
                request = repair.request(about["request_kind"], about["request_round"], asked, size)
                sniffer.frame(time, node, int(about["sender"]), sequence, request[chunk])
        if sniffer:
            sniffer.complete_before(self._clock.now)
