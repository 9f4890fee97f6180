"""The observer: it stands outside the network, costs no traffic, and tells the nodes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from wsn_cs.engines.actor import Actor, anyone_in_touch
from wsn_cs.kernels import add_scaled, squared_norm, unchecked
from wsn_cs.network.mac import Air
from wsn_cs.planning.plan import Plan
from wsn_cs.record import CurvePoint
from wsn_cs.sensing.accuracy import msd_db
from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Progress, Vector
from wsn_cs.units import TICKS_PER_SECOND, decibels

# An estimate this many times the norm that the measurements imply has diverged.
_DIVERGED_NORM = 1e3
_POINTS_PER_DOUBLING = 64
# Rounds kept open for nodes that lag, before their present estimates are taken instead.
_MOST_OPEN = 32
_squared_norm = unchecked(squared_norm)


@dataclass
class _Reading:
    """A round's sums, gathered as each node ends that round."""

    total: Vector
    awaited: set[int] = field(default_factory=set)
    residuals: list[float] = field(default_factory=list)
    live: int = 0
    estimates: int = 0
    squares: float = 0.0
    messages: int = 0
    payload: int = 0
    encoded: int = 0
    air: int = 0
    joules: float = 0.0
    time: int = 0


def next_recorded(round_number: int) -> int:
    """The curve has every round up to 128, and then 64 rounds for each doubling."""
    stride = 1 << max(0, (round_number // _POINTS_PER_DOUBLING).bit_length() - 1)
    return (round_number // stride + 1) * stride


def divergence_limit(problem: Problem, measurements: Vector) -> float:
    """The squared norm beyond which an estimate has diverged."""
    implied = squared_norm(measurements[np.isfinite(measurements)]) / problem.squared_column_norm
    return min(_DIVERGED_NORM**2 * implied, 1e300)


class Observer:
    def __init__(
        self, plan: Plan, actors: Sequence[Actor], air: Air, progress: Progress | None
    ) -> None:
        self._problem = problem = plan.layout.problem
        self._target = plan.scenario.stop.target_db
        self._actors = actors
        self._holders = plan.holders
        # Nodes that keep no step are read as they are at that moment.
        self._in_step = plan.in_step
        self._air = air
        self._progress = progress
        self._open: dict[int, _Reading] = {}
        self._opened = 0
        self.mean_square = squared_norm(problem.measurements) / problem.m
        self._curve: list[CurvePoint] = []
        self.has_target = self._target is not None
        # The round and the mean estimate that met the target.
        self.on_target: tuple[int, Vector] | None = None
        self.divergence_limit = 0.0
        self.allow_for(problem.measurements)

    def allow_for(self, measurements: Vector) -> None:
        """An estimate that is large because these measurements are has not diverged."""
        limit = divergence_limit(self._problem, measurements)
        self.divergence_limit = max(self.divergence_limit, limit)

    def see(self, actor: Actor, round_number: int) -> None:
        """Take note that a node has ended a round."""
        if round_number > self._opened and not (
            actor.rounds_cut_off and anyone_in_touch(self._actors)
        ):
            self._opened = round_number
            if self.has_target or next_recorded(round_number - 1) == round_number:
                self._open[round_number] = self._begin_reading(round_number, actor)
        actor.last_round = round_number
        if self._open:
            self._contribute(actor, round_number)

    def node_left(self, actor: Actor) -> None:
        self._contribute(actor, self._opened)

    def conclude(self, now: int, stranded: bool) -> tuple[Vector, list[CurvePoint]]:
        """The network's estimate, and the curve, whose last point has the whole run's totals."""
        round_number, estimate = self.on_target or self._last_estimate(stranded)
        reading = _Reading(np.zeros(self._problem.n))
        for actor in self._actors:
            self._add(reading, actor, now)
        final = self._point(round_number, reading)._replace(msd_db=msd_db(self._problem, estimate))
        return estimate, [*(point for point in self._curve if point.round < round_number), final]

    def _last_estimate(self, stranded: bool) -> tuple[int, Vector]:
        """If no node is alive, the mean is that of their last estimates."""
        holders = [self._actors[node] for node in sorted(self._holders)]
        counted = [a for a in holders if a.live] or [a for a in holders if a.rounds_done] or holders
        total = sum((actor.estimate for actor in counted), np.zeros(self._problem.n))
        stopped = [actor for actor in self._actors if actor.state == "stopped"]
        paced = stopped if stopped and stranded else self._actors
        return max(actor.last_round for actor in paced), total / len(counted)

    def _begin_reading(self, round_number: int, first: Actor) -> _Reading:
        reading, now = _Reading(np.zeros(self._problem.n)), self._air.clock.now
        for actor in self._actors:
            behind = self._in_step and actor.state == "running" and actor.last_round < round_number
            if actor is first or (behind and not (actor.cut_off and not first.cut_off)):
                reading.awaited.add(actor.number)
            else:
                self._add(reading, actor, now)
        return reading

    def _contribute(self, actor: Actor, up_to: int) -> None:
        now = self._air.clock.now
        for round_number, reading in self._open.items():
            if round_number > up_to:
                break
            if actor.number in reading.awaited:
                reading.awaited.remove(actor.number)
                self._add(reading, actor, now)
        while self._open:
            oldest = next(iter(self._open))
            if self._open[oldest].awaited and len(self._open) <= _MOST_OPEN:
                break
            self._close(oldest, self._open.pop(oldest))

    def _add(self, reading: _Reading, actor: Actor, now: int) -> None:
        reading.live += (live := actor.live)
        if live and actor.number in self._holders:
            add_scaled(reading.total, actor.estimate, 1.0)
            reading.squares += _squared_norm(actor.estimate)
            reading.estimates += 1
            if actor.recent_residual is not None:
                reading.residuals.append(actor.recent_residual)
        for sent in actor.meter.sent.values():
            reading.messages += sent.messages
            reading.payload += sent.payload
            reading.encoded += sent.encoded
            reading.air += sent.air
        if actor.meter.energy:
            reading.joules += sum(actor.meter.joules(now).values())
        reading.time = now

    def _close(self, round_number: int, reading: _Reading) -> None:
        for number in sorted(reading.awaited):
            self._add(reading, self._actors[number], self._air.clock.now)
        if not reading.estimates or self.on_target:
            return
        point = self._point(round_number, reading)
        if self._target is not None and point.msd_db is not None and point.msd_db <= self._target:
            self.on_target = (round_number, reading.total / reading.estimates)
        elif next_recorded(round_number - 1) == round_number:
            self._curve.append(point)
            if self._progress:
                self._progress(point._asdict())

    def _point(self, round_number: int, reading: _Reading) -> CurvePoint:
        live = max(reading.estimates, 1)
        mean = reading.total / live
        size = squared_norm(mean)
        errors = reading.residuals
        known = errors and self.mean_square
        return CurvePoint(
            round_number,
            reading.time / TICKS_PER_SECOND,
            msd_db(self._problem, mean),
            reading.encoded,
            reading.payload,
            reading.air,
            reading.messages,
            reading.joules if self._air.energy else None,
            decibels(sum(errors) / len(errors) / self.mean_square) if known else None,
            # A difference of squares resolves no less than this.
            decibels(max(reading.squares / live / size - 1, 1e-15))
            if size and len(self._holders) > 1
            else None,
            reading.live,
        )
