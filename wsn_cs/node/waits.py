"""`timeout: auto`: when a neighbour's message in an exchange is no longer worth waiting for.

A node waits until every neighbour that is in step should have been heard. It adds
up how much longer the slowest node computes, the window over which nodes spread their messages, and
the time that a message as long as its own takes. If frames are coming in by then, it waits for the
rest of them, so a message that is longer than usual needs no long timeout.

All nodes thus keep the same pace, which matters more than catching each message: a node that waits
longer than its neighbours sends its next message too late for them. So a message that comes a
little too late lengthens the next wait, and later waits only slightly. A message that is far too
late lengthens all later waits, so that a slower pace spreads through the network. The added time
decays with each wait that ends with a message missing.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from functools import cached_property
from statistics import median_low

import numpy as np

from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.network.radio import frames, repair
from wsn_cs.network.radio.pace import Pace
from wsn_cs.node.answers import Answers
from wsn_cs.node.mailbox import UNUSABLE, Inbox, Mailbox
from wsn_cs.node.messages import CONTROL, DATA, MISSED, REJOINING, Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.rejoining import Contact
from wsn_cs.node.setup import FRAMES_WITH_RETRIES, Learning, NodeSetup, Peers, Wiring
from wsn_cs.randomness import Purpose, stream

# The share of a message's lateness that is added to the next wait; the share that is added to all
# later waits, if every neighbour is as late; and the share of the latter extra that decays with
# each miss. A miss is a wait that ends with a message missing.
_ONCE_GAIN, _LASTING_GAIN, _LASTING_DECAY = 0.5, 0.2, 0.03
# The gain and decay for lateness beyond one hop, which shows that remote nodes have more to send.
_REMOTE_GAIN, _REMOTE_DECAY = 0.25, 0.004
_MISS_SMOOTHING = 0.1  # the weight of one wait in the moving average of misses
_SPARE_EXPONENT = 3  # the spare time is one hop times (1 - miss rate) to this power
_VARYING_WORK = 0.1  # the margin on slower nodes' extra computing time, as a share of it
_EXCHANGES_KEPT = 64  # past exchanges whose end times are kept, to measure lateness
_MOST_OPENED_BEHIND = 8  # exchanges with no jump, after which a node counts as caught up
_LAST_FRAMES = 2  # the most frame times before the deadline in which a new message is late
_LAST_FRAME_FILL = 0.25  # the share of its last frame that a message is taken to fill
_RECENT = 9  # recent message lengths and computing times that are kept, for each kind
_FIXED = Learning(
    0, Pace(0, 0), Pace(0, 0), allowance=0, longest_work=0, fan_out=1, expects_loss=False
)


def _recent() -> deque[int]:
    return deque(maxlen=_RECENT)


class Waits:
    """One node's exchange deadlines, since its last boot. `links` are incoming, by sender."""

    def __init__(
        self, setup: NodeSetup, links: Mapping[int, Link], contact: Contact, clock: Clock
    ) -> None:
        self.answers = Answers(setup.timing, links, clock)
        self._setup = setup
        self._given = setup.timing.learning or _FIXED
        self._links = links
        self._contact = contact
        self._clock = clock
        # The open exchange's kind and round, and when its wait began; then when earlier ones ended.
        self._exchange, self._since = (0, 0), 0
        self._ended: dict[tuple[int, int], int] = {}
        self._last_ended: int | None = clock.now
        # By kind, the ticks that the node worked before each of its latest exchanges.
        self._work: dict[int, deque[int]] = defaultdict(_recent)
        # In ticks: the time of a message's last frames; the planned wait and its sending time; and
        # the extras that lateness adds to the next wait only, to all later ones, and for remote
        # nodes.
        self._last_frames = 0
        self._planned = self._sending = self._once = self._lasting = self._remote = 0.0
        # The frame counts of the node's latest messages by kind, and its latest window for sending.
        self._frame_counts: dict[int, deque[int]] = defaultdict(_recent)
        self._window_start = self._window_end = 0
        # The frames of the longest message heard since the node last sent, and the share of misses.
        self._longest_heard = 0
        self._miss_rate = 0.0

    def plan_sending(self, message: Message, size: int, one_by_one: bool) -> int:
        """Record the node's message for the coming exchange. Returns the ticks to delay it by.

        Where frames can collide, the message is sent at a random time in a window. To keep all
        nodes at one pace, the window's length follows the usual number of frames and not each
        message's bytes, and a window begins only when the previous one is over.
        """
        given, counts, now = self._given, self._frame_counts[message.kind], self._clock.now
        counts.append(1 + size // given.frame_bytes)
        pace = given.unicast if one_by_one else given.broadcast
        count, copies = median_low(counts), given.fan_out if one_by_one else 1
        # A neighbour that has sent a long broadcast first waits for repair requests.
        longest_heard, self._longest_heard = self._longest_heard, 0
        repairs = not (one_by_one or message.divisible) and repair.window(max(count, longest_heard))
        self._sending = copies * count * pace.alone + repairs * given.hop
        # A message that begins within this time of the deadline is late. Extending the wait for
        # that message would make this node late in turn, and so delay the whole network.
        self._last_frames = min(count - 1, _LAST_FRAMES) * pace.alone
        if not pace.spread:
            return 0
        usual_size = round((count - 1 + _LAST_FRAME_FILL) * frames.MAX_PAYLOAD)
        length = count * pace.alone if given.slotted else frames.contended_time(usual_size)
        window = pace.spread * copies * length
        self._window_start = max(now, self._window_end)
        self._window_end = self._window_start + round(window)
        return self._window_start - now + round(window * self._rng.random())

    def begin_exchange(self, kind: int, round_number: int) -> None:
        now, given = self._clock.now, self._given
        self._exchange, self._since = (kind, round_number), max(now, self._window_start)
        window, others_work = max(0, self._window_end - self._since), self._others_work(kind)
        # While misses are rare, it costs little to allow for a neighbour that missed its turn.
        spare = given.hop * (1 - self._miss_rate) ** _SPARE_EXPONENT
        self._planned = others_work + window + self._sending + given.allowance + spare

    def _others_work(self, kind: int) -> float:
        """How much longer than this node another may have worked since the last exchange."""
        if self._last_ended is None:  # the node left that exchange by a jump
            return 0
        given, share, recent = self._given, self._setup.work_share, self._work[kind]
        recent.append(work := self._clock.now - self._last_ended)
        self._last_ended = None
        slowest = min(max(recent) / share, given.longest_work) if share else given.longest_work
        longer = max(slowest, *recent) - work
        return longer + min(_VARYING_WORK * longer, given.hop)

    def end_exchange(self, missed: bool) -> None:
        self._last_ended = self._ended[self._exchange] = self._clock.now
        self._miss_rate += _MISS_SMOOTHING * (missed - self._miss_rate)
        self._once, self._lasting = 0.0, self._lasting * (1 - _LASTING_DECAY * missed)
        self._remote *= 1 - _REMOTE_DECAY * missed
        if len(self._ended) > _EXCHANGES_KEPT:
            del self._ended[next(iter(self._ended))]

    def exchange_due(self, missing: Iterable[int]) -> int:
        """The tick at which to go on without these neighbours, unless more is heard before."""
        if not (self._given.expects_loss or self._contact.flags & MISSED):
            return self._since + self._setup.timing.timeout  # no message has been missed so far
        due = self._since + round(self._planned + self._once + self._lasting + self._remote)
        now, hop = self._clock.now, self._given.hop
        latest, longest = due - self._last_frames if self._last_frames else now, due
        for neighbour in missing if due <= now else ():
            link = self._links[neighbour]
            if link.arriving[0] <= latest and (again := link.postpone(due, now, hop)) > longest:
                longest = again
        return longest

    def hear(self, link: Link, message: Message, size: int) -> None:
        if (
            size != UNUSABLE
            and (count := 1 + size // self._given.frame_bytes) > self._longest_heard
        ):
            self._longest_heard = count
        if (ended := self._ended.get((message.kind, message.round))) is not None:
            lateness = link.began_to_arrive(self._clock.now) - ended
            self._allow_for(max(lateness, 0))

    def _allow_for(self, lateness: int) -> None:
        """Lengthen the coming waits after a message that was `lateness` ticks late.

        One very late message, as after an outage, counts for no more than a whole wait.
        """
        usual = min(lateness, self._planned + self._lasting + self._remote)
        self._once = max(self._once, _ONCE_GAIN * usual)
        self._lasting += _LASTING_GAIN / len(self._links) * min(usual, self._planned)
        # The remote extra is capped at what the network's longest message can explain. Otherwise
        # nodes would keep lengthening each other's waits.
        room = self._setup.timing.exchange - FRAMES_WITH_RETRIES * self._sending
        beyond = lateness - self._given.hop - (self._window_end - self._window_start)
        self._remote = max(0, min(self._remote + _REMOTE_GAIN * max(beyond, 0), room))

    @cached_property
    def _rng(self) -> np.random.Generator:
        return stream(self._setup.seed, Purpose.SPREAD, self._setup.number)


class TimedMailbox(Mailbox):
    """A mailbox that reports each arrival and each exchange to the node's `Waits`."""

    def __init__(
        self, wiring: Wiring, contact: Contact, meter: Meter, round_number: int, waits: Waits
    ) -> None:
        super().__init__(wiring, contact, meter, round_number)
        self._waits = waits
        # Exchanges opened since the node found itself behind, or None if it is not behind.
        self._opened_behind: int | None = None

    def put(self, link: Link, message: Message, size: int) -> None:
        if self.closed:
            super().put(link, message, size)
        elif message.kind in (DATA, CONTROL):
            self._waits.answers.hear(link)
            self._enqueue(link, message, size)
        else:
            self._waits.hear(link, message, size)
            super().put(link, message, size)
            self.on_ready()

    def _wakes_on_incomplete(self, size: int) -> bool:
        """An incomplete message ends the wait, so that the node can ask for it again at once."""
        return size == UNUSABLE

    def open(self, kind: int, place: int, sources: Peers) -> None:
        self._waits.begin_exchange(kind, self.round)
        if (opened := self._opened_behind) is not None:
            self._opened_behind = opened + 1 if opened < _MOST_OPENED_BEHIND else None
        super().open(kind, place, sources)

    def close(self) -> Inbox:
        self._waits.end_exchange(bool(self.missing))
        return super().close()

    def _jumps(self, forwards: bool, flags: int) -> bool:
        """A node in step puts off its jump until it has sent one more message.

        That message's lateness tells the neighbours to wait longer.
        """
        in_step = forwards and not (flags | self._contact.flags) & REJOINING
        if in_step and not self._opened_behind:
            self._opened_behind = 0
            return False
        self._opened_behind = None
        return super()._jumps(forwards, flags)
