"""Waves over the tree: a question goes down in pieces, and the replies come up.

An algorithm supplies a `Task`, and every node runs `take_part`. The last wave hands out the answer.
Then all stop, or if nodes are missing, all rest in case those come back.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

from wsn_cs.algorithms.spanning.bodies import NO_ANSWER, Merit
from wsn_cs.algorithms.spanning.lookout import EARLY
from wsn_cs.algorithms.spanning.membership import Membership
from wsn_cs.algorithms.spanning.packets import Kind, Packet, decode
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.algorithms.spanning.states import State
from wsn_cs.algorithms.spanning.task import Answer, BrokenOff, Reply, Task
from wsn_cs.node.messages import Received
from wsn_cs.node.node import Node

_MOST_FRUITLESS = 100  # terms in a row in which no wave ends, after which a node gives up
_SECONDS_A_PIECE = 0.022  # under CSMA, with its acknowledgement and room for a repeat
_MOST_WAKES = 5000  # wake-ups, after which a round ends in any case
LOST = "it found no tree that could finish, and ended without an answer."
_WAITED = "it rested for missing nodes, which is part of the run's time; see `stop.wait`."


class _Receipt(Reply):
    """Says that the whole subtree has the answer."""

    def __init__(self, children: Sequence[int]) -> None:
        self._awaited = set(children)

    def take(self, child: int, piece: bytes, last: bool) -> None:
        self._awaited.discard(child)

    def next_piece(self) -> tuple[bytes, bool] | None:
        return None if self._awaited else (b"", True)


async def take_part(node: Node, task: Task, root_and_name: str) -> None:
    """Run a node from its boot, or from an epoch's beginning, to its end."""
    if task.members:
        task.begin_epoch()
    if (given := TreeSettings.read(node.settings)).member:
        await SpanningTree(node, given, task).run()
        await task.end()
    else:
        node.warn(f"no two-way link joins it to the {root_and_name} does not use its rows.")
        await node.end_round()


