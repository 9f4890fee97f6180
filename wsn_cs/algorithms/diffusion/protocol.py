"""Diffusion ℓ0-LMS as one node runs it: Algorithms 1 and 2 of the paper.

    adapt:    ψ = w + μ Σ_l α_lk g_l(w) + μξ z(w)
    combine:  w = Σ_l β_lk ψ_l

g_l is the gradient of node l's data, and z attracts small entries to zero.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from wsn_cs.algorithms.diffusion import advice
from wsn_cs.algorithms.diffusion.adaptation import Adaptation
from wsn_cs.algorithms.diffusion.combination import Combination
from wsn_cs.algorithms.diffusion.control import Control
from wsn_cs.algorithms.diffusion.parameters import choose_parameters
from wsn_cs.algorithms.diffusion.roles import diffusion_roles
from wsn_cs.algorithms.diffusion.settings import read_settings
from wsn_cs.algorithms.gauging import Gauge
from wsn_cs.algorithms.interface import Algorithm, Deployment, Role
from wsn_cs.errors import SettingError
from wsn_cs.node.node import Node
from wsn_cs.scenario.model import Scenario
from wsn_cs.types import Vector

_BATCH = 5  # the paper's batch size, for a comparison whose scenario has none
_PATIENCES = 10  # a self-tuned run takes about this many times the tuner's patience


class Diffusion(Algorithm):
    uses_paper_keys = _runs_in_lockstep = True
    across_epochs = "adapts"
    adapts_first: ClassVar[bool]
    # What a node keeps between epochs: its estimate, the readings' size, and its rounds so far.
    _w: Vector | None = None
    _size, _rounds, _earlier_rounds = 1.0, 0, 0

    @classmethod
    def report_label(cls, scenario: Scenario) -> str:
        given = scenario.algorithm
        batch, local = (
            [f"Q = {given.batch}"] * bool(given.batch),
            ["S = I"] * (not given.share_data),
        )
        return ", ".join([given.name.upper(), *batch, *local])

    @classmethod
    def compared_forms(cls, scenario: Scenario) -> Mapping[str, Mapping[str, Any]]:
        return {
            rows + sharing: {"batch": batch, "share_data": share}
            for rows, batch in (("", None), ("-batch", scenario.algorithm.batch or _BATCH))
            for sharing, share in (("", True), ("-local", False))
        }

    def resolve_auto(self, deployment: Deployment) -> Scenario:
        if deployment.options:
            name = deployment.scenario.algorithm.name
            raise SettingError(("algorithm",), f"{name} takes no `options`; remove them")
        return choose_parameters(deployment)

    def commission(self, deployment: Deployment) -> Sequence[Role]:
        return diffusion_roles(deployment)

    def expected_rounds(self, deployment: Deployment, roles: Sequence[Role]) -> float | None:
        tracking, rule = deployment.scenario.algorithm.tracking, deployment.scenario.stop.rule
        return _PATIENCES * tracking.patience if tracking and rule == "auto" else None

    def step_warnings(self, deployment: Deployment) -> Sequence[str]:
        return advice.step_warnings(deployment)

    def step_limit(self, deployment: Deployment) -> float:
        return advice.step_limit(deployment)

    def step_bounds(self, deployment: Deployment) -> dict[str, Any]:
        return advice.step_bounds(deployment)

    def divergence_advice(self, deployment: Deployment) -> str:
        return advice.divergence_mend(deployment)

    def set_up(self, node: Node, level: float | None = None) -> None:
        """`level` is the tuner's, if the node does not begin with an estimate of zero."""
        common, own = read_settings(node.settings)
        self._common = common = common.at_size(self._size)
        self.control = Control(node, common, own, level)
        self.adaptation = Adaptation(node, common, own, self.control, self._earlier_rounds)
        self.adapt = self.adaptation.with_batches if common.batch else self.adaptation.with_pairs
        self.combine = Combination(node, common, own, self.control).combine

    async def run(self, node: Node, w: Vector | None = None) -> None:
        """The lockstep engine calls `set_up` itself, and gives the `w` to go on from."""
        if w is None:
            w = np.zeros(node.n, node.dtype) if self._w is None else self._w
            self._earlier_rounds = self._rounds
            self.set_up(node, None if self._w is None else self.control.level)
        control, start = self.control, w
        if node.epoch > 1 and self._common.typical_reading:
            control.gauge = Gauge(node, w, self._common.typical_reading)
        while not control.stopping and await node.next_round():
            w = control.accept(w, await self.update(node, w), self.adaptation.residual)
            if control.gauge and control.gauge.is_ready:
                w, control = self._rescaled(node, control.gauge, start, w), self.control
            self._w, self._rounds = w, self._rounds + 1
            await node.end_round(w, self.adaptation.residual, copy=False)

    def _rescaled(self, node: Node, gauge: Gauge, start: Vector, w: Vector) -> Vector:
        """If the signal has jumped, begin again from the best multiple of the epoch's `start`."""
        before, self._size, self.control.gauge = self._size, gauge.size(self._size), None
        if gauge.factor == 1 and self._size == before:
            return w
        self.set_up(node)
        node.spend(len(w))
        return start * start.dtype.type(gauge.factor)

    @abstractmethod
    async def update(self, node: Node, w: Vector) -> Vector:
        """The estimate after one more round."""


class Atc(Diffusion):
    """Adapt, then combine."""

    adapts_first = True

    async def update(self, node: Node, w: Vector) -> Vector:
        psi = await self.adapt(w)
        return self.combine(psi, await node.exchange(psi, "estimate", self.control.note))


class Cta(Diffusion):
    """Combine, then adapt."""

    adapts_first = False

    async def update(self, node: Node, w: Vector) -> Vector:
        phi = self.combine(w, await node.exchange(w, "estimate", self.control.note))
        return await self.adapt(phi)
