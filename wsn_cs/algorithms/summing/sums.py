"""One node's part of a sum: its own share and its children's, passed on piece by piece."""

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.algorithms.bits import varint, varints
from wsn_cs.algorithms.spanning.task import Reply
from wsn_cs.algorithms.summing import coding
from wsn_cs.node.node import Node
from wsn_cs.solving.questions import Tally

_SQUARES = struct.Struct("<f")
_LARGEST_SQUARES = 1e38
_BITS_OF_A_NUMBER = 3  # about, once it is coded
OPERATIONS_TO_CODE = 20  # for each entry that is packed or unpacked


class Sum(Reply):
    """Whole numbers are coded, and add up exactly. Other values go as they are, in `wire`.

    A first piece begins with the tallies: each a number of rows, and the sum of their squares.
    """

    def __init__(
        self,
        node: Node,
        own: NDArray[Any],
        tallies: Sequence[Tally],
        children: Sequence[int],
        wire: np.dtype[Any],
        piece_bytes: int,
    ) -> None:
        self.total, self.tallies = own, list(tallies)
        self._node, self._piece_bytes = node, piece_bytes
        self._wire = None if own.dtype == np.int64 else wire
        bits = _BITS_OF_A_NUMBER if self._wire is None else 8 * wire.itemsize
        self.pieces = 1 + len(own) * bits // (8 * piece_bytes)
        # How many entries have come from each child, and gone to the parent. None before any piece.
        self._received: dict[int, int | None] = dict.fromkeys(children)
        self._sent: int | None = None

    def take(self, child: int, piece: bytes, last: bool) -> None:
        received, start = self._received[child], 0
        if received is None:
            received = 0
            for place, tally in enumerate(self.tallies):
                (rows,), start = varints(piece, start, 1)
                self.tallies[place] = tally.plus(Tally(rows, *_SQUARES.unpack_from(piece, start)))
                start += _SQUARES.size
        values: NDArray[Any]
        if self._wire is None:
            values, _ = coding.unpack(piece, start)
        else:
            values = np.frombuffer(piece, self._wire, offset=start)
        self.total[received : received + len(values)] += values
        self._received[child] = received + len(values)
        self._spend_on(len(values))

    def next_piece(self) -> tuple[bytes, bool] | None:
        """A piece is held back until it is full, unless it is the last."""
        received = [count for count in self._received.values() if count is not None]
        if len(received) < len(self._received):
            return None
        end, sent, head = min(received, default=len(self.total)), self._sent or 0, b""
        if self._sent is None:
            for rows, squares in self.tallies:
                head += varint(rows) + _SQUARES.pack(min(squares, _LARGEST_SQUARES))
        ready, room = self.total[sent:end], self._piece_bytes - len(head)
        if self._wire is None:
            data, count = coding.pack(ready, room)
        else:
            count, limits = min(len(ready), room // self._wire.itemsize), np.finfo(self._wire)
            data = ready[:count].clip(limits.min, limits.max).astype(self._wire).tobytes()
        if count == len(ready) and end < len(self.total):
            return None
        self._sent = sent + count
        self._spend_on(count)
        return head + data, self._sent == len(self.total)

    def _spend_on(self, entries: int) -> None:
        self._node.spend(entries * (OPERATIONS_TO_CODE if self._wire is None else 1))
