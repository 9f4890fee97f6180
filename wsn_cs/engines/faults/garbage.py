"""A sensor that reports wrong values."""

import math

import numpy as np

from wsn_cs.engines.faults.effect import Effect
from wsn_cs.randomness import Purpose, stream

_NOISE = 3.0  # the noise's standard deviation, in units of the measurements' root mean square


class Garbage(Effect):
    def start(self) -> None:
        plan, actor, value = self.targets.plan, self.actor, self.fault.spec.value
        problem = plan.layout.problem.original
        if value == "noise":
            size = _NOISE * math.sqrt(np.mean(problem.measurements**2))
            rng = stream(plan.scenario.seed, Purpose.SENSOR, actor.number, actor.last_round)
            self._readings = size * rng.standard_normal(len(actor.rows))
        else:
            reading = math.nan if value is None else float(value)
            with np.errstate(over="ignore"):
                self._readings = reading * problem.measurement_scales[actor.rows.numbers]
        self.targets.active.append(self)
        self._report_latest()

    def end(self) -> None:
        self.targets.active.remove(self)
        self._report_latest()

    def _report_latest(self) -> None:
        wrong, node = self.targets.wrong_readings, self.actor.number
        wrong.pop(node, None)
        if faults := self.targets.in_force(Garbage, self.fault.node):
            wrong[node] = faults[-1]._readings
        self.targets.take_readings(self.actor)
