"""A link between parent and child that delivers packets once and in order, or is declared dead.

While a link loses nothing, packets go out without waiting, and what comes the other way
acknowledges them. After a loss, and on a link that is known to lose packets, the channel is
careful: each packet asks for an acknowledgement, and is repeated until it has one. A channel that
has been quiet for long asks whether the other end is still there, which also shows a packet
that was lost unnoticed. It learns how long is long from the silences that it has seen.
"""

import math
from collections import deque

from wsn_cs.algorithms.spanning.lookout import EARLY
from wsn_cs.algorithms.spanning.packets import NUMBERED, Kind, Packet
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.algorithms.spanning.suspicion import Suspicion
from wsn_cs.node.node import Node

WINDOW = 8  # packets that may be unacknowledged
_ASKS_AT = 6  # unacknowledged packets, at which an acknowledgement is asked for
_CAREFUL_FOR, _CAREFUL_IN_SHARED_CELLS = 16, 1  # packets after a loss
_BACK_OFF, _SLIGHT_BACK_OFF, _MOST_BACK_OFFS = 1.5, 1.15, 20
_USUAL_SILENCES = 1.5  # a link is overdue after this many times its longest silence so far
_WAVES_TO_LEARN = 2  # that must have passed before those silences are known
_HOPS_TO_ANSWER = 3  # a packet with no data, or one that is repeated on a trusted link
_PROMPT_REPEATS = 3  # in shared cells, of a packet that the radio has given up
_LOST_FRAMES = 8  # unacknowledged frames in a row, after which a packet is taken to be lost


