"""A node as an algorithm sees it. It has its own rows, and learns all else from its neighbours."""

import math
import types
import warnings
from collections.abc import Generator, Iterable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy import ascontiguousarray, ndarray
from numpy.typing import ArrayLike

from wsn_cs.errors import InputError, listing
from wsn_cs.node.costs import Charged
from wsn_cs.node.fit_report import FitReport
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
from wsn_cs.node.setup import UNDECLARED, Exchange, NodeSetup, Peers, Route
from wsn_cs.node.waits import Waits
from wsn_cs.types import Indices, Matrix, Vector
from wsn_cs.units import FOR_EVER, TICKS_PER_SECOND, ticks

Payload = ArrayLike | bytes
_TO_ONE = Exchange("", replies=True)
_FLOAT = np.dtype(float)
_SHORTEST_HOP = 2.5e-4  # seconds
_MANY_WAITS = 10_000  # waits without `end_round`, after which the user is warned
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

    def report_rows(self, count: int) -> None: ...

    def report_fit(self, report: FitReport) -> None: ...

    def report_parent(self, parent: int | None) -> None: ...

    def report_state(self, name: str) -> None: ...

    def log(self, text: str, nodes: tuple[int, ...]) -> None: ...

    def transmit(self, message: Message, targets: Peers) -> bool:
        """Returns whether the radio will be busy for a while."""

    def transmit_after(self, delay: int, message: Message, targets: Peers) -> bool: ...

    def listen(self, sources: frozenset[int]) -> None: ...

    def begin_wait(self, longest: int | None) -> None:
        """`longest` is in ticks, or None if the algorithm gave no time."""

    def end_wait(self) -> None: ...

    def switch_radio(self, on: bool) -> None: ...

    def unacknowledged(self, neighbour: int) -> int | None: ...

    def compute(self) -> int:
        """Returns the ticks that the arithmetic counted so far will take."""

    def begin_round(self, round_number: int) -> int | None:
        """Returns the ticks that the node must pause for, if any."""

    def end_round(self, round_number: int, estimate: Vector, residual: float | None) -> bool:
        """Show the observer an estimate. Returns whether to let other nodes run first."""


class _Wait(tuple[None]):
    """Awaiting it hands control to the engine, until the mailbox is ready."""

    __await__ = tuple.__iter__


_UNTIL_READY: Any = _Wait([None])


@types.coroutine
def _pause(duration: int) -> Generator[int, None, None]:
    """Hand control to the engine for `duration` ticks."""
    yield duration


def _ticks_to_wait(seconds: float) -> int:
    if seconds != seconds:
        raise InputError("it waits for NaN seconds")
    return FOR_EVER if seconds * TICKS_PER_SECOND >= FOR_EVER else ticks(max(0, seconds))


