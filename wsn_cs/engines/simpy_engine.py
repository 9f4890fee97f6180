"""Discrete events on SimPy. Ticks are integers, and ties go in the order they were scheduled."""

from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

import simpy

from wsn_cs.engines.engine import Engine
from wsn_cs.record import Ending

T = TypeVar("T")
_LATEST = 2**60  # ticks, or 36 years


class SimpyClock:
    def __init__(self) -> None:
        self.now = 0
        self.stopped = False
        self.environment = simpy.Environment()
        # All that is due at one tick shares one event.
        self._due: dict[int, deque[tuple[Callable[[Any], None], Any]]] = {}

    def later(self, delay: int, action: Callable[[T], None], argument: T) -> None:
        time = self.now + delay
        if (due := self._due.get(time)) is not None:
            due.append((action, argument))
        else:
            self._due[time] = deque([(action, argument)])
            simpy.Timeout(self.environment, delay, time).callbacks.append(self._fire)

    def advance_to(self, time: int) -> None:
        """Run all that is due by `time`. This is how a real clock drives this one."""
        if time > self.environment.now:
            self.environment.run(until=time)
        self.now = int(self.environment.now)

    def _fire(self, event: Any) -> None:
        """Run one tick's actions. An action that they schedule with no delay joins the end."""
        self.now = now = event.value
        due = self._due[now]
        while due and not self.stopped:
            action, argument = due.popleft()  # so that its memory is reused while still in cache
            action(argument)
        del self._due[now]


class SimpyEngine(Engine):
    clock: SimpyClock

    def _make_clock(self) -> SimpyClock:
        return SimpyClock()

    def _run(self) -> None:
        self._start()
        step, peek = self.clock.environment.step, self.clock.environment.peek
        look_ahead = self.radio.look_ahead if self.plan.schedule else None
        while not (self.ending or self._interrupted):
            if look_ahead:
                look_ahead(time if (time := peek()) < _LATEST else _LATEST)  # type: ignore[arg-type]
            step()
        self._end("interrupted")

    def end_run(self, ending: Ending) -> None:
        super().end_run(ending)
        self._ended_at = int(min(self._ended_at, self._last_tick))
        self.clock.stopped = True
