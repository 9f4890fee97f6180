"""Starts and ends faults as their rounds and times come."""

from __future__ import annotations

import math
from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wsn_cs.network.links import Impairment
from wsn_cs.planning.faults import PlacedFault
from wsn_cs.randomness import Purpose, stream
from wsn_cs.types import Vector
from wsn_cs.units import TICKS_PER_SECOND, ticks

if TYPE_CHECKING:
    from wsn_cs.engines.actor import Actor
    from wsn_cs.engines.emulation import Emulation

_GARBAGE_NOISE = 3.0  # times the measurements' root mean square


class _Trigger(NamedTuple):
    """Sorted by when; at one moment, ends go before starts, and then the scenario's order."""

    when: int
    starts: bool
    fault: int


class Injector:
    def __init__(self, emulation: Emulation) -> None:
        self.log: list[dict[str, object]] = []
        # The next round in which a fault starts or ends.
        self.next_round: float = 1
        self._emulation = emulation
        self._faults = emulation.plan.faults
        by_round, by_time = [], []
        for index, fault in enumerate(self._faults):
            spec = fault.spec
            for starts, number, time in (
                (True, spec.at_round, spec.at),
                (False, spec.until_round, spec.until),
            ):
                if number is not None:
                    by_round.append(_Trigger(number, starts, index))
                elif time is not None:  # an end comes at least a tick after its start
                    least = 0 if starts else ticks(spec.at or 0) + 1
                    by_time.append(_Trigger(max(ticks(time), least), starts, index))
        self._by_round, self._by_time = deque(sorted(by_round)), deque(sorted(by_time))
        self._impairments: dict[int, Impairment] = {}
        self._garbage: dict[int, Vector] = {}
        self._crashes: set[int] = set()

    @property
    def late_joiners(self) -> set[int | None]:
        return {fault.node for fault in self._faults if fault.spec.verb == "join"}

    @property
    def unstarted(self) -> int:
        return sum(trigger.starts for trigger in (*self._by_round, *self._by_time))

    def can_restore(self, by_round_too: bool) -> bool:
        """Whether something is still to come that may bring a node or a link back."""
        triggers = (*self._by_time, *(self._by_round if by_round_too else ()))
        return any(
            not trigger.starts
            or self._faults[trigger.fault].spec.verb in ("reboot", "join", "heal")
            for trigger in triggers
        )

    def reach_round(self, round_number: int) -> None:
        while self._by_round and self._by_round[0].when <= round_number:
            self._fire(self._by_round.popleft())
        self.next_round = self._by_round[0].when if self._by_round else math.inf

    def reach_time(self, time: int) -> None:
        while self._by_time and self._by_time[0].when <= time:
            self._fire(self._by_time.popleft())
        if self._by_time:
            clock, when = self._emulation.clock, self._by_time[0].when
            clock.later(max(0, when - clock.now), self._time_has_come, when)

    def _time_has_come(self, time: int) -> None:
        self.reach_time(time)
        self._emulation.end_if_over()

    def _fire(self, trigger: _Trigger) -> None:
        emulation, fault = self._emulation, self._faults[trigger.fault]
        entry = {
            "fault": trigger.fault,
            "verb": fault.spec.verb,
            "event": "start" if trigger.starts else "end",
            "round": emulation.leading_round,
            "sim_time_s": emulation.clock.now / TICKS_PER_SECOND,
        }
        if fault.node is not None:
            entry["node"] = emulation.plan.layout.topology.ids[fault.node]
            self._act_on_node(trigger, fault, emulation.actors[fault.node])
        elif fault.spec.heal:
            for index in [i for i, active in self._impairments.items() if active.verb == "cut"]:
                self._lift(index)
        elif trigger.starts:
            self._impair(trigger.fault, fault)
        else:
            self._lift(trigger.fault)
        self.log.append(entry)
        if emulation.trace:
            emulation.trace.fault(entry)

    def _impair(self, index: int, fault: PlacedFault) -> None:
        spec = fault.spec
        if spec.cut or spec.partition:
            impairment = Impairment("cut")
        else:
            delay = self._emulation.plan.timing.timeout if spec.delay is None else ticks(spec.delay)
            impairment = Impairment(spec.verb, getattr(spec, spec.verb), delay)
        self._impairments[index] = impairment
        for edge in fault.links:
            self._emulation.air.links[edge].impair(impairment)

    def _lift(self, index: int) -> None:
        if impairment := self._impairments.pop(index, None):
            for edge in self._faults[index].links:
                self._emulation.air.links[edge].mend(impairment)

    def _act_on_node(self, trigger: _Trigger, fault: PlacedFault, actor: Actor) -> None:
        spec, emulation = fault.spec, self._emulation
        if spec.verb == "straggle":
            delay = emulation.plan.timing.timeout // 2 if spec.delay is None else ticks(spec.delay)
            actor.extra_delay += delay if trigger.starts else -delay
        elif spec.verb == "garbage":
            self._spoil_sensor(trigger, fault, actor)
        elif actor.state in ("running", "down"):  # one that has stopped or run flat stays so
            self._switch(trigger, spec.verb, actor)

    def _switch(self, trigger: _Trigger, verb: str, actor: Actor) -> None:
        """A node stays down until the last of its crashes ends, or it is rebooted."""
        own = {index for index in self._crashes if self._faults[index].node == actor.number}
        if trigger.starts and verb in ("crash", "reboot") and actor.state == "running":
            actor.crash()
            self._emulation.observer.node_left(actor)
        if trigger.starts and verb == "crash":
            self._crashes.add(trigger.fault)
            return
        ended = own if trigger.starts else own & {trigger.fault}
        self._crashes -= ended
        if actor.state == "down" and ended == own:
            actor.boot(returning=True)

    def _spoil_sensor(self, trigger: _Trigger, fault: PlacedFault, actor: Actor) -> None:
        plan, numbers = self._emulation.plan, actor.rows.numbers
        problem, value = plan.layout.problem, fault.spec.value
        if not trigger.starts:
            del self._garbage[trigger.fault]
        elif value == "noise":
            size = _GARBAGE_NOISE * math.sqrt(np.mean(problem.measurements**2))
            rng = stream(plan.scenario.seed, Purpose.SENSOR, actor.number, actor.last_round)
            self._garbage[trigger.fault] = size * rng.standard_normal(len(numbers))
        else:
            reading = math.nan if value is None else float(value)
            with np.errstate(over="ignore"):
                self._garbage[trigger.fault] = reading * problem.measurement_scales[numbers]
        own = [bad for i, bad in self._garbage.items() if self._faults[i].node == actor.number]
        actor.rows.measurements = own[-1] if own else problem.measurements[numbers]
        self._emulation.observer.allow_for(actor.rows.measurements)
