"""Whole numbers in a Rice code, and a change of the estimate as bytes. See docs/tree.md."""

from typing import Any, NamedTuple

import numpy as np
from numba import boolean, int64, types, uint8
from numpy.typing import NDArray

from wsn_cs.algorithms.bits import (
    DATA,
    Integers,
    LogCode,
    count_zeros,
    floor_log2,
    put_bits,
    put_gamma,
    take_bits,
    varint,
    varints,
)
from wsn_cs.kernels import compiled
from wsn_cs.types import Vector

LARGEST = 2**31 - 1
BLOCK_HEADER_BYTES = 3
_LONG = 10  # from this quotient on, the rest of the quotient follows in an Elias gamma code
_MOST_LOW_BITS = 31
_MOST_BYTES = 11  # that one number takes
_LEADING_ZEROS = np.array([8 - byte.bit_length() for byte in range(256)], np.int64)
_NUMBERS = types.Array(int64, 1, "C", readonly=True)
STEP = LogCode(steps_an_octave=3, octaves_below_one=45, most=255, least=1)
EXACT = 0  # the code of a step of 0, which is no rounding


def step_of(code: int) -> float:
    return 0.0 if code == EXACT else STEP.decode(code)


def round_keeping_total(values: Vector) -> Integers:
    """Round to whole numbers, and keep the total by rounding the closest calls the other way.

    Sparse rows give many small values of one sign, which would otherwise all become zero.
    """
    numbers = np.round(values)
    if missing := round(float(np.sum(values - numbers))):
        gaps, count = np.sign(missing) * (numbers - values), abs(missing)
        last = np.partition(gaps, count - 1)[count - 1]
        closer = np.flatnonzero(gaps < last)
        for closest in (closer, np.flatnonzero(gaps == last)[: count - len(closer)]):
            numbers[closest] += np.sign(missing)
    return numbers.astype(np.int64)


def pack(numbers: Integers, room: int | None = None, signed: bool = True) -> tuple[bytes, int]:
    """A block of as many of the numbers as fit `room` bytes, and how many that is."""
    room = _MOST_BYTES * len(numbers) if room is None else room - BLOCK_HEADER_BYTES
    bits, count, low_bits = _pack(np.ascontiguousarray(numbers[: 8 * room]), room, signed)
    return varint(count << 5 | low_bits) + bits.tobytes(), count


def unpack(data: bytes, start: int = 0, signed: bool = True) -> tuple[Integers, int]:
    """The numbers of the block that begins at `start`, and the offset after it."""
    (head,), start = varints(data, start, 1)
    numbers = np.empty(head >> 5, np.int64)
    size = _unpack(np.frombuffer(data, np.uint8)[start:], numbers, head & 31, signed)
    return numbers, start + size


class Change(NamedTuple):
    """Each entry at `places` moves by its value times `rounding_step`, and 0 makes it zero.

    With a step of 0, the values are the new entries themselves.
    """

    places: Integers
    values: NDArray[Any]
    rounding_step: float

    def apply(self, x: Vector) -> Vector:
        new, moved = x.copy(), x[self.places] + (self.values * self.rounding_step).astype(x.dtype)
        new[self.places] = np.where(self.values, moved, 0) if self.rounding_step else self.values
        return new


def encode_change(
    old: Vector, new: Vector, rounding_step: float, unit: float, wire: np.dtype[Any], room: int
) -> bytes:
    """The rounding step is doubled until the change fits. It is sent as a multiple of `unit`."""
    code = STEP.encode(rounding_step / unit)
    while True:
        if code == EXACT:
            places = np.flatnonzero(new != old)
            values = new[places].clip(np.finfo(wire).min, np.finfo(wire).max).astype(wire).tobytes()
        else:
            multiples = np.round((new - old) / (unit * step_of(code))) * (new != 0)
            places = np.flatnonzero((multiples != 0) | ((new == 0) & (old != 0)))
            values, _ = pack(
                multiples[places].astype(float).clip(-LARGEST, LARGEST).astype(np.int64)
            )
        data = bytes([code]) + pack(np.diff(places, prepend=-1) - 1, signed=False)[0] + values
        if code in (EXACT, STEP.most) or (len(data) <= room and np.abs(multiples).max() < LARGEST):
            return data
        code = min(code + STEP.steps_an_octave, STEP.most)


def decode_change(data: bytes, unit: float, wire: np.dtype[Any]) -> Change:
    gaps, start = unpack(data, 1, signed=False)
    values = np.frombuffer(data, wire, offset=start) if data[0] == EXACT else unpack(data, start)[0]
    return Change(np.cumsum(gaps + 1) - 1, values, unit * step_of(data[0]))


@compiled(None)
def _length(code: int, low_bits: int) -> int:
    high = code >> low_bits
    return low_bits + (high + 1 if high < _LONG else _LONG + 2 * floor_log2(high - _LONG + 1) + 1)


@compiled(types.Tuple((uint8[::1], int64, int64))(_NUMBERS, int64, boolean))
def _pack(numbers: Integers, room: int, signed: bool) -> tuple[NDArray[np.uint8], int, int]:
    """The number of low bits is the one with which most codes fit, and then in the fewest bits."""
    codes = 2 * np.abs(numbers) - (numbers > 0) if signed else numbers.copy()
    count, total, low_bits = -1, 0, 0
    for trial in range(_MOST_LOW_BITS + 1):
        fitted = used = 0
        for code in codes:
            more = used + _length(code, trial)
            if more > 8 * room:
                break
            fitted, used = fitted + 1, more
        if fitted > count or (fitted == count and used < total):
            count, total, low_bits = fitted, used, trial
        elif trial > low_bits + 2 and count * (trial + 1) > total:
            break
    out, position = np.zeros(((total + 7) >> 3) + 1, np.uint8), 0
    for code in codes[:count]:
        high = code >> low_bits
        if high + low_bits < 8:  # nearly all codes fit a byte
            length = high + 1 + low_bits
            bits = (1 << low_bits | code & (1 << low_bits) - 1) << 16 - length - (position & 7)
            out[position >> 3] |= bits >> 8
            out[(position >> 3) + 1] |= bits & 255
            position += length
        else:
            position = put_gamma(out, position + min(high, _LONG), max(high - _LONG, 0) + 1)
            position = put_bits(out, position, code, low_bits)
    return out[:-1], count, low_bits


@compiled(int64(DATA, int64[::1], int64, boolean))
def _unpack(data: NDArray[np.uint8], numbers: Integers, low_bits: int, signed: bool) -> int:
    position = 0
    for j in range(len(numbers)):
        at, byte = position >> 3, 0
        if at + 1 < len(data):
            byte = (256 * int(data[at]) + int(data[at + 1])) >> 8 - (position & 7) & 255
        high = _LEADING_ZEROS[byte]
        if high + low_bits < 8:
            low = byte >> 7 - high - low_bits & (1 << low_bits) - 1
            position += high + 1 + low_bits
        else:
            zeros = count_zeros(data, position)
            width = max(zeros - _LONG, 0)
            high = min(zeros, _LONG) + take_bits(data, position + zeros, width + 1) - 1
            low = take_bits(data, position + zeros + width + 1, low_bits)
            position += zeros + width + 1 + low_bits
        code = high << low_bits | low
        numbers[j] = (2 * (code & 1) - 1) * ((code + 1) >> 1) if signed else code
    return (position + 7) >> 3
