"""What a TSCH radio does in the long run while nobody sends data, worked out from the table.

Collisions of beacons and keep-alives are left out.
"""

from wsn_cs.network.macs.mac import Idling, SlottedMac
from wsn_cs.network.macs.schedule import (
    BEACON_SPREAD,
    KEEP_ALIVE_SPREAD,
    Cell,
    Demand,
    Schedule,
    Use,
)
from wsn_cs.network.radio import frames
from wsn_cs.network.radio.listening import listening_in


def idling_in_cells(mac: type[SlottedMac], demand: Demand, schedule: Schedule) -> list[Idling]:
    nodes, shares = range(demand.topology.size), demand.deliveries
    standing = [schedule.standing_listening(node) for node in nodes]
    patterns = (listening_in(schedule.places(own), schedule.slot_length, 1.0) for own in standing)
    # For each tick: the slots in which a node listens in vain, and its ticks of the other states.
    empty, sending, receiving = [p.share for p in patterns], [0.0] * len(nodes), [0.0] * len(nodes)

    def listens_in(node: int, cell: Cell) -> bool:
        return any(own[:3] == cell[:3] for own in standing[node])

    def add(sender: int, to: int | None, cell: Cell, payload: int, rate: float) -> None:
        sending[sender] += rate * sum(mac.sending_slot(payload, to is not None))
        empty[sender] -= rate * listens_in(sender, cell)
        for node in demand.topology.audible[sender]:
            if listens_in(node, cell):
                heard = rate * shares.get((sender, node), 0.0)
                receiving[node] += heard * sum(mac.receiving_slot(payload, node == to))
                empty[node] -= heard

    for node in nodes:
        if cell := schedule.cell_for(node, Use.BEACONS):
            add(node, None, cell, frames.BEACON_PAYLOAD, _beacon_rate(schedule, cell))
        if schedule.keep_alive and (node, parent := schedule.parents.get(node, node)) in shares:
            cell = next(
                c for c in schedule.cells[node] if c.use & Use.UNICASTS and c.peer in (parent, None)
            )
            failure = 1 - shares[node, parent] * shares[parent, node]
            tries = sum(failure**earlier for earlier in range(1 + demand.radio.retries))
            interval = schedule.keep_alive * (1 - KEEP_ALIVE_SPREAD / 2)
            add(node, parent, cell, frames.padding(demand.radio.header), tries / interval)
    return [Idling(mac.empty_slot * empty[k], sending[k], receiving[k]) for k in nodes]


def _beacon_rate(schedule: Schedule, cell: Cell) -> float:
    """Beacons a tick. Those that fall due between the same two cells go as one."""
    period = schedule.slotframes[cell.slotframe] * schedule.slot_length
    longest, shortest = schedule.beacon_interval, schedule.beacon_interval * (1 - BEACON_SPREAD)
    if period >= longest:
        return 1 / period
    merged = max(0, period - shortest) ** 2 / (2 * (longest - shortest) * period)
    return (1 - merged) * 2 / (shortest + longest)
