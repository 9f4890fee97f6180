"""The observer: it stands outside the network, costs no traffic, and tells the nodes nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wsn_cs.engines.actor import Actor, anyone_in_touch
from wsn_cs.engines.curve import Curve, is_recorded
from wsn_cs.kernels import add_scaled, squared_norm, unchecked
from wsn_cs.network.graph.reach import rows_reaching
from wsn_cs.network.graph.topology import Edge
from wsn_cs.network.links import Link
from wsn_cs.network.radio.medium import Medium
from wsn_cs.planning.plan import Plan
from wsn_cs.record import CurvePoint, NodeRecord, poorly_informed
from wsn_cs.sensing.accuracy import msd_db
from wsn_cs.sensing.problem import Problem
from wsn_cs.sensing.targets import centred
from wsn_cs.types import Progress, Vector
from wsn_cs.units import TICKS_PER_SECOND, decibels


def answering_nodes(
    plan: Plan, nodes: Sequence[NodeRecord], links: Mapping[Edge, Link]
) -> frozenset[int]:
    """The live nodes that hold an estimate and that over half of the live nodes' rows can reach.

    If there are none, the nodes that the most rows can reach. A node is also left out if it says
    that its estimate rests on under half as many rows as another's. Nodes that are sure of their
    estimate answer in the place of a larger group in which none is.
    """
    working = [
        (sender, node.number)
        for node, wiring in zip(nodes, plan.wirings, strict=True)
        for sender in wiring.sources
        if node.live and nodes[sender].live and links[sender, node.number].works
    ]
    rows = [len(node.rows) * node.live for node in nodes]
    reaching = rows_reaching(working, rows)
    candidates = [k for k in plan.holders if nodes[k].live]
    sure = frozenset(k for k in candidates if nodes[k].is_sure)
    candidates = sorted(set(candidates) - poorly_informed([nodes[k] for k in candidates]))
    enough = min(sum(rows) // 2 + 1, max((reaching[k] for k in candidates), default=0))
    best = frozenset(k for k in candidates if reaching[k] >= enough)
    return best if best & sure or not sure else sure


# An estimate this many times the norm that the measurements imply has diverged.
_DIVERGED_NORM = 1e3
_RESOLUTION = 1e-15  # the floor on the nodes' relative disagreement, set by rounding error
# Rounds kept open for nodes that lag, before their present estimates are taken instead.
_MOST_OPEN = 32
_ERRORS = ("msd_db", "centred_db", "running_residual_db", "disagreement_db")
_squared_norm, _add_scaled = unchecked(squared_norm), unchecked(add_scaled)


@dataclass
class _Look:
    """A round's sums, gathered as each node ends that round."""

    total: Vector
    # True for a regular point of the curve, False for one taken only to watch for the target.
    regular: bool = True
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


def divergence_limit(problem: Problem, measurements: Vector) -> float:
    """The squared norm beyond which an estimate has diverged."""
    implied = squared_norm(measurements[np.isfinite(measurements)]) / problem.squared_column_norm
    return min(_DIVERGED_NORM**2 * implied, 1e300)


