"""Links that are cut, or that lose, repeat, reorder or damage what they carry."""

from wsn_cs.engines.faults.effect import Effect
from wsn_cs.network.links import Impairment
from wsn_cs.units import ticks


class Impair(Effect):
    def start(self) -> None:
        self._impairment = self._make_impairment()
        self.targets.active.append(self)
        for edge in self.fault.links:
            self.targets.links[edge].impair(self._impairment)

    def end(self) -> None:
        if self in self.targets.active:
            self.targets.active.remove(self)
            for edge in self.fault.links:
                self.targets.links[edge].mend(self._impairment)

    def _make_impairment(self) -> Impairment:
        spec = self.fault.spec
        delay = self.targets.plan.timing.timeout if spec.delay is None else ticks(spec.delay)
        return Impairment(spec.verb, getattr(spec, spec.verb), delay)


class Cut(Impair):
    def _make_impairment(self) -> Impairment:
        return Impairment("cut")


class Heal(Effect):
    restores = True

    def start(self) -> None:
        for cut in self.targets.in_force(Cut):
            cut.end()
