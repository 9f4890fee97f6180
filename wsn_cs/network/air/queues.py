"""A schedule's table of cells as the compiled radio's queues, listening cells and rivals.

A node has a queue for its beacons, if it sends any, and one for its broadcasts. Its unicasts join
the latter, except in shared cells, where each neighbour has a queue of its own.
"""

from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.network.air import state
from wsn_cs.network.air.state import NEVER, NONE
from wsn_cs.network.graph.topology import Topology
from wsn_cs.network.macs.schedule import LEAST_EXPONENT, Cell, Schedule, Use

Records = NDArray[np.void]
_NO_CELL = Cell("", 0, 0, Use(0))
_SORTS = (Use.BEACONS, Use.BROADCASTS, Use.UNICASTS)  # by precedence within a slotframe


def build_queues(schedule: Schedule, nodes: Records, links: Records) -> Records:
    """Also tells `nodes` and `links` which queues are theirs."""
    rows: list[tuple[int, ...]] = []
    ranks = {name: rank for rank, name in enumerate(schedule.slotframes)}
    receivers, own_queues, link_queues = links["receiver"].tolist(), [], []

    def add(node: int, cell: Cell, sort: Use, link: int = NONE) -> int:
        rank = len(_SORTS) * ranks.get(cell.slotframe, 0) + _SORTS.index(sort)
        place = schedule.slotframes.get(cell.slotframe, 1), cell.slot, cell.offset
        flags = Use.SHARED in cell.use, Use.ON_DEMAND in cell.use
        rows.append((node, link, rank, *place, *flags))
        return len(rows) - 1

    for node, span in enumerate(nodes[["first_link", "end_link"]].tolist()):
        cells = schedule.cells[node] if schedule.cells else ()
        sending = {
            (s, c.peer): c for c in cells if c.use != Use.LISTENING for s in _SORTS if s & c.use
        }
        first, beacons, keep_alives = len(rows), NONE, NONE
        if cell := sending.get((Use.BEACONS, None)):
            beacons = add(node, cell, Use.BEACONS)
        broadcasts = add(node, sending.get((Use.BROADCASTS, None), _NO_CELL), Use.BROADCASTS)
        for link in range(*span):
            if schedule.is_shared:
                cell = sending.get((Use.UNICASTS, receivers[link])) or sending[Use.UNICASTS, None]
                link_queues.append(add(node, cell, Use.UNICASTS, link))
            else:
                link_queues.append(broadcasts)
            if schedule.keep_alive and receivers[link] == schedule.parents.get(node):
                keep_alives = link_queues[-1]
        own_queues.append((first, len(rows), beacons, broadcasts, keep_alives))
    _fill_rows(nodes, "first_queue end_queue beacons broadcasts keep_alives", own_queues)
    links["queue"], queues = link_queues, np.zeros(len(rows), state.QUEUE)
    _fill_rows(queues, "node link rank length slot offset shared on_demand", rows)
    queues["due"], queues["first_request"], queues["exponent"] = NEVER, NONE, LEAST_EXPONENT
    return queues


def build_listening(schedule: Schedule, nodes: Records) -> Records:
    """The cells in which the MAC itself listens. Also tells `nodes` which are theirs."""
    by_node = [schedule.standing_listening(node) for node in range(len(schedule.cells))]
    rows = [(schedule.slotframes[c.slotframe], c.slot, c.offset) for own in by_node for c in own]
    if by_node:
        nodes["end_cell"] = list(accumulate(map(len, by_node)))
        nodes["first_cell"][1:] = nodes["end_cell"][:-1]
    cells = np.zeros(len(rows), state.CELL)
    _fill_rows(cells, "length slot offset", rows)
    return cells


def build_rivals(schedule: Schedule, topology: Topology, links: Records) -> NDArray[np.int64]:
    """Each node's disturbers. A link with a listening cell of its own is safe from them."""
    if not schedule.cells:
        return np.zeros(0, np.int64)
    planned = {
        (cell.peer, node)
        for node, own in enumerate(schedule.cells)
        for cell in own
        if cell.peer is not None and cell.use == Use.LISTENING
    }
    links["turns"] = [edge in planned for edge in links[["sender", "receiver"]].tolist()]
    counts = np.array([len(own) for own in topology.disturbers])
    links["end_rival"] = np.cumsum(counts)[links["receiver"]]
    links["first_rival"] = links["end_rival"] - counts[links["receiver"]] * (1 - links["turns"])
    return np.array([k for own in topology.disturbers for k in sorted(own)], np.int64)


def _fill_rows(records: Records, names: str, rows: list[Any]) -> None:
    columns = np.array(rows, np.int64).reshape(len(rows), len(names.split())).T
    for name, column in zip(names.split(), columns, strict=True):
        records[name] = column
