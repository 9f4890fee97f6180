"""Making a broadcast arrive whole: by repeating it unasked, or on request, whichever pays."""

import struct
from functools import lru_cache
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from wsn_cs.network.radio import frames

# After a broadcast, the sender waits long enough for this many tries of a repair request. A message
# of few frames is not repaired: the wait and request would take about as long as the message.
_TRIES = 2
_FEWEST_FRAMES = 2 * _TRIES
_MOST_REPEATED = 8  # frames; for a longer message, requests are cheaper than repeats
_GOOD_LINKS = 0.75  # the mean frame delivery ratio from which nothing is repeated unasked
_WANTED = 0.8  # the wanted chance that a repeated message arrives whole
# A request's header: a marker byte, the message's kind, and its round modulo 2¹⁶. A bit for each
# frame follows.
_HEADER = struct.Struct("<BBH")
_HEADER_BYTES, _MARK = _HEADER.size, 0x10


@lru_cache(maxsize=4096)
def copies(count: int, deliveries: tuple[float, ...], most: int) -> int:
    """How often to send a message's frames unasked, over links that deliver these shares.

    On poor links requests are lost too, and nearly every frame of a short message is missed by some
    receiver.
    """
    if not 1 < count <= _MOST_REPEATED or fmean(deliveries) >= _GOOD_LINKS:
        return 1

    def chance(times: int) -> float:
        return fmean((1 - (1 - share) ** times) ** count for share in deliveries)

    return next((times for times in range(1, most) if chance(times) >= _WANTED), most)


def window(count: int) -> int:
    """Frame periods to wait for requests after a broadcast of `count` frames; 0 for no repair."""
    size = _HEADER_BYTES + (count + 7) // 8
    return _TRIES * -(-size // frames.MAX_PAYLOAD) if count >= _FEWEST_FRAMES else 0


def request_bytes(count: int) -> int:
    return _HEADER_BYTES + (count + 7) // 8


def request(
    kind: int, round_number: int, missing: NDArray[np.uint8], size: int, most: int
) -> list[bytes]:
    """The frames of a repair request, of `size` bytes in all and at most `most` in each."""
    header = _HEADER.pack(_MARK, kind % 2**8, round_number % 2**16)
    data = (header + np.packbits(missing).tobytes())[:size]
    return [data[start : start + most] for start in range(0, len(data), most)]


def worth_asking(count: int, missing: int, delivery: float, passes: int) -> bool:
    """Whether a repair request is expected to save more frames than it costs.

    The saving is the message's frames times the chance of completing it in `passes` passes.
    `delivery` is the share of its frames that arrived in the first pass.
    """
    chance = (1 - (1 - delivery) ** passes) ** missing
    return delivery > 0 and chance * count > (1 + missing) / delivery
