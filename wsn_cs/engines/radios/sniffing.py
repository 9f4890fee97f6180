"""Turns the compiled radio's events into the frames of a pcap."""

from collections.abc import Sequence

from wsn_cs.engines.radios.backlog import Backlog
from wsn_cs.network.air import state
from wsn_cs.network.macs.schedule import Schedule
from wsn_cs.network.radio import frames, repair
from wsn_cs.network.radio.pcap import PcapWriter

# Stands for what a header has beyond the shortest one. Wireshark takes it for no protocol.
_FILLER = b"?"


class Sniffer:
    def __init__(self, writer: PcapWriter, schedule: Schedule, backlogs: Sequence[Backlog]) -> None:
        self._writer, self._schedule, self._backlogs = writer, schedule, backlogs

    def take(self, air: state.Air, events: list[list[int]], now: int) -> list[list[int]]:
        """Write the frames among these events, and return the other events."""
        for event in events:
            if event[0] >= state.ACK_SENT:
                self._write(air, *event)
        self._writer.complete_before(now - self._schedule.slot_length)
        return [event for event in events if event[0] < state.ACK_SENT]

    def _write(
        self, air: state.Air, what: int, queue: int, link: int, time: int, chunk: int, sequence: int
    ) -> None:
        writer, settings, sort = self._writer, air.settings[0], what - state.FRAME_SENT
        node, padding = int(air.queues[queue]["node"]), _FILLER * int(settings["padding"])
        if what == state.ACK_SENT:
            writer.acknowledgement(time, node, sequence, int(settings["ack_bytes"]))
        elif sort == state.BEACON:
            writer.beacon(time, node, time // self._schedule.slot_length, self._depth(node))
        elif sort == state.REQUEST:
            about, asked = air.links[link], air.chunks[link] & state.ASKED_FOR
            what_for = about["request_kind"], about["request_round"]
            room = frames.MAX_PAYLOAD - len(padding)
            request = repair.request(*what_for, asked, about["request_bytes"], room)
            writer.frame(time, node, int(about["sender"]), sequence, padding + request[chunk])
        else:
            to = None if link == state.NONE else int(air.links[link]["receiver"])
            data = self._backlogs[node].sending[queue].chunks[chunk] if sort == state.CHUNK else b""
            writer.frame(time, node, to, sequence, padding + data)

    def _depth(self, node: int) -> int:
        depth, parents = 0, self._schedule.parents
        while node in parents:
            depth, node = depth + 1, parents[node]
        return depth
