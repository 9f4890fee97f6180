"""Runs a user's `lead` over the tree. It stays suspended while the tree is mended."""

from collections.abc import Callable, Coroutine, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsn_cs.algorithms.bits import varint, varints
from wsn_cs.algorithms.on_tree.roles import OwnSettings
from wsn_cs.algorithms.on_tree.tree import Part, Request, Tree
from wsn_cs.algorithms.on_tree.waves import CheckedSum, Head, decode_vector, encode_vector
from wsn_cs.algorithms.spanning.bodies import Merit
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.algorithms.spanning.task import Answer, Led, Task
from wsn_cs.algorithms.summing.settings import SumSettings
from wsn_cs.errors import InputError
from wsn_cs.node.node import Node
from wsn_cs.solving.questions import Tally
from wsn_cs.types import Vector

Lead = Callable[[Node, Tree], Coroutine[Any, Any, Any]]


@dataclass
class _Work:
    """One call of `lead`."""

    coroutine: Coroutine[Any, Any, Any]
    tree: Tree
    term: int
    serial: int = 0
    # The wave that it waits for, or None once it has returned.
    question: bytes | None = None
    answer: Vector | None = None


class OwnTask(Task):
    def __init__(self, node: Node, lead: Lead, parts: Mapping[str, Part]) -> None:
        """`parts` are the methods that `lead` may name, in the same order at every node."""
        self.given = OwnSettings.read(node.settings)
        self._node, self._lead = node, lead
        self._tree, self._sums = TreeSettings.read(node.settings), SumSettings.read(node.settings)
        self._wire = np.dtype(self._sums.dtype).newbyteorder("<")
        self._parts = list(parts.items())
        self.estimate: Vector = np.zeros(node.n, node.dtype)
        # The last wave, the node's part in it, and the rows behind that part.
        self._last: tuple[Head, Vector, int] | None = None
        self._work: _Work | None = None
        # The rows of the tree in which `lead` returned, and those behind the answer that came.
        self._solved_rows = self._answer_rows = 0
        node.report_rows(0)

    def begin_epoch(self) -> None:
        self._last = self._work = None
        self._solved_rows = self._answer_rows = 0
        self._node.report_rows(0)

    def begin(self, question: bytes, children: Sequence[int], rows: int) -> CheckedSum:
        head, body = Head.read(question)
        if self._work and self._work.term != head.term:  # another root has taken over
            self._work = None
        if self._last is None or self._last[0] != head:
            self._last = head, *self._take_part(head, body)
        _, own, count = self._last
        self._node.report_rows(rows if self.estimate.any() else 0)
        tallies = [Tally(count, 0.0)] * head.sums
        return CheckedSum(self._node, own.copy(), tallies, children, self._wire, self._tree.piece)

    def accept(self, answer: bytes, sure: bool) -> None:
        (rows,), start = varints(answer, 0, 1)
        self.estimate = self._decode(answer[start:])
        self._node.report_rows(rows)
        self._answer_rows = rows

    async def lead(self, tree: Led) -> Answer:
        """A leader with at most half of the rows waits first, as another tree may have the rest."""
        rows = tree.members.roll.rows
        if 2 * rows <= self._tree.rows_in_tree:
            await tree.hold()
        work = self._work
        if work is None or (work.question is None and rows > self._solved_rows):
            view = Tree(self.estimate.copy(), rows)
            work = self._work = _Work(self._lead(self._node, view), view, tree.members.term)
            self._solved_rows = rows
            self._resume(work, None)
        while work.question and not tree.out_of_rounds:
            total = await tree.ask(work.question)
            assert isinstance(total, CheckedSum)
            self._solved_rows, work.tree.estimate = tree.members.roll.rows, self.estimate.copy()
            if total.tallies:
                work.tree.rows = total.tallies[0].rows
            self._resume(work, total.total)
            await tree.end_round()
        if not self._sums.may_stop:
            await tree.run_out()
        answer = self.estimate if work.answer is None else work.answer
        merit = Merit(self._solved_rows >= self._tree.rows_in_tree, self._solved_rows)
        return Answer(varint(work.tree.rows) + self._encode(answer), merit)

    async def end(self) -> None:
        if self._work and self._work.tree.rows == (rows := self._answer_rows) < (m := self._sums.m):
            self._node.warn(f"only {rows:,} of {m:,} measurements reached this root.")

    def _take_part(self, head: Head, body: bytes) -> tuple[Vector, int]:
        """A part that is not finite is left out, with the node's rows."""
        node, values = self._node, self._decode(body)
        if head.is_estimate:
            self.estimate = values
        name, part = self._parts[head.part - 1] if head.part else ("", None)
        given = part(node, values) if part else None
        if not head.sums:
            return np.zeros(0, node.dtype), 0
        own = self._vector(given, f"what `{name}` returns")
        return (own, len(node.measurements)) if np.isfinite(own).all() else (np.zeros_like(own), 0)

    def _resume(self, work: _Work, total: Vector | None) -> None:
        """Run `lead` up to its next wave, or to its end."""
        try:
            request = work.coroutine.send(total)
        except StopIteration as end:
            work.question = None
            if end.value is not None:
                work.answer = np.array(end.value, self._node.dtype)
                if work.answer.shape != (self._node.n,):
                    raise InputError(
                        f"`lead` returns shape {work.answer.shape}, not (n,)"
                    ) from None
            return
        if not isinstance(request, Request):
            raise InputError("`lead` may await only `tree.sum` and `tree.broadcast`")
        values = self._vector(request.values, "what `lead` sends")
        is_estimate = request.is_estimate and len(values) == self._node.n
        work.serial += 1
        head = Head(work.term, work.serial, self._place_of(request), is_estimate, request.sums)
        work.question = head.encode() + self._encode(values)

    def _place_of(self, request: Request) -> int:
        """Only a method's place is sent, so that each node runs it on its own instance."""
        if request.part is None and not request.sums:
            return 0
        for place, (_, part) in enumerate(self._parts, start=1):
            if part == request.part:
                return place
        raise InputError("the nodes can call only a method of the algorithm, as in `self.gradient`")

    def _vector(self, given: Any, what: str) -> Vector:
        values = np.array(given, ndmin=1)
        if values.ndim > 1 or values.dtype.kind not in "biuf":
            raise InputError(f"{what} should be a real number, or a vector of them")
        if len(values) > (most := self.given.most_values):
            raise InputError(f"{what} has {len(values):,} values, but `most_values` gives {most:,}")
        return values.astype(self._node.dtype)

    def _encode(self, values: Vector) -> bytes:
        self._node.spend(len(values))
        return encode_vector(values, self._wire)

    def _decode(self, data: bytes) -> Vector:
        values = decode_vector(data, self._wire, self._node.dtype)
        self._node.spend(len(values))
        return values
