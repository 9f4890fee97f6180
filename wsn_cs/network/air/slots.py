"""TDMA and TSCH: each node has one slot in a period, and nothing collides on planned links."""

from wsn_cs.network.air.agenda import schedule_step
from wsn_cs.network.air.fates import charge, fate_on, leaves_sender
from wsn_cs.network.air.state import (
    ARRIVED,
    COLLISION,
    IDLE,
    LOSS,
    NEVER,
    NONE,
    NOT_LISTENING,
    SLOT_BEGINS,
    SLOT_ENDS,
    Air,
    kernel,
)
from wsn_cs.network.air.transfers import (
    apply_fates,
    count_acknowledgement,
    count_answer,
    count_fate,
    count_frame,
    finish_frame,
    has_frame,
    links_of_frame,
    take_frame,
)

SENDING, RECEIVING = 0, 1
_ACK_OFFSET = 3  # the column of `slot_times` after a slot's three radio times


@kernel
def take_step(air: Air, number: int, now: int) -> None:
    node, settings = air.nodes[number], air.settings[0]
    if node.step == SLOT_BEGINS:
        _use_slot(air, number, now)
        schedule_step(air, number, SLOT_ENDS, now + settings.slot_length, True)
        return
    if node.step == SLOT_ENDS:
        apply_fates(air, number, now)
        count_answer(air, number, node.acknowledged != 0)
        if node.frame_link == NONE or node.acknowledged or node.tries == settings.retries:
            finish_frame(air, number, now, node.acknowledged != 0)
        else:
            node.tries += 1
    if has_frame(node):
        wait = (node.slot * settings.slot_length - now) % settings.frame_period
        schedule_step(air, number, SLOT_BEGINS, now + wait, False)
    else:
        schedule_step(air, number, IDLE, NEVER, False)


@kernel
def _use_slot(air: Air, sender: int, now: int) -> None:
    node, settings = air.nodes[sender], air.settings[0]
    if not node.tries:
        take_frame(air, sender)
    unicast, left = int(node.frame_link != NONE), leaves_sender(air, sender)
    hop = (now // settings.slot_length + node.channel_offset) % air.trace_spans.shape[1]
    count_frame(air, sender, now + settings.frame_offset)
    end, times = now + settings.slot_length, air.slot_times[SENDING, unicast, node.size]
    charge(air, sender, now, end, (times[0], times[1], times[2]))
    node.acknowledged, times = False, air.slot_times[RECEIVING, unicast, node.size]
    for number in links_of_frame(node):
        link = air.links[number]
        if not (unicast or link.addressed):
            continue
        fate = _fate_by_schedule(air, number, now)
        if fate == ARRIVED:
            fate = fate_on(air, number, now, hop) if left else LOSS
        count_fate(link, fate)
        if fate == ARRIVED:
            charge(air, link.receiver, now, end, (times[0], times[1], times[2]))
        if fate == ARRIVED and unicast:
            count_acknowledgement(air, sender, now + int(times[_ACK_OFFSET]))
            answered = link.back != NONE and leaves_sender(air, link.receiver)
            node.acknowledged = answered and fate_on(air, link.back, now, hop) == ARRIVED


@kernel
def _fate_by_schedule(air: Air, number: int, now: int) -> int:
    link = air.links[number]
    if not air.nodes[link.receiver].on:
        return ARRIVED  # `fate_on` finds it off
    if not link.turns or now // air.settings[0].frame_period % link.turns != link.turn:
        return NOT_LISTENING
    for place in range(link.first_rival, link.end_rival):
        if has_frame(air.nodes[air.rivals[place]]):
            return NOT_LISTENING if air.rivals[place] == link.receiver else COLLISION
    return ARRIVED
