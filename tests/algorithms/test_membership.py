"""The parts of the spanning tree that need no network: its states, bodies, evidence and windows."""

import math
import re
from itertools import pairwise, product
from types import SimpleNamespace

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from wsn_cs.algorithms.spanning import bodies
from wsn_cs.algorithms.spanning.bodies import NO_ANSWER, Call, Count, Merit, Standing
from wsn_cs.algorithms.spanning.calling import Caller
from wsn_cs.algorithms.spanning.channel import Channel
from wsn_cs.algorithms.spanning.lookout import Windows
from wsn_cs.algorithms.spanning.packets import HEADER_BYTES, Kind, Packet
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.algorithms.spanning.states import (
    TRANSITIONS,
    Event,
    IllegalTransition,
    State,
    next_state,
)
from wsn_cs.algorithms.spanning.suspicion import Suspicion

EDGES = [(a, event, b) for a, moves in TRANSITIONS.items() for event, b in moves.items()]


def settings(**changes):
    sizes = dict.fromkeys(("size", "size_in_tree", "rows_in_tree"), 2)
    given = {"quiet": 4, "retries": 30, "wait": 2000, "piece": 100, "pause": 0, "collisions": False}
    links = {"member": True, "parent": None, "children": [1], "neighbours": [1], "lossy": []}
    return TreeSettings(**sizes | given | links | {"rank": 0, "height": 1} | changes)


def test_every_state_can_be_reached_and_can_end():
    graph = nx.DiGraph((a, b) for a, _, b in EDGES)
    assert set(graph) == set(State) == set(TRANSITIONS)
    assert nx.descendants(graph, State.SEEKING) | {State.SEEKING} == set(State)
    assert all(Event.FINISHED in TRANSITIONS[state] for state in set(State) - {State.STOPPED})
    assert {event for _, event, _ in EDGES} == set(Event)


def test_no_node_works_in_a_new_term_before_it_is_counted():
    graph = nx.DiGraph((a, b) for a, event, b in EDGES if event is not Event.COUNTED)
    for state in (State.SEEKING, State.JOINING, State.COUNTING):
        assert State.WORKING not in nx.descendants(graph, state)


def test_a_transition_that_is_not_in_the_table_raises():
    for state, event in product(State, Event):
        if event not in TRANSITIONS[state]:
            with pytest.raises(IllegalTransition, match=f"{event.name} cannot happen"):
                next_state(state, event)


def test_the_manuals_diagram_is_the_table():
    """Any state can finish, which the diagram shows once."""
    drawn = re.findall(
        r"^ +(\w+) --> (\w+): (.+)$", (ROOT / "docs/tree.md").read_text("utf-8"), re.M
    )
    table = {
        (a.name.lower(), b.name.lower(), event.name.lower().replace("_", " "))
        for a, event, b in EDGES
        if event is not Event.FINISHED or a is State.ENDING
    }
    assert set(drawn) == table


sets = st.integers(0, 2**24 - 1) | st.integers(0, 9000).map(lambda n: (2**n - 1) << n)
merits = st.builds(Merit, st.booleans(), st.integers(-1, 10**7))


@given(sets, sets, merits, st.integers(0, 10**7), st.booleans())
def test_bodies_come_back(one, other, merit, rows, flag):
    for body in (
        Count(9, rows, one, other),
        Call(flag, merit, one, other),
        Standing(merit, rows - 1),
    ):
        assert type(body).read(body.encode()) == body


@given(st.integers(0, 2**3000))
def test_a_scattered_set_loses_members_but_gains_none_and_fits_a_frame(nodes):
    kept, _ = bodies.read_set(bodies.encode_set(nodes))
    assert kept & ~nodes == 0
    assert bool(kept) == bool(nodes)
    longest = (
        bodies.encode_seconds(math.exp(30)) + Call(True, Merit(True, 10**7), nodes, nodes).encode()
    )
    assert len(longest) <= 89
    assert len(Packet(Kind.INVITE, 1, longest).encode()) <= HEADER_BYTES + 89


def test_a_set_is_as_documented():
    assert bodies.encode_set(0b1000_0111_0) == bytes([2, 1, 3, 4, 1])


def test_any_answer_beats_none_and_a_final_one_beats_more_rows():
    assert NO_ANSWER < Merit(False, 0) < Merit(False, 90) < Merit(True, 60) < Merit(True, 61)


