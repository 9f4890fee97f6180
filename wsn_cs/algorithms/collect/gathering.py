"""collect's wave: the sink says which rows it lacks, and they come up the tree in batches.

A parent calls for one batch at a time, so a relay holds at most one for each child that it was
commissioned with.
"""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from wsn_cs.algorithms.bits import varint, varints
from wsn_cs.algorithms.collect.records import Records, own_records
from wsn_cs.algorithms.collect.settings import CollectSettings, RowForm
from wsn_cs.algorithms.collect.sink import Sink
from wsn_cs.algorithms.spanning.bodies import Merit
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.algorithms.spanning.task import Answer, BrokenOff, Led, Reply, Task
from wsn_cs.algorithms.summing.coding import decode_change, encode_change
from wsn_cs.node.node import Node
from wsn_cs.types import Mask


class Gathering(Task):
    paced = True

    def __init__(self, node: Node) -> None:
        self._node, self._form = node, RowForm.read(node.settings)
        self._given = given = CollectSettings.read(node.settings)
        tree = TreeSettings.read(node.settings)
        self.sink = Sink(node, given.m, self._form) if tree.rank == 0 else None
        self._wire = np.dtype(self._form.dtype).newbyteorder("<")
        # The rows that a tree can have, and the set of nodes whose rows the sink has asked for.
        self._all_rows, self._asked = tree.rows_in_tree, 0
        if self._given.hand_back or self.sink:
            node.report_rows(0)

    def begin(self, question: bytes, children: Sequence[int], rows: int) -> Reply:
        """The question has a bit for each row that the sink has, or is empty if it has none."""
        bits = question.ljust(self._given.m // 8 + 1, b"\0")
        there = np.unpackbits(np.frombuffer(bits, np.uint8))
        return _Batches(self._node, self._given, self._form, children, there == 0, self.sink)

    def accept(self, answer: bytes, sure: bool) -> None:
        """A sink takes an answer only if it has lost its own by a reboot."""
        if not (self.sink and self.sink.has_solved):
            (rows,), start = varints(answer, 0, 1)
            change = decode_change(answer[start:], 1.0, self._wire)
            self.estimate = change.apply(np.zeros(self._node.n, self._node.dtype))
            self._node.report_rows(rows)

    async def lead(self, tree: Led) -> Answer:
        """With all rows and nothing to hand back, the others stop before the sink solves."""
        sink, members = self.sink, tree.members
        assert sink
        if members.roll.present & ~self._asked and not tree.out_of_rounds:
            await tree.ask(np.packbits(sink.received).tobytes() if sink.received.any() else b"")
            self._asked |= members.roll.present
        complete = members.is_whole or sink.rows_at_hand >= self._all_rows
        if complete and not self._given.hand_back:
            return Answer(b"", Merit(True, self._all_rows))
        if not complete and 2 * sink.rows_at_hand <= self._all_rows:
            await tree.hold()
        if sink.has_new_rows:
            await self._solve(sink, tree)
            if not complete:
                await tree.linger(members.suspicion.patience)
        x, merit = sink.estimate, Merit(complete or sink.is_sure, sink.rows_at_hand)
        if not self._given.hand_back:
            return Answer(b"", merit)
        change = encode_change(0 * x, x, 0.0, 1.0, self._wire, 0)
        return Answer(varint(sink.rows_used) + change, merit)

    async def end(self) -> None:
        if (sink := self.sink) and self.estimate is None:
            if sink.has_new_rows:
                await sink.solve()
            if sink.rows_used < (m := self._given.m):
                self._node.warn(f"only {sink.rows_used:,} of {m:,} measurements reached this sink.")

    async def _solve(self, sink: Sink, tree: Led) -> None:
        """The sink attends to its tree between two iterates."""

        async def attend() -> None:
            with suppress(BrokenOff):
                await tree.attend(0)

        term, self.estimate = tree.members.term, None
        await sink.solve(attend)
        if tree.members.term != term or not tree.members.leads or tree.members.admit():
            raise BrokenOff


class _Batches(Reply):
    def __init__(
        self,
        node: Node,
        given: CollectSettings,
        form: RowForm,
        children: Sequence[int],
        wanted: Mask,
        sink: Sink | None,
    ) -> None:
        self._type = form.record_type(node.n)
        self._per_batch, self._most_batches = given.per_batch, max(given.batches, 1)
        self._sink = sink
        self._unfinished = set(children)
        self._queue: deque[tuple[int, Records]] = deque()
        self._own = own_records(node, form, wanted)
        self._ready = None if sink else next(self._own, None)

    def take(self, child: int, piece: bytes, last: bool) -> None:
        records = np.frombuffer(piece, self._type)
        if last:
            self._unfinished.discard(child)
        if self._sink:
            self._sink.keep(records)
        elif len(records):
            self._queue.append((child, records))

    def has_room_for(self, child: int, called: int) -> bool:
        room = len(self._queue) + called < self._most_batches
        return room and all(sender != child for sender, _ in self._queue)

    def next_piece(self) -> tuple[bytes, bool] | None:
        """The children's records go before the node's own."""
        parts: list[Records] = []
        while room := self._per_batch - sum(map(len, parts)):
            if self._queue:
                child, records = self._queue.popleft()
                if len(records) > room:
                    self._queue.appendleft((child, records[room:]))
                parts.append(records[:room])
            elif self._ready is not None:
                parts.append(self._ready)
                self._ready = next(self._own, None)
            else:
                break
        last = self._ready is None and not (self._unfinished or self._queue)
        return (b"".join(part.tobytes() for part in parts), last) if parts or last else None
