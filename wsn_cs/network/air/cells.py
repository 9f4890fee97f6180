"""A node's cells: in which it sends next, where it listens, and how it backs off in shared ones.

Slots are numbered from the start of the run. A hop is a place in the hopping sequence.
"""

from wsn_cs.network.air.fates import draw
from wsn_cs.network.air.state import NEVER, NONE, Air, Record, inlined, kernel
from wsn_cs.network.air.transfers import has_frame
from wsn_cs.network.macs.schedule import LEAST_EXPONENT, MOST_EXPONENT


@inlined
def hop_in(air: Air, cell: Record, slot: int) -> int:
    return int((slot + cell.offset) % air.settings[0].channels)


@inlined
def _next_slot(cell: Record, first: int) -> int:
    return int(first + (cell.slot - first) % cell.length)


@inlined
def choose_slot(air: Air, number: int, now: int) -> None:
    """Set the node's next slot for sending, and its queue. The slot is NEVER if there is none.

    Of queues that want the same slot, the lower rank wins, and then the one that has waited longer.
    """
    node, length = air.nodes[number], air.settings[0].slot_length
    first, best = (now + length - 1) // length, (NEVER, 0, 0)
    for place in range(node.first_queue, node.end_queue):
        queue = air.queues[place]
        if has_frame(queue) or queue.due < NEVER:
            ready = first if has_frame(queue) else max(first, (queue.due + length - 1) // length)
            own = (_next_slot(queue, max(ready, queue.ready_at)), queue.rank, queue.served)
            if own < best:
                best, node.queue = own, place
    node.slot = best[0]
    if node.slot < NEVER:
        node.hop = hop_in(air, air.queues[node.queue], node.slot)


@inlined
def standing_hop(air: Air, node: Record, slot: int) -> int:
    """The hop on which the MAC has the node listen in this slot unless it sends, or NONE."""
    for place in range(node.first_cell, node.end_cell):
        cell = air.cells[place]
        if slot % cell.length == cell.slot:
            return hop_in(air, cell, slot)
    return NONE


@kernel
def back_off(air: Air, node: Record, queue: Record, acknowledged: bool) -> None:
    """After a failure, the queue lets a random number of the node's shared sending cells pass."""
    queue.exponent = LEAST_EXPONENT if acknowledged else min(queue.exponent + 1, MOST_EXPONENT)
    slot = node.slot
    for _ in range(0 if acknowledged else int(draw(node) * (1 << queue.exponent))):
        first, slot = slot + 1, _next_slot(queue, slot + 1)
        for place in range(node.first_queue, node.end_queue):
            other = air.queues[place]
            if other.shared and (not other.on_demand or has_frame(other)):
                slot = min(slot, _next_slot(other, first))
    queue.ready_at = slot + 1
