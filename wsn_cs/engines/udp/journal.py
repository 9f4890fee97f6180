"""What a node tells the observer. It goes into a pipe or a journal, not over the network."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import msgpack
from pydantic import TypeAdapter, ValidationError

from wsn_cs.errors import InputError
from wsn_cs.network.traffic import FrameTraffic, LinkTraffic, Sent
from wsn_cs.node.fit_report import FitReport
from wsn_cs.readers.files import opened
from wsn_cs.record import AS_COMMISSIONED

JOURNALS = "journal-*.msgpack"


@dataclass
class Entry:
    """Counters are totals since the node's process started."""

    deployment: str
    node: int
    boot: bytes
    event: Literal[
        "start",
        "begin_round",
        "end_round",
        "wait",
        "stop",
        "last",
        "out_of_time",
        "stalled",
        "halt",
    ]
    wall_ns: int
    # How often the node has been booted, so that entries from before a crash can be told apart.
    boots: int
    round: int
    last_round: int
    estimate: bytes
    met_stop_rule: bool
    cut_off: bool
    rounds_cut_off: int
    rounds_done: int
    rounds_without_reading: int
    residual_sum: float
    recent_residual: float | None
    peak_mailbox: int
    lowest_step_share: float
    sent: dict[int, Sent]
    layers: FrameTraffic
    # What this end knows of each link, by the neighbour.
    outgoing: dict[int, LinkTraffic]
    incoming: dict[int, LinkTraffic]
    datagrams: dict[str, int]
    warnings: list[str]
    kind_names: dict[int, str]
    rows_used: int | None = None
    fit: FitReport | None = None
    # In a `wait` entry: what the node's WaitCounter has just told.
    spells: int = 0
    blocked: bool = False
    # By the sender's boot id, so that a replay is still known after a restart.
    counters_read: dict[bytes, int] = field(default_factory=dict)
    parent: int | None = AS_COMMISSIONED


_ENTRY = TypeAdapter(Entry)


def pack(message: object) -> bytes:
    data = _ENTRY.dump_python(message) if isinstance(message, Entry) else message
    return bytes(msgpack.packb(data))


def unpacker(stream: Any) -> Iterator[Any]:
    """The messages in a stream. A message that was cut short ends them without an error."""
    yield from msgpack.Unpacker(stream, strict_map_key=False, max_buffer_size=0, read_size=2**16)


def as_entry(data: Any) -> Entry:
    if isinstance(data, dict) and "life" in data:  # written with a bundle in format 1
        data |= {
            "boots": data["life"],
            "sent": dict(enumerate(data.get("sent", ()))),
            "kind_names": {},
        }
    return _ENTRY.validate_python(data)


def read_journal(path: Path) -> Iterator[Entry]:
    """Raises InputError."""
    if path.is_file() and not path.stat().st_size:
        return  # the journal's node never got as far as a round
    with opened(path) as file:
        try:
            yield from map(as_entry, unpacker(file))
        except (ValidationError, ValueError, TypeError, msgpack.UnpackException):
            raise InputError(f"{path} is damaged; copy it again, or remove it") from None
