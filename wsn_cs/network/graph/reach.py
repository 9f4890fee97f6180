"""How much of the data can get to each node."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csgraph

from wsn_cs.network.graph.topology import Edge, sparse_from
from wsn_cs.types import Indices


def rows_reaching(links: Iterable[Edge], row_counts: Sequence[int]) -> Indices:
    """For each node, the rows of all nodes that have a path to it, its own included."""
    graph = sparse_from(dict.fromkeys(links, 1.0), len(row_counts))
    _, groups = csgraph.connected_components(graph, connection="strong")
    rows = np.bincount(groups, row_counts).astype(np.intp)
    reaching: Indices = rows[groups]
    senders, receivers = graph.nonzero()
    leaving = senders[groups[senders] != groups[receivers]]
    for group, sender in {groups[k]: k for k in leaving}.items():
        reached = csgraph.breadth_first_order(graph, sender, return_predecessors=False)
        reaching[reached[groups[reached] != group]] += rows[group]
    return reaching
