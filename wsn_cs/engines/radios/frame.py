"""Messages over 802.15.4: cut into chunks here, sent by the compiled radio, and handed over.

The compiled radio runs ahead of the engine's clock, as far as the clock's next event, and stops
when it has events of its own to report. Those are then scheduled on the clock like any other.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from typing import Any, cast

import numpy as np

from wsn_cs.engines.radios.backlog import Backlog, Transfer
from wsn_cs.engines.radios.delivery import Delivery
from wsn_cs.engines.radios.sniffing import Sniffer
from wsn_cs.kernels import bound
from wsn_cs.network.air import running, state
from wsn_cs.network.air.building import build_air, with_room_for
from wsn_cs.network.links import Link
from wsn_cs.network.macs.mac import find_mac
from wsn_cs.network.macs.schedule import DATA, Use
from wsn_cs.network.radio import frames, repair
from wsn_cs.network.radio.listening import Place, listening_in
from wsn_cs.network.radio.medium import Medium
from wsn_cs.network.radio.pcap import PcapWriter
from wsn_cs.network.radio.radio_time import ALWAYS, FrameLedger, Pattern
from wsn_cs.network.traffic import FRAME_DROP_CAUSES
from wsn_cs.node.mailbox import UNUSABLE
from wsn_cs.node.messages import CONTROL, MOST_EXCHANGES, NO_VALUES, Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.wire import Codec, Reassembly, WireError
from wsn_cs.planning.plan import Plan
from wsn_cs.record import State
from wsn_cs.registry import REAL_CLOCKS
from wsn_cs.scenario import hardware

_MODES = {"running": state.WORKING, "stopped": state.RESTING, "scanning": state.SCANNING}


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
        spec, schedule = plan.scenario.radio, plan.schedule
        links = dict(sorted(medium.links.items()))
        assert schedule
        assert isinstance(spec, hardware.FrameRadio)
        self._mac = mac = find_mac(spec)
        self.may_doze = not schedule.is_shared
        self.usual_scan = schedule.usual_scan
        self._medium = medium
        self._clock = medium.clock
        self._meters = meters
        self._ledgers = [cast(FrameLedger, meter.energy.radio) for meter in meters if meter.energy]
        self._codec = codec
        self._delivery = delivery
        self._spec = spec
        self._room = frames.room(spec.header)
        self._schedule = schedule
        self._deliveries = plan.frame_deliveries
        self._real_clock = plan.scenario.engine in REAL_CLOCKS
        self._links = list(links.values())
        self._numbers = {link: number for number, link in enumerate(self._links)}
        # For the links of a transmission: their numbers, and the shares that they deliver.
        self._routes: dict[Sequence[Link], tuple[Any, tuple[float, ...]]] = {}
        self._backlogs = [Backlog(spec.queue or mac.queue) for _ in meters]
        self._sniffer = sniffer and Sniffer(sniffer, schedule, self._backlogs)
        # When the compiled radio's next step is due, and its events that wait for the clock.
        self._next = state.NEVER
        self._events: list[list[int]] = []
        # For each node that scans, what to call when it has found the network.
        self._scanning: dict[int, Callable[[], None]] = {}
        used = {(k, to) for k, wiring in enumerate(plan.wirings) for to in wiring.targets}
        kinds, seed = CONTROL + MOST_EXCHANGES, plan.scenario.seed
        self._air = air = build_air(medium.topology, links, used, mac, schedule, spec, seed, kinds)
        air.settings["sniffing"] = sniffer is not None
        self._unicast_queues = dict(zip(self._links, air.links["queue"].tolist(), strict=True))
        self._broadcast_queues: list[int] = air.nodes["broadcasts"].tolist()
        self._senders: list[int] = air.queues["node"].tolist()
        # Each node's slot for broadcasts, and the cells in which its MAC listens by itself.
        self._slots: list[int] = air.queues["slot"][self._broadcast_queues].tolist()
        nodes = range(len(schedule.cells))
        self._standing = [schedule.places(schedule.standing_listening(node)) for node in nodes]
        self._connect(air)

    def send(
        self, message: Message, links: Sequence[Link], unicast: bool, done: Callable[[], None]
    ) -> bool:
        """One transmission. Unless its queue is full, it takes time and then calls `done`."""
        chunks = self._codec.split(message, self._room)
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
        queue = self._unicast_queues[links[0]] if unicast else self._broadcast_queues[sender]
        backlog = self._backlogs[sender]
        if not backlog.add(
            Transfer(message, links, unicast, chunks, sizes, decoded, done, [], queue)
        ):
            for link in links:
                link.drop("queue_full", message)
            return False
        for transfer in backlog.begin(self._schedule.is_shared):
            self._begin(transfer)
        return True

    def look_ahead(self, horizon: int) -> None:
        """Run the compiled radio up to `horizon`, before which nothing else will happen."""
        if self._next <= horizon and not self._events:
            count, time, self._next = self._run_until(self._air, horizon)
            if count or self._next <= horizon:
                self._events = self._air.events[:count].tolist()
                self._clock.later(max(0, time - self._clock.now), self._handle_events, None)

    def listen(self, node: int, chosen: frozenset[int], sources: Sequence[int]) -> None:
        """A node hears all its neighbours anyway, unless each has a cell of its own."""
        if DATA in self._schedule.slotframes:
            delay = (-self._clock.now - 1) % self._schedule.slot_length
            self._clock.later(delay, self._listen, (node, chosen, sources))

    def switch(self, node: int, node_state: State) -> None:
        self._handle_events(None)
        mode, before = _MODES.get(node_state, state.OFF), self._next
        self._next = self._switch(self._air, self._clock.now, node, mode)
        if self._real_clock and self._next < before:
            self._clock.later(0, self._follow_real_clock, self._next)
        self._scanning.pop(node, None)
        standing = self._standing[node] if self._standing and mode >= state.RESTING else None
        by_itself = self._pattern(standing) if standing else None
        self._ledgers[node].rest_in(ALWAYS if mode == state.SCANNING else by_itself)
        if mode != state.WORKING:
            for transfer in self._backlogs[node]:
                for link in transfer.unsettled():
                    link.drop("sender_down", transfer.message)
            self._backlogs[node].clear()

    def when_joined(self, node: int, action: Callable[[], None]) -> None:
        self._scanning[node] = action

    def unacknowledged(self, link: Link) -> int:
        return int(self._air.links["unacknowledged"][self._numbers[link]])

    def close(self) -> Counter[Link]:
        air = self._air
        for node, kind in zip(*np.nonzero(air.air_bytes), strict=True):
            self._meters[node].sent[int(kind)].air += int(air.air_bytes[node, kind])
        air.nodes["air_bytes"] = 0
        for counters, prefix in (("frames", ""), ("upkeep", "upkeep_")):
            own = [getattr(meter, counters) for meter in self._meters]
            for name in (f.name for f in fields(own[0]) if prefix + f.name in state.NODE.names):  # type: ignore[operator]
                for record, count in zip(own, air.nodes[prefix + name].tolist(), strict=True):
                    setattr(record, name, count)
        counts = zip(air.links["frames"].tolist(), air.links["drops"].tolist(), strict=True)
        for link, (sent, drops) in zip(self._links, counts, strict=True):
            link.traffic.frames = sent
            link.traffic.frame_drops.update(dict(zip(FRAME_DROP_CAUSES, drops, strict=True)))
        if self._sniffer:
            self._sniffer.take(air, self._events, self._clock.now)
        sending = (link for own in self._backlogs for one in own for link in one.unsettled())
        return self._delivery.in_flight() + Counter(sending)

    def _connect(self, air: state.Air) -> None:
        """Let links and meters read the compiled radio's arrays, and compile its entry points."""
        arriving = memoryview(air.arriving.reshape(-1))  # type: ignore[arg-type]
        for number, link in enumerate(self._links):
            link.arriving = cast(list[int], arriving[2 * number : 2 * number + 2])
            link.on_change = self._impair
        for node, (meter, ledger) in enumerate(zip(self._meters, self._ledgers, strict=True)):
            meter.air_so_far = partial(air.nodes["air_bytes"].item, node)
            ledger.entries = air.ledgers[node]
        for ledger, cells in zip(self._ledgers, self._schedule.cells, strict=False):
            places = self._schedule.places([cell for cell in cells if Use.LISTENING in cell.use])
            ledger.listen_in(0, self._pattern(places))
        self._run_until = bound(running.run_until, air, 0)
        self._switch = bound(running.switch, air, 0, 0, 0)
        self._begin_message = bound(
            running.begin_message, air, 0, 0, np.zeros(1, np.int64), b"", *[0] * 4
        )

    def _pattern(self, places: frozenset[Place]) -> Pattern:
        return listening_in(places, self._schedule.slot_length, self._mac.empty_slot).until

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
        length = self._schedule.slotframes[DATA]
        places = self._standing[node].union([(length, slot) for slot in slots])
        self._ledgers[node].listen_in(now, self._pattern(places))

    def _begin(self, transfer: Transfer) -> None:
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
            self._air,
            now,
            transfer.queue,
            route[0],
            transfer.sizes,
            message.kind,
            message.round,
            flags,
            copies,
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
            events = self._sniffer.take(self._air, events, self._clock.now)
        if not events:
            return
        if events[0][0] == state.JOINED:
            for event in events:
                self._clock.later(0, self._tell_joined, event[1])
            return
        queue = events[0][1]
        backlog = self._backlogs[self._senders[queue]]
        transfer, whole, parts = backlog.sending[queue], [], []
        for what, _queue, number, _time, _chunk, _sequence in events:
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
            backlog.finish(queue)
            for following in backlog.begin(self._schedule.is_shared):
                self._begin(following)
            transfer.done()
        else:
            transfer.settled += whole

    def _tell_joined(self, node: int) -> None:
        """A fault may have struck the node since."""
        if self._air.nodes["mode"][node] == state.RESTING and node in self._scanning:
            self._scanning.pop(node)()

    def _hand_over(self, transfer: Transfer, whole: list[Link], parts: list[int]) -> None:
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
