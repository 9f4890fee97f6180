"""How large messages are, and what a round costs on links that lose nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wsn_cs.algorithms.interface import Deployment
from wsn_cs.network.radio import frames
from wsn_cs.network.traffic import Sent
from wsn_cs.node.messages import NO_VALUES, Message
from wsn_cs.node.setup import Exchange, Wiring
from wsn_cs.node.wire import Codec


@dataclass(frozen=True)
class Format:
    """Everything that decides a message's size, apart from its content."""

    dtype: str
    # `radio.header`, or None if messages are not cut into frames.
    header: int | None
    # The round number to size for. A smaller one may take up to 4 bytes less in each chunk.
    last_round: int

    @classmethod
    def of(cls, deployment: Deployment) -> "Format":
        scenario = deployment.scenario
        header = None if scenario.radio.kind == "ideal" else scenario.radio.header
        return cls(deployment.dtype, header, int(scenario.stop.max_rounds))


@dataclass(frozen=True)
class MessageSize:
    payload: int
    encoded: int
    chunks: int


@lru_cache(maxsize=256)
def largest_message(form: Format, kind: int, exchange: Exchange, most: int = 0) -> MessageSize:
    """The size of an exchange's largest message. `most` is the payload limit in bytes.

    That payload may be sent as bytes or as a vector, whose chunks hold only whole values, so both
    are measured.
    """
    if exchange.values is not None:
        note = bytes(exchange.note_bytes)
        return _measure(Message(kind, form.last_round, np.zeros(exchange.values), note=note), form)
    as_bytes = Message(kind, form.last_round, NO_VALUES, data=bytes(most))
    as_vector = Message(kind, form.last_round, np.zeros(most // np.dtype(form.dtype).itemsize))
    return max(_measure(as_bytes, form), _measure(as_vector, form), key=lambda size: size.encoded)


def _measure(message: Message, form: Format) -> MessageSize:
    codec = Codec(form.dtype)
    room = form.header and frames.room(form.header)
    packets = codec.split(message, room) if room else [codec.encode(message)]
    return MessageSize(codec.payload(message), sum(map(len, packets)), len(packets))


def round_cost(
    wirings: Sequence[Wiring], form: Format, unicast: bool, ack_bytes: int
) -> dict[str, Sent]:
    """The whole network's traffic in one round, by exchange. Empty if it depends on the data."""
    costs = {}
    for place, route in enumerate(wirings[0].routes):
        if route.exchange.values is None:
            return {}
        size = largest_message(form, route.kind, route.exchange)
        count = sum(wiring.routes[place].transmissions(unicast) for wiring in wirings)
        acknowledged = unicast or route.exchange.replies
        headers = frames.OVERHEAD + frames.padding(form.header) if form.header else 0
        per_frame = headers + acknowledged * ack_bytes
        layers = (size.payload, size.encoded, size.encoded + size.chunks * per_frame)
        costs[route.exchange.kind] = Sent(count, *(count * layer for layer in layers))
    return costs
