"""A node's channels in one term: to its parent, its children, and those whom it has invited."""

from typing import NamedTuple

from wsn_cs.algorithms.spanning.bodies import Count
from wsn_cs.algorithms.spanning.channel import Channel
from wsn_cs.algorithms.spanning.lookout import EARLY
from wsn_cs.algorithms.spanning.packets import Kind
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.algorithms.spanning.suspicion import Suspicion
from wsn_cs.node.node import Node

# A child probes later than its parent would, by these factors: under the leader, and elsewhere.
_UNDER_LEADER, _FURTHER_DOWN = 1.25, 4


class Place(NamedTuple):
    """Where a node stands in a tree that has been counted."""

    parent: int | None
    children: list[int]
    roll: Count

    @classmethod
    def first(cls, given: TreeSettings) -> "Place":
        everyone = given.size_in_tree if given.places else given.size
        roll = Count(given.size_in_tree, given.rows_in_tree, (1 << everyone) - 1)
        return cls(given.parent, given.children, roll)


class Family:
    def __init__(
        self, node: Node, given: TreeSettings, suspicion: Suspicion, term: int, parent: int | None
    ) -> None:
        self.term = term
        self.leader = term % given.size if term else given.root
        self._node, self._given, self._suspicion = node, given, suspicion
        # None for a leader, and for a node that seeks.
        self.up = None if parent is None else self._open_upwards(parent)
        # Once all are counted, the child with the largest subtree is first.
        self.children: dict[int, Channel] = {}
        self.invited: dict[int, Channel] = {}
        self._counts: dict[int, Count] = {}

    @property
    def channels(self) -> list[Channel]:
        return [*self.children.values(), *self.invited.values(), *filter(None, [self.up])]

    @property
    def is_stalled(self) -> bool:
        """Some neighbour has had nothing to say for longer than usual."""
        now = self._node.time + EARLY
        return any(channel.overdue_at <= now for channel in self.channels)

    def open(self, peer: int) -> Channel:
        return Channel(self._node, self._given, self._suspicion, peer, self.term)

    def channel_to(self, peer: int) -> Channel | None:
        if self.up and self.up.peer == peer:
            return self.up
        return self.children.get(peer) or self.invited.get(peer)

    def adopt(self, channel: Channel, count: Count) -> None:
        self.children[channel.peer], self._counts[channel.peer] = channel, count

    def count(self, own: Count) -> Count:
        """The whole subtree's, once every invitation is settled."""
        order = sorted(self.children, key=lambda child: -self._counts[child].nodes)
        self.children = {child: self.children[child] for child in order}
        for child in order:
            own = own.plus(self._counts[child])
        return own

    def begin_work(self) -> None:
        """From now on, only a leader listens to children that owe it nothing."""
        if self.up:
            self.up.peer_may_sleep = self._given.slotted and self.up.peer != self.leader

    def post_down(self, kind: Kind, body: bytes, last: bool = False) -> None:
        for channel in self.children.values():
            channel.post(kind, body, last)

    def flush(self, probes: bool) -> None:
        """The parent's packets go first."""
        for channel in (*filter(None, [self.up]), *self.children.values(), *self.invited.values()):
            doubted = channel.tries
            channel.flush(probes)
            if channel.tries and not doubted:
                self._node.log("had no answer from node {}, and asked again", channel.peer)

    def expected_senders(self) -> list[int]:
        """Apart from children that owe a reply. A leader that has heirs hears all its children."""
        watched = self.up is None and self._given.leaders > 1
        return [c.peer for c in self.channels if watched or c is self.up or c.expects_packets]

    def listening_changes(self) -> list[float]:
        """The coming times at which the node should listen to other neighbours."""
        times = [channel.overdue_at for channel in self.channels]
        times += [channel.repeats_until for channel in self.children.values()]
        return [time for time in times if time > self._node.time + EARLY]

    def _open_upwards(self, parent: int) -> Channel:
        """If no other node can lead, a child gains nothing by giving its parent up soon."""
        channel = self.open(parent)
        channel.weighs_evidence = self._given.leaders > 1
        eager = parent == self.leader and channel.weighs_evidence
        channel.quiet_factor = _UNDER_LEADER if eager else _FURTHER_DOWN
        return channel
