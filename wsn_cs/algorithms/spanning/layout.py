"""Commissioning a spanning tree: its root, its first shape, and spare links to mend it with."""

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.sparse import csgraph

from wsn_cs.algorithms.interface import Deployment
from wsn_cs.algorithms.spanning.channel import WINDOW
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.errors import InputError, SettingError, listing
from wsn_cs.network.graph.topology import Edge, components, sparse_from

_PIECE_IN_A_FRAME, _PIECE = 89, 400  # bytes
_MOST_CANDIDATES = 200  # about the most nodes that are weighed as the root
_RELIABLE = 0.999  # a link that delivers this share of packets is not taken to be lossy
_QUIET = 4  # timeouts that a link may be quiet for, beyond one for each level of the tree
_PAUSE = 0.06  # seconds, about, before a packet that may have collided is repeated
_LEAST_SHARE = 1e-6
_DIGITS = 6  # decimals of a cost, so that ties are broken alike on any machine
Costs = Sequence[Mapping[int, float]]
_latest: list[Any] = []


class Shape(NamedTuple):
    """A link costs the transmissions that a packet and its acknowledgement are expected to take."""

    # With 1, each node has its cheapest path to the root. With 0, the links cost least in all.
    directness: float
    # Each node keeps this many of its cheapest links, whether or not one fault would need them.
    best_links: int


@dataclass(frozen=True)
class Layout:
    """Lists are by node. A node that no two-way path joins to the root has no neighbours."""

    # The nodes that are able to lead, the root first.
    leaders: list[int]
    members: frozenset[int]
    neighbours: list[list[int]]
    settings: list[TreeSettings]
    # The longest piece of a question or a reply, and the bytes of those that await acknowledgement.
    piece: int
    window_bytes: int


def lay_out_tree(
    deployment: Deployment,
    root: tuple[str, int | str | None],
    leaders: int,
    retries: int,
    shape: Shape,
) -> Layout:
    """`root` is an option's key and value. Raises InputError."""
    # The last layout is cached: the search for what fits a mote repeats it with other sizes.
    links, asked = deployment.links, (root, leaders, retries, shape)
    latest = _latest[:]  # a copy, as another thread may replace it
    if not (latest and latest[0] is links and latest[1] == asked):
        _latest[:] = latest = [links, asked, _lay_out(deployment, *asked)]
    return cast(Layout, latest[2])


def _lay_out(
    deployment: Deployment,
    root: tuple[str, int | str | None],
    leaders: int,
    retries: int,
    shape: Shape,
) -> Layout:
    links, size = deployment.links, len(deployment.ids)
    pairs = {
        (a, b): 1 / max(p * links[b, a], _LEAST_SHARE)
        for (a, b), p in links.items()
        if (b, a) in links
    }
    costs: list[dict[int, float]] = [{} for _ in range(size)]
    for (a, b), cost in pairs.items():
        costs[a][b] = cost
    ranked, members = _by_centrality(deployment, pairs, *root)
    parents = _grow(costs, ranked[0], shape.directness)
    depths, counts = {ranked[0]: 0}, dict.fromkeys(members, 1)
    children: list[list[int]] = [[] for _ in range(size)]
    for child, parent in parents.items():
        depths[child] = depths[parent] + 1
    for child, parent in reversed(parents.items()):
        counts[parent] += counts[child]
        children[parent].append(child)
    neighbours = _with_spare_links(costs, parents, depths, shape.best_links)
    heirs = np.linspace(1, len(ranked), leaders - 1, endpoint=False).astype(int).tolist()
    able = list(dict.fromkeys(ranked[place % len(ranked)] for place in [0, *heirs]))
    piece = _PIECE if deployment.scenario.radio.kind == "ideal" else _PIECE_IN_A_FRAME
    rows, height = sum(deployment.row_counts[k] for k in members), max(depths.values())
    settings = [
        TreeSettings(
            size=size,
            size_in_tree=len(members),
            rows_in_tree=rows,
            quiet=_QUIET + height,
            retries=retries,
            wait=deployment.wait,
            piece=piece,
            collisions=deployment.collisions,
            pause=_PAUSE * (deployment.collisions and deployment.scenario.links.timeout == "auto"),
            member=node in members,
            parent=parents.get(node),
            children=sorted(children[node], key=lambda child: (-counts[child], child)),
            neighbours=own,
            lossy=[k for k in own if _is_lossy(deployment, node, k)],
            rank=able.index(node) if node in able else None,
        )
        for node, own in enumerate(neighbours)
    ]
    return Layout(able, frozenset(members), neighbours, settings, piece, WINDOW * piece)


