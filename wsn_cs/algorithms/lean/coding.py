"""A lean message as bytes: a short header, and then gap-coded entries on a lattice."""

import struct
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import boolean, int64, uint8
from numpy.typing import NDArray

from wsn_cs.algorithms.bits import (
    DATA,
    Integers,
    LogCode,
    count_zeros,
    put_bits,
    put_gamma,
    take_bits,
    varint,
    varints,
)
from wsn_cs.kernels import compiled

# Flags and the number of requests, the lattice's exponent, and the level's logarithm.
_HEADER = struct.Struct("<BBH")
_WHOLE, _JOINING, _HOLDING = 1, 2, 4
MOST_REQUESTS = 8
LARGEST_MULTIPLE = 2**30
_SPARSE_BYTES, _DENSE_BYTES, _SPARE_BYTES = 2, 4, 16
# The longest header: the fixed part, two round numbers, a count, and the requests.
HEADER_BYTES = _HEADER.size + 3 * 5 + 3 * MOST_REQUESTS
_LEVEL = LogCode(steps_an_octave=256, octaves_below_one=192, most=2**16 - 1)
LATTICE = LogCode(steps_an_octave=4, octaves_below_one=48, most=255)


class Update(NamedTuple):
    """Entry `places[j]` of the sender's estimate is now `multiples[j]` times the lattice's step."""

    places: Integers
    multiples: Integers
    lattice: int
    # If true, all other entries are zero. Otherwise they are as in the round before.
    whole: bool
    # The sender has been away, and has no estimate worth using yet.
    joining: bool
    level: float
    # The last round with progress anywhere, and the last in which a neighbour was waited for, or 0.
    progress: int
    holding: int
    # The neighbours whose whole estimate the sender asks for.
    requests: tuple[int, ...]


def entry_bytes(m: int, n: int) -> int:
    """The room for a message's entries. With m ≥ n every entry may be in use."""
    return (_DENSE_BYTES * n if m >= n else _SPARSE_BYTES * m) + _SPARE_BYTES


def encode(update: Update, n: int) -> bytes:
    flags = _WHOLE * update.whole | _JOINING * update.joining | _HOLDING * (update.holding > 0)
    level = _LEVEL.encode(update.level)
    count, holding = len(update.places), [update.holding] * (update.holding > 0)
    numbers = [update.progress, *holding, *update.requests, count]
    header = _HEADER.pack(flags | len(update.requests) << 4, update.lattice, level)
    entries = _pack(update.places, update.multiples, n, _rice_bits(n, count))
    return header + b"".join(map(varint, numbers)) + entries.tobytes()


@lru_cache(maxsize=256)  # as all neighbours decode the same bytes
def decode(data: bytes, n: int) -> Update | None:
    """None if the bytes are no update for a signal of this length."""
    try:
        flags, lattice, level = _HEADER.unpack_from(data)
        holds = bool(flags & _HOLDING)
        numbers, start = varints(data, _HEADER.size, 2 + holds + (flags >> 4))
    except (struct.error, IndexError):
        return None
    if (count := numbers[-1]) > n:
        return None
    places, multiples = np.empty(count, np.int64), np.empty(count, np.int64)
    if not _unpack(
        np.frombuffer(data, np.uint8)[start:], places, multiples, n, _rice_bits(n, count)
    ):
        return None
    return Update(
        places,
        multiples,
        lattice,
        whole=bool(flags & _WHOLE),
        joining=bool(flags & _JOINING),
        level=_LEVEL.decode(level),
        progress=numbers[0],
        holding=numbers[1] if holds else 0,
        requests=tuple(numbers[1 + holds : -1]),
    )


def _rice_bits(n: int, count: int) -> int:
    """About the best Rice parameter for gaps between `count` random places."""
    return max(0, (n // (count + 1)).bit_length() - 1)


@compiled(uint8[::1](int64[::1], int64[::1], int64, int64))
def _pack(places: Integers, multiples: Integers, n: int, rice: int) -> NDArray[np.uint8]:
    """Each entry is its gap in a Rice code, and then its value in a signed exp-Golomb code."""
    out = np.zeros(13 * len(places) + (n >> rice) // 8 + 1, np.uint8)
    position, previous = 0, -1
    for j in range(len(places)):
        gap, previous = places[j] - previous - 1, places[j]
        position = put_bits(out, put_gamma(out, position + (gap >> rice), 1), gap, rice)
        position = put_gamma(out, position, 2 * abs(multiples[j]) + (multiples[j] <= 0))
    return out[: (position + 7) >> 3]


@compiled(boolean(DATA, int64[::1], int64[::1], int64, int64))
def _unpack(
    data: NDArray[np.uint8], places: Integers, multiples: Integers, n: int, rice: int
) -> bool:
    position, place = 0, -1
    for j in range(len(places)):
        high = count_zeros(data, position)
        place += 1 + (high << rice | take_bits(data, position + high + 1, rice))
        position += high + 1 + rice
        width = count_zeros(data, position)
        if place >= n or width > 31:
            return False
        code = take_bits(data, position + width, width + 1)
        position += 2 * width + 1
        places[j], multiples[j] = place, -(code >> 1) if code & 1 else code >> 1
    return (position + 7) >> 3 == len(data)
