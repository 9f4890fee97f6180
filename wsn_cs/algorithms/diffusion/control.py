"""What a node decides between rounds: its step, its ξ, whether to keep an update, and to stop."""

import math
from collections import Counter, deque
from collections.abc import Mapping

from wsn_cs.algorithms.diffusion.easing import Easing
from wsn_cs.algorithms.diffusion.kernels import sparsity
from wsn_cs.algorithms.diffusion.settings import REVIEW, CommonSettings, OwnSettings
from wsn_cs.algorithms.diffusion.tuner import NOTE_BYTES, Tuner
from wsn_cs.algorithms.gauging import GAUGE_BYTES, Gauge
from wsn_cs.node.messages import Received
from wsn_cs.node.node import Node
from wsn_cs.node.rejoining import LONG_ABSENCE
from wsn_cs.types import Vector

_SHARE = 0.8


class SparsityRule:
    """Met when over 80% of the last `window` sparsities lie within `band` of their least."""

    def __init__(self, window: int, band: int) -> None:
        self._window = window
        self._band = band
        self._recent: deque[int] = deque()
        self._counts: Counter[int] = Counter()

    def met(self, sparsity: int) -> bool:
        """Take in one round's sparsity."""
        self._recent.append(sparsity)
        self._counts[sparsity] += 1
        if len(self._recent) > self._window:
            oldest = self._recent.popleft()
            self._counts[oldest] -= 1
            if not self._counts[oldest]:
                del self._counts[oldest]
        if len(self._recent) < self._window:
            return False
        ceiling = min(self._counts) + self._band
        steady = sum(count for value, count in self._counts.items() if value <= ceiling)
        return steady > _SHARE * self._window


class Control:
    def __init__(
        self, node: Node, common: CommonSettings, own: OwnSettings, level: float | None
    ) -> None:
        # A fully given run that is unstable from the start should be seen to diverge.
        mean_square = common.tuning.mean_square if common.tuning else math.inf
        self.easing = Easing(own.step, own.lone_step, len(node.measurements), mean_square)
        self.tuner = Tuner(common.tuning, level) if common.tuning else None
        self.rule = SparsityRule(*common.sparsity_rule) if common.sparsity_rule else None
        self.xi = self.tuner.xi if self.tuner else common.xi
        self.gauge: Gauge | None = None
        self._tuners_note = self.tuner.note() if self.tuner else b""
        self._no_gauge = bytes(GAUGE_BYTES * bool(common.typical_reading))
        self.stopping = False
        # The neighbours' estimates that were combined in this round.
        self.used: Mapping[int, Received] = {}
        self._node = node
        self._common = common
        self._weights = own.combination_weights
        self._may_wait = common.wait_rounds

    @property
    def note(self) -> bytes:
        """The states of the tuner and the gauge, which are sent with each estimate."""
        return self._tuners_note + (self.gauge.note() if self.gauge else self._no_gauge)

    @property
    def level(self) -> float | None:
        return self.tuner.level if self.tuner else None

    def step_and_xi(self) -> tuple[float, float]:
        if self._node.cut_off and self._common.ease:
            # One node's rows cannot show which entries are zero, so attraction would only erode w.
            return self.easing.lone_step, 0.0
        return self.easing.step, self.xi

    def accept(self, old: Vector, w: Vector, residual: float | None) -> Vector:
        """End a round's update. Returns the estimate to keep."""
        node, common, tuner = self._node, self._common, self.tuner
        if took_over := common.ease and node.rejoined:
            residual = None
        elif common.guard is not None and self._guard_holds_back(old, w, common.guard):
            w = old
        if tuner:
            used = ((weight, self.used[k]) for k, weight in self._weights if k in self.used)
            notes = [(weight, estimate.note) for weight, estimate in used if estimate.note]
            if self.gauge:
                self.gauge.take_in(note[NOTE_BYTES:] for _, note in notes)
            if took_over:
                tuner.adopt_level(note for _, note in notes)
        if node.cut_off:
            # The node waits to be heard again, unless its neighbours have stopped.
            self.stopping = bool(node.finished)
            if tuner and node.absent_for >= LONG_ABSENCE:
                tuner.disturb(node.round)
            return w
        if common.ease and residual is not None:
            self.easing.watch(residual, node.messages_missed)
            if self.easing.lowest_share < 1:
                node.report_step(self.easing.lowest_share)
        if self.rule:
            self.stopping = self.rule.met(sparsity(w, common.tau))
        if tuner:
            self._wait_for_absentees(tuner)
            self.tune(tuner, node.round, residual, notes, w)
            if common.auto_stop and node.finished:
                self.stopping = True
        return w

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
            self._node.spend(REVIEW * len(w))
            self.stopping |= tuner.done and self._common.auto_stop
        self.xi, self._tuners_note = tuner.xi, tuner.note()

    def _guard_holds_back(self, old: Vector, new: Vector, guard: float) -> bool:
        """Algorithm 2's guard. It is skipped at s = 0, or a node would stay at zero for ever."""
        if self._node.round <= self._common.guard_after:
            return False
        before = sparsity(old, self._common.tau)
        return before > 0 and sparsity(new, self._common.tau) - before > guard * before

    def _wait_for_absentees(self, tuner: Tuner) -> None:
        """Put off the end while a neighbour is away, for a limited number of rounds in all."""
        node = self._node
        if node.coming_round - node.round >= LONG_ABSENCE:
            tuner.disturb(node.coming_round)
        elif node.absent_for >= LONG_ABSENCE and self._may_wait:
            self._may_wait -= 1
            tuner.disturb(node.round)
