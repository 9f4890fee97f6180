"""The public `TreeAlgorithm`."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from numpy.typing import ArrayLike

from wsn_cs.algorithms.interface import Algorithm, Deployment, Role
from wsn_cs.algorithms.on_tree.tree import Part, Tree
from wsn_cs.node.node import Node

if TYPE_CHECKING:
    from wsn_cs.algorithms.on_tree.task import OwnTask

_SPARE_VALUES = 8


class TreeAlgorithm(Algorithm):
    """An algorithm whose root does the solving. Subclass this, and write `lead`."""

    in_step = False
    across_epochs = "resumes"
    _chooses_wait = True
    _wave_task: "OwnTask | None" = None
    vectors: ClassVar[int] = 0
    """Vectors of `n` values that each node keeps, beside its estimate and the tree's buffers."""
    root_vectors: ClassVar[int] = 4
    """Further ones that `lead` keeps."""
    options: Mapping[str, Any]
    """On a node: `algorithm.options`, without the tree's `root`, `leaders` and `retries`."""

    def most_values(self, deployment: Deployment) -> int:
        """The length of the longest vector that is sent or summed."""
        return deployment.n + _SPARE_VALUES

    def commission(self, deployment: Deployment) -> Sequence[Role]:
        from wsn_cs.algorithms.on_tree.roles import tree_roles  # which loads the compiled codes

        return tree_roles(deployment, self.most_values(deployment), self.vectors, self.root_vectors)

    async def run(self, node: Node) -> None:
        from wsn_cs.algorithms.on_tree.task import OwnTask
        from wsn_cs.algorithms.spanning.waves import take_part

        task = self._wave_task = self._wave_task or OwnTask(node, self.lead, _own_methods(self))
        self.options = task.given.options
        await take_part(node, task, "root, so the algorithm")

    @abstractmethod
    async def lead(self, node: Node, tree: Tree) -> ArrayLike | None:
        """Runs at the root, and returns the answer. If the root is lost, an heir runs it."""


def _own_methods(algorithm: TreeAlgorithm) -> dict[str, Part]:
    kind = type(algorithm)
    own = [name for name in dir(kind) if not (hasattr(TreeAlgorithm, name) or name.endswith("__"))]
    return {name: getattr(algorithm, name) for name in own if callable(getattr(kind, name))}
