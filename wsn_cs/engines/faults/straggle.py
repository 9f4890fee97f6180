"""A node that takes longer over each round."""

from wsn_cs.engines.faults.effect import Effect
from wsn_cs.units import ticks


class Straggle(Effect):
    def start(self) -> None:
        given = self.fault.spec.delay
        self._delay = self.targets.plan.timing.timeout // 2 if given is None else ticks(given)
        self.actor.extra_delay += self._delay

    def end(self) -> None:
        self.actor.extra_delay -= self._delay
