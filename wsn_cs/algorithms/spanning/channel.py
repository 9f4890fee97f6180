"""A link between parent and child that delivers packets once and in order, or is declared dead.

While a link loses nothing, packets go out without waiting, and what comes the other way
acknowledges them. After a loss, and on a link that is known to lose packets, the channel is
careful: each packet asks for an acknowledgement, and is repeated until it has one. A channel that
has been quiet for long asks whether the other end is still there, which also shows a packet
that was lost unnoticed.
"""

import math
from collections import deque

from wsn_cs.algorithms.spanning.packets import Kind, Packet
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.node.node import Node

WINDOW = 8  # packets that may be unacknowledged
_ASKS_AT = 6  # unacknowledged packets, at which an acknowledgement is asked for
_CAREFUL_FOR = 16  # packets after a loss
_BACK_OFF, _MOST_BACK_OFFS = 1.5, 20
_EARLY = 1e-9  # seconds; a node's clock is no finer


class Channel:
    """`quiet` is the seconds of silence before it probes, and `patience` before it may give up."""

    def __init__(
        self, node: Node, given: TreeSettings, peer: int, term: int, quiet: float, patience: float
    ) -> None:
        self.peer = peer
        self.quiet = quiet
        # Requests for an acknowledgement in a row that have had no proper answer.
        self.tries = 0
        self._node, self._given = node, given
        self._term = term
        self._patience = patience
        # The number of packets for which the channel will still be careful.
        self._careful: float = math.inf if peer in given.lossy else 0
        # The packets that are not yet acknowledged, of which the first `_out` have been sent.
        self._queue: deque[Packet] = deque()
        self._acknowledged = self._out = self._expected = self._peer_has_sent = 0
        # The sequence number up to which an acknowledgement is awaited, if one was asked for.
        self._asked: int | None = None
        self._heard_at = self._asked_at = node.time
        # Where packets collide, one is repeated after a short random pause. Elsewhere this is 0.
        self._pause = given.pause
        self._again_at: float | None = None
        self._owes_answer = self._peer_asks = self._probing = False

    @property
    def has_room(self) -> bool:
        return len(self._queue) < WINDOW

    @property
    def is_empty(self) -> bool:
        return not self._queue

    @property
    def is_careful(self) -> bool:
        return self._careful > 0

    @property
    def expects_packets(self) -> bool:
        return self._asked is not None or self._has_gap or self._peer_asks

    @property
    def is_dead(self) -> bool:
        silence = self._node.time - self._heard_at
        return self.tries > self._given.retries and silence >= self._patience

    def post(self, kind: Kind, body: bytes = b"", last: bool = False, asks: bool = False) -> None:
        number = self._acknowledged + len(self._queue)
        self._queue.append(Packet(kind, self._term, body, last, number, asks=asks))

    def take(self, packet: Packet) -> bool:
        """Take in a packet. Returns whether it is the next in order."""
        gained = max(0, min(packet.expected - self._acknowledged, len(self._queue)))
        for _ in range(gained):
            self._queue.popleft()
        self._acknowledged += gained
        self._probing &= not gained
        self._out, self._careful = max(0, self._out - gained), max(0, self._careful - gained)
        numbered = packet.kind < Kind.BARE
        is_next = numbered and packet.number == self._expected
        self._expected += is_next
        self._peer_has_sent = max(self._peer_has_sent, packet.number + numbered)
        self._owes_answer |= packet.asks or packet.number > self._expected
        self._peer_asks = numbered and packet.asks
        # Two ends whose numbers can never agree, as after a reboot, run out of tries.
        agreed = self._asked is None or packet.expected >= self._asked
        if gained or is_next or (agreed and not self._has_gap):
            self._heard_at, self.tries = self._node.time, 0
        if agreed and (gained or not self._has_gap):
            self._asked = None
        if packet.gap and self._out and (self._probing or not self.is_careful):
            self._go_back()
        return is_next

    def seconds_to_wait(self) -> float:
        """The seconds until `flush` has something to do, if no packet comes."""
        now = self._node.time
        if self._asked is None:
            return self._heard_at + self.quiet - now
        if self._pause and self._again_at is None:
            return 0.0  # until the radio is free
        return min(self._node.answer_due(self.peer), (self._again_at or math.inf) - now)

    def flush(self) -> None:
        """Send all that is due."""
        node, asked = self._node, self._asked is not None
        if asked and self._pause and self._again_at is None and node.time > self._asked_at:
            longer = _BACK_OFF ** min(self.tries, _MOST_BACK_OFFS)
            self._again_at = node.time + self._pause * longer * (0.5 + node.rng.random())
        unsettled = asked and self._pause and self._again_at is None
        due = not unsettled and self.seconds_to_wait() <= _EARLY
        if due and asked:
            self.tries += 1
            self._probing = bool(self._out) and self._is_long(self._queue[0])
            if not self._probing:
                self._go_back()
        probes = due and (self._probing or not self._can_send)
        while self._can_send:
            packet = self._queue[self._out]
            self._out += 1
            urgent = packet.kind >= Kind.INVITE or due or self.is_careful or self._is_long(packet)
            self._send(packet, urgent or (self._out >= _ASKS_AT and self._asked is None))
        if self._owes_answer and self._asked is not None and self._again_at is None:
            # Fix the time of the repeat now, as sending the answer will reset `answer_due`.
            self._again_at = node.time + node.answer_due(self.peer)
        if probes or self._owes_answer:
            self._send(Packet(Kind.BARE, self._term, number=self._acknowledged + self._out), probes)

    @property
    def _has_gap(self) -> bool:
        return self._peer_has_sent > self._expected

    @property
    def _can_send(self) -> bool:
        return self._out < min(len(self._queue), 1 if self._careful else WINDOW)

    def _is_long(self, packet: Packet) -> bool:
        """A long packet is easily lost and costly to repeat.

        So it asks for an acknowledgement, and is repeated only once the peer reports a gap.
        """
        return len(packet.body) > self._given.piece

    def _go_back(self) -> None:
        self._asked, self._probing = None, False
        if self._out:
            self._out, self._careful = 0, max(self._careful, _CAREFUL_FOR)

    def _send(self, packet: Packet, asks: bool) -> None:
        packet.asks |= asks
        packet.expected, packet.gap, self._owes_answer = self._expected, self._has_gap, False
        if packet.asks:
            self._asked = self._acknowledged + self._out
            self._asked_at, self._again_at = self._node.time, None
        # A neighbour that may be gone, or not listening, would hold up the radio for long.
        packet.send(self._node, self.peer, insist=not self.tries and packet.kind != Kind.INVITE)
