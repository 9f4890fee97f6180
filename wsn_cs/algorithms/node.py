"""A node as an algorithm sees it. It has its own rows, and learns all else from its neighbours."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wsn_cs.errors import InputError
from wsn_cs.node import node as core
from wsn_cs.node.messages import CONTROL, DATA, NO_VALUES, UPDATE, Message
from wsn_cs.node.rows import Rows
from wsn_cs.types import Indices, Matrix, Vector
from wsn_cs.units import TICKS_PER_SECOND, ticks

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from wsn_cs.algorithms.brief import RoleBrief


class Received(NamedTuple):
    """A decoded message. It holds `values` if a vector was sent, and `data` if bytes were."""

    sender: int
    round: int
    values: Vector
    data: bytes


class Node:
    """The emulator makes one at each boot. Await nothing but its own methods."""

    def __init__(
        self, inner: core.Node, brief: RoleBrief, rows: Rows, rng: np.random.Generator
    ) -> None:
        self.number: int = brief.number
        self.n: int = brief.n
        self.settings: Mapping[str, Any] = brief.settings
        self.neighbours: tuple[int, ...] = brief.wiring.heard
        self.rng = rng
        self._inner = inner
        self._brief = brief
        self._rows = rows
        self._estimate = np.zeros(brief.n)
        self._may_exchange = False
        self._out_of_rounds = False

    @property
    def rows(self) -> Matrix:
        """Θ_k, read-only."""
        return _read_only(self._rows.matrix)

    @property
    def measurements(self) -> Vector:
        """y_k as the sensor now reports it. A faulty one may give values that are not finite."""
        return _read_only(self._rows.measurements)

    @property
    def row_numbers(self) -> Indices:
        """Its rows' places in the whole matrix."""
        return self._rows.numbers.copy()

    @property
    def round(self) -> int:
        """From 1. It jumps when the node catches up with its neighbours."""
        return self._inner.round

    @property
    def silent(self) -> frozenset[int]:
        """Neighbours that `exchange` has stopped waiting for."""
        return frozenset(self._inner.mailbox.silent)

    @property
    def finished(self) -> frozenset[int]:
        """Neighbours that have converged and said goodbye."""
        return frozenset(self._inner.mailbox.departed)

    @property
    def time(self) -> float:
        """Seconds on its clock."""
        return self._inner.port.now / TICKS_PER_SECOND

    @property
    def timeout(self) -> float:
        """`links.timeout`, in seconds."""
        return self._brief.timeout / TICKS_PER_SECOND

    def seeded_row(self, number: int) -> Vector:
        """Any row of the matrix, if `problem.seeded_rows` is set."""
        if self._rows.draw is None:
            raise self._misuse("asks for a seeded row; set `problem.seeded_rows: true`")
        return _read_only(self._rows.draw(number))

    def spend(self, operations: int) -> None:
        """Count floating-point operations, which cost a mote time and energy."""
        self._inner.operations += int(operations)

    def warn(self, text: str) -> None:
        """Add a warning to the run's result."""
        self._inner.port.warn(text)

    async def next_round(self) -> bool:
        """Begin a round. False once `stop.max_rounds` have been run."""
        self._may_exchange = await self._inner.next_round()
        self._out_of_rounds = not self._may_exchange
        return self._may_exchange

    async def end_round(
        self, estimate: ArrayLike | None = None, residual: float | None = None
    ) -> None:
        """Show the observer a new estimate, and the mean squared error on the node's own rows."""
        if estimate is not None:
            self._estimate = np.array(estimate, float)
            if self._estimate.shape != (self.n,):
                raise self._misuse(f"gives an estimate of shape {self._estimate.shape}, not (n,)")
        known = residual is not None and np.isfinite(residual)
        await self._inner.end_round(self._estimate, residual if known else None)

    async def sleep(self, seconds: float) -> None:
        """Let time pass. Messages that come meanwhile are kept."""
        await self._inner.pause(max(0, ticks(seconds)))

    async def exchange(self, payload: ArrayLike | bytes) -> dict[int, Received]:
        """Send all neighbours a vector or bytes, and wait for what they send in this round."""
        if not (self._brief.in_step and self._may_exchange):
            raise self._misuse("may `exchange` only once in each round, and only if `in_step`")
        self._may_exchange = False
        inbox = await self._inner.swap(UPDATE, *self._parts(payload))
        return {sender: _received(sender, inbox[sender]) for sender in sorted(inbox)}

    def send(self, to: int, payload: ArrayLike | bytes, *, control: bool = False) -> None:
        """Unicast to a neighbour. `control` counts the message apart from the data."""
        if self._brief.in_step or to not in self._brief.wiring.targets[DATA]:
            raise self._misuse(f"cannot `send` to {to}: that needs a link, and `in_step = False`")
        values, data = self._parts(payload)
        message = Message(CONTROL if control else DATA, self.round, values, data=data)
        self._inner.port.transmit(message, (to,))

    async def receive(self, seconds: float | None = None) -> list[Received]:
        """Wait for the radio to be free and for a message, up to `seconds` or the timeout."""
        if self._brief.in_step:
            raise self._misuse("may `receive` only with `in_step = False`")
        wait = self._brief.timeout if seconds is None else max(1, ticks(seconds))
        return [_received(*letter) for letter in await self._inner.receive(wait)]

    def _parts(self, payload: ArrayLike | bytes) -> tuple[Vector, bytes]:
        values, data = NO_VALUES, b""
        if isinstance(payload, bytes | bytearray):
            data = bytes(payload)
        else:
            values = np.ascontiguousarray(payload, float).ravel()
        size, most = len(data) + self._brief.value_bytes * len(values), self._brief.message_bytes
        if size > most:
            raise self._misuse(f"sends {size:,} B, but its role's `message_bytes` is {most:,}")
        return values, data

    def _misuse(self, what: str) -> InputError:
        return InputError(f"the algorithm '{self._brief.algorithm}' {what}")


def _received(sender: int, message: Message) -> Received:
    return Received(sender, message.round, _read_only(message.values), message.data)


def _read_only(array: Vector) -> Vector:
    view = array.view()
    view.flags.writeable = False
    return view
