"""Who is whose parent, and how the tree is mended. states.py has the states, docs/tree.md the rest.

Each tree has a number, its term. Term 0 is the tree that was commissioned. Within a term a node
never changes its parent, and no wave begins before all are counted, so no sum counts a node twice.

A leader begins a term with a call: it INVITEs its children, they theirs, and so on. A node accepts
the first invitation to a higher term than it has been in. When all whom it has invited have JOINED,
are TAKEN or are given up, it sends its parent their count. The leader sends the ROLL back down.

A node that loses a child reports that the tree is BROKEN. A node that loses its parent leaves, and
so does its subtree. If nobody invites them, the first that is able to lead calls.
"""

import math

from wsn_cs.algorithms.bits import varint, varints
from wsn_cs.algorithms.spanning import bodies
from wsn_cs.algorithms.spanning.bodies import NO_ANSWER, Call, Count, Standing
from wsn_cs.algorithms.spanning.calling import Caller
from wsn_cs.algorithms.spanning.channel import Channel
from wsn_cs.algorithms.spanning.family import Family, Place
from wsn_cs.algorithms.spanning.greeter import Greeter
from wsn_cs.algorithms.spanning.lookout import EARLY, Lookout
from wsn_cs.algorithms.spanning.neighbours import Neighbours
from wsn_cs.algorithms.spanning.packets import NUMBERED, Kind, Packet
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.algorithms.spanning.states import TRANSITIONS, Event, State, next_state
from wsn_cs.algorithms.spanning.suspicion import Suspicion
from wsn_cs.node.node import Node
from wsn_cs.units import show_seconds

_INVITATION_TRIES, _LAST_TRIES = 6, 12  # the most: over a link that is new to the tree; of REST
_WINDOWS_A_CALL = 2  # about the time that a call takes, in windows' lengths
_CALLS_TO_BE_SOUGHT, _TIMEOUTS_TO_BE_SOUGHT = 2, 2
_MENDS = 8  # a node seeks a tree for at least this many times a link's patience


def _nodes(count: int) -> str:
    return "1 node" if count == 1 else f"{count} nodes"


