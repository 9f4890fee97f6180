"""A node as an algorithm sees it. It has its own rows, and learns all else from its neighbours."""

import math
import types
import warnings
from collections.abc import Awaitable, Callable, Generator, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wsn_cs.errors import InputError, listing
from wsn_cs.node.mailbox import Mailbox
from wsn_cs.node.messages import (
    CONTROL,
    DATA,
    GOODBYE,
    MISSED,
    MOST_EXCHANGES,
    NO_VALUES,
    Message,
    Received,
    exchange_kind,
)
from wsn_cs.node.meter import Meter
from wsn_cs.node.rejoining import Contact
from wsn_cs.node.rows import Rows
from wsn_cs.node.setup import Exchange, NodeSetup, Peers, Route
from wsn_cs.types import Indices, Matrix, Vector
from wsn_cs.units import TICKS_PER_SECOND, ticks

Payload = ArrayLike | bytes
_MANY_WAITS = 10_000  # with no end of a round
_NO_ROUND_ENDED = (
    "the algorithm went on without calling `end_round`, so its estimate was not seen meanwhile."
)


class Port(Protocol):
    """What an engine does for a node."""

    @property
    def now(self) -> int:
        """Ticks on the node's clock."""

    def warn(self, text: str) -> None: ...

    def report_step(self, share: float) -> None: ...

    def transmit(self, message: Message, targets: Peers) -> bool:
        """Returns whether the radio will be busy for a while."""

    def begin_round(self, round_number: int) -> int | None:
        """Returns the ticks that the node must pause for, if any."""

    def end_round(self, round_number: int, estimate: Vector, residual: float | None) -> bool:
        """Show the observer an estimate. Returns whether to let other nodes run first."""


@types.coroutine
def _pause(duration: int | None = None) -> Generator[int | None, None, None]:
    """Hand control to the engine: for so many ticks, or with None until the mailbox is ready."""
    yield duration


