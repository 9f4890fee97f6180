"""An optional record of every message, streamed as JSON Lines."""

import json
from collections.abc import Mapping, Sequence
from typing import TextIO

from wsn_cs.network.links import Link
from wsn_cs.network.radio.medium import Medium
from wsn_cs.node.messages import Message
from wsn_cs.node.meter import Meter
from wsn_cs.types import NodeId
from wsn_cs.units import TICKS_PER_SECOND


class Trace:
    def __init__(
        self, file: TextIO, medium: Medium, ids: Sequence[NodeId], meters: Sequence[Meter]
    ) -> None:
        self._file = file
        self._clock = medium.clock
        self._meters = meters
        self._ids = ids
        for link in medium.links.values():
            link.on_drop, link.on_delivery = self.dropped, self.delivered

    def sent(self, links: Sequence[Link], message: Message) -> None:
        receivers = [self._ids[link.receiver] for link in links]
        self._write("send", links[0], message, receivers=receivers, values=len(message.values))

    def delivered(self, link: Link, message: Message) -> None:
        values = len(message.values) if message.present is None else int(message.present.sum())
        self._write("deliver", link, message, receiver=self._ids[link.receiver], values=values)

    def dropped(self, link: Link, cause: str, message: Message) -> None:
        self._write("drop", link, message, receiver=self._ids[link.receiver], cause=cause)

    def fault(self, entry: Mapping[str, object]) -> None:
        print(json.dumps({**entry, "event": f"fault_{entry['event']}"}), file=self._file)

    def _write(self, event: str, link: Link, message: Message, **details: object) -> None:
        entry = {
            "event": event,
            "sim_time_s": self._clock.now / TICKS_PER_SECOND,
            "round": message.round,
            "kind": self._meters[link.sender].kind_name(message.kind),
            "sender": self._ids[link.sender],
        }
        if message.data:
            details["data_bytes"] = len(message.data)
        print(json.dumps(entry | details), file=self._file)
