"""Links from positions: Cooja's unit-disk and logistic media."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy  # which loads its parts only when they are used
from scipy.sparse import csgraph

from wsn_cs.network.graph.topology import PERFECT_LINK_DBM, Edge, require_room
from wsn_cs.readers.sites.site import LogisticLoss, Position, UnitDisk

Medium = UnitDisk | LogisticLoss

# The noise on the RSSI is drawn anew for each packet, so its mean effect is all that matters.
_NOISE = np.linspace(-8, 8, 321)
_NOISE_WEIGHTS = np.exp(-(_NOISE**2) / 2) / np.exp(-(_NOISE**2) / 2).sum()
# Decimal coordinates exactly one range apart are in range, whatever rounding does.
_SLACK = 1 + 1e-12
_NEAREST = 1e-30  # the least distance in the path loss, as a share of the range
# Contiki-NG takes the channel for busy only above this strength.
_SENSED_DBM = -95.0
_USUAL = LogisticLoss()


class Reach(NamedTuple):
    """Directed pairs of nodes."""

    links: dict[Edge, float]
    # All pairs that disturb each other, with the signal's strength in dBm.
    strengths: dict[Edge, float]
    # The pairs in `strengths` that do not sense each other.
    hidden: set[Edge]


def strength_at(medium: Medium, distance: float) -> float:
    """In dBm. A unit disk is given the logistic medium's usual path loss."""
    model = medium if isinstance(medium, LogisticLoss) else _USUAL
    path_loss = 10 * model.exponent * math.log10(max(distance / medium.range, _NEAREST))
    return model.sensitivity - path_loss


def strength_for(pdr: float) -> float:
    """The strength at which the usual logistic medium, with no noise, delivers this share."""
    return min(_USUAL.inflection + float(scipy.special.logit(pdr)), PERFECT_LINK_DBM)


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
    margins = strength_at(medium, distance) - medium.inflection + medium.sigma * _NOISE
    return min(float(scipy.special.expit(margins) @ _NOISE_WEIGHTS), 1.0)


def links_in(medium: Medium, points: list[Position]) -> Reach:
    disk = isinstance(medium, UnitDisk)
    furthest = max(medium.range, medium.interference_range if isinstance(medium, UnitDisk) else 0)
    reach = Reach({}, {}, set())
    for (a, b), distance in _pairs_within(points, furthest * _SLACK):
        strength = reach.strengths[a, b] = reach.strengths[b, a] = strength_at(medium, distance)
        if distance > medium.range * _SLACK if disk else strength <= _SENSED_DBM:
            reach.hidden.update(((a, b), (b, a)))
        if (pdr := reception(medium, distance)) > 0:
            reach.links[a, b] = reach.links[b, a] = pdr
    return reach


def connecting_range(points: list[Position]) -> float:
    """The least range at which all nodes are connected."""
    tree = scipy.spatial.KDTree(points)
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
    tree = scipy.spatial.KDTree(points)
    require_room(len(points), tree.count_neighbors(tree, reach) - len(points))
    for a, b in tree.query_pairs(reach):
        yield (a, b), math.dist(points[a], points[b])
