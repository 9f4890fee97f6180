"""A sweep's folder read back. It needs neither the scenario's input files nor its algorithm."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from wsn_cs.errors import InputError, listing
from wsn_cs.results.agreement import disagreement
from wsn_cs.results.csv_tables import read_columns, read_rows
from wsn_cs.results.run import Row
from wsn_cs.results.saved import read_manifest, read_scenario
from wsn_cs.scenario.monte_carlo import Sweep
from wsn_cs.scenario.paths import short_names
from wsn_cs.sensing.targets import RECOVERED_DB, Target
from wsn_cs.studies.statistics import costs_to, point_row, target_of
from wsn_cs.studies.sweeps.grid import combinations, trial_name
from wsn_cs.studies.sweeps.recovery import as_cells, recovered_tables, saved_trials
from wsn_cs.studies.sweeps.store import read_trial
from wsn_cs.studies.trials import UNKNOWN_RELEASE, Record

# Columns of text that may be empty in a table's first row.
_WORDS = ("prior", "unit")


@dataclass(frozen=True, eq=False)
class SavedSweep:
    version: str
    scenario_data: dict[str, Any]
    # The columns that name a point.
    keys: list[str]
    points: list[Row]
    curves: list[Row]
    largest_steps: list[Row]
    warnings: list[str]
    folder: Path | None = None

    def trials_at(self, point: Row) -> list[Record]:
        """A point's trials. Empty unless the folder holds just as many as the point counts."""
        sweep = self.scenario_data.get("sweep", {})
        searched = sweep.get("largest_step") is not None
        cells = tuple(point[key] for key in self.keys[: len(self.keys) - searched])
        step, labels = float(point["algorithm.step"]) if searched else None, self._labels.get(cells)
        names = (
            trial_name(labels or {}, step, n) for n in range(sweep.get("trials", Sweep().trials))
        )
        records = [r for name in names if self.folder and (r := read_trial(self.folder, name))]
        return records if len(records) == point["trials"] else []

    @cached_property
    def files(self) -> list[str]:
        """The input files among the varied values."""
        return list(short_names({point[key] for point in self.points for key in self.keys}))

    @cached_property
    def _labels(self) -> dict[tuple[str, ...], Row]:
        """Each point's values, by their cells in a table."""
        sweep = self.scenario_data.get("sweep", {})
        every = combinations(sweep.get("vary", {}), sweep.get("cases", {}))
        return {tuple(as_cells(labels).values()): labels for labels, _, _ in every}


def success_of(scenario: dict[str, Any]) -> Target:
    db = scenario.get("sweep", {}).get("success_db", RECOVERED_DB)
    return Target(db, scenario.get("stop", {}).get("metric", "msd"))


def release_warnings(results: Iterable[Row]) -> list[str]:
    counts = Counter(row.get("release") or UNKNOWN_RELEASE for row in results)
    shares = listing([f"{count:,} by {name}" for name, count in counts.most_common()], 5)
    warning = (
        f"The trials were run by different releases of wsn-cs ({shares}), which may give different "
        "results. results.csv names each trial's. To have one, sweep into a new folder."
    )
    return [warning] * (len(counts) > 1)


def read_sweep(folder: Path, target_db: float | None = None) -> SavedSweep:
    """Read a sweep's folder, with costs to `target_db` if that is given. Raises InputError."""
    manifest = read_manifest(folder / "sweep.json", ("version",))
    scenario = read_scenario(folder)
    saved = _trials_to_report(folder, manifest, scenario)
    if _tables_lack_trials(folder, manifest, sum(map(len, saved))):
        found = _from_trials(folder, manifest, scenario, saved, target_db)
        if found and _tables_lack_trials(folder, manifest, sum(p["trials"] for p in found.points)):
            return found
    if not (folder / "points.csv").exists():
        raise InputError(f"{folder} has no finished trial yet; resume the sweep first")
    return _from_tables(folder, manifest, scenario, target_db)


def _trials_to_report(
    folder: Path, manifest: dict[str, Any], scenario: dict[str, Any]
) -> list[list[str]]:
    """All saved trials, but for those that a finished sweep has left out of its tables.

    sweep.json gets its `rows` when the tables have been written, except in release 0.1.0.
    """
    sweep = scenario.get("sweep", {})
    if not (manifest.get("rows") and (folder / "points.csv").exists()):
        return saved_trials(folder)
    searched = sweep.get("largest_step") is not None
    return [] if searched else saved_trials(folder, sweep.get("trials", Sweep().trials))