def _by_centrality(
    deployment: Deployment, pairs: dict[Edge, float], key: str, wanted: int | str | None
) -> tuple[list[int], list[int]]:
    """Candidates for the root, by the cost of all paths to them; and all nodes joined to those."""
    names = [str(name) for name in deployment.ids]
    if wanted is not None and str(wanted) not in names:
        reason = f"there is no node {wanted}; the nodes are {listing(names)}"
        raise SettingError(("algorithm", "options", key), reason)
    first = [] if wanted is None else [names.index(str(wanted))]
    graph = sparse_from(pairs, len(names))
    members = sorted(next(group for group in components(graph) if set(first) <= set(group)))
    if 2 * len(members) <= len(names):
        apart = [names[k] for k in sorted(set(range(len(names))) - set(members))]
        raise InputError(
            f"{deployment.scenario.algorithm.name} needs two-way links, and nodes {listing(apart)} "
            "have none to the rest; set `network.two_way` and `network.largest_component`"
        )
    candidates = members[:: max(1, len(members) // _MOST_CANDIDATES)]
    totals = csgraph.dijkstra(graph, indices=candidates)[:, members].sum(1).round(_DIGITS)
    ranked = [candidates[place] for place in np.argsort(totals, kind="stable")]
    return list(dict.fromkeys([*first, *ranked])), members


def _grow(costs: Costs, root: int, directness: float) -> dict[int, int]:
    """Each node's parent, from the root outwards: Dijkstra's tree, Prim's, or one between them."""
    parents, distances = dict[int, int](), dict[int, float]()
    frontier = [(0.0, root, root)]
    while frontier:
        _, node, parent = heapq.heappop(frontier)
        if node not in distances:
            distances[node] = distances[parent] + costs[parent][node] if node != root else 0.0
            parents[node] = parent
            for other, cost in costs[node].items():
                key = round(directness * distances[node] + cost, _DIGITS)
                heapq.heappush(frontier, (key, other, node))
    del parents[root]
    return parents


def _with_spare_links(
    costs: Costs, parents: dict[int, int], depths: dict[int, int], best_links: int
) -> list[list[int]]:
    """Each node's neighbours, best first. They survive any one fault that the network survives.

    A spare link closes a ring with some links of the tree. It is kept if it is among a node's best,
    or if those links are not yet on rings with each other.
    """
    kept = [{parents[node]} if node in parents else set() for node in range(len(costs))]
    best = [heapq.nsmallest(best_links, own, key=own.__getitem__) for own in costs]
    groups = list(range(len(costs)))

    def group_of(node: int) -> int:
        while groups[node] != node:
            groups[node] = groups[groups[node]]
            node = groups[node]
        return node

    # Of equal links, short rings go first. That spreads the spare links over the nodes.
    by_cost = sorted(
        (round(cost, _DIGITS), len(_path(a, b, parents, depths)), a, b)
        for a in depths
        for b, cost in costs[a].items()
        if a < b
    )
    for *_, a, b in by_cost:
        ring = set(map(group_of, _path(a, b, parents, depths)))
        if len(ring) > 1 or b in best[a] or a in best[b]:
            kept[a].add(b)
            for group in ring:
                groups[group] = min(ring)
    for node, own in enumerate(kept):
        for other in own:
            kept[other].add(node)
    return [sorted(own, key=lambda k: (costs[node][k], k)) for node, own in enumerate(kept)]


def _path(a: int, b: int, parents: dict[int, int], depths: dict[int, int]) -> list[int]:
    """The links of the tree between two nodes, each named by its lower end."""
    path = []
    while a != b:
        a, b = (a, b) if depths[a] >= depths[b] else (b, a)
        path.append(a)
        a = parents[a]
    return path


def _is_lossy(deployment: Deployment, a: int, b: int) -> bool:
    """Whether packets from a to b will be lost, after all that the radio does by itself."""
    scenario, share = deployment.scenario, deployment.links[a, b]
    if (radio := scenario.radio).kind != "ideal":
        tries = (1 + radio.retries) * (1 + radio.repair)
        share = (1 - scenario.links.loss) * (1 - (1 - share) ** tries)
    return deployment.collisions or share < _RELIABLE
