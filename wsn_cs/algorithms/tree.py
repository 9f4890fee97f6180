"""`tree`: the solver at the root, with its sums taken over a spanning tree. See docs/tree.md."""

from collections.abc import Sequence
from itertools import product

from wsn_cs.algorithms.interface import Algorithm, Deployment, Role, Work
from wsn_cs.algorithms.pooling import VALUES_A_ROW, Pool
from wsn_cs.algorithms.records import read_options
from wsn_cs.algorithms.solver_needs import (
    Equipment,
    PriorName,
    SolverPlan,
    brief_of,
    expected_waves,
)
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.algorithms.spanning.task import Answer, Led
from wsn_cs.algorithms.spanning.waves import take_part
from wsn_cs.algorithms.summing.roles import SHAPES, Needs, TreeOptions, summing_roles, summing_work
from wsn_cs.algorithms.summing.settings import FitSettings
from wsn_cs.algorithms.summing.task import Summing
from wsn_cs.node.node import Node
from wsn_cs.solving.following import Follower
from wsn_cs.solving.questions import Asking, Solution

# A question's room: for each entry of a sparse x, for each of a dense x, and a fixed margin.
_BYTES_AN_ENTRY, _BYTES_A_VALUE, _SPARE_BYTES = 4, 2, 32
_BYTES_IN_A_WAVE = 0.4  # about, on each link and for each value


class Options(TreeOptions):
    prior: PriorName = "auto"
    """sparse, smooth, edges or a registered denoiser. auto tries those of the three that fit."""


class Tree(Algorithm):
    in_step = False
    across_epochs = "resumes"
    _chooses_wait = _pools_readings = True
    screens_readings = True
    shared_options = ("prior",)
    _task: "_Solving | None" = None

    def commission(self, deployment: Deployment) -> Sequence[Role]:
        """The root gets the most priors that fit, and each other leader as many as it can."""
        options = read_options(Options, deployment.options)
        plan = SolverPlan(deployment, options.prior)
        choices = plan.choices
        own = [
            (
                FitSettings(
                    prior_names=plan.names, held_out=plan.held_out[rows].nonzero()[0].tolist()
                ),
                Pool.of(deployment, rows),
            )
            for rows in deployment._row_numbers
        ]
        values = 1 + VALUES_A_ROW * bool(Pool.of(deployment, slice(0)).pool_total)
        # Spare links are given up before a prior is.
        for place, shape in product(range(len(choices)), SHAPES):
            room = _question_bytes(deployment, choices[place])
            offers = [
                summing_roles(deployment, options, shape, _needs(one, room, values), own)
                for one in choices[place:]
            ]
            fitting = [deployment._with_room(roles) for roles in offers]
            root = next(k for k, role in enumerate(offers[0]) if _is_root(role))
            if fitting[0][root] and all(fitting[-1]):
                break
        return [
            next((roles[k] for roles, fits in zip(offers, fitting, strict=True) if fits[k]), last)
            for k, last in enumerate(offers[-1])
        ]

    def _expected_work(self, deployment: Deployment, roles: Sequence[Role]) -> Work:
        return summing_work(deployment, roles, expected_waves(deployment), _BYTES_IN_A_WAVE)

    async def run(self, node: Node) -> None:
        self._task = self._task or _Solving(node)
        await take_part(node, self._task, "root, so tree")


def _is_root(role: Role) -> bool:
    return TreeSettings.read(role.settings).rank == 0


def _question_bytes(deployment: Deployment, equipment: Equipment) -> int:
    """A question also names the entries that become zero, each in a bit or two at the least."""
    n, m = deployment.n, sum(deployment.row_counts)
    sparse = _BYTES_AN_ENTRY * min(n, m) + n // 4
    return max(sparse, _BYTES_A_VALUE * n * equipment.dense) + _SPARE_BYTES


def _needs(equipment: Equipment, question_bytes: int, values_a_row: int) -> Needs:
    vectors, operations, _, settings = equipment
    return Needs(vectors, operations, question_bytes, False, settings, values_a_row)


class _Solving(Summing):
    def __init__(self, node: Node) -> None:
        super().__init__(node)
        self._follower, self._present = Follower(), 0

    async def lead(self, tree: Led) -> Answer:
        if tree.members.roll.present != self._present:
            self._follower.forget_rows()
        self._present = tree.members.roll.present
        return await super().lead(tree)

    def solve(self, rounding_noise: float, rows: int) -> Asking[Solution]:
        brief = brief_of(self._node, self._scale, rows, rows < self._tree.rows_in_tree)
        if self._node.epoch > 1:
            return self._follower.follow(brief, self.x)
        return self._follower.first(brief, self.x, rounding_noise)
