"""A sweep's points, and the trials at each."""

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from wsn_cs.errors import Keys, SettingError
from wsn_cs.results.run import Row
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.monte_carlo import Sweep
from wsn_cs.studies.trials import trial_seed

MOST_TRIALS = 1_000_000
_MOST_POINTS = 10_000


@dataclass(frozen=True, eq=False)
class Point:
    # The case's name and the varied values, as the tables show them.
    labels: Row
    scenario: Scenario


@dataclass(frozen=True)
class Trial:
    point: Point
    number: int
    # In a search, the step that replaces the scenario's.
    step: float | None = None
    step_rounds: float | None = None

    @property
    def seed(self) -> int:
        return trial_seed(self.point.scenario.seed, self.number)

    @property
    def overrides(self) -> dict[str, Any]:
        overrides: dict[str, Any] = {"seed": self.seed}
        if self.step:
            overrides["algorithm.step"] = self.step
        if self.step and self.step_rounds:
            overrides["stop.max_rounds"] = math.ceil(self.step_rounds / self.step)
        return overrides

    @property
    def name(self) -> str:
        return trial_name(self.point.labels, self.step, self.number)


def trial_name(labels: Row, step: float | None, number: int) -> str:
    """The stem of a trial's file."""
    place = json.dumps([labels, step], sort_keys=True)
    return f"{hashlib.sha256(place.encode()).hexdigest()[:16]}-{number}"


def combinations(
    vary: Mapping[str, list[Any]], cases: Mapping[str, Row]
) -> Iterator[tuple[Row, str, Row]]:
    """Each point's labels, the name of its case, and its varied values."""
    for name in cases or [""]:
        for chosen in itertools.product(*vary.values()):
            varied = dict(zip(vary, chosen, strict=True))
            labels = {
                k: json.dumps(v) if isinstance(v, dict | list) else v for k, v in varied.items()
            }
            yield ({"case": name} if cases else {}) | labels, name, varied


def points_of(scenario: Scenario, sweep: Sweep) -> list[Point]:
    """Raises InputError for a key or value that a scenario does not take."""
    count = math.prod(map(len, sweep.vary.values())) * max(len(sweep.cases), 1)
    if count > _MOST_POINTS or count * sweep.trials > MOST_TRIALS:
        reason = f"{count:,} points of {sweep.trials:,} trials are too many; use fewer"
        raise SettingError(("sweep",), f"{reason} than {_MOST_POINTS:,} and {MOST_TRIALS:,} in all")
    for key, values in sweep.vary.items():
        if len({json.dumps(value) for value in values}) < len(values):
            raise SettingError(("sweep", "vary", key), "lists a value twice; remove one")
    points = []
    for labels, name, varied in combinations(sweep.vary, sweep.cases):
        case = sweep.cases.get(name, {})
        places: dict[str, Keys] = {key: ("sweep", "cases", name, key) for key in case}
        places |= {key: ("sweep", "vary", key) for key in varied}
        base = scenario.model_copy(update={"sweep": None})
        base._origin = replace(scenario._origin, swept=places)
        points.append(Point(labels, load(base, case | varied)))
    return points
