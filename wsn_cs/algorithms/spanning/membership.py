"""Who is whose parent, and how the tree is built again after a fault.

Each tree has a number, its term. Term 0 is the tree that was commissioned. Within a term a node
never changes its parent, so a sum over one term's tree counts no node twice.

    outside --INVITE--> forming --all neighbours have answered--> formed
       ^                   |                                        |
       +-------------------+----------- its parent is lost ---------+

A leader begins a term by inviting its neighbours. A node accepts the first invitation to a higher
term than it has been in. Once that is acknowledged it invites its own neighbours. When each has
JOINED, is TAKEN or has been given up as absent, it tells its parent that it has JOINED.

A node that loses a child reports that the tree is BROKEN, and the leader begins a new term. A node
that loses its parent leaves, and so does its subtree. If nobody invites them, the first of them
that is able to lead begins a term. Nodes say HELLO to absent neighbours, and one that is HEARD by a
node of another tree reports that too, so trees merge.

In an INVITE, `last` marks a term that only hands out the answer. In HELLO and HEARD it says that
the sender is in the term that it names.
"""

import math

from wsn_cs.algorithms.bits import varint, varints
from wsn_cs.algorithms.spanning.channel import Channel
from wsn_cs.algorithms.spanning.packets import Kind, Packet
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.node.node import Node

_CHILDS_QUIET, _BETWEEN_HELLOS = 2, 2  # in quiet times
_DEAF_AFTER = 3  # tries, after which a node accepts another invitation to the same term


