"""A role as one node is given it, and the algorithm at work on that node."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wsn_cs.algorithms.node import Node
from wsn_cs.algorithms.registry import find_algorithm
from wsn_cs.node import node as core
from wsn_cs.node.messages import CONTROL, DATA, GOODBYE, UPDATE, Message
from wsn_cs.node.rows import Rows
from wsn_cs.types import Vector


@dataclass(frozen=True)
class RoleBrief:
    algorithm: str
    number: int
    n: int
    wiring: core.Wiring
    max_rounds: int
    timeout: int
    value_bytes: int
    message_bytes: int
    settings: dict[str, Any]

    @property
    def in_step(self) -> bool:
        return self.wiring.in_step

    def expects(self, message: Message) -> bool:
        return message.kind in ((UPDATE, GOODBYE) if self.in_step else (DATA, CONTROL))

    def install(self, node: core.Node, rows: Rows, rng: np.random.Generator) -> "Playing":
        return Playing(node, Node(node, self, rows, rng), self.algorithm)


class Playing:
    lowest_step_share = 1.0

    def __init__(self, inner: core.Node, node: Node, algorithm: str) -> None:
        self._inner = inner
        self._node = node
        self._algorithm = find_algorithm(algorithm)()

    async def run(self, w: Vector) -> bool:
        """Returns True if the algorithm ended it, and False if the rounds ran out."""
        await self._algorithm.run(self._node)
        if self._node._out_of_rounds:
            return False
        await self._inner.say_goodbye()
        return True
