"""Whose estimates make up the network's answer. One rule holds for every algorithm."""

from collections.abc import Mapping, Sequence

from wsn_cs.network.links import Link
from wsn_cs.network.reach import rows_reaching
from wsn_cs.network.topology import Edge
from wsn_cs.planning.plan import Plan
from wsn_cs.record import NodeRecord


def answering_nodes(
    plan: Plan, nodes: Sequence[NodeRecord], links: Mapping[Edge, Link]
) -> frozenset[int]:
    """The live nodes with an estimate, which over half of the live nodes' rows can reach.

    If there are none, those that the most rows can reach.
    """
    working = [
        (sender, node.number)
        for node, wiring in zip(nodes, plan.wirings, strict=True)
        for sender in wiring.sources
        if node.live and nodes[sender].live and links[sender, node.number].works
    ]
    rows = [len(node.rows) * node.live for node in nodes]
    reaching = rows_reaching(working, rows)
    candidates = [k for k in plan.holders if nodes[k].live]
    enough = min(sum(rows) // 2 + 1, max((reaching[k] for k in candidates), default=0))
    return frozenset(k for k in candidates if reaching[k] >= enough)
