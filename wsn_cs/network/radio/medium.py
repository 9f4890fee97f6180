"""What the radios of one run have in common."""

from dataclasses import dataclass

from wsn_cs.network.clock import Clock
from wsn_cs.network.graph.topology import Edge, Topology
from wsn_cs.network.links import Link


@dataclass(frozen=True)
class Medium:
    clock: Clock
    topology: Topology
    links: dict[Edge, Link]
    # By node, the drop cause while its radio is off: receiver_down or receiver_stopped.
    off_causes: list[str]
