"""The bytes of a wave of a user's algorithm: what goes down, and the sum that comes up."""

from typing import Any, NamedTuple, Self

import numpy as np

from wsn_cs.algorithms.bits import varint, varints
from wsn_cs.algorithms.summing import coding
from wsn_cs.algorithms.summing.sums import Sum
from wsn_cs.errors import InputError
from wsn_cs.types import Vector

HEAD_BYTES = 32  # at the most, with the length of the vector


class Head(NamedTuple):
    # The term in which the root began to lead, and the wave's number since. A repeat has the same.
    term: int
    serial: int
    # The place of the method that each node calls, counted from 1, or 0 for none.
    part: int
    is_estimate: bool
    sums: bool

    def encode(self) -> bytes:
        code = 4 * self.part + 2 * self.is_estimate + self.sums
        return varint(self.term) + varint(self.serial) + varint(code)

    @classmethod
    def read(cls, data: bytes) -> tuple[Self, bytes]:
        (term, serial, code), start = varints(data, 0, 3)
        return cls(term, serial, code >> 2, bool(code & 2), bool(code & 1)), data[start:]


def encode_vector(values: Vector, wire: np.dtype[Any]) -> bytes:
    """All values, or those that are not zero with their places, whichever is shorter."""
    limits = np.finfo(wire)
    dense = values.clip(limits.min, limits.max).astype(wire).tobytes()
    sparse = coding.encode_change(np.zeros_like(values), values, 0.0, 1.0, wire, len(dense))
    is_sparse = len(sparse) < len(dense)
    return varint(2 * len(values) + is_sparse) + (sparse if is_sparse else dense)


def decode_vector(data: bytes, wire: np.dtype[Any], dtype: np.dtype[Any]) -> Vector:
    (code,), start = varints(data, 0, 1)
    if code & 1:
        values = coding.decode_change(data[start:], 1.0, wire).apply(np.zeros(code >> 1, dtype))
    else:
        values = np.frombuffer(data, wire, offset=start).astype(dtype)
    values.flags.writeable = False
    return values


class CheckedSum(Sum):
    """A user's nodes may disagree about the length."""

    def take(self, child: int, piece: bytes, last: bool) -> None:
        try:
            super().take(child, piece, last)
            fits = not last or self._received[child] == len(self.total)
        except ValueError:
            fits = False
        if not fits:
            raise InputError("its nodes return vectors of different lengths for one `sum`")
