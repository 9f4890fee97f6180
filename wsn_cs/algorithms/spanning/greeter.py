"""How nodes that are not in one tree find each other, and which of them acts on it.

A node says HELLO to all while a neighbour is not on its roll. Only the answer, HEARD, shows that a
link works both ways. The node of greater standing then has its leader call. The other stays awake
for that call, and has the rest of its tree do the same.
"""

from typing import Protocol

from wsn_cs.algorithms.spanning.bodies import NO_ANSWER, Count, Merit, Standing
from wsn_cs.algorithms.spanning.channel import Channel
from wsn_cs.algorithms.spanning.family import Family
from wsn_cs.algorithms.spanning.lookout import Lookout
from wsn_cs.algorithms.spanning.neighbours import Neighbours
from wsn_cs.algorithms.spanning.packets import Kind, Packet
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.algorithms.spanning.states import State
from wsn_cs.algorithms.spanning.suspicion import Suspicion
from wsn_cs.node.node import Node

_MAY_DOZE = (State.SEEKING, State.RESTING)


class Member(Protocol):
    """What a greeter uses of the node's `Membership`."""

    state: State
    merit: Merit
    roll: Count
    highest_term: int
    family: Family
    lookout: Lookout
    neighbours: Neighbours
    suspicion: Suspicion

    @property
    def term(self) -> int: ...

    @property
    def may_lead(self) -> bool: ...

    @property
    def may_doze(self) -> bool: ...

    def settle(self, neighbour: int) -> None: ...

    def report(self, loss: bool) -> None: ...

    def lose(self, channel: Channel, sign: Packet | None) -> None: ...


class Greeter:
    def __init__(self, node: Node, given: TreeSettings, member: Member) -> None:
        self._node, self._given, self._member = node, given, member

    @property
    def standing(self) -> Standing:
        """An answer counts only if its holder is in a tree, or can begin one."""
        member = self._member
        if member.state is not State.SEEKING:
            return Standing(member.merit, member.roll.rows)
        return Standing(member.merit if member.may_lead else NO_ANSWER, -1)

    def greet_if_due(self) -> None:
        member = self._member
        sleepy = member.state is State.RESTING or member.may_doze
        if member.lookout.take_greeting(only_in_windows=sleepy):
            for channel in member.family.channels:
                if channel.waits_for_timeout:
                    channel.fix_repeat()
            self._greeting(Kind.HELLO).broadcast(self._node)

    def take(self, sender: int, packet: Packet) -> None:
        member, other = self._member, Standing.read(packet.body)
        state, seeks, is_hello = member.state, other.rows < 0, packet.kind == Kind.HELLO
        same_tree = not seeks and packet.term == member.term
        alerts = packet.last and (state is State.SEEKING or (same_tree and state is State.RESTING))
        if alerts and not member.lookout.is_alert:
            self.alert()
        if state is State.SEEKING:
            self._take_outside(sender, seeks, is_hello)
        elif sender in member.family.invited:
            if not is_hello and (packet.term >= member.term or other.merit > member.merit):
                self._meet(sender, packet.term, other)  # it has refused the invitation
                member.settle(sender)
        elif same_tree or state in (State.JOINING, State.COUNTING):
            pass
        elif seeks and is_hello and (channel := member.family.channel_to(sender)):
            member.lose(channel, Packet(Kind.STRANGER, member.term))
        elif (
            state is State.RESTING or sender in member.neighbours.absent or member.family.is_stalled
        ):
            self._take_from_stranger(sender, packet.term, other, is_hello)

    def refuse(self, sender: int, term: int, inviter: Standing) -> None:
        """Answer an invitation that is not accepted."""
        self._greeting(Kind.HEARD).send(self._node, sender)
        self._meet(sender, term, inviter)

    def alert(self) -> None:
        """Stay awake for a call. A node that may have dozed has its neighbours do the same."""
        member = self._member
        if member.state in _MAY_DOZE and not member.lookout.is_alert:
            news = self._greeting(Kind.HELLO, alerts=True)
            news.broadcast(self._node)
            for channel in member.family.channels if self._given.lossy_tree else ():
                news.send(self._node, channel.peer)
        member.lookout.stay_alert(member.suspicion.patience)

    def _take_outside(self, sender: int, sender_seeks: bool, is_hello: bool) -> None:
        if not sender_seeks:
            self._answer(sender)
            self.alert()
        elif is_hello and sender in self._member.neighbours.planned:
            self._member.neighbours.found.add(sender)

    def _take_from_stranger(self, sender: int, term: int, other: Standing, is_hello: bool) -> None:
        outranks = self._outranks(term, other)
        if is_hello or not outranks:
            self._answer(sender)
        if not outranks:
            self.alert()
        elif not is_hello:
            self._meet(sender, term, other)

    def _greeting(self, kind: Kind, alerts: bool = False) -> Packet:
        member = self._member
        term = member.highest_term if member.state is State.SEEKING else member.term
        return Packet(kind, term, self.standing.encode(), last=alerts)

    def _answer(self, sender: int) -> None:
        member = self._member
        if member.neighbours.may_answer(sender, self._node.time, member.lookout.windows.length / 2):
            self._greeting(Kind.HEARD).send(self._node, sender)

    def _outranks(self, term: int, other: Standing) -> bool:
        """Of two terms of one leader, the later is the true one."""
        own, own_term, size = self.standing, self._member.term, self._given.size
        if term % size == own_term % size and other.rows >= 0 and own.merit == other.merit:
            return own_term > term
        return (own, own_term) > (other, term)

    def _meet(self, stranger: int, term: int, other: Standing) -> None:
        member = self._member
        if member.state not in (State.SEEKING, State.ENDING) and self._outranks(term, other):
            member.neighbours.found.add(stranger)
            if member.state in (State.WORKING, State.RESTING):
                member.report(loss=False)
