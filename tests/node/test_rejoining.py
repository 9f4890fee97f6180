"""The state machine of node/rejoining.py, against the tables in its own description."""

import pytest

from wsn_cs.network.links import Link, LinkModel
from wsn_cs.node.mailbox import Mailbox
from wsn_cs.node.messages import NO_VALUES, REJOINING, UPDATE, Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.rejoining import Contact
from wsn_cs.node.setup import Exchange, Route, Wiring

PEERS = (1, 2)
WIRING = Wiring(PEERS, PEERS, (Route(Exchange(""), UPDATE, PEERS, PEERS),), declared=False)


def contact_in(state):
    contact = Contact(WIRING, patience=2, rebooted=state != "in step")
    if state == "following":
        contact.jumps(forwards=True, flags=0)
    return contact


def message(flags, number=1):
    return Message(UPDATE, number, NO_VALUES, flags)


@pytest.mark.parametrize(
    ("state", "to_one_in_step", "to_another"),
    [("in step", [True], []), ("lost", [True, False], [True]), ("following", [True], [])],
)
def test_where_a_node_may_jump(state, to_one_in_step, to_another):
    for flags, wanted in ((0, to_one_in_step), (REJOINING, to_another)):
        assert [way for way in (True, False) if contact_in(state).jumps(way, flags)] == wanted


def test_a_returning_node_does_not_swing_between_neighbours_in_different_rounds():
    mailbox, rounds = Mailbox(WIRING, contact_in("lost"), Meter(None), 900), []
    mailbox.shut(None)
    for sender, number in [(1, 300), (2, 600), (1, 301), (2, 601)]:
        mailbox.put(Link(sender, 0, LinkModel(0), None), message(0, number), 10)
        rounds.append(mailbox.round)
    assert rounds == [300, 600, 600, 600]


@pytest.mark.parametrize("state", ["in step", "following"])
def test_a_node_that_is_cut_off_is_lost(state):
    contact = contact_in(state)
    contact.miss(PEERS)
    assert not contact.cut_off
    contact.miss(PEERS)
    contact.goes_on_alone()
    assert (contact.cut_off, contact.flags & REJOINING) == (True, REJOINING)
    assert contact.jumps(forwards=False, flags=0)


@pytest.mark.parametrize(
    ("flags", "in_step", "takes_over", "ignores"),
    [
        ({}, False, False, set()),
        ({1: 0, 2: REJOINING}, True, True, {2}),
        ({2: REJOINING}, False, False, {2}),
        ({1: REJOINING, 2: REJOINING}, True, False, set()),
    ],
)
def test_how_a_lost_node_rejoins(flags, in_step, takes_over, ignores):
    contact = contact_in("lost")
    for sender, own in flags.items():
        contact.hear(sender, own)
    inbox = {sender: message(own).received_from(sender) for sender, own in flags.items()}
    assert contact.take_estimates(inbox) == (takes_over, ignores)
    assert (not contact.flags & REJOINING) == in_step
