"""A node as its protocol sees it: its rounds, and exchanges with its neighbours."""

import types
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeAlias, TypeVar

from wsn_cs.node.letterbox import Letter, Letterbox
from wsn_cs.node.mailbox import Inbox, Mailbox
from wsn_cs.node.messages import ADRIFT, DATA, ESTIMATE, GOODBYE, NO_VALUES, Kind, Message
from wsn_cs.types import Vector

T = TypeVar("T")
Peers = tuple[int, ...]
# These hand control to the engine: for so many ticks, or with None until the exchange is over.
Suspending: TypeAlias = Generator[int | None, None, T]


class Port(Protocol):
    """What an engine does for a node. Nothing that is handed out comes back."""

    slow: bool  # computing takes time

    @property
    def now(self) -> int:
        """Ticks on the node's clock."""

    def set_timeout(self, duration: int) -> None:
        """Ticks after which its waits end from now on."""

    def warn(self, text: str) -> None: ...

    def transmit(self, message: Message, targets: Peers) -> bool:
        """Returns whether the radio will be busy for a while."""

    def compute_time(self, operations: int) -> int:
        """Ticks that this much arithmetic takes."""

    def begin_round(self, round_number: int) -> int | None:
        """Returns the ticks that the node must pause for, if any."""

    def end_round(self, round_number: int, estimate: Vector, residual: float | None) -> bool:
        """Show the observer an estimate. Returns whether to let other nodes run first."""


@dataclass(frozen=True)
class Wiring:
    """Whom a node sends each kind of message to, and whom it expects each from."""

    phases: tuple[Kind, ...]
    targets: Mapping[Kind, Peers]
    sources: Mapping[Kind, Peers]

    @property
    def main(self) -> Kind:
        """The kind of message that goes to all its neighbours."""
        return ESTIMATE if ESTIMATE in self.phases else self.phases[0]

    @property
    def heard(self) -> Peers:
        return self.sources[self.main]

    @property
    def in_step(self) -> bool:
        return self.main is not DATA

    @property
    def networked(self) -> bool:
        """It keeps step with others."""
        return self.in_step and bool(self.targets[self.main] or self.heard)

    def new_mailbox(self, capacity: float, patience: int) -> Mailbox:
        if self.in_step:
            return Mailbox(self.heard, self.phases, capacity, patience)
        return Letterbox(capacity)


class Node:
    def __init__(self, wiring: Wiring, mailbox: Mailbox, port: Port, max_rounds: int) -> None:
        self.round = mailbox.round
        self.mailbox = mailbox
        # Arithmetic done since the last exchange, which a mote takes time over.
        self.operations = 0
        self.networked = wiring.networked
        self._targets = dict(wiring.targets)
        self._sources = wiring.sources
        self._main = wiring.main
        self.port = port
        self._max_rounds = max_rounds

    @property
    def cut_off(self) -> bool:
        """It belongs to a network, but hears none of it."""
        return self.mailbox.alone and self.networked

    @types.coroutine
    def next_round(self) -> Suspending[bool]:
        """Begin the next round, or the neighbours' round if out of step. False after the last."""
        mailbox = self.mailbox
        if self.round >= self._max_rounds and not mailbox.jumped:
            return False
        self.round = mailbox.advance()
        if mailbox.alone and self.networked:
            mailbox.flags |= ADRIFT
        if mailbox.departed:
            self._forget_departed()
        pause = self.port.begin_round(self.round)
        if pause is not None:
            yield pause
        return True

    @types.coroutine
    def end_round(self, estimate: Vector, residual: float | None) -> Suspending[None]:
        if self.port.slow:
            yield from self._compute()
        if self.port.end_round(self.round, estimate, residual):
            yield 0

    @types.coroutine
    def exchange(
        self,
        kind: Kind,
        values: Vector,
        note: bytes = b"",
        replies: Mapping[int, Vector] | None = None,
        data: bytes = b"",
    ) -> Suspending[Inbox]:
        """Send the neighbours `values`, or each its own reply, and wait for theirs."""
        mailbox, port = self.mailbox, self.port
        if port.slow:
            yield from self._compute()
        if mailbox.jumped:
            return {}
        busy = False
        if replies is not None:
            for asker, reply in replies.items():
                busy |= port.transmit(Message(kind, self.round, reply, mailbox.flags), (asker,))
        elif targets := self._targets[kind]:
            message = Message(kind, self.round, values, mailbox.flags, note, None, data)
            busy = port.transmit(message, targets)
        mailbox.open(kind, self._sources[kind])
        if mailbox.missing or busy or self.cut_off:
            yield None
        return {} if mailbox.jumped else mailbox.collect()

    async def answer(self, kind: Kind, asked: Inbox, reply: Callable[[Vector], Vector]) -> Inbox:
        """Send each asker its own reply, and wait for the replies to this node."""
        replies = {asker: reply(asked[asker].values) for asker in sorted(asked)}
        return await self.exchange(kind, NO_VALUES, replies=replies)

    async def swap(self, kind: Kind, values: Vector, data: bytes) -> Inbox:
        """An exchange for a protocol that leaves it to the node to find its way back into step."""
        mailbox = self.mailbox
        inbox = await self.exchange(kind, values, data=data)
        if inbox and mailbox.flags & ADRIFT:
            only_drifters = len(mailbox.silent | mailbox.adrift_neighbours) == len(
                self._sources[kind]
            )
            if only_drifters or any(not message.flags & ADRIFT for message in inbox.values()):
                mailbox.flags &= ~ADRIFT
        return inbox

    @types.coroutine
    def pause(self, duration: int) -> Suspending[None]:
        yield duration

    @types.coroutine
    def receive(self, timeout: int) -> Suspending[list[Letter]]:
        assert isinstance(self.mailbox, Letterbox)
        if self.port.slow:
            yield from self._compute()
        self.port.set_timeout(timeout)
        self.mailbox.expect()
        yield None
        return self.mailbox.empty()

    @types.coroutine
    def say_goodbye(self) -> Suspending[None]:
        """Tell the neighbours not to wait for this node any more."""
        self._forget_departed()
        targets = self._targets[self._main] if self.networked else ()
        if targets and self.port.transmit(Message(GOODBYE, self.round, NO_VALUES), targets):
            yield None

    def _compute(self) -> Suspending[None]:
        operations, self.operations = self.operations, 0
        if operations:
            yield self.port.compute_time(operations)

    def _forget_departed(self) -> None:
        for kind, targets in self._targets.items():
            self._targets[kind] = tuple(k for k in targets if k not in self.mailbox.departed)
