"""Waves over the tree: a question goes down in pieces, and the replies come up.

An algorithm supplies a `Task`, and every node runs `take_part`. The last
wave hands out the answer, and each node stops once its subtree has it. If nodes are missing, their
neighbours stay on, to hand it to them if they come back.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import ClassVar

from wsn_cs.algorithms.bits import varint, varints
from wsn_cs.algorithms.spanning.membership import Membership
from wsn_cs.algorithms.spanning.packets import Kind, Packet, decode
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.node.node import Node
from wsn_cs.types import Vector

_LAST_TRIES = 12  # the most tries of a node's last packet, whose receiver may have stopped
_MENDS = 8  # a node waits for a tree for this many times a link's patience, beyond `stop.wait`
_MOST_RESTARTS = 12  # of a wave to which no reply comes, before the leader gives up
_MOST_WAKES = 5000  # wake-ups, after which a round ends in any case
LOST = "it lost touch with the tree, and ended without the final answer."
_WAITED = "it stayed on for a missing neighbour, which costs time and energy; see `stop.wait`."


class BrokenOff(Exception):
    """The tree has changed under its leader, or the rounds have run out."""


class Reply(ABC):
    """One node's part in one wave."""

    @abstractmethod
    def take(self, child: int, piece: bytes, last: bool) -> None: ...

    @abstractmethod
    def next_piece(self) -> tuple[bytes, bool] | None:
        """The next piece for the parent and whether it is the last, or None if none is ready."""

    def has_room_for(self, child: int, called: int) -> bool:
        """Whether a paced wave may ask this child for a piece, while `called` are still to come."""
        return True


class Task(ABC):
    # A child sends a piece only when it is asked for one, and each wake-up is a round.
    paced: ClassVar[bool] = False
    # What the node shows the observer.
    estimate: Vector | None = None
    residual: float | None = None

    @abstractmethod
    def begin(self, question: bytes, children: Sequence[int]) -> Reply: ...

    @abstractmethod
    def accept(self, answer: bytes) -> None: ...

    @abstractmethod
    async def lead(self, tree: "SpanningTree") -> bytes:
        """Ask questions, and return the answer. After `BrokenOff` it may be called again."""


async def take_part(node: Node, task: Task, root_and_name: str) -> None:
    """Run a node from its boot to its end."""
    if (given := TreeSettings.read(node.settings)).member:
        await SpanningTree(node, given, task).run()
    else:
        node.warn(f"no two-way link joins it to the {root_and_name} does not use its rows.")
        await node.end_round()


