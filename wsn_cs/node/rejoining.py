"""Falling out of step with the neighbours, and rejoining them.

Nodes keep step with no barrier: each waits only for its own neighbours. A neighbour that misses
several exchanges in a row is *silent*, and is not waited for until it is heard again. A node whose
neighbours are all silent is *cut off*. It goes on alone, so its round and its estimate drift away
from the network's. Those of a node that has rebooted are out of date too. So a node has a state:

    IN_STEP ---- begins a round cut off, or reboots ----> LOST <------------.
       ^  ^                                                |  |             |
       |  '------------------- rejoins --------------------'  | jumps to    | is cut off
       |                                                      | the round   | again
       |                                                      v of a node   |
       '---------------------- rejoins ------------------ FOLLOWING --------'
                                                            that is in step

Messages say whether their sender is IN_STEP. When one is two rounds or more away, the node may jump
to its round:

    state        to a sender in step      to a sender that is not
    IN_STEP      forwards                 never
    LOST         forwards or backwards    forwards
    FOLLOWING    forwards                 never

FOLLOWING keeps a node from jumping back and forth between two neighbours in different rounds.

A node rejoins when the exchange that carries estimates brings one from a neighbour in step. Its
algorithm should then take over that estimate, and the neighbour's should ignore the node's own. If
every neighbour that it hears is out of step too, it rejoins with what it has.
"""

from collections.abc import Iterable, Mapping
from enum import Enum, auto

from wsn_cs.node.messages import MISSED, REJOINING, Received
from wsn_cs.node.setup import Wiring

# Silence, or a jump, of this many rounds is taken for a real absence and not for message loss.
LONG_ABSENCE = 30
_AS_USUAL = (False, frozenset[int]())


class State(Enum):
    IN_STEP = auto()
    LOST = auto()
    FOLLOWING = auto()


class Contact:
    """One node's view of which neighbours it hears and is in step with, since its last boot."""

    def __init__(self, wiring: Wiring, patience: int, rebooted: bool) -> None:
        # True if the node keeps step with other nodes.
        self.networked = wiring.in_step and bool(wiring.targets or wiring.sources)
        self.cut_off = self.networked and not wiring.sources
        # The REJOINING and MISSED flags for the messages that the node sends.
        self.flags = 0
        self.silent: set[int] = set()
        # The neighbours that have said goodbye, each with its last round.
        self.finished: dict[int, int] = {}
        # The neighbours that were out of step in their latest message.
        self.out_of_step: set[int] = set()
        # For each neighbour that missed the last exchange, how many it has missed in a row.
        self.misses: dict[int, int] = {}
        self._state = State.IN_STEP
        self._neighbours = len(wiring.sources)
        self._patience = patience
        self._absent_for = 0
        if rebooted and self.networked:
            self.flags = MISSED
            self._enter(State.LOST)

    @property
    def absent_for(self) -> int:
        """Rounds in a row, this one included, that a neighbour has been silent."""
        return self._absent_for + 1 if self.silent or self.cut_off else 0

    @property
    def settled(self) -> bool:
        """Every neighbour was heard in the last exchange, and is in step."""
        return not (self.misses or self.silent or self.out_of_step or self.finished)

    def goes_on_alone(self) -> None:
        """Record that the node begins a round while cut off."""
        self._enter(State.LOST)

    def round_ends(self) -> None:
        self._absent_for = self._absent_for + 1 if self.silent or self.cut_off else 0

    def hear(self, sender: int, flags: int) -> None:
        self.misses.pop(sender, None)
        if sender in self.silent and sender not in self.finished:
            self.silent.remove(sender)
            self.cut_off = False
        self.flags |= flags & MISSED
        if flags & REJOINING:
            self.out_of_step.add(sender)
        else:
            self.out_of_step.discard(sender)

    def miss(self, senders: Iterable[int]) -> None:
        """Record that an exchange ended incomplete. `senders` have sent no later message either."""
        self.flags |= MISSED
        for sender in senders:
            self.misses[sender] = self.misses.get(sender, 0) + 1
            if self.misses[sender] >= self._patience:
                self.give_up_on(sender)

    def give_up_on(self, sender: int) -> None:
        self.silent.add(sender)
        self.cut_off = len(self.silent) == self._neighbours
        if self.cut_off and self._state is State.FOLLOWING:
            self._enter(State.LOST)

    def jumps(self, forwards: bool, flags: int) -> bool:
        """Whether to jump to the round of a message with these flags."""
        lost, sender_in_step = self._state is State.LOST, not flags & REJOINING
        if lost and sender_in_step:
            self._enter(State.FOLLOWING)
            return True
        return forwards and (lost or sender_in_step)

    def take_estimates(self, inbox: Mapping[int, Received]) -> tuple[bool, frozenset[int]]:
        """Returns whether to take these estimates over, and whose to ignore."""
        if not ((self.flags & REJOINING or self.out_of_step) and inbox):
            return _AS_USUAL
        away = frozenset(k for k, message in inbox.items() if message._flags & REJOINING)
        if len(away) < len(inbox):
            was_away = self._state is not State.IN_STEP
            self._enter(State.IN_STEP)
            return was_away, away
        if len(self.silent | self.out_of_step) == self._neighbours:
            self._enter(State.IN_STEP)
            return _AS_USUAL
        return False, away

    def _enter(self, state: State) -> None:
        self._state = state
        self.flags = self.flags & MISSED | (0 if state is State.IN_STEP else REJOINING)