class Membership:
    def __init__(self, node: Node, given: TreeSettings) -> None:
        self.neighbours: list[int] = list(given.neighbours)
        self.term: int | None = None
        # None for a leader, and for a node outside.
        self.up: Channel | None = None
        # The children's channels, the one with the largest subtree first.
        self.children: dict[int, Channel] = {}
        self.absent = set(self.neighbours)
        # The nodes and rows in this node's subtree, once that has formed.
        self.nodes = self.rows = 0
        # The node has the answer. While it is `closing`, it passes the answer on and mends nothing.
        self.has_answer = self.closing = False
        # While closing, the node has lost a neighbour that may lack the answer.
        self.missed_someone = False
        self.quiet: float = given.quiet * node.timeout
        self.patience: float = max(given.retries * node.timeout, 2 * self.quiet)
        self._node, self._given = node, given
        self._invited: dict[int, Channel] = {}
        self._sizes: dict[int, int] = {}
        self._reported = False
        # The neighbours to invite, once the parent has shown that it hears this node.
        self._to_invite: list[int] | None = None
        self._hands_out = False
        # The highest term that this node has been in, and the highest that it has heard of.
        self._latest = self._highest = 0
        self._hello_at, self._lead_at = node.time + _BETWEEN_HELLOS * self.quiet, math.inf
        if node.rebooted:  # it must not begin a term that it has led before
            self._highest = node.round * given.size
            self.leave()
        else:
            self.term, self.absent = 0, set()
            self.nodes, self.rows = given.size_in_tree, given.rows_in_tree
            self.up = None if given.parent is None else self._open(given.parent, upwards=True)
            self.children = {child: self._open(child) for child in given.children}

    @property
    def formed(self) -> bool:
        return self.term is not None and self._to_invite is None and not self._invited

    @property
    def leads(self) -> bool:
        return self.formed and self.up is None

    @property
    def channels(self) -> list[Channel]:
        return [*filter(None, [self.up]), *self.children.values(), *self._invited.values()]

    def take(self, sender: int, packet: Packet) -> bool:
        """Returns whether the packet belongs to a wave, and is the next from its sender."""
        kind, channel = packet.kind, self._channel_to(sender)
        self._highest = max(self._highest, packet.term)
        if kind == Kind.INVITE:
            self._take_invitation(sender, packet)
        elif kind in (Kind.HELLO, Kind.HEARD):
            self._take_greeting(sender, packet)
        elif channel is None or packet.term != self.term:
            if (kind < Kind.BARE or packet.asks) and not self._is_inviting(sender):
                Packet(Kind.STRANGER, packet.term).send(self._node, sender)
        elif kind == Kind.TAKEN:
            self._settle(sender)
        elif kind == Kind.STRANGER:
            self._lose(sender, for_certain=True)
        elif channel.take(packet):
            if kind == Kind.JOINED:
                self._adopt(sender, packet.body)
            elif kind == Kind.BROKEN:
                self._highest = max(self._highest, varints(packet.body, 0, 1)[0][0])
                self.report()
            return kind <= Kind.MORE
        if self._to_invite is not None and self.up and self.up.is_empty:
            self._invite()
        return False

    def tend(self) -> None:
        """Act on the timers that have run out, and send what is due."""
        now = self._node.time
        for channel in self.channels:
            if channel.is_dead and self._channel_to(channel.peer) is channel:
                self._lose(channel.peer, for_certain=not channel.is_careful)
        if now >= self._lead_at:
            self._lead()
        if self.absent and now >= self._hello_at:
            self._hello_at = now + _BETWEEN_HELLOS * self.quiet
            for neighbour in sorted(self.absent):
                self._greet(Kind.HELLO, neighbour)
        self.flush()

    def flush(self) -> None:
        for channel in self.channels:
            channel.flush()

    def seconds_to_wait(self) -> float:
        alarm = min(self._lead_at, self._hello_at if self.absent else math.inf)
        return min([alarm - self._node.time, *(c.seconds_to_wait() for c in self.channels)])

    def expected_senders(self) -> list[int]:
        """The neighbours that may send, apart from children that owe a reply."""
        if not self.formed:
            return self.neighbours
        busy = [c.peer for c in self.channels if c is self.up or c.expects_packets]
        return [*busy, *self.absent]

    def leave(self) -> None:
        now, rank = self._node.time, self._given.rank
        for child in () if self.closing else self.children:
            Packet(Kind.STRANGER, self._latest).send(self._node, child, insist=True)
        self.term, self.up, self.children, self._invited = None, None, {}, {}
        self._to_invite = None
        self.absent, self._hello_at, self.closing = set(self.neighbours), now, False
        self._lead_at = math.inf
        if rank is not None and not self.has_answer:
            self._lead_at = now + (rank + 1) * self.patience / 2

    def _open(self, peer: int, upwards: bool = False) -> Channel:
        quiet = self.quiet * (_CHILDS_QUIET if upwards else 1)
        return Channel(self._node, self._given, peer, self._latest, quiet, self.patience)

    def _channel_to(self, peer: int) -> Channel | None:
        if self.up and self.up.peer == peer:
            return self.up
        return self.children.get(peer) or self._invited.get(peer)

    def _is_inviting(self, neighbour: int) -> bool:
        return neighbour in self._invited or self._to_invite is not None

    def _lead(self) -> None:
        size = self._given.size
        self._enter((self._highest // size + 1) * size + self._node.number, None, self.has_answer)

    def _enter(self, term: int, parent: int | None, hands_out: bool) -> None:
        """Enter a term. The old parent and children are invited first, as they are listening."""
        near = {channel.peer for channel in self.channels}
        self.term = self._latest = term
        self._highest = max(self._highest, term)
        self.up = None if parent is None else self._open(parent, upwards=True)
        others = sorted((k for k in self.neighbours if k != parent), key=lambda k: k not in near)
        self._to_invite, self._hands_out = others, hands_out
        self.children, self._invited, self._sizes, self.absent = {}, {}, {}, set()
        self.nodes, self.rows = 1, len(self._node.measurements)
        self._reported, self._lead_at = False, math.inf
        self._hello_at = self._node.time + _BETWEEN_HELLOS * self.quiet
        if self.up:
            self.up.post(Kind.ACCEPTED)
        else:
            self._invite()

    def _invite(self) -> None:
        self._invited, self._to_invite = {k: self._open(k) for k in self._to_invite or ()}, None
        for channel in self._invited.values():
            channel.post(Kind.INVITE, last=self._hands_out)
        self._tell_if_formed()

    def _join(self, parent: int, invitation: Packet) -> None:
        self._enter(invitation.term, parent, invitation.last)
        assert self.up
        self.up.take(invitation)

    def _take_invitation(self, sender: int, packet: Packet) -> None:
        if packet.term == self.term:
            if self.up and self.up.peer == sender:
                self.up.take(packet)
            elif self._to_invite is not None:
                if self.up and self.up.tries >= _DEAF_AFTER:
                    self._join(sender, packet)
            elif sender in self.children:  # the child has rebooted, and joined again elsewhere
                self._lose(sender, for_certain=True)
            else:
                Packet(Kind.TAKEN, packet.term).send(self._node, sender, insist=True)
                self._settle(sender)
        elif self.closing or (self.has_answer and not packet.last):
            if packet.term > self._latest or self.term is None:
                self._meet(sender, restart=True)
        elif packet.term > self._latest:
            self._join(sender, packet)
        elif not self._is_inviting(sender):
            self._greet(Kind.HEARD, sender)

    def _greet(self, kind: Kind, neighbour: int) -> None:
        inside = self.term is not None
        packet = Packet(kind, self._latest if inside else self._highest, last=inside)
        # A node that waits to hand out the answer wants to be answered, as one in a tree does.
        packet.asks = inside or self.has_answer
        packet.send(self._node, neighbour)

    def _take_greeting(self, sender: int, packet: Packet) -> None:
        """Only HEARD shows that the link works both ways."""
        lost = self.term is None and not self.has_answer
        if packet.kind == Kind.HELLO or (lost and packet.asks):
            self._greet(Kind.HEARD, sender)
        if packet.last and packet.term == self.term:
            self.absent.discard(sender)
        elif self.closing and not packet.asks:
            self._meet(sender, restart=False)
        elif packet.kind == Kind.HEARD and not (lost or self.closing):
            refuses = packet.term >= self._latest
            if refuses or not (self._is_inviting(sender) or self._channel_to(sender)):
                self._meet(sender, restart=self.term is None)

    def _meet(self, stranger: int, restart: bool) -> None:
        """Act on a neighbour that is present, but not in this node's tree."""
        if self.closing:
            self.absent.add(stranger)
            self.missed_someone = True
        elif restart:
            self.neighbours += [stranger] * (stranger not in self.neighbours)
            self._lead()
        else:
            self.report()

    def _adopt(self, child: int, body: bytes) -> None:
        (nodes, rows), _ = varints(body, 0, 2)
        self.nodes, self.rows, self._sizes[child] = self.nodes + nodes, self.rows + rows, nodes
        children = self.children | {child: self._invited.pop(child)}
        self.children = dict(sorted(children.items(), key=lambda pair: -self._sizes[pair[0]]))
        self._tell_if_formed()

    def _settle(self, neighbour: int) -> None:
        """Note that the neighbour is in this tree, but not as this node's child."""
        self.absent.discard(neighbour)
        if self._invited.pop(neighbour, None):
            self._tell_if_formed()

    def _tell_if_formed(self) -> None:
        if self.up and not self._invited:
            self.up.post(Kind.JOINED, varint(self.nodes) + varint(self.rows))

    def _lose(self, peer: int, for_certain: bool) -> None:
        """Silence on a lossy link is not certain: the peer may just have finished."""
        is_parent = self.up is not None and self.up.peer == peer
        if is_parent and not self.closing:
            self.leave()
            return
        had_accepted = True
        if is_parent:
            self.up = None
        elif invited := self._invited.pop(peer, None):
            self._tell_if_formed()
            had_accepted = invited.is_empty
        else:
            del self.children[peer]
        if not self.closing or for_certain or not is_parent:
            self.absent.add(peer)
            self.missed_someone |= self.closing
        if had_accepted:
            self.report()

    def report(self) -> None:
        """Have the tree built again."""
        if self.closing:
            return
        if self.up is None:
            self._lead()
        elif not self._reported:
            self._reported = True
            self.up.post(Kind.BROKEN, varint(self._highest))