class Node:
    """The emulator makes one at each boot. Await nothing but its own methods."""

    def __init__(
        self,
        setup: NodeSetup,
        rows: Rows,
        rng: np.random.Generator,
        mailbox: Mailbox,
        contact: Contact,
        meter: Meter,
        port: Port,
    ) -> None:
        self.number: int = setup.number
        self.n: int = setup.n
        self.settings: Mapping[str, Any] = setup.settings
        self.neighbours: tuple[int, ...] = setup.wiring.sources
        self.rng = rng
        self._setup = setup
        self._rows = rows
        self._mailbox = mailbox
        self._contact = contact
        self._meter = meter
        self._port = port
        self._round = mailbox.round
        self._out_of_rounds = False
        self._estimate: Vector | None = None
        self._waits = 0
        # The neighbours that had said goodbye when the round began, and are sent no more.
        self._gone: frozenset[int] = frozenset()
        self._value_bytes = np.dtype(setup.dtype).itemsize
        self._main_kind = setup.wiring.main_kind
        # The next place in the round for an exchange, and the places of the declared ones.
        self._place = MOST_EXCHANGES
        self._places = {route.exchange.kind: k for k, route in enumerate(setup.wiring.routes)}

    @property
    def rows(self) -> Matrix:
        """Θ_k, read-only."""
        return self._rows.matrix

    @property
    def measurements(self) -> Vector:
        """y_k as the sensor now reports it. A faulty one may give values that are not finite."""
        return self._rows.measurements

    @property
    def row_numbers(self) -> Indices:
        """Its rows' places in the whole matrix."""
        return self._rows.numbers.copy()

    @property
    def round(self) -> int:
        """From 1. It jumps when the node catches up with its neighbours."""
        return self._round

    @property
    def coming_round(self) -> int:
        """The round that `next_round` will begin: the next, or the one that it will jump to."""
        return self._mailbox.round if self._mailbox.jumped else self._round + 1

    @property
    def silent(self) -> frozenset[int]:
        """Neighbours that `exchange` has stopped waiting for."""
        return frozenset(self._contact.silent)

    @property
    def absent_for(self) -> int:
        """Rounds in a row, this one included, that a neighbour has been silent."""
        return self._contact.absent_for

    @property
    def cut_off(self) -> bool:
        """It keeps step with a network, but hears none of it."""
        return self._contact.cut_off

    @property
    def rejoined(self) -> bool:
        """It has just met neighbours after being away, and should take over their estimates."""
        return self._contact.rejoined

    @property
    def rejoining(self) -> frozenset[int]:
        """Neighbours that have been away, whose estimates in this round should be ignored."""
        return self._contact.ignored

    @property
    def messages_missed(self) -> bool:
        """A message has been missed somewhere in the network, as far as this node has heard."""
        return bool(self._contact.flags & MISSED)

    @property
    def finished(self) -> frozenset[int]:
        """Neighbours that have converged and said goodbye."""
        return frozenset(self._contact.finished)

    @property
    def time(self) -> float:
        """Seconds on its clock."""
        return self._port.now / TICKS_PER_SECOND

    @property
    def timeout(self) -> float:
        """`links.timeout`, in seconds."""
        return self._setup.timing.timeout / TICKS_PER_SECOND

    def seeded_row(self, number: int) -> Vector:
        """Any row of the matrix, if `problem.seeded_rows` is set."""
        if self._rows.draw is None:
            raise InputError("it asks for a seeded row; set `problem.seeded_rows: true`")
        return np.frombuffer(self._rows.draw(number).tobytes())

    def spend(self, operations: int) -> None:
        """Count floating-point operations, which cost a mote time and energy."""
        self._meter.operations += int(operations)

    def warn(self, text: str) -> None:
        """Add a warning to the run's result."""
        self._port.warn(text)

    def report_step(self, share: float) -> None:
        """Tell the observer that the node now uses this share of its role's `step`."""
        self._port.report_step(share)

    async def next_round(self) -> bool:
        """Begin a round. False once `stop.max_rounds` have been run."""
        self._out_of_rounds = self._round >= self._setup.max_rounds and not self._mailbox.jumped
        if self._out_of_rounds:
            self._place = MOST_EXCHANGES
            return False
        self._round, self._place = self._mailbox.advance(), 0
        self._contact.round_begins()
        if self._contact.finished:
            self._gone = self.finished
        if (pause := self._port.begin_round(self._round)) is not None:
            await _pause(pause)
        return True

    async def end_round(
        self, estimate: ArrayLike | None = None, residual: float | None = None
    ) -> None:
        """Show the observer a new estimate, and the mean squared error on the node's own rows."""
        if estimate is not None or self._estimate is None:
            self._estimate = np.zeros(self.n) if estimate is None else np.array(estimate, float)
            if self._estimate.shape != (self.n,):
                raise InputError(f"it gives an estimate of shape {self._estimate.shape}, not (n,)")
        if residual is not None and not math.isfinite(residual):
            residual = None
        self._waits = 0
        self._contact.round_ends()
        if self._meter.flops and self._meter.operations:
            await _pause(self._meter.compute())
        if self._port.end_round(self._round, self._estimate, residual):
            await _pause(0)

    async def sleep(self, seconds: float) -> None:
        """Let time pass. Messages that come meanwhile are kept."""
        self._count_wait()
        await _pause(max(0, ticks(seconds)))

    async def exchange(
        self, payload: Payload | Mapping[int, Payload], kind: str | None = None, note: bytes = b""
    ) -> dict[int, Received]:
        """Send the neighbours a vector or bytes, and wait for what they send in this exchange.

        `kind` names the exchange. If it was declared with `replies`, `payload` has one for each
        neighbour that is to get any. `note` is a few bytes that go beside the payload.
        """
        mailbox, contact, meter = self._mailbox, self._contact, self._meter
        route = self._next_route(kind)
        if meter.flops and meter.operations:
            await _pause(meter.compute())
        if mailbox.jumped:
            inbox = {}
        else:
            busy = self._send_part(route, payload, note)
            mailbox.open(route.kind, self._place - 1, route.sources)
            if mailbox.missing or busy or contact.cut_off:
                await _pause()
            inbox = {} if mailbox.jumped else mailbox.close()
        if route.kind == self._main_kind:
            contact.take_estimates(inbox)
        return {k: inbox[k].received or inbox[k].receive_from(k) for k in sorted(inbox)}

    def send(self, to: int, payload: Payload, *, control: bool = False) -> None:
        """Unicast to a neighbour, outside of exchanges. `control` counts it apart from the data."""
        if to not in self._setup.wiring.targets:
            raise InputError(f"it cannot `send` to {to}, which does not listen to it")
        message = self._message(CONTROL if control else DATA, payload)
        message.unicast = True
        self._port.transmit(message, (to,))

    def broadcast(self, payload: Payload, *, control: bool = False) -> None:
        """The same for all that listen to this node, in one transmission."""
        if targets := self._setup.wiring.targets:
            self._port.transmit(self._message(CONTROL if control else DATA, payload), targets)

    async def receive(self, seconds: float | None = None) -> list[Received]:
        """What `send` and `broadcast` have brought. If nothing, wait `seconds` or the timeout.

        It also waits until the node's own radio is free.
        """
        self._count_wait()
        if self._meter.flops and self._meter.operations:
            await _pause(self._meter.compute())
        timeout = self._setup.timing.timeout if seconds is None else max(1, ticks(seconds))
        self._mailbox.open_queue(timeout)
        await _pause()
        return [message.receive_from(sender) for sender, message in self._mailbox.empty_queue()]

    def _next_route(self, name: str | None) -> Route:
        wiring, place = self._setup.wiring, self._place
        if wiring.declared:
            place = place if name is None else self._places.get(name, -1)
            if not self._place <= place < len(wiring.routes):
                raise InputError(
                    f"it cannot `exchange` {name or 'again'} now: a round has at most "
                    f"{listing(list(self._places))}, in that order, after `next_round`"
                )
            self._place = place + 1
            return wiring.routes[place]
        if not wiring.in_step or place == MOST_EXCHANGES:
            raise InputError(
                f"it may `exchange` only if `in_step`, and up to {MOST_EXCHANGES} times after "
                "each `next_round`"
            )
        self._place, kind = place + 1, exchange_kind(place)
        self._mailbox.exchanges_per_round = max(self._mailbox.exchanges_per_round, place + 1)
        if name:
            self._meter.kind_names.setdefault(kind, name)
        first = wiring.routes[0]
        return Route(first.exchange, kind, first.targets, first.sources) if place else first

    def _send_part(self, route: Route, payload: Any, note: bytes) -> bool:
        """Send this node's part of an exchange. Returns whether the radio is busy."""
        exchange, targets, busy = route.exchange, route.targets, False
        if exchange.replies:
            if not (isinstance(payload, Mapping) and payload.keys() <= set(targets)):
                raise InputError(f"its {exchange.kind} should map listening nodes to payloads")
            for target, reply in payload.items():
                message = self._message(route.kind, reply, exchange, note)
                busy |= self._port.transmit(message, (target,))
            return busy
        message = self._message(route.kind, payload, exchange, note)
        if self._gone:
            targets = tuple(k for k in targets if k not in self._gone)
        return bool(targets) and self._port.transmit(message, targets)

    def _message(
        self, kind: int, payload: Any, exchange: Exchange | None = None, note: bytes = b""
    ) -> Message:
        if type(payload) is dict:
            raise InputError("it sends replies; declare an `Exchange` with `replies` in its role")
        if isinstance(payload, (bytes, bytearray)):
            values, data = NO_VALUES, bytes(payload)
        else:
            values, data = np.ascontiguousarray(payload, float), b""
            values = values if values.ndim == 1 else values.ravel()
        if exchange is None or exchange.values is None:
            size = self._value_bytes * len(values) + len(data) + len(note)
            if size > (most := self._setup.message_bytes):
                raise InputError(f"it sends {size:,} B, but its role's `message_bytes` is {most:,}")
        elif not exchange._allows(len(values), len(note), len(data)):
            wanted = f"{exchange.values:,} values and a note of {exchange.note_bytes} B"
            raise InputError(f"its {exchange.kind} should have {wanted}, or be empty")
        if exchange is None:
            return Message(kind, self._round, values, data=data)
        flags, divisible = self._contact.flags, exchange.partial and not data
        return Message(kind, self._round, values, flags, note, data, exchange.replies, divisible)

    def _count_wait(self) -> None:
        """Such an algorithm may never end, so its user is told at once."""
        self._waits += 1
        if self._waits == _MANY_WAITS:
            self.warn(_NO_ROUND_ENDED)
            warnings.warn(f"'{self._setup.algorithm}': {_NO_ROUND_ENDED}", stacklevel=3)


async def run_to_end(node: Node, run: Callable[[Node], Awaitable[None]]) -> bool:
    """Run an algorithm on a node. True if it ended by itself, and False if the rounds ran out."""
    setup = node._setup
    try:
        await run(node)
    except Exception as error:
        place = f"the algorithm '{setup.algorithm}', at node {setup.id} in round {node.round}"
        if type(error) is InputError:
            raise InputError(f"{place}: {error}") from None
        error.add_note(f"Raised by {place}.")
        raise
    if node._out_of_rounds:
        return False
    targets = tuple(k for k in setup.wiring.targets if k not in node.finished)
    goodbye = Message(GOODBYE, node.round, NO_VALUES)
    if setup.wiring.in_step and targets and node._port.transmit(goodbye, targets):
        await _pause()
    return True
