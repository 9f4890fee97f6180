"""`diht`: the distributed iterative hard thresholding of Patterson, Eldar and Keidar (2014).

The root sends x down the tree, the gradients are summed on the way up, and the next x is the K
largest entries of x + μ Aᵀ(y - Ax). Nothing is rounded beyond `wire.dtype`.
"""

import math
from collections.abc import Sequence
from itertools import count
from typing import Literal

import numpy as np

from wsn_cs.algorithms.interface import Algorithm, Deployment, Role, Work
from wsn_cs.algorithms.records import Settings, read_options
from wsn_cs.algorithms.spanning.waves import take_part
from wsn_cs.algorithms.summing.roles import SHAPES, Needs, TreeOptions, summing_roles, summing_work
from wsn_cs.algorithms.summing.task import Summing
from wsn_cs.errors import SettingError
from wsn_cs.node.node import Node
from wsn_cs.scenario.fields import Auto, Count, Positive
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.problem import known_sparsity
from wsn_cs.sensing.problem import norm_of
from wsn_cs.solving.questions import Asking, Question, Solution

_VECTORS, _OPERATIONS_AN_ENTRY = 4, 12
_PLACE_BYTES, _SPARE_BYTES = 3, 32
# The iteration stops once x changes by less than these shares of the misfit, or of |x|.
_OF_MISFIT, _OF_X = 0.003, 1e-6
_USUAL_WAVES, _MOST_WAVES = 50, 2000
_SURE_MISFIT = 0.01  # a solution is sure if its misfit is at most this share of that of x = 0


class Options(TreeOptions):
    k: Count | None = None
    """The number of entries to keep. Default: `problem.k` of a synthetic problem."""
    step: Auto | Positive = "auto"
    """μ. auto is 1 / (1 + √(K/M))² for columns of norm 1, and is halved if the fit worsens."""


class DihtSettings(Settings):
    k: int
    step: Literal["auto"] | float


class Diht(Algorithm):
    in_step = False
    across_epochs = "resumes"
    _chooses_wait = True
    _task: "_Thresholding | None" = None

    @classmethod
    def _suits(cls, scenario: Scenario) -> bool:
        """diht must be told K."""
        return bool(known_sparsity(scenario.problem)) or scenario.algorithm.name == "diht"

    def resolve_auto(self, deployment: Deployment) -> Scenario:
        scenario, given = deployment.scenario, deployment.scenario.algorithm
        k = read_options(Options, deployment.options).k or known_sparsity(scenario.problem)
        if k is None:
            reason = "diht must be told how many entries to keep; add `options: {k: ...}`"
            raise SettingError(("algorithm", "name"), reason)
        if k > deployment.n:
            reason = f"{k:,} is more than the signal's {deployment.n:,} entries; lower it"
            raise SettingError(("algorithm", "options", "k"), reason)
        algorithm = given.model_copy(update={"options": given.options | {"k": k}})
        return scenario.model_copy(update={"algorithm": algorithm})

    def commission(self, deployment: Deployment) -> Sequence[Role]:
        options, n = read_options(Options, deployment.options), deployment.n
        entry = _PLACE_BYTES + np.dtype(deployment.dtype).itemsize
        question = entry * min(2 * (options.k or n), n) + _SPARE_BYTES
        needs = Needs(_VECTORS, _OPERATIONS_AN_ENTRY * n, question, exact_sums=True)
        more = [[DihtSettings(k=options.k or n, step=options.step)]] * len(deployment.ids)
        for shape in SHAPES:
            roles = summing_roles(deployment, options, shape, needs, more)
            if all(deployment._with_room(roles)):
                break
        return roles

    def _expected_work(self, deployment: Deployment, roles: Sequence[Role]) -> Work:
        return summing_work(deployment, roles, _USUAL_WAVES, np.dtype(deployment.dtype).itemsize)

    async def run(self, node: Node) -> None:
        self._task = self._task or _Thresholding(node)
        await take_part(node, self._task, "root, so diht")


class _Thresholding(Summing):
    def solve(self, rounding_noise: float, rows: int) -> Asking[Solution]:
        own, given = DihtSettings.read(self._node.settings), self._given
        k, auto = own.k, own.step == "auto"
        sums = yield Question(self.x)
        step = (1 + math.sqrt(k / sums.rows)) ** -2 if auto else float(own.step) * self._gain()
        precision = max(_OF_X, float(np.finfo(given.dtype).eps))
        for _ in range(_MOST_WAVES) if given.may_stop else count():
            self._node.spend(_OPERATIONS_AN_ENTRY * len(sums.x))
            x = sums.x + step * sums.gradient
            x[np.argsort(-np.abs(x), kind="stable")[k:]] = 0
            least = max(_OF_MISFIT * sums.misfit, precision * norm_of(x))
            if given.may_stop and norm_of(x - sums.x) <= least:
                break
            trial = yield Question(x)
            if auto and trial.misfit > sums.misfit and trial.rows == sums.rows:
                step /= 2
            else:
                sums = trial
        return Solution(x, 0.0, sums.misfit <= _SURE_MISFIT * self._scale.misfit)
