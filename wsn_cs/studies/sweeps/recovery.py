"""A sweep's tables made from its saved trials, as a killed sweep has not written them."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wsn_cs.results.run import Row
from wsn_cs.scenario.monte_carlo import StepSearch, Sweep
from wsn_cs.sensing.targets import RECOVERED_DB, Target
from wsn_cs.studies.statistics import costs_to, mean_curve, passes, point_row, target_of
from wsn_cs.studies.sweeps.grid import combinations, trial_name
from wsn_cs.studies.sweeps.store import read_trial
from wsn_cs.studies.trials import Record

_TRIAL_FILE = re.compile(r"([0-9a-f]+)-(\d+)\.json")


def saved_trials(folder: Path, most: float = math.inf) -> list[list[str]]:
    """The names of the trials numbered below `most`, in a list for each point and step."""
    found: dict[str, list[int]] = {}
    for path in folder.glob("trials/*.json"):
        if (match := _TRIAL_FILE.fullmatch(path.name)) and int(match[2]) < most:
            found.setdefault(match[1], []).append(int(match[2]))
    return [[f"{place}-{n}" for n in sorted(numbers)] for place, numbers in found.items()]


def as_cells(labels: Row) -> Row:
    """A point's labels as they are read back from a table."""
    return {key.lower(): "" if value is None else str(value) for key, value in labels.items()}


def recovered_tables(
    folder: Path, scenario: dict[str, Any], saved: list[list[str]], target_db: float | None
) -> dict[str, list[Row]]:
    """The tables of these trials. Damaged ones, and those of no point, are left out."""
    sweep, stop = scenario.get("sweep", {}), scenario.get("stop", {})
    given = sweep.get("largest_step")
    search = None if given is None else StepSearch.model_construct(**given)
    count, cases = sweep.get("trials", Sweep().trials), sweep.get("cases", {})
    by_place = {_place(names[0]): names for names in saved}
    steps: list[float | None] = [*sorted(set(_steps(folder, saved)))] if search else [None]
    tables: dict[str, list[Row]] = {"results": [], "points": [], "curves": [], "largest_step": []}
    for labels, case, varied in combinations(sweep.get("vary", {}), cases):
        changes = cases.get(case, {}) | varied
        own = changes.get("stop") or stop
        own = own | {k.removeprefix("stop."): v for k, v in changes.items() if k[:5] == "stop."}
        success = Target(sweep.get("success_db", RECOVERED_DB), own.get("metric") or "msd")
        db = own.get("target_db") if target_db is None else target_db
        passing, failing, curve = None, None, []
        for step in steps:
            names = by_place.get(_place(trial_name(labels, step, 0)), [])
            if not (records := _records(folder, names)):
                continue
            cells = as_cells(labels | ({"algorithm.step": step} if step else {}))
            outcomes = [record["outcome"] for record in records]
            costs = costs_to(target_of(records, success, db), records)
            tables["results"] += outcomes
            tables["points"].append(cells | point_row(records, success) | costs)
            if search and not all(passes(one, search.passes, success) for one in outcomes):
                failing = failing or step
            elif not search or (len(records) >= count and not failing):
                passing, curve = step, [cells | row for row in mean_curve(records)]
        tables["curves"] += curve
        if search and passing and failing and failing <= passing * (1 + search.tolerance):
            found = {"trials": count, "largest_step": passing, "failing_step": failing}
            tables["largest_step"].append(as_cells(labels) | found)
    return tables


def _place(name: str) -> str:
    return name.partition("-")[0]


def _records(folder: Path, names: list[str]) -> list[Record]:
    return [record for name in names if (record := read_trial(folder, name))]


def _steps(folder: Path, saved: list[list[str]]) -> Iterator[float]:
    """The steps that a search has tried. A file's name hides its step, but its outcome has it."""
    for names in saved:
        records = filter(None, (read_trial(folder, name) for name in names))
        if step := next(filter(None, (r["outcome"].get("step") for r in records)), None):
            yield float(step)