class SpanningTree:
    def __init__(self, node: Node, given: TreeSettings, task: Task) -> None:
        earlier = task.members
        task.members = self.members = Membership(node, given, not task.paced, earlier)
        # The term in which the last epoch's answer reached all nodes, if this node saw to that.
        self._answered_in = earlier.term if earlier and earlier.has_dismissed else None
        self.out_of_rounds = False
        self._node, self._given = node, given
        self._task = task
        self._term: int | None = self.members.term
        # The pieces of the question that is coming in, the reply to it, and who still owes one.
        self._pieces: list[bytes] = []
        self._question: bytes | None = None
        self._reply: Reply | None = None
        self._awaited: set[int] = set()
        # In a paced wave: the children that may send a piece, and whether this node may.
        self._called: set[int] = set()
        self._may_send = False
        # When the reply's first piece may go.
        self._reply_at = 0.0
        self._answer: Answer | None = None
        self._asked_before = self._endless = self._rested = False
        # Terms since a wave last ended, the questions in this term, and wake-ups in this round.
        self._fruitless = self._questions = self._wakes = 0
        self._round_began = node.time
        self._waves = 0  # that this node has begun

    async def run(self) -> None:
        node, members = self._node, self.members
        await self._next_round()
        while members.state is not State.STOPPED:
            if self._fruitless > _MOST_FRUITLESS:
                members.finish(gave_up=self._answer is None)
            elif members.leads:
                with suppress(BrokenOff):
                    await self._lead()
            elif (
                self.out_of_rounds
                and members.family.up
                and members.state is State.WORKING
                and self._is_paced
            ):
                members.finish()
            else:
                await self._wake()
        await node.receive(0)  # until its last packet has left
        if self._answer is None and not self._task.paced:
            await node.end_round(self._task.estimate, self._task.residual)
        if members.gave_up and self._answer is None:
            node.report_rows(0)
            node.warn(LOST)
        elif self._rested and members.family.up is None and not members.is_whole:
            node.warn(_WAITED)

    async def ask(self, question: bytes) -> Reply:
        """For the leader: run a wave. Returns its own reply, once that has taken in all others."""
        if self.members.admit():
            raise BrokenOff
        self._waves += 1
        self._node.log(f"began wave {self._waves}")
        self._send_down(Kind.QUESTION, question)
        reply = self._begin(question)
        while self._awaited:
            await self.attend()
            if self.out_of_rounds and self._awaited:
                raise BrokenOff
        self._fruitless = 0
        return reply

    async def attend(self, longest: float = math.inf) -> None:
        """For the leader: wait once for packets, and deal with them."""
        term = self.members.term
        await self._wake(longest)
        if self.members.term != term or not self.members.leads:
            raise BrokenOff

    async def linger(self, seconds: float) -> None:
        """For the leader: stay awake for missing nodes, until so long after the last roll."""
        members = self.members
        while not members.admit():
            left = members.roll_at + seconds - self._node.time
            if left <= EARLY or members.is_whole or self.out_of_rounds:
                return
            await self.attend(left)
        raise BrokenOff

    async def hold(self) -> None:
        """For the leader: have the tree rest, unless `stop.wait` is over. Then it returns.

        Between epochs nobody can be invited, so a small tree waits for a call that it expects.
        """
        members, lookout = self.members, self.members.lookout
        await self.linger(lookout.windows.length)
        if self._given.has_epochs and 2 * members.roll.nodes <= self._given.size_in_tree:
            await self.linger(lookout.alert_until - members.roll_at)
        if not (lookout.wait_is_over or self.out_of_rounds):
            members.dismiss(waits=True)
            raise BrokenOff

    async def run_out(self) -> None:
        """For the leader: keep the tree standing until the rounds have run out."""
        self._endless = True
        try:
            while not self.out_of_rounds:
                await self.attend()
                if self.members.admit():
                    raise BrokenOff
        finally:
            self._endless = False

    async def end_round(self) -> None:
        await self._node.end_round(self._task.estimate, self._task.residual)
        await self._next_round()

    @property
    def is_as_it_was(self) -> bool:
        """For the leader: every node has the last epoch's answer, and no question since."""
        return self._answered_in == self.members.term and not self._waves

    @property
    def _is_paced(self) -> bool:
        return self._task.paced and self._answer is None

    async def _next_round(self) -> None:
        node, before = self._node, self._node.time
        self.out_of_rounds = not await node.next_round()
        self.members.lag = node.time - before
        self._round_began, self._wakes = node.time, 0
        if self.out_of_rounds:
            self.members.cut_rest_short()

    async def _lead(self) -> None:
        members, answer = self.members, self._answer
        self._follow_term()
        may_improve = answer and not answer.merit.final and members.roll.rows > answer.merit.rows
        if answer is None or (may_improve and self._given.rank is not None):
            answer = await self._task.lead(self)
        if answer.data:
            data = answer.merit.encode() + answer.data
            self._node.log(f"handed out an answer from {answer.merit.rows} measurements")
            self._send_down(Kind.ANSWER, data)
            self._take_answer(data)
            await self._node.end_round(self._task.estimate, self._task.residual)
            while self._awaited:
                await self.attend()
        if not members.is_whole and (answer.data or not answer.merit.final):
            await self.hold()
        members.dismiss(waits=False)

    async def _wake(self, longest: float = math.inf) -> None:
        node, members = self._node, self.members
        self._follow_term()
        self._send_all()
        if self._given.slotted:
            owing = self._called if self._is_paced else self._awaited
            node.listen([*members.expected_senders(), *owing])
        seconds = min(longest, members.seconds_to_wait())
        if node.time < self._reply_at - EARLY:
            seconds = min(seconds, self._reply_at - node.time)
        if members.state is State.ENDING and not members.family.children:
            seconds = 0
        answer = self._answer
        messages = await self._wait_until(node.time + seconds)
        for channel in members.family.channels if self._given.shares_cells else ():
            channel.radio_is_free()
        for message in messages:
            packet = decode(message.data)
            for_wave = packet is not None and members.take(message.sender, packet)
            self._follow_term()
            if packet and for_wave:
                self._take(message.sender, packet)
        self._pump()
        members.tend()
        self._follow_term()
        self._wakes += 1
        question, self._question = self._question, None
        if question is not None:
            self._begin(question)
            self._send_all()
        # The first question begins a round, and each later one brings that round's result.
        ends_round = question is not None and self._asked_before
        self._asked_before |= question is not None
        ends_round |= self._is_paced and members.state is State.WORKING
        ends_round |= node.time >= self._round_ends_at() - EARLY or self._wakes >= _MOST_WAKES
        if ends_round and not self.out_of_rounds and members.state is not State.STOPPED:
            await self.end_round()
        elif self._answer is not answer:
            await node.end_round(self._task.estimate, self._task.residual)

    async def _wait_until(self, alarm: float) -> list[Received]:
        """Returns at the alarm, when packets come, or when a round that is spent awake ends."""
        node = self._node
        if not self.members.may_doze:
            return await node.receive(min(alarm, self._round_ends_at()) - node.time)
        while (round_ends := self._round_ends_at()) < alarm:
            if messages := await node.doze(round_ends - node.time):
                return messages
            await self.end_round()
            if self.out_of_rounds:
                return []
        return await node.doze(alarm - node.time)

    def _round_ends_at(self) -> float:
        """A timeout is a round for a node that has no tree, and for a leader that waits.

        A slow node counts such rounds only where that does not make it miss a window.
        """
        node, members = self._node, self.members
        waits = members.state in (State.COUNTING, State.RESTING) and members.family.up is None
        if self.out_of_rounds or not (waits or self._endless or members.state is State.SEEKING):
            return math.inf
        due = self._round_began + node.timeout
        if members.lag > node.hop_time and not self._endless:
            window = members.lookout.windows.current(node.time)
            if not members.may_doze or max(due, node.time) + members.lag >= window:
                return math.inf
        return due

    def _follow_term(self) -> None:
        members = self.members
        if members.state is State.RESTING:
            self._rested, self._fruitless = True, 0
        if self._term != (term := None if members.state is State.SEEKING else members.term):
            self._term, self._fruitless, self._questions = term, self._fruitless + 1, 0
            self._pieces, self._question, self._reply = [], None, None
            self._awaited, self._called, self._may_send = set(), set(), False

    def _take(self, sender: int, packet: Packet) -> None:
        if packet.kind == Kind.MORE:
            self._may_send = True
        elif packet.kind == Kind.REPLY:
            self._called.discard(sender)
            if packet.last:
                self._awaited.discard(sender)
            if self._task.paced and packet.body:
                self._fruitless = 0
            if self._reply:
                self._reply.take(sender, packet.body, packet.last)
        else:
            self.members.family.post_down(packet.kind, packet.body, packet.last)
            self._pieces.append(packet.body)
            if packet.last:
                whole, self._pieces = b"".join(self._pieces), []
                if packet.kind == Kind.ANSWER:
                    self._take_answer(whole)
                else:
                    self._question = whole

    def _send_down(self, kind: Kind, data: bytes) -> None:
        size = self._given.piece
        for channel in self.members.family.children.values():
            for start in range(0, max(len(data), 1), size):
                channel.post(kind, data[start : start + size], last=start + size >= len(data))
        self.members.flush()

    def _begin(self, question: bytes) -> Reply:
        """A question means that the leader has more rows than any answer so far rests on."""
        members = self.members
        self._answer, members.merit = None, NO_ANSWER
        self._questions += 1
        self._fruitless *= self._questions == 1
        self._awaited, self._called = set(members.family.children), set()
        self._reply = self._task.begin(question, list(members.family.children), members.roll.rows)
        if self._given.pause and members.family.up:
            turn = self._given.turn * self._reply.pieces * _SECONDS_A_PIECE
            self._reply_at = self._node.time + turn
        return self._reply

    def _take_answer(self, data: bytes) -> None:
        members = self.members
        merit, start = Merit.read(data)
        self._awaited, self._reply = (
            set(members.family.children),
            _Receipt(list(members.family.children)),
        )
        if self._answer is None or merit > self._answer.merit:
            self._answer = Answer(data[start:], merit)
            sure = merit.final and merit.rows < self._given.rows_in_tree
            self._task.accept(self._answer.data, sure)
        members.merit = merit

    def _send_all(self) -> None:
        self._pump()
        self.members.flush()

    def _pump(self) -> None:
        """Pass on the pieces that are ready, and in a paced wave call for more."""
        reply, up, paced = self._reply, self.members.family.up, self._is_paced
        is_dismissed = self.members.state in (State.RESTING, State.ENDING)
        if reply is None or is_dismissed or self._node.time < self._reply_at - EARLY:
            return
        while up and up.has_room and (self._may_send or not paced):
            if (piece := reply.next_piece()) is None:
                break
            up.post(Kind.REPLY, *piece)
            self._may_send = False
            if piece[1]:
                self._reply = None
                return
        for child, channel in self.members.family.children.items() if paced else ():
            # Children that cannot hear each other would spoil each other's frames.
            if self._called and self._given.collisions and not self._given.calls_all:
                break
            to_call = child in self._awaited and child not in self._called
            if to_call and reply.has_room_for(child, len(self._called)):
                channel.post(Kind.MORE)
                self._called.add(child)
