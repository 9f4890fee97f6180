"""Starts and ends faults as their rounds and times come."""

import math
from collections import deque
from collections.abc import Callable
from pkgutil import resolve_name
from typing import NamedTuple

from wsn_cs.engines.faults.effect import Effect, Targets
from wsn_cs.engines.trace import Trace
from wsn_cs.network.clock import Clock
from wsn_cs.scenario.faults import VERBS
from wsn_cs.units import TICKS_PER_SECOND, ticks


class _Trigger(NamedTuple):
    """Sorted by when; at one moment, ends go before starts, and then the scenario's order."""

    when: int
    starts: bool
    fault: int


class Injector:
    def __init__(
        self,
        targets: Targets,
        clock: Clock,
        trace: Trace | None,
        on_timed_faults: Callable[[], None],
    ) -> None:
        """`on_timed_faults` is called after faults that are triggered by time, not by round."""
        self.log: list[dict[str, object]] = []
        # The highest round that a node in touch with the network has begun.
        self.leading_round = 1
        # The next round in which a fault starts or ends.
        self.next_round: float = 1
        self._ids = targets.plan.layout.topology.ids
        self._clock = clock
        self._trace = trace
        self._on_timed_faults = on_timed_faults
        self._effects: list[Effect] = []
        by_round, by_time = [], []
        for index, fault in enumerate(targets.plan.faults):
            spec = fault.spec
            effect = resolve_name(f"{__package__}.{VERBS[spec.verb].effect}")
            self._effects.append(effect(fault, targets))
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

    @property
    def late_joiners(self) -> set[int | None]:
        return {effect.fault.node for effect in self._effects if effect.delays_boot}

    @property
    def unstarted(self) -> int:
        return sum(trigger.starts for trigger in (*self._by_round, *self._by_time))

    @property
    def last_time(self) -> int:
        """The tick of the last start or end that is still to come by time, or else 0."""
        return self._by_time[-1].when if self._by_time else 0

    def can_restore(self, by_round_too: bool) -> bool:
        """Whether something is still to come that may bring a node or a link back."""
        triggers = (*self._by_time, *(self._by_round if by_round_too else ()))
        return any(not t.starts or self._effects[t.fault].restores for t in triggers)

    def reach_round(self, round_number: int) -> None:
        while self._by_round and self._by_round[0].when <= round_number:
            self._fire(self._by_round.popleft())
        self.next_round = self._by_round[0].when if self._by_round else math.inf

    def reach_time(self, time: int) -> None:
        while self._by_time and self._by_time[0].when <= time:
            self._fire(self._by_time.popleft())
        if self._by_time:
            when = self._by_time[0].when
            self._clock.later(max(0, when - self._clock.now), self._time_has_come, when)

    def _time_has_come(self, time: int) -> None:
        self.reach_time(time)
        self._on_timed_faults()

    def _fire(self, trigger: _Trigger) -> None:
        effect = self._effects[trigger.fault]
        entry = {
            "fault": trigger.fault,
            "verb": effect.fault.spec.verb,
            "event": "start" if trigger.starts else "end",
            "round": self.leading_round,
            "sim_time_s": self._clock.now / TICKS_PER_SECOND,
        }
        if effect.fault.node is not None:
            entry["node"] = self._ids[effect.fault.node]
        (effect.start if trigger.starts else effect.end)()
        effect.targets.observer.network_changed()
        self.log.append(entry)
        if self._trace:
            self._trace.fault(entry)
