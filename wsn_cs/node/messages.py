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

_new = tuple.__new__  # twice as fast as calling a NamedTuple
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
    _flags: int = 0


@dataclass(slots=True)
class Message:
    """All receivers of a broadcast share one Message, and must not change it."""

    kind: int
    round: int
    values: Vector
    flags: int = 0
    note: bytes = b""
    # An algorithm's own coding, in place of `values`.
    data: bytes = b""
    # The remaining fields are not on the wire. These three tell the radio that the message is for
    # one neighbour; may be delivered in part; is repaired even if no frame was acknowledged.
    unicast: bool = False
    divisible: bool = False
    insistent: bool = False
    # For the receivers: which values arrived.
    present: Mask | None = None
    # Set by `ready_for_all`, so that each receiver of a broadcast has less to do. The label is the
    # round, the kind and the flags in one number.
    received: Received | None = None
    label: int = -1

    def received_from(self, sender: int) -> Received:
        received = _new(Received, (sender, self.round, self.values, self.data))
        if self.note or self.flags or self.present is not None:
            received.note, received.present, received._flags = self.note, self.present, self.flags
        return received

    def ready_for_all(self, sender: int) -> None:
        if self.note or self.flags or self.present is not None:
            self.received = self.received_from(sender)
        else:
            self.received = _new(Received, (sender, self.round, self.values, self.data))
        self.label = self.round << 12 | self.kind << 2 | self.flags