class Link:
    """A node whose one neighbour never answers. Each packet takes four frames, if it has frames."""

    timeout, hop_time = 1.0, 0.05
    rng = SimpleNamespace(random=lambda: 0.5)

    def __init__(self, frames=False, acknowledges=False, **changes):
        self.time, self.sent, self._frames, self._acknowledges = 0.0, 0, frames, acknowledges
        given = settings(**changes)
        self.suspicion = Suspicion(self, given, steady=True)
        self.channel = Channel(self, given, self.suspicion, 1, 0)

    def answer_due(self, peer):
        return 0.0

    def unacknowledged(self, peer):
        return 4 * self.sent * (not self._acknowledges) if self._frames else None

    def send(self, *_, **__):
        self.sent += 1

    def ask_until_dead(self):
        self.channel.post(Kind.INVITE)
        while not self.channel.is_dead:
            self.time += 0.3
            self.channel.flush()
        return self.channel.tries


@pytest.mark.parametrize("trip", [0.8, 0.5, 0.35])
def test_a_neighbour_is_given_up_when_a_live_one_would_hardly_be_so_silent(trip):
    tries = Link(round_trips=[trip]).ask_until_dead()
    assert (1 - trip) ** tries <= 1e-4 < (1 - trip) ** (tries - 1)


def test_unacknowledged_frames_are_evidence_and_a_radio_that_answers_is_waited_for():
    dead, busy = Link(True, round_trips=[0.25]), Link(True, acknowledges=True)
    dead.ask_until_dead()
    assert 0.8 ** (4 * dead.sent) <= 1e-4 < 0.8 ** (4 * dead.sent - 4)
    assert (busy.ask_until_dead() > 30, 30 <= busy.time < 30.4) == (True, True)


def test_a_neighbour_that_has_said_that_it_is_slow_is_given_twice_that_time():
    link = Link()
    link.channel.lag = 7
    link.ask_until_dead()
    assert 14 <= link.time < 14.7


def test_a_node_whose_links_prove_worse_asks_for_more_evidence():
    trusting, after_loss, after_return = Link(), Link(), Link()
    after_loss.suspicion.note_loss(1, 1)
    after_return.suspicion.note_return()
    assert [link.ask_until_dead() for link in (trusting, after_loss, after_return)] == [3, 9, 6]


def test_tries_are_counted_only_since_the_last_answer():
    link = Link(lossy=[1], round_trips=[0.5])
    for number in range(3):
        link.channel.post(Kind.QUESTION, b"?")
        for _ in range(10):
            link.time += 1
            link.channel.flush()
        assert (link.channel.tries, link.channel.is_dead) == (9, False)
        link.channel.take(Packet(Kind.BARE, 0, expected=number + 1))
    assert link.sent == 30


@given(st.integers(0, 10**5), st.floats(1e-3, 30), st.floats(0, 3))
def test_windows_are_the_same_from_any_time_and_grow_apart_up_to_a_limit(wait, timeout, share):
    windows = Windows(settings(wait=wait), timeout, timeout / 40)
    starts = [windows.start_after(0)]
    while starts[-1] <= max(3 * wait * timeout, 50 * windows.length):
        starts.append(windows.start_after(starts[-1]))
    time = share * wait * timeout
    assert windows.start_after(time) == next(start for start in starts if start > time + 1e-8)
    for before, after in pairwise(starts):
        assert 3.99 * windows.length < after - before <= before * 1.001
        assert after - before <= max(0.27 * wait * timeout, 4.01 * windows.length)
    assert len(starts) < 40


def test_nodes_that_keep_coming_back_are_admitted_ever_more_rarely():
    node = SimpleNamespace(time=0.0)
    caller, admitted = Caller(node, window=1), []
    for node.time in range(100):
        caller.asked_to_admit = True
        admitted += [node.time] * caller.call(NO_ANSWER, 0, 0).admits
    assert admitted == [0, 1, 5, 13, 29, 61]


def test_a_node_that_was_given_up_is_not_sought():
    caller, roll = Caller(SimpleNamespace(time=0.0), 1), Count(present=0b1111)
    assert caller.unseen(roll, Count(present=0b0001, gone=0b0010)) == 0b1100
    assert caller.call(NO_ANSWER, 0b1100, 0)[2:] == (0b1100, 0b0010)
    assert caller.unseen(roll, Count(present=0b0101)) == 0
