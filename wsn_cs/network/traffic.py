"""Counters of traffic, by node and by directed link."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import TypeVar

DROP_CAUSES = (
    "loss",  # lost on the link
    "cut",  # the link was cut or partitioned
    "collision",  # overlapping frames, or the receiver was sending
    "channel_busy",  # CSMA gave up waiting for a clear channel
    "corrupt",  # the checksum was wrong
    "incomplete",  # some chunks of a message that must be whole never came
    "non_finite",  # it held NaN or infinity
    "queue_full",  # the sender's queue for that neighbour had no room
    "sender_down",  # the sender went down while sending it
    "receiver_down",
    "receiver_stopped",
    "not_listening",  # the receiver slept in the sender's slots
    "stale",  # its exchange was over
    "early",  # from a cut-off node whose round had run ahead
    "duplicate",
    "overflow",  # the mailbox was full
)
FRAME_DROP_CAUSES = (
    *("loss", "cut", "collision", "channel_busy", "corrupt", "receiver_off", "not_listening"),
)


@dataclass(slots=True)
class Sent:
    """Counted at the sender: a broadcast once, a unicast once for each receiver."""

    messages: int = 0
    payload: int = 0
    encoded: int = 0
    air: int = 0


@dataclass(slots=True)
class FrameTraffic:
    """What a node's frames added to the encoded bytes."""

    frames: int = 0
    acknowledgements: int = 0
    header_bytes: int = 0  # PHY and MAC headers of first tries
    retry_bytes: int = 0  # whole frames sent again
    control_bytes: int = 0  # acknowledgements and repair requests
    # On udp: boot ids, counters and tags; and a broadcast's bytes for each further neighbour.
    authentication_bytes: int = 0
    copy_bytes: int = 0


@dataclass(slots=True)
class Upkeep:
    """What a node spent on staying in a TSCH network. It is no part of the algorithm's traffic."""

    beacons: int = 0
    keep_alives: int = 0  # each try counts
    acknowledgements: int = 0  # of its children's keep-alives
    bytes_air: int = 0
    collisions: int = 0  # beacons and keep-alives that it listened for, and lost so
    # The ticks of its slots that held such frames.
    sending: float = 0.0
    receiving: float = 0.0


@dataclass(slots=True)
class LinkTraffic:
    """addressed + duplicated = delivered + dropped + what is still in flight."""

    addressed: int = 0
    addressed_bytes: int = 0
    duplicated: int = 0
    delivered: int = 0
    partial: int = 0  # of those delivered
    drops: Counter[str] = field(default_factory=Counter)
    frames: int = 0
    frame_drops: Counter[str] = field(default_factory=Counter)


C = TypeVar("C", Sent, FrameTraffic, Upkeep, LinkTraffic)


def add_up(kind: type[C], parts: Iterable[C]) -> C:
    total, names = kind(), [field.name for field in fields(kind)]
    for part in parts:
        for name in names:
            setattr(total, name, getattr(total, name) + getattr(part, name))
    return total