class Observer:
    def __init__(
        self, plan: Plan, actors: Sequence[Actor], medium: Medium, progress: Progress | None
    ) -> None:
        self._problem = problem = plan.layout.problem
        self._plan = plan
        self._actors = actors
        # Nodes that keep no step are sampled as they are when a look is taken.
        self._in_step = plan.in_step
        self._medium = medium
        self._open: dict[int, _Look] = {}
        self._opened = self._iterates = 0
        self._answering: frozenset[int] | None = None
        self._mean_square = squared_norm(problem.measurements) / problem.m
        self._curve = Curve(plan, progress)
        self.has_target = plan.target is not None
        # The round, the estimate and its holders at which the target ended the run.
        self.on_target: tuple[int, Vector, frozenset[int]] | None = None
        self.divergence_limit = 0.0
        self.allow_for(problem.measurements)

    def allow_for(self, measurements: Vector) -> None:
        """Raise the divergence limit to allow for estimates as large as these readings imply."""
        limit = divergence_limit(self._problem, measurements)
        self.divergence_limit = max(self.divergence_limit, limit)

    def see(self, actor: Actor, round_number: int) -> None:
        """Take note that a node has ended a round."""
        if round_number > self._opened and not (
            actor.rounds_cut_off and anyone_in_touch(self._actors)
        ):
            self._opened = round_number
            if (regular := is_recorded(round_number)) or self.has_target:
                self._open[round_number] = self._begin_look(round_number, actor, regular)
        elif not self._in_step and round_number == actor.last_round:  # a solver's iterate
            self._iterates += 1
            if (regular := is_recorded(self._iterates)) or self.has_target:
                self._close(self._opened, self._begin_look(round_number, actor, regular))
        actor.last_round = round_number
        if self._open:
            self._contribute(actor, round_number)

    def network_changed(self) -> None:
        """Called when a node or a link goes down or comes back, or a node's `rows_used` changes."""
        self._answering = None

    def node_left(self, actor: Actor) -> None:
        if not actor.live:
            self.network_changed()
        self._contribute(actor, self._opened)

    def conclude(self, now: int, stranded: bool) -> tuple[Vector, list[CurvePoint], frozenset[int]]:
        """The network's estimate, the curve with the totals as its last point, and who answers."""
        self.network_changed()
        round_number, estimate, answering = self.on_target or self._last_estimate(stranded)
        final = self._point_at(now, round_number, estimate)
        return estimate, self._curve.ending_with(final), answering

    def with_costs_at(self, point: CurvePoint, now: int) -> CurvePoint:
        """The same errors and round, with the present costs."""
        present = self._point_at(now, point.round, np.zeros(self._problem.n))
        return present._replace(**{key: getattr(point, key) for key in _ERRORS})

    @property
    def answering(self) -> frozenset[int]:
        if self._answering is None:
            self._answering = answering_nodes(self._plan, self._actors, self._medium.links)
        return self._answering

    def _point_at(self, now: int, round_number: int, estimate: Vector) -> CurvePoint:
        look = _Look(np.zeros(self._problem.n))
        for actor in self._actors:
            self._add(look, actor, now)
        return self._point(round_number, look, estimate)

    def _last_estimate(self, stranded: bool) -> tuple[int, Vector, frozenset[int]]:
        """If no node with an estimate is alive, the mean is that of their last estimates."""
        actors, holders = self._actors, self._plan.holders
        counted = (
            self.answering or frozenset(k for k in holders if actors[k].rounds_done) or holders
        )
        total = sum((actors[k].estimate for k in sorted(counted)), np.zeros(self._problem.n))
        stopped = [actor for actor in actors if actor.state == "stopped"]
        left_out = {k for k in holders - counted if actors[k].live}
        paced = stopped if stopped and stranded else actors
        paced = [actor for actor in paced if actor.number not in left_out] or actors
        return max(actor.last_round for actor in paced), total / len(counted), counted

    def _begin_look(self, round_number: int, first: Actor, regular: bool) -> _Look:
        look, now = _Look(np.zeros(self._problem.n), regular), self._medium.clock.now
        for actor in self._actors:
            behind = self._in_step and actor.state == "running" and actor.last_round < round_number
            if actor is first or (behind and not (actor.cut_off and not first.cut_off)):
                look.awaited.add(actor.number)
            else:
                self._add(look, actor, now)
        return look

    def _contribute(self, actor: Actor, up_to: int) -> None:
        now, complete = self._medium.clock.now, len(self._open) > _MOST_OPEN
        for round_number, look in self._open.items():
            if round_number > up_to:
                break
            if actor.number in look.awaited:
                look.awaited.remove(actor.number)
                self._add(look, actor, now)
                complete |= not look.awaited
        while complete and self._open:
            oldest = next(iter(self._open))
            if self._open[oldest].awaited and len(self._open) <= _MOST_OPEN:
                break
            self._close(oldest, self._open.pop(oldest))

    def _add(self, look: _Look, actor: Actor, now: int) -> None:
        look.live += (live := actor.live)
        if live and actor.number in (self._answering or self.answering):
            _add_scaled(look.total, actor.estimate, 1.0)
            look.squares += _squared_norm(actor.estimate)
            look.estimates += 1
            if actor.recent_residual is not None:
                look.residuals.append(actor.recent_residual)
        for sent in actor.meter.sent.values():
            look.messages += sent.messages
            look.payload += sent.payload
            look.encoded += sent.encoded
            look.air += sent.air
        if actor.meter.energy:
            look.air += actor.meter.air_so_far()
            look.joules += sum(actor.meter.joules(now).values())
        look.time = now

    def _close(self, round_number: int, look: _Look) -> None:
        for number in sorted(look.awaited):
            self._add(look, self._actors[number], self._medium.clock.now)
        if look.estimates and not self.on_target:
            mean = look.total / look.estimates
            if self._curve.add(self._point(round_number, look, mean), look.regular):
                self.on_target = (round_number, mean, self.answering)

    def _point(self, round_number: int, look: _Look, estimate: Vector) -> CurvePoint:
        count = max(look.estimates, 1)
        size, error = squared_norm(look.total / count), msd_db(self._problem, estimate)
        residuals, several = look.residuals, size and len(self._plan.holders) > 1
        known = residuals and self._mean_square
        return CurvePoint(
            round_number,
            look.time / TICKS_PER_SECOND,
            error,
            look.encoded,
            look.payload,
            look.air,
            look.messages,
            look.joules if self._actors[0].meter.energy else None,
            decibels(sum(residuals) / len(residuals) / self._mean_square) if known else None,
            decibels(max(look.squares / count / size - 1, _RESOLUTION)) if several else None,
            look.live,
            centred(error, self._problem.offset_db),
        )
