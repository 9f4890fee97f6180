"""A node's mailbox: what has arrived, and what is still awaited."""

from wsn_cs.node.messages import CONTROL, DATA, GOODBYE, MOST_EXCHANGES, Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.rejoining import Contact
from wsn_cs.node.setup import Peers, Wiring

Inbox = dict[int, Message]
# The size given for a message that came only in part, and is of no use so. It finds no room, but
# shows that its sender is there, and need not be waited for.
UNUSABLE = 2**62
_ANYONE = -1


class Mailbox:
    """It holds one message for each neighbour and exchange, up to the end of the next round.

    They are filed by position, which numbers the exchanges on from round to round. Messages that
    were sent outside of exchanges wait in a queue.
    """

    def __init__(self, wiring: Wiring, contact: Contact, meter: Meter, round_number: int) -> None:
        self.round = round_number
        # `round` has been set to the neighbours', and the node is yet to follow.
        self.jumped = False
        # The neighbours that the open exchange waits for, and whether they have all moved on.
        self.missing: set[int] = set()
        self.overtaken = False
        # Ticks that the node waits for the queue, while it does.
        self.queue_timeout: int | None = None
        self.exchanges_per_round = len(wiring.routes)
        self._contact = contact
        self._meter = meter
        self._places = {route.kind: place for place, route in enumerate(wiring.routes)}
        self._used = 0
        self._position = 0
        self._open: int | None = None
        self._expected = 0
        self._inbox: Inbox = {}
        self._inbox_bytes = 0
        self._early: dict[int, dict[int, tuple[Message, int]]] = {}
        # The latest position of each neighbour that has run ahead.
        self._furthest: dict[int, int] = {}
        self._queue: list[tuple[int, Message]] = []
        self._queue_bytes = 0

    def put(self, sender: int, message: Message, size: int) -> str | None:
        """File a message. Returns the cause if it is dropped."""
        if message.kind != self._open or message.round != self.round or sender not in self.missing:
            return self._put_unawaited(sender, message, size)
        contact = self._contact
        if message.flags or contact.misses or contact.out_of_step:
            contact.hear(sender, message.flags)
        self.missing.remove(sender)
        if self._furthest or contact.finished:
            self._check_overtaken()
        used = self._used + size
        if used > self._meter.mailbox_peak and not self._meter.mailbox_holds(used):
            return "overflow"
        self._used = used
        self._inbox[sender] = message
        self._inbox_bytes += size
        return None

    def advance(self) -> int:
        """Move on to the next round, or to the neighbours' round. Returns it."""
        if self.jumped:
            self.jumped = False
        else:
            self.round += 1
        return self.round

    def open(self, kind: int, place: int, sources: Peers) -> None:
        """Begin to wait for the messages of the exchange at this place in the round."""
        self._open, self._expected = kind, len(sources)
        self._position = self.round * MOST_EXCHANGES + place
        self.missing = set(sources)
        if self._furthest or self._contact.silent or self._contact.finished:
            self._catch_up()

    def close(self) -> Inbox:
        """End the open exchange. What comes for it later is stale."""
        inbox = self._inbox
        if len(inbox) < self._expected:
            self._contact.miss(self.missing.difference(self._furthest))
            self.missing = set()
        self._used -= self._inbox_bytes
        self._inbox, self._inbox_bytes = {}, 0
        self._open, self.overtaken = None, False
        self._position += 1
        return inbox

    def open_queue(self, timeout: int) -> None:
        self.missing = set() if self._queue else {_ANYONE}
        self.queue_timeout, self.overtaken = timeout, False

    def empty_queue(self) -> list[tuple[int, Message]]:
        queue, self._queue = self._queue, []
        self._used -= self._queue_bytes
        self._queue_bytes, self.missing, self.queue_timeout = 0, set(), None
        return queue

    def _put_unawaited(self, sender: int, message: Message, size: int) -> str | None:
        if message.kind in (DATA, CONTROL):
            return self._enqueue(sender, message, size)
        if message.kind == GOODBYE:
            return self._take_goodbye(sender, message.round)
        if abs(lead := message.round - self.round) > 1:
            if self._contact.jumps(lead > 0, message.flags):
                self._jump(message.round)
            elif lead > 0:
                return "early"
        self._contact.hear(sender, message.flags)
        place = self._places.get(message.kind, message.kind - CONTROL)
        position = message.round * MOST_EXCHANGES + place
        if position < self._position:
            return "stale"
        current = self._open is not None and position == self._position
        if sender in (self._inbox if current else self._early.get(position, ())):
            return "duplicate"
        if not current:
            self._furthest[sender] = max(position, self._furthest.get(sender, 0))
            self._check_overtaken()
        if not self._meter.mailbox_holds(self._used + size):
            return "overflow"
        self._used += size
        if current:
            self._inbox[sender] = message
            self._inbox_bytes += size
        else:
            self._early.setdefault(position, {})[sender] = (message, size)
        return None

    def _enqueue(self, sender: int, message: Message, size: int) -> str | None:
        if not self._meter.mailbox_holds(self._used + size):
            return "overflow"
        self._used += size
        self._queue_bytes += size
        self._queue.append((sender, message))
        self.missing.discard(_ANYONE)
        return None

    def _take_goodbye(self, sender: int, last_round: int) -> str | None:
        if sender in self._contact.finished:
            return "duplicate"
        self._contact.finished[sender] = last_round
        self._check_overtaken()
        return None

    def _catch_up(self) -> None:
        """Take in what came early for the open exchange, and wait for nobody in vain."""
        for sender, (message, size) in self._early.pop(self._position, {}).items():
            self._inbox[sender] = message
            self._inbox_bytes += size
            self.missing.discard(sender)
        for left_out in [position for position in self._early if position < self._position]:
            self._used -= sum(size for _, size in self._early.pop(left_out).values())
        for sender, position in list(self._furthest.items()):
            if position <= self._position:
                del self._furthest[sender]
            if position == self._position:
                self.missing.discard(sender)  # it came, even if there was no room for it
        for sender, last_round in self._contact.finished.items():
            if last_round < self.round:
                self._contact.give_up_on(sender)
        self.missing -= self._contact.silent
        self._check_overtaken()

    def _check_overtaken(self) -> None:
        """A neighbour's later message shows that the awaited one is lost, or at least late."""
        self.overtaken = not self.missing.difference(self._furthest, self._contact.finished)

    def _jump(self, round_number: int) -> None:
        self.round, self.jumped = round_number, True
        self._position = round_number * MOST_EXCHANGES
        self._open, self.missing = None, set()
        self._inbox, self._early, self._furthest = {}, {}, {}
        self._used, self._inbox_bytes = self._queue_bytes, 0
