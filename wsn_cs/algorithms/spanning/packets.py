"""What neighbours in a spanning tree say to each other, and its bytes."""

from dataclasses import dataclass
from enum import IntEnum

from wsn_cs.algorithms.bits import varint, varints
from wsn_cs.node.node import Node

HEADER_BYTES = 1 + 5 + 2 * 4  # at most; it is usually 4
_KIND, _LAST, _ASKS, _GAP = 15, 16, 32, 64


class Kind(IntEnum):
    QUESTION = 0  # a piece of a wave, on its way down
    ANSWER = 1  # a piece of the wave that hands out the answer
    REPLY = 2  # a piece on its way up
    MORE = 3  # the child may send one more piece
    INVITE = 4  # join my tree
    ACCEPTED = 5  # I am your child
    JOINED = 6  # my whole subtree has joined
    BROKEN = 7  # the leader should call again
    BARE = 8  # only the channel's numbers
    TAKEN = 9  # I am in your tree already
    STRANGER = 10  # I am not your parent or child in that tree
    HELLO = 11  # is anyone there?
    HEARD = 12  # I hear you
    ROLL = 13  # these nodes are in the tree
    REST = 14  # wait so long for missing nodes, and then stop


# A channel delivers these once and in order. The others are sent once.
NUMBERED = frozenset([*(kind for kind in Kind if kind < Kind.BARE), Kind.ROLL, Kind.REST])
_KINDS = tuple(Kind)


@dataclass(slots=True)
class Packet:
    kind: Kind
    term: int
    body: bytes = b""
    # The packet ends a question or a reply. docs/wire-formats.md has its meaning for other kinds.
    last: bool = False
    # The packet's sequence number in the channel, and the number that its sender expects next.
    number: int = 0
    expected: int = 0
    # `asks`: the sender wants an acknowledgement. `gap`: the sender has missed a packet.
    asks: bool = False
    gap: bool = False

    def encode(self) -> bytes:
        head = self.kind | _LAST * self.last | _ASKS * self.asks | _GAP * self.gap
        numbers = varint(self.term) + varint(self.number) + varint(self.expected)
        return bytes([head]) + numbers + self.body

    def send(self, node: Node, to: int, insist: bool = False) -> None:
        carries_data = self.kind <= Kind.REPLY and bool(self.body)
        node.send(to, self.encode(), control=not carries_data, insist=insist)

    def broadcast(self, node: Node) -> None:
        node.broadcast(self.encode(), control=True)


def decode(data: bytes) -> Packet | None:
    """None if the bytes are no packet."""
    try:
        head, kind = data[0], _KINDS[data[0] & _KIND]
        (term, number, expected), start = varints(data, 1, 3)
    except IndexError:
        return None
    last, asks, gap = bool(head & _LAST), bool(head & _ASKS), bool(head & _GAP)
    return Packet(kind, term, data[start:], last, number, expected, asks, gap)
