"""What a node decides between rounds: its step, its ξ, and whether to stop."""

import math

from wsn_cs.algorithms.diffusion.easing import Easing
from wsn_cs.algorithms.diffusion.kernels import sparsity
from wsn_cs.algorithms.diffusion.setup import Settings, Setup
from wsn_cs.algorithms.diffusion.stop_rules import SparsityRule
from wsn_cs.algorithms.diffusion.tuner import Tuner
from wsn_cs.node.mailbox import Inbox, Mailbox
from wsn_cs.node.messages import WARY
from wsn_cs.types import Vector

# Rounds of silence that are more than a run of bad luck.
_ABSENCE = 30


class Control:
    def __init__(self, setup: Setup, settings: Settings, rows: int) -> None:
        # A fully given run that is unstable from the start should be seen to diverge.
        mean_square = settings.tuning.mean_square if settings.tuning else math.inf
        self.easing = Easing(setup.step, setup.lone_step, rows, mean_square)
        self.tuner = Tuner(settings.tuning) if settings.tuning else None
        self.rule = SparsityRule(*settings.sparsity_rule) if settings.sparsity_rule else None
        self.xi = self.tuner.xi if self.tuner else settings.xi
        self.note = self.tuner.note() if self.tuner else b""
        self.stopping = False
        self._settings = settings
        self._weights = setup.combination_weights
        self._networked = setup.wiring.networked
        self._silent_for = 0
        self._may_wait = settings.wait_rounds

    def after_round(
        self, mailbox: Mailbox, number: int, w: Vector, residual: float | None, estimates: Inbox
    ) -> None:
        settings = self._settings
        if mailbox.alone and self._networked:
            # It waits to be heard again, unless its neighbours have stopped.
            self.stopping = bool(mailbox.departed)
            self._silent_for += 1
            if self.tuner and self._silent_for >= _ABSENCE:
                self.tuner.disturb(number)
            return
        if settings.ease and residual is not None:
            self.easing.watch(residual, mailbox.flags & WARY)
        if self.rule:
            self.stopping = self.rule.met(sparsity(w, settings.tau))
        if tuner := self.tuner:
            if mailbox.silent or self._silent_for or mailbox.jumped:
                self._wait_for_absentees(tuner, mailbox, number)
            notes = [
                (weight, note)
                for sender, weight in self._weights
                if sender in estimates and (note := estimates[sender].note)
            ]
            self.tune(tuner, number, residual, notes, w)
            if settings.auto_stop and mailbox.departed:
                self.stopping = True

    def tune(
        self,
        tuner: Tuner,
        number: int,
        residual: float | None,
        notes: list[tuple[float, bytes]],
        w: Vector | None,
    ) -> None:
        """`w` is needed only in the rounds in which the tuner reviews."""
        tuner.update(number, residual, notes)
        if w is not None and number % tuner.review_every == 0:
            tuner.review(number, w)
            self.stopping |= tuner.done and self._settings.auto_stop
        self.xi, self.note = tuner.xi, tuner.note()

    def _wait_for_absentees(self, tuner: Tuner, mailbox: Mailbox, number: int) -> None:
        """Put off the end while a neighbour is away, for a limited number of rounds in all."""
        self._silent_for = self._silent_for + 1 if mailbox.silent else 0
        if mailbox.round - number >= _ABSENCE:  # it is about to skip this many
            tuner.disturb(mailbox.round)
        elif self._silent_for >= _ABSENCE and self._may_wait:
            self._may_wait -= 1
            tuner.disturb(number)
