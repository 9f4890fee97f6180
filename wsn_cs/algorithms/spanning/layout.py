"""Commissioning a spanning tree: its root, its first shape, and spare links to mend it with."""

import heapq
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.sparse import csgraph

from wsn_cs.algorithms.interface import Deployment
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.errors import InputError, SettingError, listing
from wsn_cs.network.graph.topology import Edge, components, sparse_from
from wsn_cs.network.radio import frames

_PIECE = 400  # bytes
_AROUND_A_PIECE = 27  # the most bytes that a packet and its chunk add to a piece
# In shared cells every frame counts, so pieces fill it, and the rare longer header takes a second.
_USUALLY_AROUND = 16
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
    # With None it has no spare link at all.
    best_links: int | None
    # A link also costs this for each child that its parent already has.
    crowding: float = 0.0

    def in_shared_cells(self) -> "Shape":
        """Siblings spoil each other's frames there, so a parent gets few children.

        Spare links take no slots there. Their cells shorten a node's back-offs, which helps on poor
        links until, with a dozen or more, siblings no longer get out of each other's way.
        """
        if self.best_links:
            return SHAPE_IN_SHARED_CELLS
        return SHAPE_IN_SHARED_CELLS._replace(best_links=self.best_links)


SHAPE_IN_SHARED_CELLS = Shape(directness=0.4, best_links=6, crowding=1.5)


@dataclass(frozen=True)
class Layout:
    """Lists are by node. A node that no two-way path joins to the root has no neighbours."""

    # The nodes that are able to lead, the root first.
    leaders: list[int]
    members: frozenset[int]
    neighbours: list[list[int]]
    settings: list[TreeSettings]
    # The longest piece of a question or a reply.
    piece: int


def shares_cells(deployment: Deployment) -> bool:
    """Whether a parent hears all its children in one cell, as under Orchestra."""
    radio = deployment.scenario.radio
    return radio.kind != "ideal" and radio.schedule != "central"


def lay_out_tree(
    deployment: Deployment,
    root: tuple[str, int | str | None],
    leaders: int,
    retries: int,
    shape: Shape,
) -> Layout:
    """`root` is an option's key and value. Raises InputError."""
    # The last network's layouts are cached: the search for what fits a mote repeats them.
    links, asked = deployment.links, (root, leaders, retries, shape)
    latest = _latest[:]  # a copy, as another thread may replace it
    if not (latest and latest[0] is links):
        _latest[:] = latest = [links, {}]
    if asked not in latest[1]:
        latest[1][asked] = _lay_out(deployment, *asked)
    return cast(Layout, latest[1][asked])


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
    parents = _grow(costs, ranked[0], shape)
    depths, counts = {ranked[0]: 0}, dict.fromkeys(members, 1)
    children: list[list[int]] = [[] for _ in range(size)]
    for child, parent in parents.items():
        depths[child] = depths[parent] + 1
    for child, parent in reversed(parents.items()):
        counts[parent] += counts[child]
        children[parent].append(child)
    neighbours = _with_spare_links(costs, parents, depths, shape.best_links)
    heirs = np.linspace(1, len(ranked), min(leaders - 1, len(ranked)), False).astype(int).tolist()
    able = list(dict.fromkeys(ranked[place % len(ranked)] for place in [0, *heirs]))
    radio = deployment.scenario.radio
    shared = shares_cells(deployment)
    senses = deployment.collisions and not shared
    around = _USUALLY_AROUND if shared else _AROUND_A_PIECE
    piece = _PIECE if radio.kind == "ideal" else frames.room(radio.header) - around
    rows, height = sum(deployment.row_counts[k] for k in members), max(depths.values())
    for own in children:
        own.sort(key=lambda child: (-counts[child], child))
    turns = {child: turn for own in children for turn, child in enumerate(reversed(own))}
    places = _places(ranked[0], children)
    slotted = deployment.scenario.radio.kind != "ideal" and not deployment.collisions
    has_reserve = any(len(costs[k]) > len(neighbours[k]) for k in members)
    common: dict[str, Any] = {
        "size": size,
        "size_in_tree": len(members),
        "rows_in_tree": rows,
        "quiet": _QUIET + height,
        "retries": retries,
        "wait": deployment.wait,
        "has_epochs": deployment.epochs > 1,
        "wait_is_auto": deployment.scenario.stop.wait == "auto",
        "piece": piece,
        "collisions": deployment.collisions,
        "pause": _PAUSE * (senses and deployment.scenario.links.timeout == "auto"),
        "root": ranked[0],
        "leaders": len(able),
        "height": height,
        "slotted": slotted,
        "shares_cells": shared,
        "greetings_clash": deployment.collisions or (slotted and has_reserve),
        "lossy_tree": deployment.collisions or any(costs[k][up] > 1 for k, up in parents.items()),
    }

    def settings_of(node: int, own: list[int]) -> TreeSettings:
        others = costs[node].keys() - own if node in places else ()
        reserve = sorted(others, key=lambda k: (costs[node][k], k))
        return TreeSettings(
            **common,
            member=node in places,
            parent=parents.get(node),
            children=children[node],
            neighbours=own,
            lossy=[k for k in own + reserve if _is_lossy(deployment, node, k)],
            rank=able.index(node) if node in able else None,
            turn=turns.get(node, 0),
            reserve=reserve,
            round_trips=[round(1 / costs[node][k], _DIGITS) for k in own + reserve],
            places=[places.get(k, 0) for k in (*own, *reserve, node)],
        )

    settings = [settings_of(node, own) for node, own in enumerate(neighbours)]
    return Layout(able, frozenset(members), neighbours, settings, piece)


