"""Diffusion ℓ0-LMS as one node runs it: ATC and CTA, with or without batches and shared data."""

from collections.abc import Awaitable

import numpy as np

from wsn_cs.protocols import kernels
from wsn_cs.protocols.adaptation import Adaptation
from wsn_cs.protocols.combination import combine, take_over
from wsn_cs.protocols.easing import Easing
from wsn_cs.protocols.mailbox import Inbox
from wsn_cs.protocols.messages import ADRIFT, ESTIMATE, WARY, Kind
from wsn_cs.protocols.node import Node
from wsn_cs.protocols.rows import Rows
from wsn_cs.protocols.setup import Settings, Setup
from wsn_cs.protocols.stop_rules import SparsityRule
from wsn_cs.types import Vector

_GUARD_STARTS = 0.02  # of N, in rounds
_COMBINE = 3  # floating-point operations per entry


def phases(order: str, share_data: bool, batched: bool) -> tuple[Kind, ...]:
    """The exchanges of one round, in order."""
    data = ((Kind.PROBE, Kind.GRADIENT) if batched else (Kind.PAIR,)) if share_data else ()
    return (*data, Kind.ESTIMATE) if order == "atc" else (Kind.ESTIMATE, *data)


class Diffusion:
    def __init__(
        self, node: Node, setup: Setup, settings: Settings, rows: Rows, rng: np.random.Generator
    ) -> None:
        self.easing = Easing(setup.step, setup.lone_step, len(rows))
        self._node = node
        self._setup = setup
        self._settings = settings
        self._has_rows = len(rows) > 0
        self._adaptation = adaptation = Adaptation(node, setup, settings, rows, rng)
        self._step = adaptation.with_batches if settings.batch else adaptation.with_pairs
        self._rule = SparsityRule(*settings.sparsity_rule) if settings.sparsity_rule else None
        self._took_over = False

    async def run(self) -> bool:
        """Returns True if the stop rule ended it, and False if the rounds ran out."""
        node, settings = self._node, self._settings
        w, adapts = np.zeros(settings.n), self._has_rows  # a node with no rows only combines
        while await node.next_round():
            if settings.order == "atc":
                psi = await self._adapt(w) if adapts else w
                updated = self._combine(psi, await node.exchange(ESTIMATE, psi))
            else:
                phi = self._combine(w, await node.exchange(ESTIMATE, w))
                updated = await self._adapt(phi) if adapts else phi
            if settings.guard is None or not self._guard_holds_back(w, updated, settings.guard):
                w = updated
            residual = self._adaptation.residual
            if settings.ease and residual is not None and not node.mailbox.alone:
                self.easing.watch(residual, node.mailbox.flags & WARY)
            await node.end_round(w, residual)
            if self._rule and self._should_stop(w, self._rule):
                await node.say_goodbye()
                return True
        return False

    def _adapt(self, w: Vector) -> Awaitable[Vector]:
        if self._node.mailbox.alone and self._node.networked and self._settings.ease:
            # Its own rows cannot tell it which entries are zero, so attraction would only erode w.
            return self._step(w, self.easing.lone_step, 0.0)
        return self._step(w, self.easing.step, self._settings.xi)

    def _combine(self, own: Vector, estimates: Inbox) -> Vector:
        mailbox, weights = self._node.mailbox, self._setup.combination_weights
        self._node.operations += _COMBINE * len(own) * len(estimates)
        self._took_over = False
        if estimates and (mailbox.flags & ADRIFT or mailbox.adrift_neighbours):
            return self._combine_with_drifters(own, estimates)
        return combine(own, estimates, weights)

    def _combine_with_drifters(self, own: Vector, heard: Inbox) -> Vector:
        """A node that was away takes over its neighbours' estimate, and they ignore its own."""
        mailbox, weights = self._node.mailbox, self._setup.combination_weights
        was_adrift = mailbox.flags & ADRIFT
        only_drifters = len(mailbox.silent | mailbox.adrift_neighbours) == len(weights)
        steady = {k: message for k, message in heard.items() if not message.flags & ADRIFT}
        if steady or only_drifters:
            mailbox.flags &= ~ADRIFT
        if not self._settings.ease or (only_drifters and not steady):
            return combine(own, heard, weights)
        if was_adrift and steady:
            self._took_over = True
            return take_over(own, steady)
        return combine(own, steady, weights)

    def _guard_holds_back(self, old: Vector, new: Vector, guard: float) -> bool:
        """Algorithm 2's guard. It is skipped at s = 0, or a node would stay at zero for ever."""
        tau = self._settings.tau
        if self._took_over or self._node.round <= _GUARD_STARTS * len(old):
            return False
        before = kernels.sparsity(old, tau)
        return before > 0 and kernels.sparsity(new, tau) - before > guard * before

    def _should_stop(self, w: Vector, rule: SparsityRule) -> bool:
        node = self._node
        if node.cut_off:  # it waits to be heard again, unless its neighbours have stopped
            return bool(node.mailbox.departed)
        return rule.met(kernels.sparsity(w, self._settings.tau))
