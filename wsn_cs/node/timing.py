"""How long a node waits."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """Ticks."""

    # The slowest exchange in which nothing is lost.
    exchange: int
    timeout: int
    # How long a message may still come after a later one from the same neighbour.
    grace: int
    # The length of an exchange for a node that has never heard anyone.
    idle_pace: int
    # How long a sender waits for requests to repair a broadcast.
    repair_window: int
    # TDMA slots by node.
    slots: list[int] | None
