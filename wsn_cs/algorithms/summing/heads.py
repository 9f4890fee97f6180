"""What stands before the estimate in a question and in the answer. See docs/wire-formats.md."""

import math
import struct
from typing import NamedTuple, Self

import numpy as np

from wsn_cs.algorithms.bits import LogCode, varint, varints
from wsn_cs.algorithms.summing import coding
from wsn_cs.types import Indices

MOST_BYTES = 10  # of either head, in a first epoch
_WHOLE, _ON_SUPPORT, _HOLDS_OUT, _SCREENS, _SERIAL = 1, 2, 4, 8, 16
# This first byte would be a screening that holds rows out. It says that more flags follow.
_MORE = _SCREENS | _HOLDS_OUT
_NO_SUMS, _WITH_SIZE, _POOLS, _SHIFTS, _PRODUCTS = 1, 2, 4, 8, 16
_SHIFT = struct.Struct("<d")
SERIALS = 15
_ONSAGER_STEPS = 128
_SIZE = LogCode(steps_an_octave=256, octaves_below_one=128, most=2**16 - 1)


def _encode_size(size: float) -> bytes:
    """The size's logarithm in two bytes. Zero and infinity have codes of their own."""
    return _SIZE.encode(size).to_bytes(2, "little")


def _decode_size(data: bytes) -> float:
    code = int.from_bytes(data, "little")
    return math.inf if code == _SIZE.most else _SIZE.decode(code) * (code > 0)


class QuestionHead(NamedTuple):
    # The estimate that follows is whole, and not a change.
    whole: bool
    on_support: bool
    holds_out: bool
    step_code: int = 0
    onsager: float = 0.0
    # In typical readings. If given, it is sent in the place of `step_code` and `onsager`.
    limit: float | None = None
    # 0 for a solver's first question. Later ones count from 1 to SERIALS, again and again.
    serial: int = 0
    # The rest is for later epochs. See `Question`, and `Pool`.
    no_sums: bool = False
    with_size: bool = False
    pools: bool = False
    shift: float | None = None
    # Which entries of the support to send products for, counted among those entries.
    products: Indices | None = None

    def encode(self) -> bytes:
        flags = _WHOLE * self.whole | _ON_SUPPORT * self.on_support | _SERIAL * self.serial
        if self.limit is not None:
            plain = bytes([flags | _SCREENS]) + _encode_size(self.limit)
        else:
            onsager = min(round(self.onsager * _ONSAGER_STEPS), 255)
            plain = bytes([flags | _HOLDS_OUT * self.holds_out, self.step_code, onsager])
        more = _NO_SUMS * self.no_sums | _WITH_SIZE * self.with_size | _POOLS * self.pools
        if self.shift is not None:
            more, plain = more | _SHIFTS, plain + _SHIFT.pack(self.shift)
        if self.products is not None:
            gaps = np.diff(self.products, prepend=-1) - 1
            more, plain = more | _PRODUCTS, plain + coding.pack(gaps, signed=False)[0]
        return bytes([_MORE, more]) * bool(more) + plain

    @classmethod
    def read(cls, data: bytes) -> tuple[Self, bytes]:
        """The head, and the bytes that follow it."""
        more, data = (data[1], data[2:]) if data[0] == _MORE else (0, data)
        whole, on_support, holds_out = (
            bool(data[0] & f) for f in (_WHOLE, _ON_SUPPORT, _HOLDS_OUT)
        )
        head, end = cls(whole, on_support, holds_out, serial=data[0] // _SERIAL), 3
        if data[0] & _SCREENS:
            head = head._replace(limit=_decode_size(data[1:3]))
        else:
            head = head._replace(step_code=data[1], onsager=data[2] / _ONSAGER_STEPS)
        if more & _SHIFTS:
            head, end = head._replace(shift=_SHIFT.unpack_from(data, end)[0]), end + _SHIFT.size
        if more & _PRODUCTS:
            gaps, end = coding.unpack(data, end, signed=False)
            head = head._replace(products=np.cumsum(gaps + 1) - 1)
        no_sums, with_size, pools = (bool(more & f) for f in (_NO_SUMS, _WITH_SIZE, _POOLS))
        return head._replace(no_sums=no_sums, with_size=with_size, pools=pools), data[end:]


class AnswerHead(NamedTuple):
    rows: int
    # The prior's place in `FitSettings.prior_names`. If None, the two fields below are not sent.
    prior: int | None = None
    # In typical readings. A held-out misfit of 0 means that none was measured.
    held_out: float = 0.0
    limit: float = math.inf

    def encode(self) -> bytes:
        if self.prior is None:
            return varint(self.rows) + b"\0"
        sizes = _encode_size(self.held_out) + _encode_size(self.limit)
        return varint(self.rows) + bytes([1 + self.prior]) + sizes

    @classmethod
    def read(cls, data: bytes) -> tuple[Self, bytes]:
        (rows, prior), start = varints(data, 0, 2)
        if not prior:
            return cls(rows), data[start:]
        held_out, limit = (_decode_size(data[at : at + 2]) for at in (start, start + 2))
        return cls(rows, prior - 1, held_out, limit), data[start + 4 :]
