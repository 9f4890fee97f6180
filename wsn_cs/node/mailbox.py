"""A node's mailbox: what has arrived, and what is still awaited."""

from collections.abc import Callable, Sequence
from typing import Any

from wsn_cs.network.links import Link
from wsn_cs.node.messages import CONTROL, DATA, GOODBYE, MOST_EXCHANGES, Message, Received
from wsn_cs.node.meter import Meter
from wsn_cs.node.rejoining import Contact
from wsn_cs.node.setup import Peers, Wiring

Inbox = dict[int, Received]
# The size given for an incomplete message that cannot be used. The message is never stored, but it
# shows that its sender is alive and need not be waited for.
UNUSABLE = 2**62
_ANYONE = -1
_QUEUED = (DATA, CONTROL)


class Mailbox:
    """Holds one message for each neighbour and exchange, up to the end of the next round.

    Messages are filed by position: `round * MOST_EXCHANGES` plus the exchange's place in the round.
    Messages that were sent outside of exchanges wait in a queue.
    """

    def __init__(self, wiring: Wiring, contact: Contact, meter: Meter, round_number: int) -> None:
        self.round = round_number
        # True if `round` has jumped to the neighbours' round, which the node has not yet begun.
        self.jumped = False
        # The neighbours that the open exchange still waits for, and whether each of them has
        # already sent a later message or said goodbye.
        self.missing: set[int] = set()
        self.overtaken = False
        # The timeout in ticks while the node waits for a queued message, and otherwise None.
        self.queue_timeout: int | None = None
        # The neighbours whose answers that wait is for. The wait ends once all are overdue.
        self.asked: Sequence[int] = ()
        self.exchanges_per_round = len(wiring.routes)
        # The drop cause for every arriving message while the node is not running, or else None.
        self.closed: str | None = "receiver_down"
        # Called when a wait may be over.
        self.on_ready: Callable[[], None] = lambda: None
        self._contact = contact
        self._meter = meter
        self._places = {route.kind: place for place, route in enumerate(wiring.routes)}
        # Bytes held: by all messages, by those outside the open exchange, and at the peak.
        self._used = self._kept = self._peak = 0
        # A message with this `Message.label` takes the fast path in `put`. None while any neighbour
        # is missed, ahead, out of step or finished.
        self._fast_path_label: int | None = None
        self._position = 0
        self._open = False
        # The open exchange has a place for each source, in their order.
        self._inbox: dict[int, Any] = {}
        self._sources: Peers = ()
        self._blank: dict[int, Any] = {}
        self._everyone: set[int] = set()
        self._early: dict[int, dict[int, tuple[Message, int]]] = {}
        # The latest position of each neighbour that has run ahead.
        self._furthest: dict[int, int] = {}
        self._queue: list[Received] = []
        self._queue_bytes = 0

    def put(self, link: Link, message: Message, size: int) -> None:
        """Take in a message from any engine, and count it on its link as delivered or dropped."""
        sender, missing, used = link.sender, self.missing, self._used + size
        if message.label == self._fast_path_label and sender in missing and used <= self._peak:
            missing.remove(sender)
            self._used = used
            self._inbox[sender] = message.received
            link.traffic.delivered += 1
            if not missing:
                self.on_ready()
            return
        if message.kind in _QUEUED and not self.closed:
            self._enqueue(link, message, size)
            return
        if cause := self.closed or self._file(sender, message, size):
            link.drop("incomplete" if size == UNUSABLE and not self.closed else cause, message)
        else:
            link.deliver(message, in_part=message.present is not None)
        if not self.missing or self.overtaken:
            self.on_ready()

    def shut(self, cause: str | None) -> None:
        """Drop every arriving message with this cause, or accept messages again if it is None."""
        self.closed, self._fast_path_label = cause, None

    def advance(self) -> int:
        """Move on to the next round, or to the round that was jumped to. Returns its number."""
        if self.jumped:
            self.jumped = False
        else:
            self.round += 1
        return self.round

    def open(self, kind: int, place: int, sources: Peers) -> None:
        """Begin to wait for the messages of the exchange at this place in the round."""
        if sources is not self._sources:
            self._sources, self._blank = sources, dict.fromkeys(sources)
            self._everyone = set(sources)
        self._open, self._inbox, self.missing = True, self._blank.copy(), self._everyone.copy()
        self._position = self.round * MOST_EXCHANGES + place
        if self._fast_path_label is None and not self._catch_up():
            return
        self._fast_path_label = self.round << 12 | kind << 2 | self._contact.flags

    def close(self) -> Inbox:
        """End the open exchange, and give its messages by rising sender. Later ones are stale."""
        inbox = self._inbox
        if not all(inbox.values()):
            inbox = {sender: message for sender, message in inbox.items() if message}
            self._contact.miss(self.missing.difference(self._furthest))
            self.missing, self._fast_path_label = set(), None
        self._used, self._open, self.overtaken = self._kept, False, False
        self._position += 1
        return inbox

    @property
    def unheard(self) -> set[int]:
        """The missing neighbours that have neither sent a later message nor said goodbye."""
        if self._furthest or self._contact.finished:
            return self.missing.difference(self._furthest, self._contact.finished)
        return self.missing

    def open_queue(self, timeout: int, asked: Sequence[int]) -> None:
        self.missing = set() if self._queue else {_ANYONE}
        self.queue_timeout, self.asked, self.overtaken = timeout, asked, False

    def empty_queue(self) -> list[Received]:
        queue, self._queue = self._queue, []
        self._release(self._queue_bytes)
        self._queue_bytes, self.missing, self.queue_timeout = 0, set(), None
        return queue

    def _file(self, sender: int, message: Message, size: int) -> str | None:
        """Returns the cause if the message is dropped."""
        self._fast_path_label = None
        if message.kind == GOODBYE:
            return self._take_goodbye(sender, message.round)
        if abs(lead := message.round - self.round) > 1:
            if self._jumps(lead > 0, message.flags):
                self._jump(message.round)
            elif lead > 0:
                return "early"
        self._contact.hear(sender, message.flags)
        place = self._places.get(message.kind, message.kind - CONTROL)
        position = message.round * MOST_EXCHANGES + place
        if position < self._position:
            return "stale"
        current = self._open and position == self._position
        if (self._inbox if current else self._early.get(position, {})).get(sender):
            return "duplicate"
        if current:
            self.missing.discard(sender)
        else:
            self._furthest[sender] = max(position, self._furthest.get(sender, 0))
        self._check_overtaken()
        if size == UNUSABLE or not self._has_room(self._used + size):
            return "overflow"
        self._used += size
        if current:
            self._inbox[sender] = message.received_from(sender)
        else:
            self._kept += size
            self._early.setdefault(position, {})[sender] = (message, size)
        return None

    def _enqueue(self, link: Link, message: Message, size: int) -> None:
        used = self._used + size
        if used <= self._peak or self._has_room(used):
            self._used = used
            self._kept += size
            self._queue_bytes += size
            self._queue.append(message.received or message.received_from(link.sender))
            link.deliver(message, False)
        else:
            link.drop("incomplete" if size == UNUSABLE else "overflow", message)
        if self.queue_timeout and (self._queue or self._wakes_on_incomplete(size)):
            self.missing = set()
            self.on_ready()

    def _wakes_on_incomplete(self, size: int) -> bool:
        return False

    def _take_goodbye(self, sender: int, last_round: int) -> str | None:
        if sender in self._contact.finished:
            return "duplicate"
        self._contact.finished[sender] = last_round
        self._check_overtaken()
        return None

    def _catch_up(self) -> bool:
        """File the messages that came early, and stop waiting for neighbours that will not send.

        Returns whether the fast path may be used.
        """
        for sender, (message, size) in self._early.pop(self._position, {}).items():
            self._inbox[sender] = message.received_from(sender)
            self._kept -= size
            self.missing.discard(sender)
        for left_out in [position for position in self._early if position < self._position]:
            self._release(sum(size for _, size in self._early.pop(left_out).values()))
        for sender, position in list(self._furthest.items()):
            if position <= self._position:
                del self._furthest[sender]
            if position == self._position:
                self.missing.discard(sender)  # its message came, even if there was no room for it
        for sender, last_round in self._contact.finished.items():
            if last_round < self.round:
                self._contact.give_up_on(sender)
        self.missing -= self._contact.silent
        self._check_overtaken()
        return not self._furthest and self._contact.settled

    def _has_room(self, used: int) -> bool:
        fits = self._meter.mailbox_holds(used)
        self._peak = self._meter.mailbox_peak
        return fits

    def _release(self, size: int) -> None:
        self._used -= size
        self._kept -= size

    def _check_overtaken(self) -> None:
        """A neighbour's later message shows that the awaited one is lost, or at least late."""
        self.overtaken = not self.unheard

    def _jumps(self, forwards: bool, flags: int) -> bool:
        return self._contact.jumps(forwards, flags)

    def _jump(self, round_number: int) -> None:
        self.round, self.jumped = round_number, True
        self._position = round_number * MOST_EXCHANGES
        self._open, self.missing = False, set()
        self._inbox, self._early, self._furthest = {}, {}, {}
        self._used = self._kept = self._queue_bytes
