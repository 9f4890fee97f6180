"""What nodes say to each other."""

from dataclasses import dataclass
from enum import IntEnum

from wsn_cs.types import Mask, Vector


class Kind(IntEnum):
    """These numbers go on the wire."""

    PAIR = 0  # a row and its measurement
    PROBE = 1  # the point at which a node wants its neighbours' gradients
    GRADIENT = 2
    ESTIMATE = 3
    GOODBYE = 4  # the sender has stopped

    @property
    def label(self) -> str:
        return self.name.lower()


# Looking a member up on the class is slow, so hot paths use these.
PAIR, PROBE, GRADIENT, ESTIMATE, GOODBYE = Kind

# Any part of these vectors is of use without the rest.
DIVISIBLE = (Kind.GRADIENT, Kind.ESTIMATE)

# Flags, which every message carries.
ADRIFT = 1  # the sender has lost touch, or its estimate, and has not yet taken over a neighbour's
WARY = 2  # a message has been missed somewhere in the network


@dataclass(slots=True)
class Message:
    """Receivers share one, and must not change it. Frozen ones are slower to make."""

    kind: Kind
    round: int
    values: Vector
    flags: int = 0
    # A few bytes beside the values: a seeded row's number, or the tuner's state.
    note: bytes = b""
    # Which values arrived, or None if all did.
    present: Mask | None = None
