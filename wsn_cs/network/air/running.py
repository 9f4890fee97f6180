"""What Python calls: hand a node a message, switch its radio, and let time pass."""

import numpy as np
from numpy.typing import NDArray

from wsn_cs.network.air import csma, slots
from wsn_cs.network.air.agenda import WINDOW, schedule_step, set_timer
from wsn_cs.network.air.state import (
    ASKED_FOR,
    IDLE,
    LOSS,
    NEVER,
    NONE,
    THIS_PASS,
    Air,
    entry,
)
from wsn_cs.network.air.transfers import drop_message, repair_or_finish, wake

UNICAST, DIVISIBLE, INSISTENT = 1, 2, 4


@entry
def begin_message(
    air: Air,
    now: int,
    links: NDArray[np.int64],
    sizes: bytes,
    kind: int,
    round_number: int,
    flags: int,
    copies: int,
) -> int:
    """Hand a message to the links' sender, which must be sending no other message.

    Returns the tick at which the next step is due.
    """
    sender = air.links[links[0]].sender
    node = air.nodes[sender]
    node.count, node.to = len(sizes), links[0] if flags & UNICAST else NONE
    node.kind, node.round = kind, round_number
    node.divisible, node.insistent = flags & DIVISIBLE, flags & INSISTENT
    node.cursor, node.copies, node.repeated = 0, copies, copies > 1
    node.repairs, node.fresh, node.answered = 0, True, False
    for chunk in range(len(sizes)):
        air.sizes[sender, chunk], air.to_send[sender, chunk] = sizes[chunk], THIS_PASS
    for number in links:
        link = air.links[number]
        link.addressed, link.waiting, link.got, link.cause = True, True, 0, LOSS
        if air.settings[0].slot_length:  # the previous message is then dated by its end
            air.arriving[number, 0] = NEVER
        for chunk in range(len(sizes)):
            air.chunks[number, chunk] &= ASKED_FOR
    wake(air, sender, now)
    return int(air.timers[1, 0]) >> 1


@entry
def switch(air: Air, now: int, number: int, on: bool) -> None:
    """A radio that goes off forgets its message and its requests."""
    node = air.nodes[number]
    node.on, node.on_since = on, now
    if not on:
        csma.end_transmission(air, number, now)
        drop_message(air, number, now)
        while node.first_request != NONE:
            about = air.links[node.first_request]
            node.first_request, about.asking = about.next_request, False
        node.tries = 0
        schedule_step(air, number, IDLE, NEVER, False)
        set_timer(air, number, WINDOW, NEVER, False)


@entry
def run_until(air: Air, horizon: int) -> tuple[int, int, int]:
    """Take the steps that are due by `horizon`, but stop after the first that emits events.

    Returns the number of events, their time, and when the next step is due.
    """
    settings, now = air.settings[0], 0
    settings.news = 0
    while air.timers[1, 0] >> 1 <= horizon:
        now, number = air.timers[1, 0] >> 1, air.timers[1, 1] >> 1
        if air.timers[1, 1] & 1 == WINDOW:
            set_timer(air, number, WINDOW, NEVER, False)
            repair_or_finish(air, number, now)
        elif settings.slot_length:
            slots.take_step(air, number, now)
        else:
            csma.take_step(air, number, now)
        if settings.news:
            break
    return settings.news, now, air.timers[1, 0] >> 1
