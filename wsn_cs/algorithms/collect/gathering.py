"""collect's wave: the sink says which rows it lacks, and they come up the tree in batches.

A parent calls for one batch at a time, so a relay holds at most one for each child that it was
commissioned with.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from wsn_cs.algorithms.bits import varint, varints
from wsn_cs.algorithms.collect.records import Records, own_readings, own_records
from wsn_cs.algorithms.collect.settings import BATCH_BYTES, CollectSettings, RowForm, reading_type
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
        self.sink = Sink(node, given.m, self._form, given.gateway) if tree.rank == 0 else None
        self._wire = np.dtype(self._form.dtype).newbyteorder("<")
        # The rows that a tree can have, and the set of nodes whose rows the sink has asked for.
        self._all_rows, self._asked = tree.rows_in_tree, 0
        self._has_epochs = tree.has_epochs
        self.begin_epoch()

    def begin_epoch(self) -> None:
        self._asked, self.estimate = 0, None
        if self.sink:
            self.sink.begin_epoch()
        if self._given.hand_back or self.sink:
            self._node.report_rows(0)

    def begin(self, question: bytes, children: Sequence[int], rows: int) -> Reply:
        """The question has a bit for each row that is not wanted, or is empty if all are.

        With several epochs, a byte before those says whether readings alone are wanted.
        """
        node, given, bare = self._node, self._given, self._given.gateway
        if self._has_epochs:
            bare, question = bool(question[0]), question[1:]
        wanted = (
            np.unpackbits(np.frombuffer(question.ljust(given.m // 8 + 1, b"\0"), np.uint8)) == 0
        )
        if not bare:
            own, kind = own_records(node, self._form, wanted), self._form.record_type(node.n)
            return _Batches(own, kind, given.per_batch, given.batches, children, self.sink)
        kind = reading_type(given.m, self._form.dtype)
        per_batch = BATCH_BYTES // kind.itemsize
        own = own_readings(node, kind, wanted)
        return _Batches(own, kind, per_batch, given.batches, children, self.sink)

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
            await self._gather(sink, tree)
            self._asked |= members.roll.present
        complete = members.is_whole or sink.rows_at_hand >= self._all_rows
        if complete and not self._given.hand_back:
            return Answer(b"", Merit(True, self._all_rows))
        if not complete and 2 * sink.rows_at_hand <= self._all_rows:
            await tree.hold()
        if sink.has_new_rows:
            await self._solve(sink, tree)
            if not complete:  # in any later epoch, nodes that are back will greet at once
                window = members.lookout.windows.length
                await tree.linger(window if self._has_epochs else members.suspicion.patience)
        x, merit = sink.estimate, Merit(complete or sink.is_sure, sink.rows_at_hand)
        if not self._given.hand_back:
            return Answer(b"", merit)
        change = encode_change(0 * x, x, 0.0, 1.0, self._wire, 0)
        return Answer(varint(sink.rows_used) + change, merit)

    async def end(self) -> None:
        if (sink := self.sink) and self.estimate is None:
            if sink.has_new_rows:
                await sink.solve()
            if sink.rows_used < (m := self._given.m) and not self._has_epochs:
                self._node.warn(f"only {sink.rows_used:,} of {m:,} measurements reached this sink.")

    async def _gather(self, sink: Sink, tree: Led) -> None:
        """Ask for the readings of the rows that the sink knows, and for the rows that it lacks.

        In a later epoch, it asks for rows only if the tree has some that have not come.
        """

        async def ask(bare: bool, unwanted: Mask) -> None:
            bits = np.packbits(unwanted).tobytes() if unwanted.any() else b""
            await tree.ask(bytes([bare]) * self._has_epochs + bits)

        known, own = sink.known.copy(), self._node.row_numbers
        known[own] |= self._node.epoch > 1 and known.any()
        if bare := self._given.gateway or (self._node.epoch > 1 and bool(known.any())):
            await ask(True, sink.received | ~known)
        if not bare or (sink.rows_at_hand < tree.members.roll.rows and not known.all()):
            await ask(False, sink.received)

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
        own: Iterator[Records],
        kind: np.dtype[np.void],
        per_batch: int,
        batches: int,
        children: Sequence[int],
        sink: Sink | None,
    ) -> None:
        self._type, self._per_batch, self._most_batches = kind, per_batch, max(batches, 1)
        self._sink = sink
        self._unfinished = set(children)
        self._queue: deque[tuple[int, Records]] = deque()
        self._own = own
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