class Node:
    """The emulator makes one at each boot. Await nothing but its own methods."""

    def __init__(
        self,
        setup: NodeSetup,
        rows: Rows,
        rng: np.random.Generator,
        mailbox: Mailbox,
        contact: Contact,
        waits: Waits,
        meter: Meter,
        port: Port,
    ) -> None:
        self.number: int = setup.number
        self.n: int = setup.n
        self.settings: Mapping[str, Any] = setup.settings
        self.neighbours: tuple[int, ...] = setup.wiring.sources
        self.rng = rng
        # The precision of the node's rows, and of the vectors that it receives.
        self.dtype: np.dtype[Any] = rows.dtype
        # Counted from 1.
        self.epoch = 1
        # True if the node has lost its memory, and has not been through an epoch since.
        self.rebooted = False
        self._setup = setup
        self._rows = rows
        self._products = Charged(rows.operator, rows.costs, rows.dtype, self.spend)
        # The operations that make one row, and the entries of it that need work.
        self._row_cost, self._row_width = (
            rows.costs.row(rows.operator),
            rows.costs.width(rows.operator),
        )
        self._meter = meter
        self._port = port
        self._transmit = self._transmit_as_planned if setup.timing.learning else port.transmit
        self._estimate = np.zeros(setup.n)
        self._shape = (setup.n,)
        self._value_bytes = np.dtype(setup.dtype).itemsize
        self._main_kind = setup.wiring.main_kind
        # The declared exchanges, with their places in the round.
        routes = setup.wiring.routes if setup.wiring.declared else ()
        self._declared: dict[str | None, tuple[int, Route]] = {
            route.exchange.kind: (place, route) for place, route in enumerate(routes)
        }
        self._begin(mailbox, contact, waits)

    def _begin(self, mailbox: Mailbox, contact: Contact, waits: Waits) -> None:
        """Set what each epoch begins with."""
        self._mailbox, self._contact, self._waits = mailbox, contact, waits
        # Counted from 1 in each epoch. It jumps when the node catches up with its neighbours.
        self.round: int = mailbox.round
        # True if the node has just rejoined its neighbours, and should take over their estimates.
        self.rejoined = False
        # Neighbours that have been away, whose estimates in this round should be ignored.
        self.rejoining: frozenset[int] = frozenset()
        self._out_of_rounds = self._dozes = False
        self._waits_in_round = 0
        # The neighbours that had said goodbye when the round began, and are sent no more.
        self._gone: frozenset[int] = frozenset()
        # The next place in the round for an exchange.
        self._place = MOST_EXCHANGES

    @property
    def rows(self) -> Matrix:
        """Θ_k, read-only. Rows that are not stored like this are charged for at each use."""
        self.spend(round(self._row_cost * len(self._rows)))
        return self._rows.matrix

    @property
    def measurements(self) -> Vector:
        """y_k as the sensor now reports it. A faulty one may give values that are not finite."""
        return self._rows.measurements

    @property
    def row_numbers(self) -> Indices:
        """The indices of the node's rows in the whole matrix."""
        return self._rows.numbers.copy()

    @property
    def coming_round(self) -> int:
        """The round that `next_round` will begin: the next, or the one that it will jump to."""
        return self._mailbox.round if self._mailbox.jumped else self.round + 1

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
        """Whether the node keeps step with a network, but now hears none of its neighbours."""
        return self._contact.cut_off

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
        """Seconds on the node's clock."""
        return self._port.now / TICKS_PER_SECOND

    @property
    def timeout(self) -> float:
        """The longest that the node waits for a neighbour, in seconds."""
        return self._setup.timing.timeout / TICKS_PER_SECOND

    @property
    def hop_time(self) -> float:
        """About the seconds that a short message needs to reach a neighbour, at the most."""
        timing = self._setup.timing
        hop = timing.learning.hop if timing.learning else timing.exchange + timing.grace
        return max(hop / TICKS_PER_SECOND, _SHORTEST_HOP)

    def unacknowledged(self, neighbour: int) -> int | None:
        """Frames in a row that this neighbour has not acknowledged. None except on 802.15.4."""
        return self._port.unacknowledged(neighbour)

    def answer_due(self, neighbour: int) -> float:
        """Seconds until the answer to the last message to this neighbour is overdue, or else 0."""
        return max(0, self._waits.answers.due(neighbour) - self._port.now) / TICKS_PER_SECOND

    def seeded_row(self, number: int) -> Vector:
        """Any row of the matrix, if `problem.seeded_rows` is set. Drawing it is charged."""
        rows = self._rows
        if rows.whole is None or not rows.costs.seeded:
            raise InputError("it asks for a seeded row; set `problem.seeded_rows: true`")
        self.spend(round(self._row_cost))
        return rows.rounded(rows.whole.row(number))

    def some_rows(self, places: slice | ArrayLike) -> Matrix:
        """`rows[places]`, for which only those rows are made, and charged."""
        rows = self._rows.some(places if isinstance(places, slice) else np.array(places, ndmin=1))
        self.spend(round(self._row_cost * len(rows)))
        return rows

    def apply(self, x: ArrayLike) -> Vector:
        """Θ_k x. The node is charged for what that takes with rows of its kind."""
        if np.shape(x) != self._shape:
            raise InputError(f"it gives `apply` a vector of shape {np.shape(x)}, not (n,)")
        return self._products.apply(x)

    def adjoint(self, z: ArrayLike, *, columns: ArrayLike | None = None) -> Vector:
        """Θ_kᵀz, or only its entries at `columns`. The node is charged as for `apply`."""
        if np.shape(z) != (len(self._rows),):
            wanted = f"one value for each of its {len(self._rows)} rows"
            raise InputError(f"it gives `adjoint` a vector of shape {np.shape(z)}, not {wanted}")
        return self._products.adjoint(z, columns=columns)

    def spend(self, operations: int) -> None:
        """Count floating-point operations, which cost a mote time and energy."""
        if self._meter.flops:
            self._meter.operations += int(operations)

    def warn(self, text: str) -> None:
        """Add a warning to the run's result."""
        self._port.warn(text)

    def log(self, text: str, *nodes: int) -> None:
        """Put an event in the trace and the replay. Each `{}` becomes the id of one of `nodes`."""
        self._port.log(text, nodes)

    def report_state(self, name: str) -> None:
        """Say in a word or two what the node does from now on, for the trace and the replay."""
        self._port.report_state(name)

    def report_parent(self, parent: int | None) -> None:
        """Tell the observer the node's parent. A root names itself, and a node in no tree None."""
        if parent not in (None, self.number, *self.neighbours, *self._setup.wiring.targets):
            raise InputError(f"it gives `report_parent` {parent!r}, which is not a neighbour")
        self._port.report_parent(None if parent is None else int(parent))

    def report_step(self, share: float) -> None:
        """Tell the observer that the node now uses this share of its role's `step`."""
        self._port.report_step(share)

    def report_rows(self, count: int) -> None:
        """Tell the observer how many measurements the node's estimate rests on, if known."""
        self._port.report_rows(int(count))

    def report_fit(
        self,
        *,
        prior: str | None = None,
        held_out: float | None = None,
        wrong_rows: Iterable[int] = (),
        sure: bool = False,
    ) -> None:
        """Tell the observer which prior the node's estimate uses, and how the fit was checked.

        `held_out` is the mean squared error on readings that were not fitted. `wrong_rows` are the
        places in the whole matrix of readings that were left out as wrong. `sure` says that the
        estimate needs no more measurements, however few it rests on.
        """
        error = float(held_out) if held_out is not None and 0 <= held_out < math.inf else None
        name = None if prior is None else str(prior)
        self._port.report_fit(FitReport(name, error, [int(row) for row in wrong_rows], bool(sure)))

    async def next_round(self) -> bool:
        """Begin a round. False once `stop.max_rounds` have been run."""
        self._out_of_rounds = self.round >= self._setup.max_rounds and not self._mailbox.jumped
        if self._out_of_rounds:
            self._place = MOST_EXCHANGES
            return False
        self.round, self._place = self._mailbox.advance(), 0
        if self._contact.cut_off:
            self._contact.goes_on_alone()
        if self._contact.finished:
            self._gone = self.finished
        if (pause := self._port.begin_round(self.round)) is not None:
            await _pause(pause)
        return True

    async def end_round(
        self, estimate: ArrayLike | None = None, residual: float | None = None, *, copy: bool = True
    ) -> None:
        """Show the observer a new estimate, and the mean squared error on the node's own rows.

        Without `in_step`, a solver may call it again in the same round, to show its iterates.
        `copy=False` promises that the estimate will never be changed in place.
        """
        if estimate is not None:
            self._estimate = (np.array if copy else ascontiguousarray)(estimate, _FLOAT)
            if self._estimate.shape != self._shape:
                raise InputError(f"it gives an estimate of shape {self._estimate.shape}, not (n,)")
        if residual is not None and not math.isfinite(residual):
            residual = None
        self._waits_in_round = 0
        self._contact.round_ends()
        if self._meter.operations:
            await _pause(self._port.compute())
        if self._port.end_round(self.round, self._estimate, residual):
            await _pause(0)

    async def sleep(self, seconds: float) -> None:
        """Let time pass. Messages that come meanwhile are kept."""
        self._count_wait()
        self._port.begin_wait(duration := _ticks_to_wait(seconds))
        await _pause(self._port.compute() + duration)
        self._port.end_wait()

    async def exchange(
        self, payload: Payload | Mapping[int, Payload], kind: str | None = None, note: bytes = b""
    ) -> dict[int, Received]:
        """Send the neighbours a vector or bytes, and wait for what they send in this exchange.

        `kind` names the exchange. If it was declared with `replies`, `payload` has one for each
        neighbour that is to get any. `note` is a few bytes that go beside the payload.
        """
        mailbox, contact, meter = self._mailbox, self._contact, self._meter
        place, route = self._declared.get(kind) or self._route_by_place(kind)
        if place < self._place:
            raise self._out_of_order(kind)
        self._place, exchange = place + 1, route.exchange
        if self._dozes:
            self._set_dozing(False)
        if meter.flops and (computing := self._port.compute()):
            await _pause(computing)
        inbox = {}
        if not mailbox.jumped:
            if exchange.replies:
                busy = self._send_replies(route, payload, note)
            else:
                message, targets = self._message(route.kind, payload, exchange, note), route.targets
                if self._gone:
                    targets = tuple(k for k in targets if k not in self._gone)
                busy = self._transmit(message, targets)
            mailbox.open(route.kind, place, route.sources)
            if mailbox.missing or busy or contact.cut_off:
                await _UNTIL_READY
            if not mailbox.jumped:
                inbox = mailbox.close()
        if route.kind == self._main_kind:
            self.rejoined, self.rejoining = contact.take_estimates(inbox)
        return inbox

    def send(
        self, to: int, payload: Payload, *, control: bool = False, insist: bool = False
    ) -> None:
        """Unicast to a neighbour, outside of exchanges. `control` counts it apart from the data.

        With `insist`, 802.15.4 uses its repair passes at once, even if no frame is acknowledged.
        """
        if to not in self._setup.wiring.targets:
            raise InputError(f"it cannot `send` to {to}, which does not listen to it")
        message = self._message(CONTROL if control else DATA, payload, _TO_ONE)
        message.insistent = insist
        self._post(message, (to,))

    def broadcast(self, payload: Payload, *, control: bool = False) -> None:
        """Like `send`, but to every node that listens to this one, in one transmission."""
        if targets := self._setup.wiring.targets:
            self._post(self._message(CONTROL if control else DATA, payload, UNDECLARED), targets)

    def listen(self, neighbours: Iterable[int]) -> None:
        """Where each sender has its own slots, wake only in these neighbours'. Else hear all."""
        self._port.listen(frozenset(neighbours).intersection(self.neighbours))

    async def receive(self, seconds: float | None = None) -> list[Received]:
        """The messages from neighbours' `send` and `broadcast`. If none, wait up to `seconds`.

        By default the node waits until the answers to its own messages are overdue, or else for the
        timeout. It also waits until its own radio is free.
        """
        if self._dozes:
            self._set_dozing(False)
        return await self._receive(seconds)

    async def _receive(self, seconds: float | None) -> list[Received]:
        self._count_wait()
        if self._meter.operations:
            await _pause(self._port.compute())
        longest = None if seconds is None else max(1, _ticks_to_wait(seconds))
        if longest is None:
            timing = self._setup.timing
            asked = self._waits.answers.awaited() if timing.learning else ()
            self._mailbox.open_queue(timing.timeout, asked)
        else:
            self._mailbox.open_queue(longest, ())
        self._port.begin_wait(longest)
        await _UNTIL_READY
        self._port.end_wait()
        return self._mailbox.empty_queue()

    async def doze(self, seconds: float) -> list[Received]:
        """Like `receive`, but with the radio off until the node next sends or receives.

        It first waits until its radio is free, and returns at once if messages have come by then.
        Real sockets stay open, and so do TSCH's shared cells.
        """
        until = self.time + seconds
        if not self._dozes:
            if messages := await self.receive(0):
                return messages
            self._set_dozing(True)
        return await self._receive(until - self.time)

    def _set_dozing(self, dozes: bool) -> None:
        self._dozes = dozes
        self._port.switch_radio(not dozes)

    def _transmit_as_planned(self, message: Message, targets: Peers) -> bool:
        delay = self._waits.plan_sending(message, self._size(message), self._setup.unicast)
        return self._port.transmit_after(delay, message, targets)

    def _size(self, message: Message) -> int:
        return self._value_bytes * len(message.values) + len(message.data) + len(message.note)

    def _post(self, message: Message, targets: Peers) -> None:
        if self._dozes:
            self._set_dozing(False)
        self._waits.answers.ask(targets)
        self._port.transmit_after(self._port.compute(), message, targets)

    def _route_by_place(self, name: str | None) -> tuple[int, Route]:
        """The next place in the round and its route, for an exchange that names no declared one."""
        wiring, place = self._setup.wiring, self._place
        most = len(wiring.routes) if wiring.declared else MOST_EXCHANGES * wiring.in_step
        if place >= most or (wiring.declared and name):
            raise self._out_of_order(name)
        if name:
            self._meter.kind_names.setdefault(exchange_kind(place), name)
        if place < len(wiring.routes):
            return place, wiring.routes[place]
        self._mailbox.exchanges_per_round = max(self._mailbox.exchanges_per_round, place + 1)
        return place, Route(UNDECLARED, exchange_kind(place), wiring.targets, wiring.sources)

    def _out_of_order(self, name: str | None) -> InputError:
        most = (
            f"{listing(list(self._declared))}, in that order" if self._declared else MOST_EXCHANGES
        )
        return InputError(
            f"it cannot `exchange` {name or 'anything'} now. That needs `in_step`, and after each "
            f"`next_round` there may be at most {most}"
        )

    def _send_replies(self, route: Route, replies: Any, note: bytes) -> bool:
        """Returns whether the radio is busy."""
        if not (isinstance(replies, Mapping) and replies.keys() <= set(route.targets)):
            raise InputError(f"its {route.exchange.kind} should map listening nodes to payloads")
        messages = {
            k: self._message(route.kind, r, route.exchange, note) for k, r in replies.items()
        }
        delay = 0
        if self._setup.timing.learning:
            empty = Message(route.kind, 0, NO_VALUES)
            longest = max(messages.values(), key=self._size, default=empty)
            delay = self._waits.plan_sending(longest, self._size(longest), one_by_one=True)
        busy = [self._port.transmit_after(delay, message, (k,)) for k, message in messages.items()]
        return any(busy)

    def _message(self, kind: int, payload: Any, exchange: Exchange, note: bytes = b"") -> Message:
        if type(payload) is ndarray and payload.strides == (8,) and payload.dtype is _FLOAT:
            values, data = payload, b""
        elif not isinstance(payload, bytes | bytearray | dict):
            values, data = np.asarray(payload, _FLOAT).ravel(), b""
        elif isinstance(payload, dict):
            raise InputError("it sends replies; declare an `Exchange` with `replies` in its role")
        else:
            values, data = NO_VALUES, bytes(payload)
        flags, divisible = self._contact.flags, exchange.partial and not data
        message = Message(kind, self.round, values, flags, note, data, exchange.replies, divisible)
        if len(values) != exchange.values or len(note) != exchange.note_bytes:
            size = self._size(message)
            if exchange.values is not None and size:
                wanted = f"{exchange.values:,} values and a note of {exchange.note_bytes} B"
                raise InputError(f"its {exchange.kind} should have {wanted}, or be empty")
            if size > (most := self._setup.message_bytes):
                raise InputError(f"it sends {size:,} B, but its role's `message_bytes` is {most:,}")
        return message

    def _count_wait(self) -> None:
        """Warn at once of an algorithm that keeps waiting and ends no round: it may never end."""
        self._waits_in_round += 1
        if self._waits_in_round == _MANY_WAITS:
            self.warn(_NO_ROUND_ENDED)
            warnings.warn(f"'{self._setup.algorithm}': {_NO_ROUND_ENDED}", stacklevel=3)


async def wind_up(node: Node) -> bool:
    """End a node whose algorithm has returned. True if it converged, False if rounds ran out."""
    if computing := node._port.compute():
        await _pause(computing)
    if node._out_of_rounds:
        return False
    wiring = node._setup.wiring
    targets = tuple(k for k in wiring.targets if k not in node.finished)
    goodbye = Message(GOODBYE, node.round, NO_VALUES)
    if wiring.in_step and targets and node._port.transmit(goodbye, targets):
        await _UNTIL_READY
    return True
