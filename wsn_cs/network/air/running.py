"""What Python calls: hand a node a message, switch its radio, and let time pass."""

import numpy as np
from numpy.typing import NDArray

from wsn_cs.network.air import csma, slots
from wsn_cs.network.air.agenda import WINDOW, schedule_step, set_timer, wake
from wsn_cs.network.air.state import (
    ASKED_FOR,
    IDLE,
    LOSS,
    NEVER,
    NONE,
    OFF,
    RESTING,
    SCANNING,
    THIS_PASS,
    WORKING,
    Air,
    entry,
    kernel,
)
from wsn_cs.network.air.transfers import drop_message, repair_or_finish
from wsn_cs.network.air.upkeep import begin_scan, begin_upkeep
from wsn_cs.network.macs.schedule import LEAST_EXPONENT

UNICAST, DIVISIBLE, INSISTENT = 1, 2, 4
_MOST_STEPS = 1_000_000  # at a time, so that Ctrl-C is heard while nodes only keep up the network


@entry
def begin_message(
    air: Air,
    now: int,
    place: int,
    links: NDArray[np.int64],
    sizes: bytes,
    kind: int,
    round_number: int,
    flags: int,
    copies: int,
) -> int:
    """Hand a message to a queue. Neither that queue nor these links may have another message.

    Returns the tick at which the next step is due.
    """
    queue = air.queues[place]
    queue.count, queue.to = len(sizes), links[0] if flags & UNICAST else NONE
    queue.kind, queue.round = kind, round_number
    queue.divisible, queue.insistent = flags & DIVISIBLE, flags & INSISTENT
    queue.cursor, queue.copies, queue.repeated = 0, copies, copies > 1
    queue.repairs, queue.fresh, queue.answered = 0, True, False
    for chunk in range(len(sizes)):
        air.sizes[place, chunk], air.to_send[place, chunk] = sizes[chunk], THIS_PASS
    for number in links:
        link = air.links[number]
        link.addressed, link.waiting, link.got, link.cause = True, True, 0, LOSS
        if air.settings[0].slot_length:  # the previous message is then dated by its end
            air.arriving[number, 0] = NEVER
        for chunk in range(len(sizes)):
            air.chunks[number, chunk] &= ASKED_FOR
    wake(air, queue.node, now)
    return int(air.timers[1, 0]) >> 1


@entry
def switch(air: Air, now: int, number: int, mode: int) -> int:
    """Put a radio in this mode. Returns the tick at which the next step is due."""
    node, settings = air.nodes[number], air.settings[0]
    joins = mode >= RESTING > node.mode
    node.mode, node.on_since = mode, now
    node.on = mode == WORKING or (mode == RESTING and settings.shared)
    if mode != WORKING:
        _empty_queues(air, number, now)
    if joins:
        begin_upkeep(air, number, now)
    if mode == SCANNING:
        begin_scan(air, number, now)
    elif mode != OFF and node.beacons != NONE:
        wake(air, number, now)
    return int(air.timers[1, 0]) >> 1


@kernel
def _empty_queues(air: Air, number: int, now: int) -> None:
    """The node forgets its messages and its requests, and outside the network also its upkeep."""
    node = air.nodes[number]
    csma.end_transmission(air, number, now)
    for place in range(node.first_queue, node.end_queue):
        queue = air.queues[place]
        if queue.count:
            drop_message(air, queue, now)
        while queue.first_request != NONE:
            about = air.links[queue.first_request]
            queue.first_request, about.asking = about.next_request, False
        queue.tries = 0
        if node.mode < RESTING:
            queue.due, queue.ready_at, queue.exponent = NEVER, 0, LEAST_EXPONENT
    node.slot = NEVER
    schedule_step(air, number, IDLE, NEVER, False)
    set_timer(air, number, WINDOW, NEVER, False)


@entry
def run_until(air: Air, horizon: int) -> tuple[int, int, int]:
    """Take the steps that are due by `horizon`, but stop after the first that emits events.

    Returns the number of events, the time of the last step, and when the next step is due.
    """
    settings, now = air.settings[0], 0
    settings.news = 0
    for _ in range(_MOST_STEPS):
        if settings.news or air.timers[1, 0] >> 1 > horizon:
            break
        now, number = air.timers[1, 0] >> 1, air.timers[1, 1] >> 1
        if air.timers[1, 1] & 1 == WINDOW:
            set_timer(air, number, WINDOW, NEVER, False)
            repair_or_finish(air, air.nodes[number].broadcasts, now)
        elif settings.slot_length:
            slots.take_step(air, number, now)
        else:
            csma.take_step(air, number, now)
    return settings.news, now, air.timers[1, 0] >> 1
