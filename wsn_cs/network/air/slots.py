"""TDMA and TSCH: what happens in a slot in which a node sends.

A node chooses its next slot in advance, and acts one tick into it. By then every node that will
send in that slot has chosen it, so collisions can be seen.
"""

from wsn_cs.network.air.agenda import schedule_step
from wsn_cs.network.air.cells import back_off, choose_slot, standing_hop
from wsn_cs.network.air.fates import charge, fate_on, is_overheard, leaves_sender
from wsn_cs.network.air.state import (
    ARRIVED,
    BEACON,
    CHUNK,
    COLLISION,
    IDLE,
    KEEP_ALIVE,
    LOSS,
    NEVER,
    NONE,
    NOT_LISTENING,
    RESTING,
    SCAN_ENDS,
    SCANNING,
    SLOT_BEGINS,
    SLOT_ENDS,
    Air,
    Record,
    inlined,
    kernel,
)
from wsn_cs.network.air.transfers import (
    apply_fates,
    count_acknowledgement,
    count_answer,
    count_fate,
    count_frame,
    finish_frame,
    take_frame,
)
from wsn_cs.network.air.upkeep import (
    admit_scanners,
    finish_upkeep_frame,
    join,
    put_off_keep_alive,
    scanned_hop,
)

SENDING, RECEIVING = 0, 1
_ACK_OFFSET = 3  # the column of `slot_times` after a slot's three radio times


@kernel
def take_step(air: Air, number: int, now: int) -> None:
    node, length = air.nodes[number], air.settings[0].slot_length
    if node.step == SLOT_BEGINS:
        _use_slot(air, number, node.slot * length)
        schedule_step(air, number, SLOT_ENDS, (node.slot + 1) * length, True)
        return
    if node.step == SCAN_ENDS:
        join(air, number, now)
        return
    if node.step == SLOT_ENDS:
        _end_slot(air, node, now)
    choose_slot(air, number, now)
    if node.slot < NEVER:
        schedule_step(air, number, SLOT_BEGINS, node.slot * length + 1, False)
    else:
        schedule_step(air, number, IDLE, NEVER, False)


@inlined
def _use_slot(air: Air, sender: int, now: int) -> None:
    node, settings = air.nodes[sender], air.settings[0]
    queue = air.queues[node.queue]
    if not queue.tries:
        take_frame(air, node.queue)
    unicast, left = int(queue.frame_link != NONE), leaves_sender(air, sender)
    count_frame(air, node.queue, now + settings.frame_offset)
    queue.served, node.acknowledged = node.slot, False
    end, times = now + settings.slot_length, air.slot_times[SENDING, unicast, queue.size]
    unheard = settings.empty_slot * (standing_hop(air, node, node.slot) != NONE)
    charge(air, sender, now, end, (times[0], times[1], times[2] - unheard))
    node.upkeep_sending += times[0] * (queue.sort >= BEACON)
    for number in range(node.first_link, node.end_link):
        link = air.links[number]
        if number == queue.frame_link or (not unicast and queue.sort == CHUNK and link.addressed):
            _send_on(air, number, queue, now, left)
        else:
            _overhear(air, number, queue, now, left)


@inlined
def _send_on(air: Air, number: int, queue: Record, now: int, left: bool) -> None:
    link, node, unicast = air.links[number], air.nodes[queue.node], int(queue.frame_link != NONE)
    fate = _fate_by_schedule(air, link, now) if air.nodes[link.receiver].on else ARRIVED
    if fate == ARRIVED:
        fate = fate_on(air, number, now, node.hop) if left else LOSS  # it finds a radio that is off
    if queue.sort == KEEP_ALIVE:
        link.fate = fate
        air.nodes[link.receiver].upkeep_collisions += fate == COLLISION
    else:
        count_fate(link, fate)
    if fate == ARRIVED:
        _charge_receiver(air, link.receiver, queue, unicast, now)
    if fate == ARRIVED and unicast:
        offset = air.slot_times[RECEIVING, unicast, queue.size, _ACK_OFFSET]
        count_acknowledgement(air, node.queue, now + int(offset))
        answered = link.back != NONE and leaves_sender(air, link.receiver)
        node.acknowledged = answered and fate_on(air, link.back, now, node.hop) == ARRIVED


