"""Who can hear whom. Inside the emulator nodes are numbered from 0; users' ids stay here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.sparse import csgraph, csr_array

from wsn_cs.errors import InputError, listing
from wsn_cs.memory import require_memory
from wsn_cs.readers.limits import require_small_network
from wsn_cs.readers.sites.site import LinkTrace, Position
from wsn_cs.types import NodeId

_BYTES_PER_LINK = 2500


def require_room(nodes: int, directed_links: int) -> None:
    """Refuse a network that is too large, before it is built."""
    require_small_network(nodes, directed_links)
    require_memory(_BYTES_PER_LINK * directed_links, f"a network of {directed_links:,} links")


Edge = tuple[int, int]
T = TypeVar("T")

_EXACT_DIAMETER_NODES = 2500
PERFECT_LINK_DBM = -85.0


@dataclass(frozen=True)
class Topology:
    ids: list[NodeId]
    # (sender, receiver) -> chance that a packet which left the sender arrives; sorted.
    links: dict[Edge, float]
    positions: dict[int, Position] = field(default_factory=dict)
    # Delivery over time, if a trace is replayed; and for each channel, if channels were measured.
    traces: dict[Edge, LinkTrace] = field(default_factory=dict)
    channels: dict[Edge, dict[int, LinkTrace]] = field(default_factory=dict)
    # Pairs that carry no messages, but where the sender still disturbs the receiver.
    interference: frozenset[Edge] = frozenset()
    # The signal's strength at the receiver in dBm, where it is known.
    strengths: dict[Edge, float] = field(default_factory=dict)
    # Pairs where the receiver takes the channel for clear while the sender sends.
    hidden: frozenset[Edge] = frozenset()
    # Chance that a packet leaves its sender at all, drawn once for all receivers.
    ratio_tx: float = 1.0
    left_out: list[NodeId] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        return len(self.ids)

    @cached_property
    def pairs(self) -> int:
        """Unordered pairs with a link in either direction."""
        return len({(min(edge), max(edge)) for edge in self.links})

    @cached_property
    def audible(self) -> list[list[int]]:
        """The nodes that each node's frames disturb, neighbours included."""
        audible: list[list[int]] = [[] for _ in self.ids]
        for sender, receiver in sorted([*self.links, *self.interference]):
            audible[sender].append(receiver)
        return audible

    @cached_property
    def disturbers(self) -> list[set[int]]:
        """The nodes whose frames disturb each node, neighbours included."""
        disturbers: list[set[int]] = [set() for _ in self.ids]
        for sender, receiver in [*self.links, *self.interference]:
            disturbers[receiver].add(sender)
        return disturbers

    def strength(self, edge: Edge) -> float:
        """In dBm. A pair that has no figure of its own has that of a perfect link."""
        return self.strengths.get(edge, PERFECT_LINK_DBM)

    @cached_property
    def adjacency(self) -> csr_array:
        return sparse_from(dict.fromkeys(self.links, 1.0), self.size)

    @cached_property
    def diameter(self) -> int:
        """Most hops between two nodes that are joined by a path; a bound in large networks."""
        if self.size > _EXACT_DIAMETER_NODES:
            hops = csgraph.shortest_path(self.adjacency, directed=False, indices=0)
            return 2 * int(hops.max())
        hops = csgraph.shortest_path(self.adjacency, method="D", unweighted=True)
        return int(hops[np.isfinite(hops)].max())

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {str(name): number for number, name in enumerate(self.ids)}

    def number(self, name: NodeId) -> int:
        """The node's number. 3 and "3" are one id, as JSON and TOML keys are always text."""
        if str(name) in self._numbers:
            return self._numbers[str(name)]
        if str(name) in map(str, self.left_out):
            raise InputError(f"node {name} was left out by `largest_component`; name another")
        raise InputError(f"there is no node {name}; the nodes are {listing(self.ids)}")

    def between(self, ends: tuple[NodeId, NodeId], one_way: bool) -> list[Edge]:
        """The links that join two nodes. Raises InputError if there is none."""
        edge = (self.number(ends[0]), self.number(ends[1]))
        found = [e for e in ([edge] if one_way else [edge, edge[::-1]]) if e in self.links]
        if not found:
            reached = listing([self.ids[b] for a, b in self.links if a == edge[0]]) or "nobody"
            raise InputError(
                f"there is no link from {ends[0]} to {ends[1]}; {ends[0]} reaches {reached}"
            )
        return found

    def per_node(self, values: list[T] | Mapping[NodeId, T], default: T | None = None) -> list[T]:
        """A value for each node, from a list in node order or a mapping by id."""
        if isinstance(values, list):
            if len(values) != self.size:
                raise InputError(
                    f"has {len(values)} values; give one for each of {self.size} nodes"
                )
            return values
        given = {self.number(name): value for name, value in values.items()}
        if default is not None:
            return [given.get(number, default) for number in range(self.size)]
        if lacking := [name for number, name in enumerate(self.ids) if number not in given]:
            raise InputError(f"give a value for every node; none is given for {listing(lacking)}")
        return [given[number] for number in range(self.size)]


def sparse_from(entries: Mapping[Edge, float], size: int) -> csr_array:
    ends = np.array(list(entries), dtype=np.int32).reshape(-1, 2)
    values = np.fromiter(entries.values(), float)
    return csr_array((values, (ends[:, 0], ends[:, 1])), shape=(size, size))


def components(adjacency: csr_array, connection: str = "weak") -> list[list[int]]:
    """Connected groups of nodes, largest first."""
    groups: dict[int, list[int]] = {}
    _, labels = csgraph.connected_components(adjacency, connection=connection)
    for node, label in enumerate(labels.tolist()):
        groups.setdefault(label, []).append(node)
    return sorted(groups.values(), key=len, reverse=True)
