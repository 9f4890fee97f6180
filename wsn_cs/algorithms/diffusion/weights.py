"""The paper's weight matrices A and S. Entry (l, k) is what node k takes from node l."""

from collections import Counter
from collections.abc import Collection

import numpy as np
from scipy.sparse import csr_array

from wsn_cs.errors import InputError
from wsn_cs.network.graph.topology import Edge, Topology, sparse_from
from wsn_cs.readers.arrays.reading import read_array
from wsn_cs.scenario.algorithm import WeightsSpec

# Which end of a link has its weights add up to 1: Aᵀ1 = 1, and S1 = 1.
_SENDER, _RECEIVER = 0, 1
_TOLERANCE = 1e-3  # allows 0.3333 for a third


def combination_weights(spec: WeightsSpec, topology: Topology) -> csr_array:
    """A: what each node takes adds up to 1."""
    return sparse_from(_weights(spec, topology, topology.links, _RECEIVER), topology.size)


def data_weights(
    spec: WeightsSpec, topology: Topology, links: Collection[Edge], has_rows: list[bool]
) -> csr_array:
    """S over these links: what each node gives adds up to 1, less the part of rowless nodes."""
    weights = _weights(spec, topology, links, _SENDER)
    used = {(a, b): weight for (a, b), weight in weights.items() if has_rows[a] and has_rows[b]}
    return sparse_from(used, topology.size)


def _weights(
    spec: WeightsSpec, topology: Topology, links: Collection[Edge], end: int
) -> dict[Edge, float]:
    if spec == "averaging":
        degrees = Counter(edge[end] for edge in links)
        weights = {edge: 1 / (1 + degrees[edge[end]]) for edge in links}
    elif spec == "metropolis":
        degrees = Counter(node for pair in {frozenset(edge) for edge in links} for node in pair)
        weights = {(a, b): 1 / (1 + max(degrees[a], degrees[b])) for a, b in links}
    else:
        return _given(spec, topology, links, end)
    own = [1.0] * topology.size
    for edge, weight in weights.items():
        own[edge[end]] -= weight
    return weights | {(node, node): weight for node, weight in enumerate(own)}


def _given(
    spec: WeightsSpec, topology: Topology, links: Collection[Edge], end: int
) -> dict[Edge, float]:
    if isinstance(spec, str):
        try:
            rows = read_array(spec, "weights").values.tolist()
        except InputError as error:
            raise InputError(f"is neither averaging, metropolis nor a good file: {error}") from None
    else:
        rows = spec
    size, ids = topology.size, topology.ids
    if len(rows) != size or any(len(row) != size for row in rows):
        raise InputError(f"should be {size} × {size}, with rows and columns in node order")
    matrix = np.array(rows)
    if np.iscomplexobj(matrix) or (matrix < 0).any():
        raise InputError("weights must be real and not negative")
    sums = matrix.sum(axis=1 - end)
    if (off := np.flatnonzero(abs(sums - 1) > _TOLERANCE)).size:
        raise InputError(
            f"the {('row', 'column')[end]} of node {ids[off[0]]} adds up to {sums[off[0]]:g}, "
            "not 1. Entry (l, k) is what k takes from l: is the matrix transposed?"
        )
    weights = {}
    for a, b in np.argwhere(matrix).tolist():
        if a != b and (a, b) not in links:
            raise InputError(f"node {ids[b]} cannot take from node {ids[a]}; make that entry 0")
        weights[a, b] = float(matrix[a, b] / sums[(a, b)[end]])
    return weights
