"""TSCH's central schedule: a cell for each node that sends, planned so that nothing collides.

Its only upkeep is one beacon from each node in each beacon period, which goes in its own cell.
"""

import math
from collections.abc import Collection
from itertools import count, product

from wsn_cs.network.graph.topology import Edge, Topology
from wsn_cs.network.macs.dedicated import dedicated_cells
from wsn_cs.network.macs.mac import LONGEST_WITHOUT_SYNC
from wsn_cs.network.macs.parents import choose_parents
from wsn_cs.network.macs.schedule import DATA, Cell, Demand, Schedule, Use
from wsn_cs.network.macs.tsch import SEQUENCE, SLOT, Tsch, hopping_sequence, usual_scan
from wsn_cs.network.radio.pace import Pace
from wsn_cs.units import ticks


def allocate_cells(
    topology: Topology, used: Collection[Edge], channels: int
) -> list[tuple[int, int]]:
    """Each node's slot and channel offset. A node that sends to nobody gets (0, 0), unused.

    No node is in two cells of one slot, and cells with the same offset do not disturb each other.
    """
    nodes = range(topology.size)
    members: list[list[int]] = [[node] for node in nodes]
    for sender, receiver in used:
        members[sender].append(receiver)
    near = [topology.disturbers[node].union(topology.audible[node]) for node in nodes]
    busy: list[set[int]] = [set() for _ in nodes]
    disturbed: list[set[tuple[int, int]]] = [set() for _ in nodes]
    cells = [(0, 0)] * topology.size
    for sender in sorted({edge[0] for edge in used}, key=lambda k: (-len(members[k]), k)):
        own = members[sender]
        free_slots = (slot for slot in count() if not any(slot in busy[k] for k in own))
        candidates = (cell for slot in free_slots for cell in product([slot], range(channels)))
        cell = cells[sender] = next(
            c for c in candidates if not any(c in disturbed[k] for k in own)
        )
        for member in own:
            busy[member].add(cell[0])
            for other in near[member]:
                disturbed[other].add(cell)
    return cells


class Central(Tsch):
    between_runs = "wakes only for the beacons that keep the clocks together"

    @classmethod
    def schedule(cls, demand: Demand) -> Schedule:
        """No slotframe has a factor in common with the sequence, so a cell meets each channel."""
        channels, used = hopping_sequence(demand, len(SEQUENCE)), set(demand.used)
        coordinator, parents = choose_parents(demand, preferred=used)
        planned = used | {(parent, child) for child, parent in parents.items()}
        places = allocate_cells(demand.topology, planned, len(channels))
        own = {sender: places[sender] for sender, _ in sorted(planned)}
        length = next(n for n in count(max(places)[0] + 1) if math.gcd(n, len(channels)) == 1)
        period = ticks(demand.radio.beacon_period or LONGEST_WITHOUT_SYNC)
        fitting = (*range(period // (SLOT * length), 1, -1), *range(2, len(channels) + 2))
        repeats = next(n for n in fitting if math.gcd(n, len(channels)) == 1)

        def beacon_cell(sender: int, use: Use) -> Cell:
            """A run begins halfway between two beacons."""
            return Cell("beacon", repeats // 2 * length + own[sender][0], own[sender][1], use)

        cells = dedicated_cells(own, demand.used, demand.topology.size)
        for child, parent in parents.items():
            cells[child].insert(0, beacon_cell(parent, Use.LISTENING))
        for sender in own:
            cells[sender].insert(0, beacon_cell(sender, Use.BEACONS))
        pace = Pace(SLOT * length, SLOT * length)
        return Schedule(
            pace,
            pace,
            SLOT,
            {"beacon": repeats * length, DATA: length},
            cells,
            channels,
            parents,
            coordinator,
            usual_scan=usual_scan(SLOT * repeats * length, channels),
        )
