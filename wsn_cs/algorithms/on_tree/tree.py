"""The public `Tree`, over which a root sums and broadcasts."""

import types
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from wsn_cs.node.node import Node
from wsn_cs.types import Vector

# A method of the algorithm, which every node calls with what the root has sent.
Part = Callable[[Node, Vector], Any]


class Request(NamedTuple):
    """What `lead` is suspended on, while a wave runs."""

    part: Part | None
    values: ArrayLike
    is_estimate: bool
    sums: bool


@types.coroutine
def _wave(request: Request) -> Generator[Request, Vector, Vector]:
    return (yield request)


class Tree:
    """Each call is one wave. If the tree breaks, it is mended and the wave is repeated."""

    def __init__(self, estimate: Vector, rows: int) -> None:
        self.estimate = estimate
        """The last estimate that was sent down the tree, by this root or an earlier one."""
        self.rows = rows
        """The measurements of the nodes that the last sum came from."""

    async def sum(self, part: Part, values: ArrayLike = (), *, is_estimate: bool = True) -> Vector:
        """Send `values` to every node, and add up what `part(node, values)` returns there.

        `n` values become the nodes' estimate, unless `is_estimate` is false.
        """
        return await _wave(Request(part, values, is_estimate, sums=True))

    async def broadcast(
        self, values: ArrayLike, to: Part | None = None, *, is_estimate: bool = True
    ) -> None:
        """Like `sum`, but nothing comes back. Every node calls `to(node, values)`, if given."""
        await _wave(Request(to, values, is_estimate, sums=False))
