"""lean as one node runs it: solve locally, publish what changed, and mend what was missed."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from wsn_cs.algorithms.gauging import GAUGE_BYTES, Gauge
from wsn_cs.algorithms.interface import Algorithm, Deployment, Role
from wsn_cs.algorithms.lean import coding, solver
from wsn_cs.algorithms.lean.coding import Update
from wsn_cs.algorithms.lean.copies import Heard, Published, apply
from wsn_cs.algorithms.lean.mixing import mixing_for
from wsn_cs.algorithms.lean.schedule import Schedule
from wsn_cs.algorithms.records import Settings, as_data, read_options
from wsn_cs.node.node import Node
from wsn_cs.node.rejoining import LONG_ABSENCE
from wsn_cs.scenario.fields import Positive, Section
from wsn_cs.types import Vector

# The rate and the leak are multiplied by the root of the network's spectral gap. The ADMM penalty
# is divided by that root, and a node's share of the threshold is the inverse of the quotient.
_ADMM_PENALTY, _RATE, _LEAK = 1.4, 0.05, 0.07
# The least leak, over the loss. Each lost message disturbs the duals, and on a large network the
# leak above is too small to heal that.
_LEAK_PER_LOSS = 0.04
_COLLISIONS = 0.2  # the share of messages that is taken to collide, where any can
# A cap on the gap's root. Beyond it the rows, and not the links, limit the speed.
_FASTEST_MIXING = 0.45
_ROUNDS_TIMES_RATE = 8  # a usual run takes this many rounds, divided by the rate
_WHOLE_EVERY = 64  # rounds between whole estimates, for neighbours that cannot ask for one
_ROUNDS_TO_JOIN = 10  # after which nodes that are all joining go on with what they have
_LARGEST_READING = 1e6  # times the signal's norm
_STATE_BYTES, _LINK_BYTES, _COPY_BYTES = 64, 24, 4
# The longest random wait before sending, as a share of a fixed timeout. Nodes in step would
# otherwise all send at once.
_STAGGER = 0.05


class Options(Section):
    """lean needs none of these."""

    pace: Annotated[Positive, Field(ge=0.01, le=3)] = 1.0
    """How fast the threshold falls. Lower it if measurements are barely enough."""


class LeanSettings(Settings):
    m: int
    # The signal's norm, as estimated from the readings. Nodes work in this unit.
    unit: float
    # Converts a node's sum of squared errors to the level of `Schedule`.
    level_scale: float
    gains: solver.Gains
    # By how much the threshold's logarithm falls in a round.
    rate: float
    may_stop: bool
    wait: int
    message_bytes: int
    # The node waits a random time before it sends.
    stagger: bool
    # The weight that the node gives to each neighbour.
    weights: list[float]
    # The node is among those that two-way links join.
    core: bool
    # The first epoch's root mean square, if there are later ones.
    typical_reading: float = 1.0


class Lean(Algorithm):
    seconds_to_emulate = 150e-6
    across_epochs = "adapts"
    _state: "_NodeState | None" = None

    def commission(self, deployment: Deployment) -> Sequence[Role]:
        n, counts = deployment.n, deployment.row_counts
        m, size = sum(counts), len(counts)
        pace = read_options(Options, deployment.options).pace
        mixing = mixing_for(size, tuple(deployment.links.items()))
        root, squared_norm = min(math.sqrt(mixing.gap), _FASTEST_MIXING), deployment.column_energy
        message_bytes = coding.HEADER_BYTES + coding.entry_bytes(m, n)
        value = deployment.value_bytes
        loss = 1 - mixing.delivery * (1 - _COLLISIONS * deployment.collisions)
        settings = partial(
            LeanSettings,
            m=m,
            unit=math.sqrt(deployment.measurement_energy / squared_norm) or 1.0,
            level_scale=size / m / squared_norm,
            gains=solver.Gains(
                _ADMM_PENALTY * squared_norm / size / root,
                root / _ADMM_PENALTY,
                mixing.dual_gain,
                max(_LEAK * root, _LEAK_PER_LOSS * loss),
            ),
            rate=_RATE * root * pace,
            may_stop=deployment.may_stop,
            wait=deployment.wait,
            message_bytes=message_bytes,
            stagger=deployment.collisions and deployment.scenario.links.timeout != "auto",
        )
        if later := deployment.epochs > 1:
            settings = partial(settings, typical_reading=math.sqrt(deployment.mean_square))
        return [
            Role(
                message_bytes=message_bytes + GAUGE_BYTES * later,
                # x, the dual, the multipliers and an epoch's first x; the consensus point and all
                # copies in float32.
                working_bytes=value * ((2 + later) * n + rows)
                + _COPY_BYTES * n * (2 + len(taken))
                + _LINK_BYTES * len(taken)
                + _STATE_BYTES,
                operations=solver.usual_operations(n, rows, len(taken))
                + rows * deployment._row_operations(node)
                + n,
                neighbours=list(taken),
                has_estimate=bool(taken) or node in mixing.core,
                settings=as_data(settings(weights=list(taken.values()), core=node in mixing.core)),
            )
            for node, (taken, rows) in enumerate(zip(mixing.weights, counts, strict=True))
        ]

    def expected_rounds(self, deployment: Deployment, roles: Sequence[Role]) -> float:
        return _ROUNDS_TIMES_RATE / LeanSettings.read(roles[0].settings).rate

    async def run(self, node: Node) -> None:
        if not await node.next_round():
            return
        given = LeanSettings.read(node.settings)
        if not given.core:
            node.warn("no two-way link joins it to the rest, so lean does not use its rows.")
        self._state = state = self._state or _NodeState(node, given)
        if node.epoch > 1:
            state.begin_epoch()
        while True:
            state.compute()
            if given.stagger:
                await node.sleep(node.rng.uniform(0, _STAGGER * node.timeout))
            heard = await node.exchange(state.publish(), note=state.note)
            decoded = {k: coding.decode(message.data, node.n) for k, message in heard.items()}
            state.take_in({k: update for k, update in decoded.items() if update})
            state.gauge([message.note for message in heard.values()])
            await node.end_round(state.estimate, state.residual)
            if state.done or not await node.next_round():
                return


class _NodeState:
    """One node's state, from a boot on. It works in units in which the signal's norm is 1."""

    def __init__(self, node: Node, given: LeanSettings) -> None:
        self._given, gains = given, given.gains
        self.residual: float | None = None
        self._node = node
        self._unit = given.unit
        self._share = gains.share
        self._weights = np.array(given.weights, float)
        self._solver = solver.Solver(node, gains)
        self._schedule = Schedule(given.m, node.n, given.rate)
        self._schedule.mark_progress(node.round)
        self._own = Published(node.n)
        self._heard = Heard(node.n, node.neighbours, from_the_start=node.round == 1)
        # The round in which the node began to look for an estimate to take over, if it is looking.
        self._joining_since = node.round if node.round > 1 and node.neighbours else None
        self._just_joined = False
        self._whole_due = True
        self._last_round = node.round - 1
        self._significant = 0
        self._were_absent_for = self._were_silent = 0
        self._may_wait = given.wait
        # In the first rounds of a later epoch: its gauge, and the x that it began with.
        self._gauging: tuple[Gauge, Vector] | None = None

    def begin_epoch(self) -> None:
        """The node first publishes what it has, or after a reboot takes over its neighbours'."""
        node, given = self._node, self._given
        self._schedule.begin_again(node.round)
        self._heard.forget()
        self._whole_due, self._just_joined, self._last_round = True, True, node.round - 1
        self._were_absent_for, self._were_silent, self._may_wait = 0, 0, given.wait
        self._gauging = Gauge(node, self.estimate, given.typical_reading), self._solver.x.copy()
        if node.rebooted or self._joining_since is not None:
            self._begin_joining()

    @property
    def note(self) -> bytes:
        return self._gauging[0].note() if self._gauging else b""

    def gauge(self, notes: Sequence[bytes]) -> None:
        """If the signal has jumped, begin again from the best multiple of the epoch's first x."""
        if not self._gauging:
            return
        (gauge, start), schedule = self._gauging, self._schedule
        gauge.take_in(notes)
        if gauge.is_ready:
            self._gauging, size = None, gauge.size(schedule.size)
            if gauge.factor != 1 or size != schedule.size:
                self._solver.restart_from(gauge.factor * start)
                self._schedule = Schedule(self._given.m, self._node.n, self._given.rate, size)
                self._schedule.mark_progress(self._node.round)
                self._whole_due = self._just_joined = True

    @property
    def estimate(self) -> Vector:
        return self._unit * self._solver.x

    @property
    def done(self) -> bool:
        node, schedule = self._node, self._schedule
        if not self._given.may_stop:
            return False
        if node.finished:
            return True
        in_touch = self._joining_since is None and not self._cut_off
        return in_touch and schedule.at_rest(node.round) and not schedule.holding(node.round)

    @property
    def _cut_off(self) -> bool:
        return self._node.cut_off and bool(self._node.neighbours)

    def compute(self) -> None:
        node, schedule = self._node, self._schedule
        if node.round != self._last_round + 1:
            self._whole_due = True
            if abs(node.round - self._last_round) > LONG_ABSENCE:
                self._begin_joining()
        self._last_round = node.round
        # A node that has just joined publishes first, as its own copy is still empty.
        unpublished, self._just_joined = self._just_joined, False
        if self._joining_since is not None or self._cut_off or unpublished:
            return
        readings = node.measurements / self._unit
        readings[~(np.abs(readings) < _LARGEST_READING * schedule.size)] = np.nan
        if schedule.at_rest(node.round):
            squares = self._solver.squared_errors(readings)
        else:
            weights, copies = self._weights * self._heard.shares(), self._heard.values
            if schedule.overshot:
                self._solver.damp()
            self._significant, squares = self._solver.step(
                readings,
                self._own.values,
                copies,
                weights,
                schedule.tau,
                schedule.data_weight,
            )
        self.residual = squares / len(readings) * self._unit**2 if len(readings) else None
        schedule.advance(node.round, squares * self._given.level_scale, self._significant)

    def publish(self) -> bytes:
        node, schedule, joining = self._node, self._schedule, self._joining_since is not None
        whole = self._whole_due or joining or (node.round + node.number) % _WHOLE_EVERY == 0
        lattice = coding.LATTICE.encode(self._share * schedule.tau)
        # A node that is joining or at rest has no entries to send.
        most = 0 if joining or (not whole and schedule.at_rest(node.round)) else node.n
        while True:
            places, multiples = self._own.changes(self._solver.x, lattice, whole, most)
            node.spend(0 if whole else node.n)  # for its differences from what it last published
            news = (schedule.level, schedule.progress, schedule.holding(node.round))
            update = Update(
                places, multiples, lattice, whole, joining, *news, self._heard.requests()
            )
            data = coding.encode(update, node.n)
            if len(data) <= self._given.message_bytes:
                break
            most = len(places) * 3 // 4
        apply(update, self._own.values)
        self._whole_due = False
        return data

    def take_in(self, updates: Mapping[int, Update]) -> None:
        node, schedule = self._node, self._schedule
        self._heard.take_in(node.number, node.round, updates, node.silent)
        self._whole_due |= any(node.number in update.requests for update in updates.values())
        steady = {k: update for k, update in updates.items() if not update.joining}
        if self._joining_since is None:
            weights = dict(zip(node.neighbours, self._weights.tolist(), strict=True))
            schedule.gossip((weights[k], update) for k, update in steady.items())
        if len(steady) < len(updates):
            schedule.mark_progress(node.round)
        self._wait_for_absentees()
        if self._joining_since is not None:
            self._try_to_join(list(steady.values()), anyone=bool(updates))

    def _wait_for_absentees(self) -> None:
        """Put off the end while a neighbour is away, for a limited number of rounds in all."""
        node, silent = self._node, len(self._node.silent)
        if silent < self._were_silent and self._were_absent_for >= LONG_ABSENCE:
            self._schedule.mark_progress(node.round)
        self._were_absent_for, self._were_silent = node.absent_for, silent
        if node.absent_for >= LONG_ABSENCE and self._cut_off:
            self._begin_joining()
        elif silent and self._may_wait:
            self._may_wait -= 1
            self._schedule.hold(node.round)

    def _begin_joining(self) -> None:
        if self._node.neighbours:
            self._joining_since = self._node.round
            self._heard.forget()

    def _try_to_join(self, steady: Sequence[Update], anyone: bool) -> None:
        """Take over the neighbours' estimate and threshold, or go on alone if none has any."""
        number, usable = self._node.round, self._heard.usable
        assert self._joining_since is not None
        if steady and any(usable):
            self._solver.restart_from(self._heard.values[usable].mean(axis=0, dtype=float))
            tau = max(coding.LATTICE.decode(update.lattice) for update in steady) / self._share
            self._schedule.adopt(number, tau, max(update.level for update in steady))
        elif steady or not anyone or number - self._joining_since < _ROUNDS_TO_JOIN:
            return
        else:
            self._schedule.mark_progress(number)
        self._joining_since, self._whole_due, self._just_joined = None, True, True
