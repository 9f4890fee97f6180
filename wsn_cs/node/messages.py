"""What nodes say to each other."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from wsn_cs.types import Mask, Vector


class Kind(IntEnum):
    """These numbers go on the wire."""

    PAIR = 0  # a row and its measurement
    PROBE = 1  # the point at which a node wants its neighbours' gradients
    GRADIENT = 2
    ESTIMATE = 3
    GOODBYE = 4  # the sender has stopped
    # Of algorithms that use the public interface: in an exchange, and sent at will.
    UPDATE = 5
    DATA = 6
    CONTROL = 7

    @property
    def label(self) -> str:
        return self.name.lower()


# Looking a member up on the class is slow, so hot paths use these.
PAIR, PROBE, GRADIENT, ESTIMATE, GOODBYE, UPDATE, DATA, CONTROL = Kind

# Any part of these vectors is of use without the rest.
DIVISIBLE = (Kind.GRADIENT, Kind.ESTIMATE)

# Each of these is for one neighbour.
UNICAST = frozenset({GRADIENT, DATA, CONTROL})

NO_VALUES: Vector = np.empty(0)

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
    # An algorithm's own coding, in place of `values`.
    data: bytes = b""