class Channel:
    def __init__(
        self, node: Node, given: TreeSettings, suspicion: Suspicion, peer: int, term: int
    ) -> None:
        self.peer = peer
        # Requests for an acknowledgement in a row that have had no proper answer, and a number of
        # them after which the peer is given up whatever the evidence.
        self.tries = 0
        self.most_tries = math.inf
        # The channel probes after this many times the silence at which it is overdue.
        self.quiet_factor: float = 1
        # False if only `Suspicion.patience` may end it.
        self.weighs_evidence = True
        # The peer may not be listening, until it finds this channel overdue itself.
        self.peer_may_sleep = False
        # The seconds by which the peer has said that it is slow.
        self.lag = 0.0
        # Nothing is sent before this time.
        self.opens_at = 0.0
        self._node, self._given, self._suspicion = node, given, suspicion
        self._term = term
        # When the last numbered packet came, the longest silence before one, and the waves so far.
        self._news_at, self._longest_silence, self._waves = node.time, 0.0, 0
        self._usual_silence = suspicion.first_quiet
        # When the peer will have had nothing to say for longer than usual.
        self.overdue_at = node.time + self._usual_silence
        # Till then the peer's radio may repeat its last frame, for want of an acknowledgement.
        self.repeats_until, self._repeating = 0.0, suspicion.hops_to_repeat(peer) * node.hop_time
        # When the first of the tries was made, and the frames that were unacknowledged before.
        self._suspected_at, self._frames_before = node.time, node.unacknowledged(peer)
        # The number of packets for which the channel will still be careful.
        self._careful: float = math.inf if peer in given.lossy else 0
        self._careful_for = _CAREFUL_IN_SHARED_CELLS if given.shares_cells else _CAREFUL_FOR
        # The packets that are not yet acknowledged, of which the first `_out` have been sent.
        self._queue: deque[Packet] = deque()
        self._acknowledged = self._out = self._expected = self._peer_has_sent = 0
        # The sequence number up to which an acknowledgement is awaited, if one was asked for.
        self._asked: int | None = None
        self._heard_at = self._asked_at = node.time
        # If not 0, the last packet is repeated after about this pause, and not when it is overdue.
        self._pause = 0.0
        self._back_off = _BACK_OFF if given.collisions else _SLIGHT_BACK_OFF
        self._again_at: float | None = None
        self._owes_answer = self._peer_asks = self._probing = False
        # In shared cells: the last packet while the radio has it, and then if the radio has given
        # it up. And how often in a row that has happened.
        self._handed: Packet | None = None
        self._given_up: Packet | None = None
        self._failures = 0

    @property
    def silence(self) -> float:
        """The seconds since the peer was last heard."""
        return self._node.time - self._heard_at

    @property
    def has_brought_news(self) -> bool:
        return self._expected > 0

    @property
    def waits_for_timeout(self) -> bool:
        """Its packet is repeated only when an answer is overdue, and not after a short pause."""
        return not self._pause

    @property
    def has_room(self) -> bool:
        return len(self._queue) < WINDOW

    @property
    def is_empty(self) -> bool:
        return not self._queue

    @property
    def is_settled(self) -> bool:
        """In shared cells a peer that has stopped is silent, but its radio still acknowledges."""
        asked_again = self._given.shares_cells and self.tries and self._node.time > self._asked_at
        return self.is_empty or bool(asked_again and not self._node.unacknowledged(self.peer))

    @property
    def expects_packets(self) -> bool:
        repeats = self._node.time < self.repeats_until - EARLY
        return self._asked is not None or self._has_gap or self._peer_asks or repeats

    @property
    def is_dead(self) -> bool:
        """Frames that the peer's radio has not acknowledged are evidence even before any try."""
        if not (self.tries or (self._lost_frames and (self._out or self._asked is not None))):
            return False
        now, suspicion = self._node.time, self._suspicion
        silence, suspected_for = now - self._heard_at, (now - self._suspected_at) * bool(self.tries)
        if self.lag and suspected_for < 2 * self.lag:
            return False
        if self.tries > self._given.retries and silence >= suspicion.patience:
            return True
        if not self.weighs_evidence:
            return False
        if self.peer_may_sleep and (
            not self.tries or silence < self.quiet_factor * self._usual_silence
        ):
            return False
        if self._frames_before is not None and suspicion.frames_are_enough(
            self.peer, self._lost_frames
        ):
            return True
        by_tries = self._frames_before is None and suspicion.tries_are_enough(self.peer, self.tries)
        return suspected_for >= suspicion.busy and (by_tries or self.tries >= self.most_tries)

    def resume(self) -> None:
        """The silence until now was planned."""
        self.most_tries = math.inf
        self._heard_at = self._news_at = self._node.time
        self.overdue_at = self._news_at + self._usual_silence

    def post(self, kind: Kind, body: bytes = b"", last: bool = False) -> None:
        number = self._acknowledged + len(self._queue)
        self._queue.append(Packet(kind, self._term, body, last, number))

    def take(self, packet: Packet) -> bool:
        """Take in a packet. Returns whether it is the next in order."""
        gained = max(0, min(packet.expected - self._acknowledged, len(self._queue)))
        for _ in range(gained):
            self._queue.popleft()
        self._acknowledged += gained
        self._probing &= not gained
        self._out, self._careful = max(0, self._out - gained), max(0, self._careful - gained)
        numbered = packet.kind in NUMBERED
        is_next = numbered and packet.number == self._expected
        self._expected += is_next
        self._peer_has_sent = max(self._peer_has_sent, packet.number + numbered)
        self._owes_answer |= packet.asks or packet.number > self._expected
        self._peer_asks = numbered and packet.asks
        # Two ends whose numbers can never agree, as after a reboot, run out of tries.
        agreed = self._asked is None or packet.expected >= self._asked
        if gained or is_next or (agreed and not self._has_gap):
            self._hear()
        if is_next:
            self._learn_silence(packet)
        if agreed and (gained or not self._has_gap):
            self._asked = None
        if packet.gap and self._out and (self._probing or not self._careful):
            self._suspicion.note_loss(self.peer, 1)
            self._go_back()
        return is_next

    def fix_repeat(self) -> None:
        """Call this before sending the peer anything else, which will reset `answer_due`."""
        if self._asked is not None and self._again_at is None:
            self._again_at = self._node.time + self._node.answer_due(self.peer)

    def radio_is_free(self) -> None:
        """Collisions can use up a frame's tries, which the radio's count then shows."""
        packet, self._handed = self._handed, None
        if packet:
            self._failures = (self._failures + 1) * bool(self._node.unacknowledged(self.peer))
            if 0 < self._failures <= _PROMPT_REPEATS and not self._is_long(packet):
                self._given_up = packet
            elif self._failures and packet.kind in NUMBERED and not packet.asks:
                self._given_up, packet.asks = packet, True  # and so it is repeated when overdue

    def seconds_to_wait(self, probes: bool = True) -> float:
        """The seconds until `flush` has something to do, if no packet comes."""
        now = self._node.time
        if now < self.opens_at - EARLY:
            return self.opens_at - now
        if self._handed:
            return 0.0  # until the radio is free
        if self._asked is None:
            if self._out and self._lost_frames >= _LOST_FRAMES:
                return 0.0
            quiet = max(self._usual_silence, (self._heard_at - self._news_at) / 2)
            quiet = self.quiet_factor * min(quiet, self._suspicion.most_quiet)
            return self._heard_at + quiet - now if probes else math.inf
        if self._pause and self._again_at is None:
            return 0.0  # until the radio is free
        return min(self._node.answer_due(self.peer), (self._again_at or math.inf) - now)

    def flush(self, probes: bool = True) -> None:
        """Send all that is due. Without `probes`, silence is no cause to ask."""
        node, asked = self._node, self._asked is not None
        self._repeat_if_given_up()
        idle = not (asked or self._owes_answer or self._queue)
        if node.time + EARLY < (self.overdue_at if idle else self.opens_at):
            return
        if asked and self._pause and self._again_at is None and node.time > self._asked_at:
            longer = self._back_off ** min(self.tries, _MOST_BACK_OFFS)
            self._again_at = node.time + self._pause * longer * (0.5 + node.rng.random())
        unsettled = asked and self._pause and self._again_at is None
        due = not unsettled and not self._handed and self.seconds_to_wait(probes) <= EARLY
        if due and asked:
            self._suspected_at = self._suspected_at if self.tries else self._asked_at
            self.tries += 1
            self._probing = bool(self._out) and self._is_long(self._queue[0])
            if not self._probing:
                self._go_back()
        probes = due and (self._probing or not self._can_send)
        while self._can_send:
            packet = self._queue[self._out]
            self._out += 1
            urgent = packet.kind >= Kind.INVITE or due or self._careful > 0 or self._is_long(packet)
            self._send(packet, urgent or (self._out >= _ASKS_AT and self._asked is None))
        if self._owes_answer:
            self.fix_repeat()
        if probes or self._owes_answer:
            self._send(Packet(Kind.BARE, self._term, number=self._acknowledged + self._out), probes)

    @property
    def _lost_frames(self) -> int:
        """The frames in a row that were not acknowledged, since the peer was last heard."""
        if self._frames_before is None:
            return 0
        frames = self._node.unacknowledged(self.peer) or 0
        self._frames_before *= frames >= self._frames_before
        return frames - self._frames_before

    @property
    def _has_gap(self) -> bool:
        return self._peer_has_sent > self._expected

    @property
    def _can_send(self) -> bool:
        return self._out < min(len(self._queue), 1 if self._careful else WINDOW)

    def _learn_silence(self, news: Packet) -> None:
        now, suspicion = self._heard_at, self._suspicion
        self._longest_silence = max(self._longest_silence, now - self._news_at)
        self._waves += news.last and news.kind <= Kind.REPLY
        least = suspicion.least_quiet if self._waves >= _WAVES_TO_LEARN else suspicion.first_quiet
        usual = min(max(_USUAL_SILENCES * self._longest_silence, least), suspicion.most_quiet)
        self._news_at, self._usual_silence, self.overdue_at = now, usual, now + usual
        self.repeats_until = now + self._repeating

    def _hear(self) -> None:
        if self.tries:
            self._suspicion.note_loss(self.peer, self.tries)
        self._heard_at, self.tries = self._node.time, 0
        if self._frames_before is not None:
            self._frames_before = self._node.unacknowledged(self.peer)

    def _is_long(self, packet: Packet) -> bool:
        """A long packet is easily lost and costly to repeat.

        So it asks for an acknowledgement, and is repeated only once the peer reports a gap.
        """
        return len(packet.body) > self._given.piece

    def _repeat_if_given_up(self) -> None:
        packet, self._given_up = self._given_up, None
        if packet and (packet.kind not in NUMBERED or packet.number >= self._acknowledged):
            self._send(packet, packet.asks)

    def _go_back(self) -> None:
        self._asked, self._probing = None, False
        if self._out:
            self._out, self._careful = 0, max(self._careful, self._careful_for)

    def _send(self, packet: Packet, asks: bool) -> None:
        packet.asks |= asks
        packet.expected, packet.gap, self._owes_answer = self._expected, self._has_gap, False
        if self._given.shares_cells and not self.tries and packet.kind != Kind.INVITE:
            self._handed = packet
        if packet.asks:
            self._asked = self._acknowledged + self._out
            self._asked_at, self._again_at = self._node.time, None
            suspected = self.tries > 0 and self.peer not in self._given.lossy
            soon = suspected or packet.kind > Kind.MORE
            self._pause = self._given.pause or _HOPS_TO_ANSWER * self._node.hop_time * soon
        # A neighbour that may be gone, or not listening, would hold up the radio for long.
        packet.send(self._node, self.peer, insist=not self.tries and packet.kind != Kind.INVITE)
