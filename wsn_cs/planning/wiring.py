"""Who sends what to whom."""

from collections.abc import Iterable, Sequence

from wsn_cs.algorithms.interface import Role
from wsn_cs.network.topology import Edge
from wsn_cs.node.messages import DATA, UPDATE, exchange_kind
from wsn_cs.node.setup import UNDECLARED, Peers, Route, Wiring


def wire_up(links: Iterable[Edge], roles: Sequence[Role], in_step: bool) -> list[Wiring]:
    """Each node hears the neighbours that its role names, or else all."""
    used = _heard(links, [role.neighbours for role in roles])
    everyone = _ends(used, len(roles))
    routes = []
    for place, exchange in enumerate(roles[0].exchanges):
        heard = _heard(used, [role.exchanges[place].neighbours for role in roles])
        ends = everyone if heard == used else _ends(heard, len(roles))
        routes.append((exchange, exchange_kind(place, exchange.kind), ends))
    declared = bool(routes)
    routes = routes or [(UNDECLARED, UPDATE if in_step else DATA, everyone)]
    return [
        Wiring(*peers, tuple(Route(e, kind, *ends[node]) for e, kind, ends in routes), declared)
        for node, peers in enumerate(everyone)
    ]


def _heard(links: Iterable[Edge], neighbours: Sequence[Sequence[int] | None]) -> list[Edge]:
    wanted = [None if peers is None else set(peers) for peers in neighbours]
    return [(a, b) for a, b in links if (peers := wanted[b]) is None or a in peers]


def _ends(edges: list[Edge], size: int) -> list[tuple[Peers, Peers]]:
    """Each node's targets and sources."""
    ends: list[tuple[list[int], list[int]]] = [([], []) for _ in range(size)]
    for sender, receiver in edges:
        ends[sender][0].append(receiver)
        ends[receiver][1].append(sender)
    return [(tuple(targets), tuple(sources)) for targets, sources in ends]
