"""Unslotted CSMA-CA, with collisions and hidden terminals.

    READY -> SENSED -> SENDS -> SENT -> ACK_BEGINS -> ACK_ENDS -> READY
             ^  |  ^              |                      |
             +--+  +---------- UNANSWERED <--------------+

A broadcast is READY again once it is SENT, and so is a frame that never finds the channel clear.
"""

from wsn_cs.network.air.agenda import schedule_step
from wsn_cs.network.air.channel import begin_signal, end_signal, survival
from wsn_cs.network.air.fates import charge, draw, fate_on, leaves_sender
from wsn_cs.network.air.state import (
    ACK_BEGINS,
    ACK_ENDS,
    ARRIVED,
    CHANNEL_BUSY,
    COLLISION,
    CORRUPT,
    CUT,
    IDLE,
    LOSS,
    NEVER,
    NONE,
    READY,
    RECEIVER_OFF,
    SENDS,
    SENSED,
    SENT,
    UNANSWERED,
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
    links_to,
    take_frame,
)
from wsn_cs.network.radio import frames

_spacing = kernel(frames.spacing)


@kernel
def take_step(air: Air, number: int, now: int) -> None:
    node = air.nodes[number]
    queue = air.queues[node.queue]
    if node.step == READY and has_frame(queue):
        take_frame(air, node.queue)
        _back_off(air, number, now, 0)
    elif node.step == READY:
        schedule_step(air, number, IDLE, NEVER, False)
    elif node.step == SENSED:
        _sensed(air, number, now)
    elif node.step == SENDS:
        count_frame(air, node.queue, now)
        node.ended = now + (queue.size + frames.OVERHEAD) * frames.BYTE_TIME
        _transmit(air, number, number, now, node.ended)
        schedule_step(air, number, SENT, node.ended, True)
    elif node.step == SENT:
        _sent(air, number, now)
    elif node.step == ACK_BEGINS:
        count_acknowledgement(air, node.queue, now)
        _transmit(air, number, air.links[queue.frame_link].receiver, now, now + frames.ACK_TIME)
        schedule_step(air, number, ACK_ENDS, now + frames.ACK_TIME, True)
    elif node.step == ACK_ENDS:
        _ack_ended(air, number, now)
    else:
        count_answer(air, node.queue, False)
        if queue.tries < air.settings[0].retries:
            queue.tries += 1
            _back_off(air, number, now, 0)
        else:
            _done(air, number, now, 0, False)


@kernel
def end_transmission(air: Air, number: int, now: int) -> None:
    """End the frame or acknowledgement that this node's step has on the air, if there is one."""
    node = air.nodes[number]
    if node.signal_of != NONE:
        end_signal(air, node.signal_of, now)
        node.signal_of = NONE


@kernel
def _back_off(air: Air, number: int, now: int, so_far: int) -> None:
    node = air.nodes[number]
    node.back_offs = so_far
    exponent = min(frames.MIN_BACKOFF_EXPONENT + so_far, frames.MAX_BACKOFF_EXPONENT)
    periods = int(draw(node) * (1 << exponent))
    schedule_step(air, number, SENSED, now + periods * frames.BACKOFF_PERIOD + frames.CCA, True)


@kernel
def _sensed(air: Air, number: int, now: int) -> None:
    """Act on the channel sensing. A node that owes an acknowledgement finds the channel busy."""
    node = air.nodes[number]
    if max(node.sensed_until, node.answering_until) <= now - frames.CCA:
        schedule_step(air, number, SENDS, now + frames.TURNAROUND, False)
    elif node.back_offs < frames.MAX_BACKOFFS:
        _back_off(air, number, now, node.back_offs + 1)
    else:
        queue = air.queues[node.queue]
        for link in links_to(air, queue, queue.frame_link):
            if queue.frame_link != NONE or air.links[link].addressed:
                count_fate(air.links[link], CHANNEL_BUSY)
        apply_fates(air, node.queue, now)
        _done(air, number, now, 0, False)


@kernel
def _transmit(air: Air, number: int, sender: int, now: int, end: int) -> None:
    air.nodes[number].signal_of = sender
    begin_signal(air, sender, now, end)
    if air.nodes[sender].on:
        charge(air, sender, now, end, (float(end - now), 0.0, float(now - end)))


@kernel
def _sent(air: Air, number: int, now: int) -> None:
    node, left = air.nodes[number], leaves_sender(air, number)
    queue = air.queues[node.queue]
    start = now - (queue.size + frames.OVERHEAD) * frames.BYTE_TIME
    end_transmission(air, number, now)
    for link in links_to(air, queue, queue.frame_link):
        if queue.frame_link != NONE or air.links[link].addressed:
            count_fate(air.links[link], _receive(air, link, start, now) if left else LOSS)
    apply_fates(air, node.queue, now)
    if queue.frame_link == NONE:
        _done(air, number, now, _spacing(queue.size), False)
    elif air.links[queue.frame_link].fate == ARRIVED:
        receiver = air.nodes[air.links[queue.frame_link].receiver]
        receiver.answering_until = now + frames.TURNAROUND + frames.ACK_TIME
        schedule_step(air, number, ACK_BEGINS, now + frames.TURNAROUND, False)
    else:
        schedule_step(air, number, UNANSWERED, now + frames.ACK_WAIT, False)


@kernel
def _ack_ended(air: Air, number: int, now: int) -> None:
    node = air.nodes[number]
    queue = air.queues[node.queue]
    link = air.links[queue.frame_link]
    end_transmission(air, number, now)
    left = link.back != NONE and leaves_sender(air, link.receiver)
    if left and _receive(air, link.back, now - frames.ACK_TIME, now) == ARRIVED:
        count_answer(air, node.queue, True)
        _done(air, number, now, _spacing(queue.size), True)
    else:
        schedule_step(air, number, UNANSWERED, node.ended + frames.ACK_WAIT, False)


@kernel
def _receive(air: Air, number: int, start: int, end: int) -> int:
    link, fate = air.links[number], fate_on(air, number, start, 0)
    if fate in (CUT, RECEIVER_OFF):
        return fate
    chance = survival(air, link.sender, link.receiver)
    if chance == 0 or (chance < 1 and draw(link) >= chance):
        return COLLISION
    if fate in (ARRIVED, CORRUPT):
        heard = float(end - max(start, air.nodes[link.receiver].on_since))
        charge(air, link.receiver, end, end, (0.0, heard, -heard))
    return fate


@kernel
def _done(air: Air, number: int, now: int, pause: int, acknowledged: bool) -> None:
    finish_frame(air, air.nodes[number].queue, now, acknowledged)
    schedule_step(air, number, READY, now + pause, False)
