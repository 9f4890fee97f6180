"""What nodes say to each other."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wsn_cs.types import Mask, Vector

# The kinds of message, by their number on the wire. The first four are the paper's exchanges.
# `update` is the first exchange of any other algorithm's round, and later ones follow `control`.
# `data` and `control` are sent outside of exchanges.
KIND_NAMES = ("pair", "probe", "gradient", "estimate", "goodbye", "update", "data", "control")
PAIR, PROBE, GRADIENT, ESTIMATE, GOODBYE, UPDATE, DATA, CONTROL = range(len(KIND_NAMES))
MOST_EXCHANGES = 256  # in a round

# The flags that a message of an exchange carries. See rejoining.py.
REJOINING = 1  # the sender has been out of step, and has not yet met a neighbour that was not
MISSED = 2  # a message has been missed somewhere in the network

NO_VALUES: Vector = np.frombuffer(b"")


def exchange_kind(place: int, name: str = "") -> int:
    """The kind of the exchange at this place in a round, counted from 0."""
    if name in KIND_NAMES[:GOODBYE]:
        return KIND_NAMES.index(name)
    return CONTROL + place if place else UPDATE


class _Fields(NamedTuple):
    sender: int
    round: int
    values: Vector
    data: bytes


class Received(_Fields):
    """A decoded message. It holds `values` if a vector was sent, and `data` if bytes were."""

    note: bytes = b""
    """The bytes that were sent beside the payload."""
    present: Mask | None = None
    """Which of the values arrived, or None if all did. The others are zero."""


@dataclass(slots=True)
class Message:
    """All receivers of a broadcast share one, and must not change it."""

    kind: int
    round: int
    values: Vector
    flags: int = 0
    note: bytes = b""
    # An algorithm's own coding, in place of `values`.
    data: bytes = b""
    # These are not on the wire. For the radio: it is for one neighbour; any part of it is of use.
    unicast: bool = False
    divisible: bool = False
    # For the receivers: which values arrived, and the message as their algorithm is given it.
    present: Mask | None = None
    received: Received | None = None

    def receive_from(self, sender: int) -> Received:
        self.received = received = Received(sender, self.round, self.values, self.data)
        if self.note or self.present is not None:
            received.note, received.present = self.note, self.present
        return received