@inlined
def _overhear(air: Air, number: int, queue: Record, now: int, left: bool) -> None:
    """A beacon, or a frame for another node, costs a listener as much as a broadcast."""
    link = air.links[number]
    receiver, fate = air.nodes[link.receiver], _fate_by_schedule(air, link, now)
    if fate == ARRIVED and not (left and is_overheard(air, link, now, air.nodes[queue.node].hop)):
        fate = LOSS
    if fate == ARRIVED and receiver.mode != SCANNING:  # which listens all the time anyway
        _charge_receiver(air, link.receiver, queue, 0, now)
    link.fate = fate
    receiver.upkeep_collisions += fate == COLLISION and queue.sort == BEACON


@inlined
def _charge_receiver(air: Air, number: int, queue: Record, answers: int, now: int) -> None:
    times, end = air.slot_times[RECEIVING, answers, queue.size], now + air.settings[0].slot_length
    charge(air, number, now, end, (times[0], times[1], times[2]))
    if queue.sort >= BEACON:
        air.nodes[number].upkeep_receiving += times[1]


@inlined
def _fate_by_schedule(air: Air, link: Record, now: int) -> int:
    """ARRIVED if the receiver listens on the sender's channel, and hears no other frame there."""
    sender, receiver = air.nodes[link.sender], air.nodes[link.receiver]
    if not (receiver.on and link.turns == 1) and _hop_of(air, link, now) != sender.hop:
        return NOT_LISTENING
    if receiver.slot == sender.slot:
        return NOT_LISTENING
    for place in range(link.first_rival, link.end_rival):
        rival = air.nodes[air.rivals[place]]
        clashes = rival.slot == sender.slot and rival.hop == sender.hop
        if clashes and air.rivals[place] != link.sender:
            return COLLISION
    return ARRIVED


@inlined
def _hop_of(air: Air, link: Record, now: int) -> int:
    """The hop on which the link's receiver listens in the sender's slot, or NONE."""
    sender, receiver = air.nodes[link.sender], air.nodes[link.receiver]
    if receiver.mode < RESTING:
        return scanned_hop(air, receiver, now) if receiver.mode == SCANNING else NONE
    hop = standing_hop(air, receiver, sender.slot)
    if hop == NONE and receiver.on and link.turns:
        period = sender.slot // air.queues[sender.broadcasts].length
        return int(sender.hop) if period % link.turns == link.turn else NONE
    return hop


@inlined
def _end_slot(air: Air, node: Record, now: int) -> None:
    queue, acknowledged = air.queues[node.queue], node.acknowledged != 0
    if queue.sort == BEACON:
        admit_scanners(air, node, now)
    elif queue.sort != KEEP_ALIVE:
        apply_fates(air, node.queue, now)
    if queue.frame_link != NONE:
        count_answer(air, node.queue, acknowledged)
        if queue.shared:
            back_off(air, node, queue, acknowledged)
            _note_contact(air, air.links[queue.frame_link], acknowledged, now)
    if queue.frame_link != NONE and not acknowledged and queue.tries < air.settings[0].retries:
        queue.tries += 1
    elif queue.sort >= BEACON:
        finish_upkeep_frame(air, node, queue, now)
    else:
        finish_frame(air, node.queue, now, acknowledged)


@kernel
def _note_contact(air: Air, link: Record, acknowledged: bool, now: int) -> None:
    """A unicast or an acknowledgement from its parent sets a node's clock."""
    if acknowledged and air.nodes[link.sender].parent == link.receiver:
        put_off_keep_alive(air, link.sender, now)
    receiver = air.nodes[link.receiver]
    if link.fate == ARRIVED and receiver.on and receiver.parent == link.sender:
        put_off_keep_alive(air, link.receiver, now)
