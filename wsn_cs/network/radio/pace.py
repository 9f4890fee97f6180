"""How fast a MAC lets a node send."""

from typing import NamedTuple


class Pace(NamedTuple):
    """For broadcasts or for unicasts. Times are in ticks."""

    # The time in which a node can expect to send one frame.
    period: int
    # The same time if no other node were sending.
    alone: int
    # If frames can collide: the window in which to send a message at random, in message lengths.
    spread: float = 0.0
