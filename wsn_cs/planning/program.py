"""An algorithm, commissioned for one deployment."""

from collections.abc import Sequence
from typing import Protocol

from wsn_cs.algorithms.brief import RoleBrief
from wsn_cs.algorithms.diffusion.protocol import DiffusionBrief
from wsn_cs.network.traffic import Sent
from wsn_cs.node.messages import Kind
from wsn_cs.node.node import Wiring
from wsn_cs.planning.costs import MessageSize
from wsn_cs.planning.storage import Budget, Needs
from wsn_cs.scenario.algorithm import Algorithm, Stop

Brief = DiffusionBrief | RoleBrief


class Program(Protocol):
    """Lists are by node."""

    # With every `auto` resolved.
    algorithm: Algorithm
    stop: Stop
    warnings: list[str]
    wirings: list[Wiring]
    needs: list[Needs]
    # The largest message of each kind, and the most arithmetic that a node does in a round.
    sizes: dict[Kind, MessageSize]
    operations: int
    # Each node's μ; empty if the algorithm has none.
    steps: list[float]
    # The nodes whose mean is the network's estimate.
    holders: frozenset[int]

    def brief(self, node: int, timeout: int) -> Brief:
        """All that the node is told, but for its rows."""

    def round_cost(self, unicast: bool) -> dict[Kind, Sent] | None:
        """The network's traffic in a round, if that has a closed form."""

    def how_to_fit(self, budgets: Sequence[Budget]) -> str: ...
