"""Discrete events on SimPy. Ticks are integers, and ties go in the order they were scheduled."""

from collections.abc import Callable
from typing import Any, TypeVar

import simpy

from wsn_cs.engines.engine import Receive

T = TypeVar("T")


class SimpyEngine:
    def __init__(self) -> None:
        self.now = 0
        self.clock = self
        self._environment = simpy.Environment()
        # All that is due at one tick shares one event.
        self._due: dict[int, list[tuple[Callable[[Any], None], Any]]] = {}
        self._stopped = False

    def later(self, delay: int, action: Callable[[T], None], argument: T) -> None:
        time = self.now + delay
        if due := self._due.get(time):
            due.append((action, argument))
        else:
            self._due[time] = [(action, argument)]
            simpy.Timeout(self._environment, delay, time).callbacks.append(self._fire)

    def node_clock(self, node: int) -> "SimpyEngine":
        return self

    def node_inbox(self, node: int, receive: Receive) -> Receive:
        return receive

    def run(self, start: Callable[[], None]) -> None:
        start()
        while not self._stopped:
            self._environment.step()

    @property
    def next_due(self) -> float:
        return float(self._environment.peek())

    def advance_to(self, time: int) -> None:
        """Run all that is due by then. This is how a real clock drives it."""
        if time > self._environment.now:
            self._environment.run(until=time)
        self.now = int(self._environment.now)

    def stop(self) -> None:
        self._stopped = True

    def _fire(self, event: Any) -> None:
        self.now = event.value
        for action, argument in self._due.pop(self.now):
            if self._stopped:
                break
            action(argument)
