"""Links from positions: Cooja's unit-disk and logistic media."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial import KDTree
from scipy.special import expit

from wsn_cs.network.limits import require_room
from wsn_cs.network.topology import Edge
from wsn_cs.readers.site import LogisticLoss, Position, UnitDisk

Medium = UnitDisk | LogisticLoss

# The noise on the RSSI is drawn anew for each packet, so its mean effect is all that matters.
_NOISE = np.linspace(-8, 8, 321)
_NOISE_WEIGHTS = np.exp(-(_NOISE**2) / 2) / np.exp(-(_NOISE**2) / 2).sum()
# Decimal coordinates exactly one range apart are in range, whatever rounding does.
_SLACK = 1 + 1e-12


def reception(medium: Medium, distance: float) -> float:
    """Chance that a packet which was sent is received this far away."""
    if isinstance(medium, UnitDisk):
        if distance > medium.range * _SLACK:
            return 0.0
        if medium.constant:
            return medium.ratio_rx
        return 1 - min(distance / medium.range, 1.0) ** 2 * (1 - medium.ratio_rx)
    if distance >= medium.range:
        return 0.0
    path_loss = 10 * medium.exponent * math.log10(max(distance / medium.range, 1e-30))
    margins = medium.sensitivity - path_loss - medium.inflection + medium.sigma * _NOISE
    return min(float(expit(margins) @ _NOISE_WEIGHTS), 1.0)


def links_in(medium: Medium, points: list[Position]) -> tuple[dict[Edge, float], set[Edge]]:
    """The directed links, and all pairs that disturb each other."""
    reach = max(medium.range, medium.interference_range if isinstance(medium, UnitDisk) else 0)
    links, audible = {}, set()
    for (a, b), distance in _pairs_within(points, reach * _SLACK):
        audible |= {(a, b), (b, a)}
        if (pdr := reception(medium, distance)) > 0:
            links[a, b] = links[b, a] = pdr
    return links, audible


def connecting_range(points: list[Position]) -> float:
    """The least range at which all nodes are connected."""
    tree = KDTree(points)
    reach = float(tree.query(points, k=2)[0][:, 1].max()) or 1.0
    while len(points) > 1:
        require_room(len(points), tree.count_neighbors(tree, reach))
        distances = tree.sparse_distance_matrix(tree, reach * _SLACK, output_type="coo_matrix")
        distances.data += 1e-300  # zero would mean no edge
        spanning = csgraph.minimum_spanning_tree(distances)
        if spanning.nnz == len(points) - 1:
            return float(spanning.max())
        reach *= 1.5
    return 1.0


def _pairs_within(points: list[Position], reach: float) -> Iterator[tuple[Edge, float]]:
    tree = KDTree(points)
    require_room(len(points), tree.count_neighbors(tree, reach) - len(points))
    for a, b in tree.query_pairs(reach):
        yield (a, b), math.dist(points[a], points[b])
