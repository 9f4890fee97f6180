"""A node's mailbox: what has arrived, what is still awaited, and who has fallen silent."""

from collections.abc import Collection, Sequence

from wsn_cs.node.messages import ADRIFT, GOODBYE, WARY, Kind, Message

Inbox = dict[int, Message]
# The size given for a message that came only in part, and is of no use so. It finds no room, but
# shows that its sender is there, and need not be waited for.
UNUSABLE = 2**62


class Mailbox:
    """Messages are filed by position: a round's exchanges, numbered on from round to round.

    It holds one message per neighbour and exchange, up to the end of the next round.
    """

    def __init__(
        self, sources: Sequence[int], phases: Sequence[Kind], capacity: float, patience: int
    ) -> None:
        self.round = 0
        # `round` has been set to the neighbours', and the node is yet to follow.
        self.jumped = False
        self.flags = 0
        self.used = 0
        self.peak = 0
        # The neighbours that the open exchange waits for, and whether they have all moved on.
        self.missing: set[int] = set()
        self.overtaken = False
        self.silent: set[int] = set()
        # No neighbour is being heard.
        self.alone = not sources
        self.departed: dict[int, int] = {}
        self.adrift_neighbours: set[int] = set()
        self._sources = len(sources)
        self._phase = {kind: index for index, kind in enumerate(phases)}
        self._phases = len(phases)
        self._capacity = min(capacity, UNUSABLE - 1)
        self._patience = patience
        self._anchored = False
        self._position = 0
        self._open: Kind | None = None
        self._expected = 0
        self._inbox: Inbox = {}
        self._inbox_bytes = 0
        self._early: dict[int, dict[int, tuple[Message, int]]] = {}
        # Only of the neighbours that have missed exchanges in a row, or have run ahead.
        self._misses: dict[int, int] = {}
        self._furthest: dict[int, int] = {}

    def put(self, sender: int, message: Message, size: int) -> str | None:
        """File a message. Returns the cause if it is dropped."""
        awaited = (
            message.kind is self._open and message.round == self.round and sender in self.missing
        )
        if not awaited:
            return self._put_unawaited(sender, message, size)
        if message.flags or self._misses or self.adrift_neighbours:
            self._hear(sender, message.flags)
        self.missing.remove(sender)
        if self._furthest or self.departed:
            self._check_overtaken()
        used = self.used + size
        if used > self.peak and not self._has_room(used):
            return "overflow"
        self.used = used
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

    def open(self, kind: Kind, sources: Collection[int]) -> None:
        """Begin to wait for this round's messages of one kind."""
        self._open, self._expected = kind, len(sources)
        self._position = self.round * self._phases + self._phase[kind]
        self.missing = set(sources)
        if self._furthest or self.silent or self.departed:
            self._catch_up()

    def collect(self) -> Inbox:
        """End the open exchange. What comes for it later is stale."""
        inbox = self._inbox
        if len(inbox) < self._expected:
            self._count_misses()
        self.used -= self._inbox_bytes
        self._inbox, self._inbox_bytes = {}, 0
        self._open, self.overtaken = None, False
        self._position += 1
        return inbox

    def _put_unawaited(self, sender: int, message: Message, size: int) -> str | None:
        if message.kind is GOODBYE:
            return self._take_leave(sender, message.round)
        lead = message.round - self.round
        if abs(lead) > 1 and not self._follow(message.round, message.flags) and lead > 0:
            return "early"
        self._hear(sender, message.flags)
        position = message.round * self._phases + self._phase[message.kind]
        if position < self._position:
            return "stale"
        current = self._open is not None and position == self._position
        if sender in (self._inbox if current else self._early.get(position, ())):
            return "duplicate"
        if not current:
            self._furthest[sender] = max(position, self._furthest.get(sender, 0))
            self._check_overtaken()
        if not self._has_room(self.used + size):
            return "overflow"
        self.used += size
        if current:
            self._inbox[sender] = message
            self._inbox_bytes += size
        else:
            self._early.setdefault(position, {})[sender] = (message, size)
        return None

    def _has_room(self, used: int) -> bool:
        if used <= self._capacity:
            self.peak = max(self.peak, used)
        return used <= self._capacity

    def _hear(self, sender: int, flags: int) -> None:
        self._misses.pop(sender, None)
        if sender in self.silent and sender not in self.departed:
            self.silent.remove(sender)
            self.alone = False
        self.flags |= flags & WARY
        if flags & ADRIFT:
            self.adrift_neighbours.add(sender)
        else:
            self.adrift_neighbours.discard(sender)

    def _catch_up(self) -> None:
        """Take in what came early for the open exchange, and wait for nobody in vain."""
        for sender, (message, size) in self._early.pop(self._position, {}).items():
            self._inbox[sender] = message
            self._inbox_bytes += size
            self.missing.discard(sender)
        for sender, position in list(self._furthest.items()):
            if position <= self._position:
                del self._furthest[sender]
                self.missing.discard(sender)  # it came, even if there was no room for it
        for sender, last_round in self.departed.items():
            if last_round < self.round:
                self._fall_silent(sender)
        self.missing -= self.silent
        self._check_overtaken()

    def _count_misses(self) -> None:
        self.flags |= WARY
        for sender in self.missing.difference(self._furthest):
            self._misses[sender] = self._misses.get(sender, 0) + 1
            if self._misses[sender] >= self._patience:
                self._fall_silent(sender)
        self.missing = set()

    def _fall_silent(self, sender: int) -> None:
        self.silent.add(sender)
        self.alone = len(self.silent) == self._sources
        self._anchored &= not self.alone

    def _check_overtaken(self) -> None:
        """A neighbour's later message shows that the awaited one is lost, or at least late."""
        self.overtaken = not self.missing.difference(self._furthest, self.departed)

    def _follow(self, round_number: int, flags: int) -> bool:
        """Join a far-off round: forwards, or backwards when adrift. Only drifters follow one.

        Once it has followed a steady neighbour it goes only forwards, and only with steady ones.
        It would otherwise swing for ever between two neighbours that are in different rounds.
        """
        adrift, drifter = self.flags & ADRIFT and not self._anchored, flags & ADRIFT
        follow = (adrift or not drifter) if round_number > self.round else (adrift and not drifter)
        if follow:
            self._anchored |= not drifter
            self.round, self.jumped = round_number, True
            self._position = round_number * self._phases
            self._open, self.missing = None, set()
            self._inbox, self._early, self._furthest = {}, {}, {}
            self.used = self._inbox_bytes = 0
        return bool(follow)

    def _take_leave(self, sender: int, last_round: int) -> str | None:
        if sender in self.departed:
            return "duplicate"
        self.departed[sender] = last_round
        self._check_overtaken()
        return None
