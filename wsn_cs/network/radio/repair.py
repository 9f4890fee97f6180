"""Making a broadcast arrive whole: by repeating it unasked, or on request, whichever pays."""

import struct
from functools import lru_cache
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from wsn_cs.network.radio import frames

# After a broadcast its sender waits this many tries for requests. So a message of few frames is
# not repaired: the wait and the request would take about as long as the message did.
_TRIES = 2
_FEWEST_FRAMES = 2 * _TRIES
_MOST_REPEATED = 8  # frames; beyond that, requests are cheaper
_GOOD_LINKS = 0.75  # the share of frames from which nothing is repeated unasked
_WANTED = 0.8  # the chance that a repeated message arrives whole
# A mark, the kind of the message, and its round modulo 2¹⁶. A bit for each frame follows.
_HEADER = struct.Struct("<BBH")
_HEADER_BYTES, _MARK = _HEADER.size, 0x10


@lru_cache(maxsize=4096)
def copies(count: int, deliveries: tuple[float, ...], most: int) -> int:
    """How often to send a message's frames unasked, over links that deliver these shares.

    On poor links requests are lost too, and a short message is nearly all lacking somewhere.
    """
    if not 1 < count <= _MOST_REPEATED or fmean(deliveries) >= _GOOD_LINKS:
        return 1

    def chance(times: int) -> float:
        return fmean((1 - (1 - share) ** times) ** count for share in deliveries)

    return next((times for times in range(1, most) if chance(times) >= _WANTED), most)


def window(count: int) -> int:
    """Frame periods to wait for requests after a broadcast of so many frames; 0 for no repair."""
    size = _HEADER_BYTES + (count + 7) // 8
    return _TRIES * -(-size // frames.MAX_PAYLOAD) if count >= _FEWEST_FRAMES else 0


def request_bytes(count: int) -> int:
    return _HEADER_BYTES + (count + 7) // 8


def request(kind: int, round_number: int, missing: NDArray[np.uint8], size: int) -> list[bytes]:
    """Its frames, of so many bytes in all."""
    header = _HEADER.pack(_MARK, kind % 2**8, round_number % 2**16)
    data, most = (header + np.packbits(missing).tobytes())[:size], frames.MAX_PAYLOAD
    return [data[start : start + most] for start in range(0, len(data), most)]


def worth_asking(count: int, missing: int, delivery: float, passes: int) -> bool:
    """Whether the message, times the chance of completing it, is worth more frames than that takes.

    `delivery` is the share of its frames that arrived in the first pass.
    """
    chance = (1 - (1 - delivery) ** passes) ** missing
    return delivery > 0 and chance * count > (1 + missing) / delivery