class SpanningTree:
    def __init__(self, node: Node, given: TreeSettings, task: Task) -> None:
        self.members = Membership(node, given)
        self.out_of_rounds = False
        self._node, self._given = node, given
        self._task = task
        self._term = self.members.term
        # The pieces of the question that is coming in, the reply to it, and who still owes one.
        self._pieces: list[bytes] = []
        self._question: bytes | None = None
        self._reply: Reply | None = None
        self._awaited: set[int] = set()
        # In a paced wave: the children that may send a piece, and whether this node may.
        self._called: set[int] = set()
        self._may_send = False
        self._answer: bytes | None = None
        self._asked_before = self._holding = self._nobody_missing = False
        # The rounds that this node will still wait for missing nodes, and those without a wave.
        self._wait: float = self._given.wait
        self._idle = self._wakes = 0
        self._most_idle = self._wait + _MENDS * self.members.patience / node.timeout
        self._longest_silence = _MENDS * self.members.patience
        self._round_began = self._replied_at = node.time

    @property
    def is_whole(self) -> bool:
        """Every node that was commissioned is in the tree."""
        return self.members.nodes >= self._given.size_in_tree

    async def run(self) -> None:
        members = self.members
        self.out_of_rounds = not await self._node.next_round()
        while not self.out_of_rounds or members.closing:
            if members.closing:
                if not await self._close():
                    return
            elif self._idle >= (self._wait if members.has_answer else self._most_idle):
                self._node.warn(_WAITED if members.has_answer else LOST)
                return
            elif members.leads:
                with suppress(BrokenOff):
                    answer = await self._task.lead(self) if self._answer is None else self._answer
                    self._hand_out(answer)
            else:
                await self._wake()

    async def ask(self, question: bytes) -> Reply:
        """For the leader: run a wave. Returns its own reply, once that has taken in all others."""
        self._follow_term()
        self._send_down(Kind.QUESTION, question)
        self.members.flush()
        reply = self._begin(question)
        self._replied_at = self._node.time
        while self._awaited:
            await self.attend()
            if self._node.time - self._replied_at > self._longest_silence:
                # Either no node has noticed what is wrong, or the timeout is far too short.
                self._longest_silence *= 2
                self._idle += math.ceil(self._most_idle / _MOST_RESTARTS)
                self.members.report()
                raise BrokenOff
        self._idle = 0
        return reply

    async def attend(self, longest: float = math.inf) -> None:
        """For the leader: wait once for packets, and deal with them."""
        term = self.members.term
        await self._wake(longest)
        if self.members.term != term or (self.out_of_rounds and self._awaited):
            raise BrokenOff

    async def hold(self, endless: bool = False) -> None:
        """For the leader: wait for missing nodes, for as long as `stop.wait` still allows."""
        self._holding = True
        try:
            while (endless or self._wait > 0) and not self.out_of_rounds:
                await self.attend()
        finally:
            self._holding = False

    async def end_round(self) -> None:
        await self._node.end_round(self._task.estimate, self._task.residual)
        self.out_of_rounds = not await self._node.next_round()
        self._round_began, self._wakes = self._node.time, 0

    async def _wake(self, longest: float = math.inf) -> None:
        node, members = self._node, self.members
        self._follow_term()
        self._send_all()
        calls = self._task.paced and not members.closing
        node.listen([*members.expected_senders(), *(self._called if calls else self._awaited)])
        waiting = (self._holding or not members.formed) and not self.out_of_rounds
        round_ends = self._round_began + node.timeout - node.time if waiting else math.inf
        seconds = min(longest, round_ends, members.seconds_to_wait(), members.patience)
        for message in await node.receive(seconds):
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
            self._idle = 0
            self._send_all()
        if waiting and round(node.time - self._round_began - node.timeout, 9) >= 0:
            self._wait -= self._holding
            self._idle += not self._holding
        elif not (self._task.paced or self._wakes >= _MOST_WAKES):
            # The first question begins a round, and each later one brings that round's result.
            ends_round = question is not None and self._asked_before
            self._asked_before |= question is not None
            if not ends_round:
                return
        if not self.out_of_rounds:
            await self.end_round()

    def _follow_term(self) -> None:
        self._awaited &= self.members.children.keys()
        if self._term != self.members.term:
            self._term = self.members.term
            self._pieces, self._question, self._reply = [], None, None
            self._awaited, self._called, self._may_send = set(), set(), False

    def _take(self, sender: int, packet: Packet) -> None:
        if packet.kind == Kind.MORE:
            self._may_send = True
        elif packet.kind == Kind.REPLY:
            self._called.discard(sender)
            self._replied_at = self._node.time
            if packet.last:
                self._awaited.discard(sender)
            if self._reply:
                self._reply.take(sender, packet.body, packet.last)
        else:
            for channel in self.members.children.values():
                channel.post(packet.kind, packet.body, packet.last)
            self._pieces.append(packet.body)
            if packet.last:
                whole, self._pieces = b"".join(self._pieces), []
                if packet.kind == Kind.ANSWER:
                    self._take_answer(whole)
                else:
                    self._question = whole

    def _send_down(self, kind: Kind, data: bytes) -> None:
        size = self._given.piece
        for channel in self.members.children.values():
            for start in range(0, max(len(data), 1), size):
                channel.post(kind, data[start : start + size], last=start + size >= len(data))

    def _begin(self, question: bytes) -> Reply:
        self._awaited, self._called = set(self.members.children), set()
        self._reply = self._task.begin(question, list(self.members.children))
        return self._reply

    def _send_all(self) -> None:
        self._pump()
        self.members.flush()

    def _pump(self) -> None:
        """Pass on the pieces that are ready, and in a paced wave call for more."""
        reply, up, paced = self._reply, self.members.up, self._task.paced
        if reply is None:
            return
        while up and up.has_room and (self._may_send or not paced):
            if (piece := reply.next_piece()) is None:
                break
            up.post(Kind.REPLY, *piece)
            self._may_send = False
            if piece[1]:
                self._reply = None
                return
        for child, channel in self.members.children.items() if paced else ():
            # Children that cannot hear each other would spoil each other's frames.
            if self._called and self._given.collisions:
                break
            to_call = child in self._awaited and child not in self._called
            if to_call and reply.has_room_for(child, len(self._called)):
                channel.post(Kind.MORE)
                self._called.add(child)

    def _hand_out(self, answer: bytes) -> None:
        """Send the answer down, with the rounds that missing nodes are still to be waited for."""
        wait = 0 if self._nobody_missing or self.is_whole else self._wait - self._idle
        data = varint(int(min(max(wait, 0), self._given.wait))) + answer
        self._send_down(Kind.ANSWER, data)
        self._take_answer(data)

    def _take_answer(self, data: bytes) -> None:
        members = self.members
        (wait,), start = varints(data, 0, 1)
        self._answer, self._reply, self._awaited = data[start:], None, set(members.children)
        self._wait, self._idle, self._nobody_missing = wait, 0, not wait
        members.has_answer = members.closing = True
        members.missed_someone = False
        self._task.accept(self._answer)

    async def _close(self) -> bool:
        """See the answer through the subtree. Returns whether to stay on for missing nodes."""
        node, members = self._node, self.members
        members.flush()
        await node.end_round(self._task.estimate, self._task.residual)
        while self._awaited:
            await self._wake()
        if members.up:
            members.up.post(Kind.REPLY, last=True, asks=True)
        while (up := members.up) and not up.is_empty:
            if up.tries >= _LAST_TRIES and up.is_careful:
                break
            await self._wake()
        await self._wake(0)
        await node.receive(0)  # until its last packet has left
        if members.missed_someone and not self._wait:
            self._wait = self._given.wait
        members.neighbours = sorted(members.absent) if self._wait else []
        members.leave()
        self._follow_term()
        return bool(members.neighbours)
