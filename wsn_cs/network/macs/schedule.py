"""What a MAC works out at commissioning: with slots, a table of cells in several slotframes.

A cell comes once in each period of its slotframe. In slot number t of the run, it is on channel
`channels[(t + offset) % len(channels)]`. Where a node's cells coincide, it sends in the first that
it has a frame for, and otherwise listens in the first that listens.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntFlag, auto
from functools import cached_property
from typing import NamedTuple

from wsn_cs.network.graph.topology import Edge, Topology
from wsn_cs.network.radio.pace import Pace
from wsn_cs.scenario.hardware import FrameRadio

DATA = "data"  # the slotframe in which each node has a slot of its own
BEACON_SPREAD = 0.25  # an interval between beacons is shortened at random by up to this share
KEEP_ALIVE_SPREAD = 0.1
LEAST_EXPONENT, MOST_EXPONENT = 1, 5  # of the back-off in shared cells


class Use(IntFlag):
    """What a node sends in a cell, and whether it listens there otherwise."""

    BEACONS = auto()
    BROADCASTS = auto()
    UNICASTS = auto()
    LISTENING = auto()
    # Others may send there too, so a node backs off after a failure.
    SHARED = auto()
    # The node has the cell only while a frame waits for it.
    ON_DEMAND = auto()


class Cell(NamedTuple):
    slotframe: str
    slot: int
    offset: int
    use: Use
    # The one neighbour that it is for. No other node disturbs a cell that listens to one.
    peer: int | None = None


@dataclass(frozen=True)
class Demand:
    """What a schedule is made for."""

    topology: Topology
    radio: FrameRadio
    # The links on which the algorithm sends, and the share of frames that each link delivers.
    used: Sequence[Edge]
    deliveries: Mapping[Edge, float]
    # By node, the parents in the algorithm's own tree, if it has one.
    parents: Mapping[int, int] = field(default_factory=dict)
    # The links to the neighbours that each node's role names.
    named: Collection[Edge] = ()


@dataclass(frozen=True)
class Schedule:
    """Times are in ticks. Lists are by node."""

    broadcast: Pace
    unicast: Pace
    # 0 if the MAC has no slots.
    slot_length: int = 0
    # Each slotframe's length in slots. The first has precedence, and a node's cells are in order.
    slotframes: Mapping[str, int] = field(default_factory=dict)
    cells: Sequence[Sequence[Cell]] = ()
    channels: Sequence[int] = ()
    # The neighbour from which a node takes its time, and the node that begins the network.
    parents: Mapping[int, int] = field(default_factory=dict)
    coordinator: int | None = None
    # The longest time until a node's next beacon is due. With 0, one goes in each of its cells.
    beacon_interval: int = 0
    # The longest silence between a node and its parent before a keep-alive, or 0 for none.
    keep_alive: int = 0
    # A rebooted node has most likely heard a beacon after so long. 0 if it needs none.
    usual_scan: int = 0
    warnings: Sequence[str] = ()

    @cached_property
    def is_shared(self) -> bool:
        """The stack then keeps to all its cells, whatever the algorithm does."""
        return any(cell.use & Use.SHARED for own in self.cells for cell in own)

    def cell_for(self, node: int, use: Use) -> Cell | None:
        """The node's first cell of this use that is for any neighbour."""
        return next((c for c in self.cells[node] if c.use & use and c.peer is None), None)

    def standing_listening(self, node: int) -> list[Cell]:
        """The cells in which the node listens for as long as it is in the network."""
        return [c for c in self.cells[node] if c.use & Use.LISTENING and c.peer is None]

    def places(self, cells: Sequence[Cell]) -> frozenset[tuple[int, int]]:
        """Each cell's slotframe length and slot."""
        return frozenset((self.slotframes[cell.slotframe], cell.slot) for cell in cells)
