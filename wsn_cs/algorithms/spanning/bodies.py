"""The bodies of the packets that build the tree. See docs/wire-formats.md.

A set of nodes is an int with a bit for each node's place. Places follow the commissioned tree, so
that a subtree is one run of bits.
"""

import re
from typing import NamedTuple, Self

from wsn_cs.algorithms.bits import varint, varints

_SET_BYTES = 32  # the most that a set's runs take, so that two sets fit a frame


def encode_set(nodes: int) -> bytes:
    """The number of runs, then each one's gap and length. Runs with no room are left out."""
    runs, count, end = b"", 0, 0
    for run in re.finditer("1+", f"{nodes:b}"[::-1]):
        more = varint(run.start() - end) + varint(len(run[0]))
        if len(runs) + len(more) > _SET_BYTES:
            break
        runs, count, end = runs + more, count + 1, run.end()
    return varint(count) + runs


def read_set(data: bytes, start: int = 0) -> tuple[int, int]:
    """The set, and the offset after it."""
    (count,), start = varints(data, start, 1)
    numbers, start = varints(data, start, 2 * count)
    nodes = end = 0
    for gap, length in zip(numbers[::2], numbers[1::2], strict=True):
        nodes |= ((1 << length) - 1) << (end + gap)
        end += gap + length
    return nodes, start


class Count(NamedTuple):
    """Who is in a subtree. The count of the whole tree is its roll."""

    nodes: int = 0
    rows: int = 0
    present: int = 0
    # The neighbours that these nodes have given up.
    gone: int = 0

    def plus(self, other: "Count") -> "Count":
        nodes, rows = self.nodes + other.nodes, self.rows + other.rows
        return Count(nodes, rows, self.present | other.present, self.gone | other.gone)

    def encode(self) -> bytes:
        sets = encode_set(self.present) + encode_set(self.gone)
        return varint(self.nodes) + varint(self.rows) + sets

    @classmethod
    def read(cls, data: bytes) -> Self:
        (nodes, rows), start = varints(data, 0, 2)
        present, start = read_set(data, start)
        return cls(nodes, rows, present, read_set(data, start)[0])


class Merit(NamedTuple):
    """How good an answer is. The better compares as the greater, and no answer as the least."""

    # More rows would not be used to improve it.
    final: bool = False
    rows: int = -1

    def encode(self) -> bytes:
        return varint(2 * (self.rows + 1) + self.final)

    @classmethod
    def read(cls, data: bytes, start: int = 0) -> tuple[Self, int]:
        (code,), start = varints(data, start, 1)
        return cls(bool(code & 1), code // 2 - 1), start


NO_ANSWER = Merit()


class Call(NamedTuple):
    """What a leader says with its invitations."""

    # Nodes that have come back may join.
    admits: bool
    # Of the leader's answer.
    merit: Merit
    # Nodes to invite over spare links, and nodes not to wait for again.
    sought: int
    gone: int

    def encode(self) -> bytes:
        sets = encode_set(self.sought) + encode_set(self.gone)
        return bytes([self.admits]) + self.merit.encode() + sets

    @classmethod
    def read(cls, data: bytes, start: int = 0) -> Self:
        merit, after = Merit.read(data, start + 1)
        sought, after = read_set(data, after)
        return cls(bool(data[start]), merit, sought, read_set(data, after)[0])


class Standing(NamedTuple):
    """What a greeting says. Of two trees that meet, the greater takes in the other."""

    merit: Merit
    # The rows of the sender's tree, or -1 if it is in none.
    rows: int

    def encode(self) -> bytes:
        return self.merit.encode() + varint(self.rows + 1)

    @classmethod
    def read(cls, data: bytes) -> Self:
        merit, start = Merit.read(data)
        return cls(merit, varints(data, start, 1)[0][0] - 1)


def encode_seconds(seconds: float) -> bytes:
    return varint(min(round(1000 * seconds), 2**35 - 1))


def read_seconds(data: bytes) -> tuple[float, int]:
    (milliseconds,), start = varints(data, 0, 1)
    return milliseconds / 1000, start
