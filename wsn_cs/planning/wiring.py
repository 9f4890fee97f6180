"""Who sends what to whom."""

from collections.abc import Sequence

from scipy.sparse import csr_array

from wsn_cs.network.topology import Edge, Topology
from wsn_cs.node.messages import Kind
from wsn_cs.node.node import Peers, Wiring


def data_links(topology: Topology, batched: bool) -> dict[Edge, float]:
    """The links that can carry data: a gradient's round trip needs both directions."""
    links = topology.links
    return {edge: pdr for edge, pdr in links.items() if edge[::-1] in links} if batched else links


def wire_up(topology: Topology, phases: tuple[Kind, ...], has_rows: list[bool]) -> list[Wiring]:
    """Estimates use every link. Data pass only between nodes that hold rows."""
    usable = data_links(topology, Kind.PROBE in phases)
    data = _ends([(a, b) for a, b in usable if has_rows[a] and has_rows[b]], topology.size)
    everyone = _ends(list(topology.links), topology.size)
    ends = {kind: everyone if kind is Kind.ESTIMATE else data for kind in phases}
    return [
        Wiring(
            phases,
            targets={kind: ends[kind][0][node] for kind in phases},
            sources={kind: ends[kind][1][node] for kind in phases},
        )
        for node in range(topology.size)
    ]


def wire_roles(
    topology: Topology, heard: Sequence[Sequence[int] | None], in_step: bool
) -> list[Wiring]:
    """Each node hears the neighbours that its role names, or else all."""
    wanted = [None if peers is None else set(peers) for peers in heard]
    edges = [(a, b) for a, b in topology.links if (peers := wanted[b]) is None or a in peers]
    kind = Kind.UPDATE if in_step else Kind.DATA
    return [
        Wiring((kind,), {kind: targets}, {kind: sources})
        for targets, sources in zip(*_ends(edges, topology.size), strict=True)
    ]


def _ends(edges: list[Edge], size: int) -> tuple[list[Peers], list[Peers]]:
    targets: list[list[int]] = [[] for _ in range(size)]
    sources: list[list[int]] = [[] for _ in range(size)]
    for sender, receiver in edges:
        targets[sender].append(receiver)
        sources[receiver].append(sender)
    return list(map(tuple, targets)), list(map(tuple, sources))


def by_receiver(weights: csr_array) -> list[dict[int, float]]:
    """Each node's column: what it takes from whom."""
    columns: list[dict[int, float]] = [{} for _ in range(weights.shape[0])]
    entries = weights.tocoo()
    for sender, receiver, weight in zip(entries.row, entries.col, entries.data, strict=True):
        columns[receiver][int(sender)] = float(weight)
    return columns
