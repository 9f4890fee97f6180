"""Asking for the missing frames of a broadcast: when it pays, and what a request holds."""

import math
import struct

import numpy as np

from wsn_cs.network import frames
from wsn_cs.types import Mask

# After a broadcast its sender waits this many tries for requests. So a message of few frames is
# not repaired: the wait and the request would take about as long as the message did.
_TRIES = 2
_FEWEST_FRAMES = 2 * _TRIES
# A mark, the kind of the message, and its round modulo 2¹⁶. A bit for each frame follows.
_HEADER = struct.Struct("<BBH")
_MARK = 0x10


def window(count: int) -> int:
    """Frame periods to wait for requests after a broadcast of so many frames; 0 for no repair."""
    request_bytes = _HEADER.size + math.ceil(count / 8)
    return _TRIES * math.ceil(request_bytes / frames.MAX_PAYLOAD) if count >= _FEWEST_FRAMES else 0


def request(kind: int, round_number: int, missing: Mask) -> list[bytes]:
    header = _HEADER.pack(_MARK, kind % 2**8, round_number % 2**16)
    data, most = header + np.packbits(missing).tobytes(), frames.MAX_PAYLOAD
    return [data[start : start + most] for start in range(0, len(data), most)]


def worth_asking(count: int, missing: int, delivery: float, passes: int) -> bool:
    """Whether the message, times the chance of completing it, is worth more frames than that takes.

    `delivery` is the share of its frames that arrived in the first pass.
    """
    chance = (1 - (1 - delivery) ** passes) ** missing
    return delivery > 0 and chance * count > (1 + missing) / delivery
