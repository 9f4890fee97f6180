"""What a round costs on links that lose nothing, in closed form."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wsn_cs.algorithms.diffusion.adaptation import ROW_NUMBER_BYTES
from wsn_cs.network import frames
from wsn_cs.network.traffic import Sent
from wsn_cs.node.messages import UNICAST, Kind, Message
from wsn_cs.node.node import Wiring
from wsn_cs.node.wire import Codec


@dataclass(frozen=True)
class Format:
    """All that decides a message's size."""

    n: int
    dtype: str
    seeded_rows: bool
    framed: bool
    note_bytes: int  # on an estimate
    last_round: int


@dataclass(frozen=True)
class MessageSize:
    payload: int
    # In the last round; a smaller round number may take up to 4 bytes less in each chunk.
    encoded: int
    chunks: int


@lru_cache(maxsize=256)
def message_size(form: Format, kind: Kind) -> MessageSize:
    values, note = form.n, form.note_bytes if kind is Kind.ESTIMATE else 0
    if kind is Kind.PAIR:
        values, note = (1, ROW_NUMBER_BYTES) if form.seeded_rows else (form.n + 1, 0)
    message = Message(kind, form.last_round, np.zeros(values), note=bytes(note))
    return measure(message, form.dtype, form.framed)


def measure(message: Message, dtype: str, framed: bool) -> MessageSize:
    codec = Codec(dtype)
    packets = codec.split(message, frames.MAX_PAYLOAD) if framed else [codec.encode(message)]
    return MessageSize(codec.payload(message), sum(map(len, packets)), len(packets))


def copies(wiring: Wiring, kind: Kind, unicast: bool) -> int:
    """Transmissions of one kind by one node in a round. Each gradient is for one neighbour."""
    receivers = len(wiring.targets[kind])
    return receivers if unicast or kind in UNICAST else min(receivers, 1)


def round_cost(wirings: Sequence[Wiring], form: Format, unicast: bool) -> dict[Kind, Sent]:
    """The whole network's traffic in one round, by kind of message."""
    costs = {}
    for kind in wirings[0].phases:
        size = message_size(form, kind)
        count = sum(copies(wiring, kind, unicast) for wiring in wirings)
        acknowledged = unicast or kind is Kind.GRADIENT
        per_frame = frames.OVERHEAD + acknowledged * frames.ACK_BYTES if form.framed else 0
        air = size.encoded + size.chunks * per_frame
        costs[kind] = Sent(count, count * size.payload, count * size.encoded, count * air)
    return costs
