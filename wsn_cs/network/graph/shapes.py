"""Sites that a scenario describes itself: written edges, fixed shapes and drawn graphs."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable
from itertools import combinations, pairwise

import numpy as np

from wsn_cs.errors import InputError, SettingError
from wsn_cs.network.graph.topology import Edge, require_room
from wsn_cs.readers.sites.site import Pair, Position, Site
from wsn_cs.scenario.network import (
    EdgesNetwork,
    GeometricNetwork,
    GridNetwork,
    GrownNetwork,
    RandomNetwork,
    ShapeNetwork,
)
from wsn_cs.types import NodeId


def written_site(spec: EdgesNetwork) -> Site:
    names: dict[str, NodeId] = {}

    def known(name: NodeId) -> NodeId:
        return names.setdefault(str(name), name)

    for name in spec.nodes:
        known(name)
    links: dict[Pair, float] = {}
    for place, edge in enumerate(spec.edges):
        ends = (known(edge[0]), known(edge[1]))
        pdr = edge[2] if len(edge) == 3 else 1.0
        for pair in [ends] if spec.directed else [ends, ends[::-1]]:
            if links.setdefault(pair, pdr) != pdr:
                reason = "this link was given another probability; keep one, or set `directed`"
                raise SettingError(("network", "edges", place), reason)
    positions: dict[NodeId, Position] = {
        known(name): (at[0], at[1], at[2] if len(at) == 3 else 0.0)
        for name, at in spec.positions.items()
    }
    if not names:
        raise InputError("there are no nodes; list some edges, or for one node add `nodes: [0]`")
    working = {pair: pdr for pair, pdr in links.items() if pair[0] != pair[1] and pdr > 0}
    return Site(list(names.values()), positions, working)


def shaped_site(spec: ShapeNetwork) -> Site:
    size = spec.nodes
    require_room(size, size * (size - 1) if spec.kind == "complete" else 2 * size)
    match spec.kind:
        case "complete":
            return _site(size, combinations(range(size), 2))
        case "star":
            return _site(size, ((0, leaf) for leaf in range(1, size)))
        case "ring" if size > 2:
            return _site(size, pairwise([*range(size), 0]))
    return _site(size, pairwise(range(size)))


def grid_site(spec: GridNetwork) -> Site:
    size = spec.nodes or (spec.rows or 1) * (spec.columns or 1)
    require_room(size, 4 * size)
    columns = spec.columns or math.ceil(math.sqrt(size))
    across = [(node, node + 1) for node in range(size - 1) if (node + 1) % columns]
    down = [(node, node + columns) for node in range(size - columns)]
    site = _site(size, across + down)
    site.positions.update({node: (node % columns, node // columns, 0.0) for node in range(size)})
    return site


def random_site(spec: RandomNetwork, rng: np.random.Generator) -> Site:
    """A uniformly random tree, so that it is connected, and then uniformly random further edges."""
    size = spec.nodes
    wanted = min(round(size * spec.degree / 2), size * (size - 1) // 2)
    require_room(size, 2 * wanted)
    if wanted < size - 1:
        least = math.ceil(200 * (size - 1) / size) / 100
        reason = f"{size} nodes cannot be connected with this degree; use at least {least}"
        raise SettingError(("network", "degree"), reason)
    if size == 1:
        return _site(1, [])
    tree = _tree_of(rng.integers(size, size=size - 2).tolist())
    edges = {(min(edge), max(edge)) for edge in tree}
    while len(edges) < wanted:
        for a, b in rng.integers(size, size=(1024, 2)).tolist():
            if a != b and len(edges) < wanted:
                edges.add((min(a, b), max(a, b)))
    return _site(size, edges)


def _tree_of(code: list[int]) -> list[Edge]:
    """The tree with this Prüfer code. Loading networkx for it would slow every small run."""
    to_come = Counter(code)
    leaves, edges = [node for node in range(len(code) + 2) if node not in to_come], []
    for node in code:
        edges.append((heapq.heappop(leaves), node))
        to_come[node] -= 1
        if not to_come[node]:
            heapq.heappush(leaves, node)
    return [*edges, (leaves[0], leaves[1])]


def grown_site(spec: GrownNetwork, rng: np.random.Generator) -> Site:
    """With one seed, a smaller network is the start of a larger one, as in the paper."""
    require_room(spec.nodes, 2 * spec.nodes * min(spec.p, spec.nodes))
    edges = [
        (old, new)
        for new in range(1, spec.nodes)
        for old in rng.choice(new, min(spec.p, new), replace=False).tolist()
    ]
    return _site(spec.nodes, edges)


def scattered_site(spec: GeometricNetwork, rng: np.random.Generator) -> Site:
    require_room(spec.nodes, 0)
    points = (spec.side * rng.random((spec.nodes, 2))).tolist()
    return Site(list(range(spec.nodes)), {k: (x, y, 0.0) for k, (x, y) in enumerate(points)})


def _site(size: int, edges: Iterable[Edge]) -> Site:
    links: dict[Pair, float] = {pair: 1.0 for a, b in edges for pair in ((a, b), (b, a))}
    return Site(list(range(size)), links=links)