def _places(root: int, children: list[list[int]]) -> dict[int, int]:
    """The nodes, numbered so that each subtree has a run of numbers."""
    places, waiting = dict[int, int](), [root]
    while waiting:
        node = waiting.pop()
        places[node] = len(places)
        waiting += children[node]
    return places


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
    if 2 * len(members) <= len(names) < 2 * max(map(len, components(graph))):
        reason = (
            f"node {wanted} has no path of two-way links to most other nodes; name another, or "
            "leave the choice out"
        )
        raise SettingError(("algorithm", "options", key), reason)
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


def _grow(costs: Costs, root: int, shape: Shape) -> dict[int, int]:
    """Each node's parent, from the root outwards: Dijkstra's tree, Prim's, or one between them."""
    parents, distances, children = dict[int, int](), dict[int, float](), Counter[int]()

    def cost(parent: int, node: int) -> float:
        return costs[parent][node] + shape.crowding * children[parent]

    def offer(parent: int, node: int) -> tuple[float, int, int]:
        return (
            round(shape.directness * distances[parent] + cost(parent, node), _DIGITS),
            node,
            parent,
        )

    distances[root] = 0.0
    frontier = sorted(offer(root, node) for node in costs[root])
    while frontier:
        _, node, parent = old = heapq.heappop(frontier)
        if node not in distances and (new := offer(parent, node)) != old:
            heapq.heappush(frontier, new)
        elif node not in distances:
            parents[node], distances[node] = parent, distances[parent] + cost(parent, node)
            children[parent] += 1
            for other in (k for k in costs[node] if k not in distances):
                heapq.heappush(frontier, offer(node, other))
    return parents


def _with_spare_links(
    costs: Costs, parents: dict[int, int], depths: dict[int, int], best_links: int | None
) -> list[list[int]]:
    """Each node's neighbours, best first. They survive any one fault that the network survives.

    A spare link closes a ring with some links of the tree. It is kept if those links are not yet on
    rings with each other, or if it is among a node's best. Of equal links, those between nodes with
    few neighbours go first, so that spare links do not gather on the same nodes.
    """
    kept: list[set[int]] = [set() for _ in costs]
    groups = list(range(len(costs)))

    def keep(a: int, b: int) -> None:
        kept[a].add(b)
        kept[b].add(a)

    def group_of(node: int) -> int:
        while groups[node] != node:
            groups[node] = groups[groups[node]]
            node = groups[node]
        return node

    for child, parent in parents.items():
        keep(child, parent)
    spare = [] if best_links is None else [(a, b) for a in depths for b in costs[a] if a < b]
    waiting = [
        (round(costs[a][b], _DIGITS), len(_path(a, b, parents, depths)), 0, a, b) for a, b in spare
    ]
    heapq.heapify(waiting)
    while waiting:
        cost, length, crowd, a, b = heapq.heappop(waiting)
        if len(ring := set(map(group_of, _path(a, b, parents, depths)))) == 1:
            continue
        if (now := len(kept[a]) + len(kept[b])) > crowd:
            heapq.heappush(waiting, (cost, length, now, a, b))
            continue
        keep(a, b)
        for group in ring:
            groups[group] = min(ring)
    for node in sorted(depths) if best_links else ():
        own, near = costs[node], kept[node]
        order = sorted(own, key=lambda k: (round(own[k], _DIGITS), k not in near, len(kept[k]), k))
        for other in order[:best_links]:
            keep(node, other)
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
    """Whether packets from a to b will be lost, after all that the radio does by itself.

    In shared cells a channel repeats what the radio has given up, so only `links.loss` counts.
    """
    scenario, share = deployment.scenario, deployment.links[a, b]
    if shares_cells(deployment):
        return 1 - scenario.links.loss < _RELIABLE
    if (radio := scenario.radio).kind != "ideal":
        tries = (1 + radio.retries) * (1 + radio.repair)
        share = (1 - scenario.links.loss) * (1 - (1 - share) ** tries)
    return deployment.collisions or share < _RELIABLE
