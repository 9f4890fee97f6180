"""Commissioning: which links lean uses, with what weights, and how fast they mix."""

import math
from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean

import numpy as np
from scipy.sparse import csgraph, csr_array, diags_array

from wsn_cs.network.graph.mixing_systems import spectral_gap
from wsn_cs.network.graph.topology import Edge, components, sparse_from

_GOOD_LINK = 0.5  # the share of packets that a good link delivers, at least
_DUAL_GAIN = 0.5
_WEAK_DUAL_ROOT, _WEAK_DUAL_DIVISOR = 0.2, 4  # for one-way links
_OWN_DEGREE = 0.5  # added to the degree in a Metropolis weight, so that a node keeps some weight
_LEAST_DELIVERY, _LEAST_GAP = 0.05, 1e-9


@dataclass(frozen=True)
class Mixing:
    # For each node, the weight that it gives to each sender.
    weights: list[dict[int, float]]
    # The nodes that solve the problem together. Others follow them, if they hear any.
    core: frozenset[int]
    # The second smallest eigenvalue of the core's expected Laplacian.
    gap: float
    dual_gain: float
    # The mean share of messages that the core's links are expected to deliver.
    delivery: float


@lru_cache(maxsize=1)
def mixing_for(size: int, links: tuple[tuple[Edge, float], ...]) -> Mixing:
    """The core is the largest group with two-way links, if that is most of the network."""
    delivery = dict(links)
    both = {(a, b): min(p, delivery[b, a]) for (a, b), p in links if (b, a) in delivery}
    core = set(components(sparse_from(dict.fromkeys(both, 1.0), size))[0])
    if two_way := 2 * len(core) > size:
        used = _best_links(size, {edge: p for edge, p in both.items() if edge[0] in core})
    else:
        core = set(components(sparse_from(dict.fromkeys(delivery, 1.0), size), "strong")[0])
        used = [edge for edge in delivery if core.issuperset(edge)]
    following = _links_outwards(core, delivery)
    degrees = np.bincount([b for _, b in [*used, *following]], minlength=size).tolist()
    weights: list[dict[int, float]] = [{} for _ in range(size)]
    for sender, receiver in sorted([*used, *following]):
        weights[receiver][sender] = 1 / (max(degrees[sender], degrees[receiver]) + _OWN_DEGREE)
    shares = {(b, a): weights[b][a] * max(delivery[a, b], _LEAST_DELIVERY) for a, b in used}
    expected = sparse_from(shares, size)[sorted(core)][:, sorted(core)]
    gap = spectral_gap(_laplacian((expected + expected.T) / 2), _LEAST_GAP) if used else 1.0
    gap = float(f"{gap:.4g}")  # rounded, so that machines agree
    # Around a directed cycle a dual oscillates, unless it is weak.
    share = 1 if two_way else min(math.sqrt(gap), _WEAK_DUAL_ROOT) / _WEAK_DUAL_DIVISOR
    mean_delivery = fmean(delivery[edge] for edge in used) if used else 1.0
    return Mixing(weights, frozenset(core), gap, share * _DUAL_GAIN, mean_delivery)


def _best_links(size: int, quality: dict[Edge, float]) -> list[Edge]:
    """The links that are good, and those of the two best spanning forests."""
    pairs = {edge: 2 - p for edge, p in quality.items() if edge[0] < edge[1]}
    kept = {edge for edge in pairs if quality[edge] >= _GOOD_LINK}
    for _ in range(2):
        forest = csgraph.minimum_spanning_tree(sparse_from(pairs, size)).tocoo()
        for edge in zip(forest.row.tolist(), forest.col.tolist(), strict=True):
            kept.add((min(edge), max(edge)))
            del pairs[min(edge), max(edge)]
    return [*kept, *(edge[::-1] for edge in kept)]


def _links_outwards(core: set[int], delivery: dict[Edge, float]) -> list[Edge]:
    """For each node outside the core, its best link from nearer the core."""
    reached = set(core)
    chosen: list[Edge] = []
    while edges := [(a, b) for a, b in delivery if a in reached and b not in reached]:
        best = {b: (a, b) for a, b in sorted(edges, key=delivery.__getitem__)}
        chosen += best.values()
        reached |= best.keys()
    return chosen


def _laplacian(weights: csr_array) -> csr_array:
    return csr_array(diags_array(weights.sum(axis=1)) - weights)
