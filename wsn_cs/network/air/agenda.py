"""Each node's two timers, in a tournament tree whose root is the next timer to fire.

Row 1 of `timers` is the root, row k holds the earlier of rows 2k and 2k + 1, and the second half of
the rows are the timers themselves. A row holds a sort key and the timer's number. The key is twice
the time, plus 1 unless the timer ends a frame, a slot or a channel sensing. So at equal times, ends
fire before beginnings.
"""

from wsn_cs.network.air.state import IDLE, NEVER, READY, SLOT_BEGINS, Air, inlined, kernel

# A node's timers: for its next MAC step, and for the end of its wait for repair requests.
STEP, WINDOW = 0, 1


@inlined
def set_timer(air: Air, node: int, which: int, time: int, is_an_end: bool) -> None:
    timers = air.timers
    row = len(timers) // 2 + 2 * node + which
    timers[row, 0] = 2 * min(time, NEVER) + (not is_an_end)
    while row > 1:
        left, row = row & ~1, row >> 1
        winner = left + (timers[left + 1, 0] < timers[left, 0])
        timers[row, 0], timers[row, 1] = timers[winner, 0], timers[winner, 1]


@inlined
def schedule_step(air: Air, node: int, step: int, time: int, is_an_end: bool) -> None:
    air.nodes[node].step = step
    set_timer(air, node, STEP, time, is_an_end)


@kernel
def wake(air: Air, number: int, now: int) -> None:
    """Have the node look at its queues again, unless it is busy with a frame."""
    node = air.nodes[number]
    if node.step == IDLE or (
        node.step == SLOT_BEGINS and node.slot * air.settings[0].slot_length >= now
    ):
        schedule_step(air, number, READY, now, False)


@kernel
def emit_event(air: Air, what: int, whose: int, link: int) -> int:
    """Add a row to the events for Python, and return the row's number."""
    row: int = air.settings[0].news
    air.events[row, 0], air.events[row, 1], air.events[row, 2] = what, whose, link
    air.settings[0].news = row + 1
    return row
