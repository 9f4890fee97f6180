"""Diffusion ℓ0-LMS as one node runs it: ATC and CTA, with or without batches and shared data."""

from collections.abc import Awaitable
from dataclasses import dataclass

import numpy as np

from wsn_cs.algorithms.diffusion.adaptation import ROW_NUMBER_BYTES, Adaptation
from wsn_cs.algorithms.diffusion.combination import combine, take_over
from wsn_cs.algorithms.diffusion.control import Control
from wsn_cs.algorithms.diffusion.kernels import sparsity
from wsn_cs.algorithms.diffusion.setup import Settings, Setup
from wsn_cs.algorithms.diffusion.tuner import NOTE_BYTES
from wsn_cs.node.mailbox import Inbox
from wsn_cs.node.messages import (
    ADRIFT,
    ESTIMATE,
    GOODBYE,
    GRADIENT,
    PAIR,
    PROBE,
    Kind,
    Message,
)
from wsn_cs.node.node import Node, Wiring
from wsn_cs.node.rows import Rows
from wsn_cs.types import Vector

_COMBINE = 3  # floating-point operations per entry


def phases(order: str, share_data: bool, batched: bool) -> tuple[Kind, ...]:
    """The exchanges of one round, in order."""
    data = ((PROBE, GRADIENT) if batched else (PAIR,)) if share_data else ()
    return (*data, ESTIMATE) if order == "atc" else (ESTIMATE, *data)


@dataclass(frozen=True)
class DiffusionBrief:
    """All that a node is told at commissioning, but for its rows."""

    settings: Settings
    setup: Setup

    @property
    def wiring(self) -> Wiring:
        return self.setup.wiring

    @property
    def n(self) -> int:
        return self.settings.n

    @property
    def max_rounds(self) -> int:
        return self.settings.max_rounds

    def expects(self, message: Message) -> bool:
        """Whether a message from a real network has a form that the kernels can take."""
        if message.kind is GOODBYE:
            return True
        n, sizes = self.n, (len(message.values), len(message.note))
        forms = {
            PAIR: [(0, 0), (1, ROW_NUMBER_BYTES) if self.settings.seeded_rows else (n + 1, 0)],
            PROBE: [(n, 0)],
            GRADIENT: [(0, 0), (n, 0)],
            ESTIMATE: [(n, NOTE_BYTES if self.settings.tuning else 0)],
        }
        return message.kind in self.wiring.phases and sizes in forms[message.kind]

    def install(self, node: Node, rows: Rows, rng: np.random.Generator) -> "Diffusion":
        return Diffusion(node, self.setup, self.settings, rows, rng)


class Diffusion:
    def __init__(
        self, node: Node, setup: Setup, settings: Settings, rows: Rows, rng: np.random.Generator
    ) -> None:
        self.control = Control(setup, settings, len(rows))
        self.adaptation = adaptation = Adaptation(node, setup, settings, rows, rng)
        self._node = node
        self._weights = setup.combination_weights
        self._settings = settings
        self._has_rows = len(rows) > 0
        self._step = adaptation.with_batches if settings.batch else adaptation.with_pairs
        self._took_over = False

    @property
    def lowest_step_share(self) -> float:
        return self.control.easing.lowest_share

    async def run(self, w: Vector) -> bool:
        """Returns True if the stop rule ended it, and False if the rounds ran out."""
        node, settings, control = self._node, self._settings, self.control
        adapts = self._has_rows  # a node with no rows only combines
        while not control.stopping:
            if not await node.next_round():
                return False
            if settings.order == "atc":
                psi = await self._adapt(w) if adapts else w
                estimates = await node.exchange(ESTIMATE, psi, control.note)
                updated = self._combine(psi, estimates)
            else:
                estimates = await node.exchange(ESTIMATE, w, control.note)
                phi = self._combine(w, estimates)
                updated = await self._adapt(phi) if adapts else phi
            if settings.guard is None or not self._guard_holds_back(w, updated, settings.guard):
                w = updated
            residual = None if self._took_over else self.adaptation.residual
            control.after_round(node.mailbox, node.round, w, residual, estimates)
            await node.end_round(w, self.adaptation.residual)
        await node.say_goodbye()
        return True

    def _adapt(self, w: Vector) -> Awaitable[Vector]:
        control = self.control
        if self._node.mailbox.alone and self._node.networked and self._settings.ease:
            # Its own rows cannot tell it which entries are zero, so attraction would only erode w.
            return self._step(w, control.easing.lone_step, 0.0)
        return self._step(w, control.easing.step, control.xi)

    def _combine(self, own: Vector, estimates: Inbox) -> Vector:
        mailbox = self._node.mailbox
        self._node.operations += _COMBINE * len(own) * len(estimates)
        self._took_over = False
        if estimates and (mailbox.flags & ADRIFT or mailbox.adrift_neighbours):
            return self._combine_with_drifters(own, estimates)
        return combine(own, estimates, self._weights)

    def _combine_with_drifters(self, own: Vector, heard: Inbox) -> Vector:
        """A node that was away takes over its neighbours' estimate, and they ignore its own."""
        mailbox = self._node.mailbox
        was_adrift = mailbox.flags & ADRIFT
        only_drifters = len(mailbox.silent | mailbox.adrift_neighbours) == len(self._weights)
        drifters = [sender for sender, message in heard.items() if message.flags & ADRIFT]
        any_steady = len(drifters) < len(heard)
        if any_steady or only_drifters:
            mailbox.flags &= ~ADRIFT
        if not self._settings.ease or (only_drifters and not any_steady):
            return combine(own, heard, self._weights)
        for sender in drifters:
            del heard[sender]  # so that its note is ignored too
        if not (was_adrift and any_steady):
            return combine(own, heard, self._weights)
        self._took_over = True
        if tuner := self.control.tuner:
            tuner.adopt_level(heard[k].note for k in sorted(heard) if heard[k].note)
        return take_over(own, heard)

    def _guard_holds_back(self, old: Vector, new: Vector, guard: float) -> bool:
        """Algorithm 2's guard. It is skipped at s = 0, or a node would stay at zero for ever."""
        if self._took_over or self._node.round <= self._settings.guard_after:
            return False
        before = sparsity(old, self._settings.tau)
        return before > 0 and sparsity(new, self._settings.tau) - before > guard * before
