"""The table of a schedule in which each node that sends has a cell of its own."""

from collections.abc import Iterable, Mapping

from wsn_cs.network.graph.topology import Edge
from wsn_cs.network.macs.schedule import DATA, Cell, Use


def dedicated_cells(
    own: Mapping[int, tuple[int, int]], used: Iterable[Edge], size: int
) -> list[list[Cell]]:
    """`own` has each sender's slot and channel offset. Its receivers listen there."""
    cells: list[list[Cell]] = [[] for _ in range(size)]
    for sender, place in own.items():
        cells[sender].append(Cell(DATA, *place, Use.BROADCASTS | Use.UNICASTS))
    for sender, receiver in used:
        cells[receiver].append(Cell(DATA, *own[sender], Use.LISTENING, sender))
    return cells