def _tables_lack_trials(folder: Path, manifest: dict[str, Any], trials: int) -> bool:
    """Whether the tables are missing, or hold fewer trials. A kill may fall between two tables."""
    if not (trials and (folder / "points.csv").exists()):
        return bool(trials)
    if rows := manifest.get("rows"):
        return bool(rows.get("results", trials) < trials)
    points = read_rows(folder / "points.csv", ("trials",), [*_keys(folder), *_WORDS])
    held = sum(point["trials"] for point in points)
    return bool(held < trials or (held == trials and not _has_curves(folder, points)))


def _has_curves(folder: Path, points: list[Row]) -> bool:
    """Whether curves.csv, which is written after points.csv, has the same trials."""
    keys, path = _keys(folder), folder / "curves.csv"
    ran = {
        tuple(point[key] for key in keys): point["trials"] - point["diverged"] - point["failed"]
        for point in points
    }
    rows = read_rows(path, ("trials",), keys) if path.exists() else []
    drawn = {tuple(row[key] for key in keys): row["trials"] for row in rows}
    # A search has curves for only some steps.
    expected = drawn if drawn and (folder / "largest_step.csv").exists() else ran
    return all(drawn.get(place, 0) >= ran.get(place, 0) for place in expected)


def _keys(folder: Path) -> list[str]:
    columns = read_columns(folder / "points.csv", ("trials",))
    return columns[: columns.index("trials")]


def _from_trials(
    folder: Path,
    manifest: dict[str, Any],
    scenario: dict[str, Any],
    saved: list[list[str]],
    target_db: float | None,
) -> SavedSweep | None:
    tables = recovered_tables(folder, scenario, saved, target_db)
    if not (points := tables["points"]):
        return None
    columns, used = list(points[0]), len(tables["results"])
    note = (
        "The sweep's tables are missing or out of date, so this report is made from the "
        "saved trials. Run the sweep again to write them."
    )
    if unused := sum(map(len, saved)) - used:
        note += f" It leaves out {unused:,} whose files are damaged or fit no point."
    warnings = [note, *release_warnings(tables["results"]), *manifest.get("warnings", ())]
    keys, curves, steps = (
        columns[: columns.index("trials")],
        tables["curves"],
        tables["largest_step"],
    )
    return SavedSweep(manifest["version"], scenario, keys, points, curves, steps, warnings, folder)


def _from_tables(
    folder: Path, manifest: dict[str, Any], scenario: dict[str, Any], target_db: float | None
) -> SavedSweep:
    keys = _keys(folder)

    def table(name: str, needed: Sequence[str]) -> list[Row]:
        path, written = folder / f"{name}.csv", manifest.get("rows", {}).get(name)
        rows = read_rows(path, needed, [*keys, *_WORDS]) if written or path.exists() else []
        if written not in (None, len(rows)):
            raise disagreement(path, "its number of rows", len(rows), written, "sweep.json")
        return [row | {key: None for key in _WORDS if row.get(key) == ""} for row in rows]

    points, results = (
        table("points", ("trials", "success_rate", "msd_db")),
        table("results", ("trial",)),
    )
    if results and (trials := sum(point["trials"] for point in points)) != len(results):
        path = folder / "points.csv"
        raise disagreement(path, "its number of trials", trials, len(results), "results.csv")
    warnings = [*release_warnings(results), *manifest.get("warnings", ())]
    curves, steps = (
        table("curves", (*keys, "round", "msd_db")),
        table("largest_step", ("largest_step",)),
    )
    sweep = SavedSweep(manifest["version"], scenario, keys, points, curves, steps, warnings, folder)
    if target_db is not None or "reached" not in points[0]:
        warnings += _recount(sweep, target_db)
    return sweep


def _recount(sweep: SavedSweep, db: float | None) -> list[str]:
    """Recompute the points from their trials, for another target or an earlier release's folder.

    Returns any warning.
    """
    success, lacking = success_of(sweep.scenario_data), 0
    db = sweep.scenario_data.get("stop", {}).get("target_db") if db is None else db
    for point in sweep.points:
        if records := sweep.trials_at(point):
            point |= point_row(records, success) | costs_to(
                target_of(records, success, db), records
            )
        else:
            point |= {key: None for key in point if key.startswith(("to_target", "reached"))}
            lacking += 1
    warning = (
        f"The folder `trials` does not hold just the trials of {lacking:,} points, so their "
        "costs to the target are not shown. Run the sweep again to restore them."
    )
    return [warning] * bool(lacking)
