"""Each node's parent under TSCH, from which it takes its time. RPL is not emulated."""

import heapq
from collections.abc import Collection

from wsn_cs.errors import blaming
from wsn_cs.network.graph.topology import Edge
from wsn_cs.network.macs.schedule import Demand

_LEAST_SHARE = 1e-3  # stands in for the delivery of a way back that does not exist
_DIGITS = 6  # decimals of a cost, so that ties are broken alike on any machine


def choose_parents(demand: Demand, preferred: Collection[Edge] = ()) -> tuple[int, dict[int, int]]:
    """The coordinator, and the parent of each node that hears one.

    The algorithm's own tree stands. Any other node takes the path to the coordinator with the
    fewest links that are not `preferred`, and then with the fewest expected transmissions. Of
    nodes that have no path, the first keeps the time for those that hear it.
    """
    given, shares, size = demand.parents, demand.deliveries, demand.topology.size
    hearers: list[list[int]] = [[] for _ in range(size)]
    for parent, child in shares:
        if given.get(child, parent) == parent:
            hearers[parent].append(child)
    coordinator, parents, reached = _coordinator(demand), dict[int, int](), set[int]()
    for root in (coordinator, *(node for node in range(size) if node not in given)):
        frontier = [(0, 0.0, root, root)]
        while frontier:
            unwanted, cost, node, parent = heapq.heappop(frontier)
            if node in reached:
                continue
            reached.add(node)
            parents |= {node: parent} if node != root else {}
            for child in (k for k in hearers[node] if k not in reached):
                there, back = (shares.get(edge, 0.0) for edge in ((node, child), (child, node)))
                tries = 1 / (max(there, _LEAST_SHARE) * max(back, _LEAST_SHARE))
                new = bool(preferred) and (node, child) not in preferred
                heapq.heappush(
                    frontier, (unwanted + new, round(cost + tries, _DIGITS), child, node)
                )
    return coordinator, parents


def _coordinator(demand: Demand) -> int:
    """The root of the algorithm's tree, or else the node that is named, or else the first."""
    with blaming("radio", "coordinator"):
        name = demand.radio.coordinator
        named = 0 if name is None else demand.topology.number(name)
    node = min(demand.parents, default=named)
    while node in demand.parents:
        node = demand.parents[node]
    return node
