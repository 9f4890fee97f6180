"""The parts of the algorithms' own codings: varints, logarithmic codes and Golomb codes."""

import math
from typing import NamedTuple

import numpy as np
from numba import types, uint8
from numpy.typing import NDArray

from wsn_cs.kernels import compiled

Integers = NDArray[np.int64]
DATA = types.Array(uint8, 1, "C", readonly=True)


class LogCode(NamedTuple):
    """Codes a size as a whole number: its rounded logarithm, from `least` to `most`."""

    steps_an_octave: int
    octaves_below_one: int
    most: int
    least: int = 0

    def encode(self, size: float) -> int:
        """A size that is not above zero gives 0."""
        if not size > 0:
            return 0
        code = self.steps_an_octave * (math.log2(size) + self.octaves_below_one)
        return round(min(max(code, self.least), self.most))

    def decode(self, code: int) -> float:
        return float(2 ** (code / self.steps_an_octave - self.octaves_below_one))


def varint(number: int) -> bytes:
    """Seven bits a byte, lowest first. The top bit says that more follow."""
    low = number & 127
    return bytes([low | 128]) + varint(number >> 7) if number > 127 else bytes([low])


def varints(data: bytes, start: int, count: int) -> tuple[list[int], int]:
    """Reads `count` varints. Returns them, and the offset after them. Raises IndexError."""
    numbers = []
    for _ in range(count):
        number = 0
        for shift in range(0, 35, 7):
            byte, start = data[start], start + 1
            number |= (byte & 127) << shift
            if byte < 128:
                break
        numbers.append(number)
    return numbers, start


@compiled(None)
def put_bits(out: NDArray[np.uint8], position: int, value: int, bits: int) -> int:
    for bit in range(bits - 1, -1, -1):
        out[position >> 3] |= (value >> bit & 1) << (7 - (position & 7))
        position += 1
    return position


@compiled(None)
def take_bits(data: NDArray[np.uint8], position: int, bits: int) -> int:
    """Bits past the end of the data read as ones, so that a run of zeros always ends."""
    value = 0
    for place in range(position, position + bits):
        bit = data[place >> 3] >> (7 - (place & 7)) & 1 if place >> 3 < len(data) else 1
        value = value << 1 | bit
    return value


@compiled(None)
def count_zeros(data: NDArray[np.uint8], position: int) -> int:
    count = 0
    while not take_bits(data, position + count, 1):
        count += 1
    return count


@compiled(None)
def floor_log2(number: int) -> int:
    width = 0
    while number >> width > 1:
        width += 1
    return width


@compiled(None)
def put_gamma(out: NDArray[np.uint8], position: int, number: int) -> int:
    """Elias's gamma code of a number from 1 up: a zero for each bit but the first, then its bits.

    `out` must hold zeros from `position` on.
    """
    width = floor_log2(number)
    return put_bits(out, position + width, number, width + 1)
