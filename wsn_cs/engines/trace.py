"""An optional record of every message and event, as JSON Lines or for a listener."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TextIO

from wsn_cs.errors import InputError
from wsn_cs.network.links import Link
from wsn_cs.network.radio.medium import Medium
from wsn_cs.node.messages import Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.node import Node
from wsn_cs.types import NodeId
from wsn_cs.units import TICKS_PER_SECOND

_ONLY_FOR_LISTENERS = ("power", "radio")


class Listener(Protocol):
    """Follows a run as it goes, and changes nothing in it."""

    def take(self, entry: Mapping[str, Any]) -> None:
        """`entry` is a line of the trace, or says that a node or its radio was switched."""

    def estimate_shown(self, node: int) -> None: ...


class Trace:
    def __init__(
        self,
        file: TextIO | None,
        listener: Listener | None,
        medium: Medium,
        ids: Sequence[NodeId],
        meters: Sequence[Meter],
    ) -> None:
        self._file, self._listener = file, listener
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
        self._add({**entry, "event": f"fault_{entry['event']}"})

    def epoch(self, number: int) -> None:
        self._add(
            {"event": "epoch", "sim_time_s": self._clock.now / TICKS_PER_SECOND, "epoch": number}
        )

    def node(self, event: str, node: Node, **details: object) -> None:
        when = {"sim_time_s": self._clock.now / TICKS_PER_SECOND, "round": node.round}
        self._add({"event": event, **when, "node": self._ids[node.number], **details})

    def parent(self, node: Node, parent: int | None) -> None:
        self.node("parent", node, parent=None if parent is None else self._ids[parent])

    def log(self, node: Node, text: str, named: Sequence[int]) -> None:
        """Braces that no node is given for stay as they are."""
        if strangers := [k for k in named if k not in range(len(self._ids))]:
            raise InputError(f"it gives `log` {strangers[0]!r}, which is not a node's number")
        names = [self._ids[int(k)] for k in named]
        first, *parts = str(text).split("{}", len(names))
        words = first + "".join(f"{name}{part}" for name, part in zip(names, parts, strict=False))
        self.node("log", node, text=words, nodes=names)

    def estimate_shown(self, node: int) -> None:
        if self._listener:
            self._listener.estimate_shown(node)

    def _add(self, entry: Mapping[str, Any]) -> None:
        if self._file and entry["event"] not in _ONLY_FOR_LISTENERS:
            print(json.dumps(entry), file=self._file)
        if self._listener:
            self._listener.take(entry)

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
        self._add(entry | details)