class Membership:
    def __init__(
        self, node: Node, given: TreeSettings, steady: bool, earlier: "Membership | None" = None
    ) -> None:
        """`steady`: see Suspicion. `earlier` is the node's membership in the last epoch."""
        place = earlier._place_to_keep if earlier else None if node.rebooted else Place.first(given)
        self.state = State.WORKING if place else State.SEEKING
        self.suspicion: Suspicion = earlier.suspicion if earlier else Suspicion(node, given, steady)
        self.lookout = Lookout(node, given)
        self.neighbours = Neighbours(node.number, given)
        # Of the term that the node is in, or was last in.
        term = earlier.term if earlier else 0
        self.family = Family(node, given, self.suspicion, term, place.parent if place else None)
        self.highest_term: int = earlier.highest_term if earlier else 0
        # The last count of the whole tree, when it came, and in which term.
        self.roll, self.roll_at, self._roll_term = place.roll if place else Count(), node.time, term
        # None while the node is in no tree that has been counted, and that could solve again.
        self._place: Place | None = place
        self._has_rebooted: bool = earlier._has_rebooted if earlier else node.rebooted
        # As the leader it has told its tree to stop.
        self.has_dismissed = False
        # Of the answer that the node holds.
        self.merit = NO_ANSWER
        # The seconds by which this node was slow in its last round.
        self.lag = 0.0
        # It has stopped without being told to, and without an answer.
        self.gave_up = False
        self._node, self._given = node, given
        self._window = self.lookout.windows.length
        self._greeter, self._caller = Greeter(node, given, self), Caller(node, self._window)
        self._call = Call(False, NO_ANSWER, 0, 0)
        # What the node has reported in this term: a loss (True), a node that was found (False).
        self._reported: set[bool] = set()
        # The set of neighbours that lost the answer while the others were stopping.
        self._owed = 0
        # When the node will call, and whom it will seek then; and when its state's time is up.
        self._call_at, self._to_seek, self._until = math.inf, 0, math.inf
        node.report_state(self.state.name.lower())
        if place:
            node.report_parent(node.number if place.parent is None else place.parent)
            self.family.children = {child: self.family.open(child) for child in place.children}
            self.family.begin_work()
            self._look_for_absent()
        else:
            node.report_parent(None)
            self._seek(leader_is_lost=False, greets_in=0)
            if earlier and earlier._call_at < self._call_at:  # or short epochs would put it off
                self._call_at, self._to_seek = earlier._call_at, earlier._to_seek

    @property
    def term(self) -> int:
        return self.family.term

    @property
    def leads(self) -> bool:
        return self.state is State.WORKING and self.family.up is None

    @property
    def may_lead(self) -> bool:
        return self._given.rank is not None or self.merit.final

    @property
    def is_whole(self) -> bool:
        """Every node that was commissioned is on the roll, or every one that is still owed."""
        if self._owed:
            return not self._owed & ~self.roll.present
        return self.roll.nodes >= self._given.size_in_tree

    @property
    def may_doze(self) -> bool:
        lookout, idle = self.lookout, self.state is State.SEEKING
        if self.state is State.RESTING:
            idle = lookout.has_window_left and all(c.is_empty for c in self.family.channels)
        return idle and not (lookout.is_alert or lookout.in_window)

    def take(self, sender: int, packet: Packet) -> bool:
        """Returns whether the packet belongs to a wave, and is the next from its sender."""
        kind, channel = packet.kind, self.family.channel_to(sender)
        self.highest_term = max(self.highest_term, packet.term)
        if sender in self.neighbours.silent:
            self.neighbours.silent.remove(sender)
            self.suspicion.note_return()
            self._node.log("heard node {} again", sender)
        if kind == Kind.INVITE:
            self._take_invitation(sender, packet)
        elif kind in (Kind.HELLO, Kind.HEARD):
            self._greeter.take(sender, packet)
        elif channel is None or packet.term != self.term:
            if kind in NUMBERED or (kind == Kind.BARE and packet.asks):
                self._disown(sender, packet.term)
        elif kind == Kind.TAKEN:
            self.settle(sender)
        elif kind == Kind.STRANGER:
            self.lose(channel, packet)
        else:
            is_next = channel.take(packet)
            if self.state is State.JOINING and channel.is_empty:
                self._invite(Event.ADOPTED)
            if is_next and kind > Kind.MORE:
                self._take_in_order(channel, packet)
            return is_next and kind <= Kind.MORE
        return False

    def tend(self) -> None:
        """Act on the timers that have run out, and send what is due."""
        now = self._node.time + EARLY
        for channel in self.family.channels:
            if channel.is_dead and self.family.channel_to(channel.peer) is channel:
                self.lose(channel, None)
        if now >= self._call_at:
            self.call(self._to_seek)
        elif now >= self._time_is_up_at:
            self._time_is_up()
        if now >= self.lookout.next_greeting:
            self._greeter.greet_if_due()
        self.flush()
        if self.state is State.ENDING and all(c.is_settled for c in self.family.children.values()):
            self.finish()

    def flush(self) -> None:
        self.family.flush(self._probes)

    def seconds_to_wait(self) -> float:
        alarms = [self._call_at, self._time_is_up_at, self.lookout.next_greeting]
        if self.state is State.RESTING or self.state is State.SEEKING or self.neighbours.absent:
            alarms.append(self.lookout.next_change)
        if self._given.slotted and self.state is State.WORKING:
            alarms += self.family.listening_changes()
        waits = (channel.seconds_to_wait(self._probes) for channel in self.family.channels)
        return min([min(alarms) - self._node.time, *waits])

    def expected_senders(self) -> list[int]:
        """The neighbours that may send, apart from children that owe a reply.

        Reserve links are heard only around greetings, as they may have to take turns with others.
        """
        near, family, resting = self.neighbours, self.family, self.state is State.RESTING
        senders = [*family.expected_senders(), *near.found, *near.answered]
        unsettled = self.state is State.SEEKING or self._roll_term != self.term
        if resting or unsettled or family.is_stalled:
            senders += [channel.peer for channel in family.channels]
            senders += near.all if resting and self.lookout.in_greetings else ()
            senders += () if resting else near.planned
        if near.absent:
            senders += near.absent if self.lookout.in_window else near.absent & set(near.planned)
        return senders

    def call(self, sought: int = 0) -> None:
        """Begin a term. After a reboot its number follows the clock, so that none is used twice."""
        node, size = self._node, self._given.size
        count = self.highest_term // size
        if self._has_rebooted and not self.term:
            count = max(count, node.round, int(node.time / node.timeout))
        call = self._caller.call(self.merit, sought, self.neighbours.gone)
        self._enter((count + 1) * size + node.number, None, call)
        seeking = f", to seek {_nodes(call.sought.bit_count())}" if call.sought else ""
        node.log(f"began term {self._term_name}{seeking}")
        self._invite(Event.CALLS)

    def admit(self) -> bool:
        """For the leader: call, if nodes have been found and may come in now."""
        if wanted := self._caller.asked_to_admit and self._caller.admits and not self.is_whole:
            self.call()
        return wanted

    def dismiss(self, waits: bool) -> None:
        """For the leader: have the tree rest until `stop.wait` is over, or else stop."""
        waits = waits and not self.lookout.wait_is_over
        self.has_dismissed = True
        self._take_dismissal(self.lookout.begin_wait() - self._node.time if waits else 0)

    def cut_rest_short(self) -> None:
        """If the node leads a resting tree, it rouses that in the next window and waits no more."""
        if self.state is State.RESTING and self.family.up is None:
            window = self.lookout.windows.start_after(self._node.time)
            self._until = min(self._until, window + self._node.hop_time / 2)

    def finish(self, gave_up: bool = False) -> None:
        self._fire(Event.FINISHED)
        self.gave_up = gave_up
        if gave_up:
            self._node.log("found no tree, and stopped without an answer")

    def settle(self, neighbour: int) -> None:
        """The neighbour's invitation needs no more attention."""
        if self.family.invited.pop(neighbour, None):
            self._count_if_settled()

    def report(self, loss: bool) -> None:
        """Have the leader call: at once after a loss, and when it suits for a node that is back."""
        if self.state is State.ENDING:
            return
        rested = self.state is State.RESTING
        self._rouse()
        if (up := self.family.up) is None:
            self._caller.asked_to_admit |= not loss
            if loss or rested:
                self.call()
        elif not self._reported & {loss, True}:
            self._reported.add(loss)
            news = "the tree is broken" if loss else "a node is back"
            self._node.log(f"told node {{}} that {news}", up.peer)
            up.post(Kind.BROKEN, varint(self.highest_term), last=loss)

    def lose(self, channel: Channel, sign: Packet | None) -> None:
        """`sign` is the peer's packet that shows that it has left. Without one, it is silent."""
        peer, near = channel.peer, self.neighbours
        if sign:
            self._node.log("learnt that node {} has left the tree", peer)
        else:
            self._node.log(
                f"gave up node {{}} after {show_seconds(channel.silence)} of silence", peer
            )
        if self.state is State.ENDING or (self.state is State.RESTING and not sign):
            self._lose_late(peer, is_in_no_tree=bool(sign and not sign.asks and not sign.body))
            return
        self._rouse()
        leader_is_lost = peer == self.family.leader and not (sign and sign.asks)
        if sign and sign.kind == Kind.STRANGER and sign.body:  # it has lost its own parent
            near.gone, leader_is_lost = near.gone | bodies.read_set(sign.body)[0], sign.last
        else:
            near.gone |= near.bit(peer)
            (near.found if sign else near.silent).add(peer)
        if channel is self.family.up:
            self._leave(leader_is_lost)
        elif self.family.children.pop(peer, None) and self.state is State.WORKING:
            self.report(loss=True)
        else:
            self.settle(peer)

    @property
    def _place_to_keep(self) -> Place | None:
        """A node that has had nothing from its parent for a whole epoch has been left out."""
        return None if self.family.up and not self.family.up.has_brought_news else self._place

    @property
    def _time_is_up_at(self) -> float:
        return max(self._until, self.lookout.alert_until)

    @property
    def _probes(self) -> bool:
        return self.state is not State.RESTING and self.state is not State.ENDING

    @property
    def _term_name(self) -> int:
        """Terms are shown by their count, without the leader's number that makes them unique."""
        return self.term // self._given.size

    def _fire(self, event: Event) -> None:
        before, self.state = self.state, next_state(self.state, event)
        if self.state is not before:
            self._node.report_state(self.state.name.lower())

    def _renew_family(self, term: int, parent: int | None) -> None:
        """Close all channels. Their peers are invited first, as they are listening."""
        kin = [channel.peer for channel in self.family.channels]
        self.neighbours.kin = list(dict.fromkeys([*kin, *self.neighbours.kin]))
        self.family = Family(self._node, self._given, self.suspicion, term, parent)
        self._call_at = self._until = math.inf
        self._to_seek, self._reported = 0, set()
        self._place, self.has_dismissed = None, False

    def _enter(self, term: int, parent: int | None, call: Call) -> None:
        self._renew_family(term, parent)
        self._node.report_parent(self._node.number if parent is None else parent)
        self.highest_term, self._call = max(self.highest_term, term), call
        self.lookout.stop_greeting()
        self.lookout.stay_alert(0)

    def _take_invitation(self, sender: int, packet: Packet) -> None:
        lag, start = bodies.read_seconds(packet.body)
        call, family = Call.read(packet.body, start), self.family
        if packet.term != self.term or self.state is State.SEEKING:
            if self._accepts(packet.term, call):
                self._join(sender, packet, call, lag)
            elif sender not in family.invited:
                self._greeter.refuse(sender, packet.term, Standing(call.merit, 0))
        elif family.up and family.up.peer == sender:
            family.up.take(packet)
        elif child := family.children.get(sender):  # it has rebooted, and joined again elsewhere
            self.lose(child, packet)
        else:
            Packet(Kind.TAKEN, packet.term).send(self._node, sender)
            self.settle(sender)

    def _accepts(self, term: int, call: Call) -> bool:
        """Another leader is refused if its answer is worse, or it only seeks what is not lost."""
        if term <= self.term or Event.INVITED not in TRANSITIONS[self.state]:
            return False
        same_leader, own = term % self._given.size == self.family.leader, self._greeter.standing
        if own.merit > call.merit and (own.merit.final or not same_leader):
            return False
        at_work = self.state is State.WORKING and not self.family.is_stalled
        return same_leader or call.admits or not at_work

    def _join(self, parent: int, invitation: Packet, call: Call, lag: float) -> None:
        """The parent of the last term is known to hear this node."""
        old = self.family.up if self.state is not State.JOINING else None
        self._fire(Event.INVITED)
        self.merit = min(self.merit, call.merit)
        self._enter(invitation.term, parent, call)
        self._node.log(f"joined term {self._term_name} under node {{}}", parent)
        up = self.family.up
        assert up
        up.lag = lag
        up.take(invitation)
        up.post(Kind.ACCEPTED, bodies.encode_seconds(self.lag))
        if old and old.peer == parent:
            self._invite(Event.ADOPTED)

    def _invite(self, event: Event) -> None:
        self._fire(event)
        near, family = self.neighbours, self.family
        body = bodies.encode_seconds(self.lag) + self._call.encode()
        for peer in near.to_invite(self._call, family.up.peer if family.up else None):
            channel = family.invited[peer] = family.open(peer)
            channel.post(Kind.INVITE, body)
            if peer not in near.kin:
                channel.most_tries = _INVITATION_TRIES
                channel.opens_at = self._node.time + near.delay(peer) * self._node.hop_time
        near.kin = []
        self._count_if_settled()

    def _take_in_order(self, channel: Channel, packet: Packet) -> None:
        if packet.kind == Kind.ACCEPTED:
            channel.lag, channel.most_tries = bodies.read_seconds(packet.body)[0], math.inf
        elif packet.kind == Kind.JOINED:
            self.family.adopt(channel, Count.read(packet.body))
            self.settle(channel.peer)
        elif packet.kind == Kind.BROKEN:
            self.highest_term = max(self.highest_term, varints(packet.body, 0, 1)[0][0])
            self.report(loss=packet.last)
        elif packet.kind == Kind.ROLL:
            self._take_roll(Count.read(packet.body))
        else:
            self._take_dismissal(bodies.read_seconds(packet.body)[0])

    def _count_if_settled(self) -> None:
        near, family, node = self.neighbours, self.family, self._node
        if family.invited:
            return
        self._fire(Event.COUNTED)
        count = family.count(Count(1, len(node.measurements), near.bit(node.number), near.gone))
        near.gone = 0
        family.begin_work()
        if family.up:
            family.up.post(Kind.JOINED, count.encode())
        elif unseen := self._caller.unseen(self.roll, count):
            self.call(unseen)
        else:
            node.log(f"counted {count.nodes} of {_nodes(self._given.size_in_tree)}")
            self._take_roll(count._replace(gone=0))

    def _take_roll(self, roll: Count) -> None:
        self.roll, self.roll_at, self._roll_term = roll, self._node.time, self.term
        self.family.post_down(Kind.ROLL, roll.encode())
        if (up := self.family.up) or self._given.rank is not None:
            self._place = Place(up.peer if up else None, list(self.family.children), roll)
        self._look_for_absent()

    def _look_for_absent(self) -> None:
        self.neighbours.take_roll(self.roll, self.is_whole)
        if self.is_whole:
            self.lookout.deadline = None
        if self.neighbours.absent:
            self.lookout.greet(first_in=0)
        if self.neighbours.found:
            self.report(loss=False)

    def _take_dismissal(self, seconds: float) -> None:
        self._fire(Event.TOLD_TO_REST if seconds else Event.TOLD_TO_END)
        if self.family.up is None:
            rest = f"rest for up to {show_seconds(seconds)}, in case missing nodes come back"
            self._node.log(f"told the tree to {rest if seconds else 'stop'}")
        self.family.post_down(Kind.REST, bodies.encode_seconds(seconds))
        for channel in self.family.children.values():
            channel.most_tries = _LAST_TRIES
        self.lookout.deadline = self._node.time + seconds
        near = self.neighbours
        rebooted = [peer for peer in near.found if near.bit(peer) & near.gone]
        near.found, self._reported = set(), set()
        if seconds:
            self._until = self.lookout.deadline + self._window
        elif rebooted:
            self._stay_for(rebooted)

    def _time_is_up(self) -> None:
        has_answer = self.merit != NO_ANSWER
        if self.state is State.SEEKING or (has_answer and self.lookout.wait_is_over):
            self.finish(gave_up=not has_answer)
            return
        self.lookout.deadline = self._node.time
        self._rouse()
        if self.family.up is None:
            self.call()

    def _rouse(self) -> None:
        if self.state is State.RESTING:
            self._greeter.alert()
            self._fire(Event.ROUSED)
            self._until = math.inf
            self._caller.end_pause()
            for channel in self.family.channels:
                channel.resume()

    def _lose_late(self, peer: int, is_in_no_tree: bool) -> None:
        """The work is over, so only a neighbour that may have lost the answer is worth a call."""
        self.family.children.pop(peer, None)
        self.neighbours.absent.add(peer)
        if self.state is State.RESTING:
            self.lookout.greet()
        elif is_in_no_tree:
            self._stay_for([peer])

    def _stay_for(self, peers: list[int]) -> None:
        """Lead a tree of its own, to hand these neighbours the answer once more."""
        if self.merit.final:
            self._owed = sum(map(self.neighbours.bit, peers))
            self.family.up, self.roll, self.lookout.deadline = None, Count(), None
            self.neighbours.found.update(peers)
            self._caller.end_pause()
            self.call()

    def _leave(self, leader_is_lost: bool) -> None:
        self._fire(Event.ORPHANED)
        family, gone = self.family, bodies.encode_set(self.neighbours.gone)
        news = Packet(Kind.STRANGER, self.term, gone, last=leader_is_lost)
        for child in (*family.children, *family.invited):
            news.send(self._node, child, insist=child in family.children)
        self._renew_family(self.term, None)
        self._node.report_parent(None)
        self._seek(leader_is_lost, greets_in=_WINDOWS_A_CALL * self._window)

    def _seek(self, leader_is_lost: bool, greets_in: float) -> None:
        """Heirs call by rank. If the leader may be alive, they first give it time to seek them."""
        node, given, lookout = self._node, self._given, self.lookout
        patience, turn = self.suspicion.patience, _WINDOWS_A_CALL * self._window
        self.neighbours.absent = set(self.neighbours.all)
        lookout.stay_alert(patience + (given.leaders + _CALLS_TO_BE_SOUGHT) * turn)
        lookout.greet(greets_in)
        self._until = max(lookout.begin_wait() + self._window, node.time + _MENDS * patience)
        if not self.may_lead:
            return
        rank = given.leaders + node.rng.random() if given.rank is None else given.rank
        self._call_at = node.time + max(rank - 1, 0) * turn
        if leader_is_lost:
            self._to_seek = self.roll.present
        else:
            self._call_at += _CALLS_TO_BE_SOUGHT * turn + _TIMEOUTS_TO_BE_SOUGHT * node.timeout

    def _disown(self, sender: int, term: int) -> None:
        """Tell a neighbour that it has no channel here, unless it is about to be invited."""
        soon = self.state is State.JOINING and sender in self.neighbours.kin
        if not (soon or sender in self.family.invited):
            in_a_tree = self.state is not State.SEEKING
            Packet(Kind.STRANGER, term, asks=in_a_tree).send(self._node, sender)
