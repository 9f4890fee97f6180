"""The experiments of the paper's Section V, which are sweeps that ship with the package."""

from pathlib import Path

from wsn_cs.errors import InputError
from wsn_cs.planning.commissioning import step_bounds
from wsn_cs.results.run import Row
from wsn_cs.scenario.examples import examples_folder
from wsn_cs.scenario.fields import suggestion
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario
from wsn_cs.studies.sweeps.grid import Trial, points_of

_NAMES = ("learning", "step-limit", "theory", "noise", "xi")


def experiments(size: str, only: list[str] | None) -> dict[str, Path]:
    """Scenario files by name. Raises InputError for an unknown name."""
    for name in only or ():
        if name not in _NAMES:
            raise InputError(f"there is no experiment '{name}'. {suggestion(name, _NAMES)}")
    return {name: examples_folder() / "paper" / size / f"{name}.yaml" for name in only or _NAMES}


def with_theory(scenario: Scenario, simulated: list[Row]) -> list[Row]:
    """Add to each point's row the step bounds for the matrix and network of its first trial."""
    assert scenario.sweep
    rows = []
    for point, row in zip(points_of(scenario, scenario.sweep), simulated, strict=True):
        found = step_bounds(load(point.scenario, Trial(point, 0).overrides))
        rows.append(row | {key: found[key] for key in ("mu_max", "mu_max_fixed")})
    return rows
