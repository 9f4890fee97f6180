"""Result folders: written whole or not at all, and never over other results unasked."""

import json
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wsn_cs.errors import InputError
from wsn_cs.folders.claims import claiming
from wsn_cs.folders.writing import contents, replacing, staging, writing_to
from wsn_cs.results.csv_tables import write_table
from wsn_cs.results.inputs import LARGE, SPARSE, TOGETHER, write_inputs
from wsn_cs.results.run import FORMAT, ComparedRuns, Run
from wsn_cs.results.tables import LINK_COLUMNS
from wsn_cs.scenario.paths import saved_text

# summary.json is written last, so a folder that has it is complete.
NAMES = (
    "estimate.npy",
    "reference.npy",
    "times.npy",
    "curve.csv",
    "nodes.csv",
    "links.csv",
    "epochs.csv",
    "batteries.csv",
    "scenario.yaml",
    TOGETHER,
    SPARSE,
    LARGE,
    "report.html",
    "replay.html",
    "summary.json",
)


def check_destination(folder: Path, problem: Mapping[str, Any], force: bool) -> None:
    """Raise InputError now for anything that would stop the results being written later.

    The caller has claimed `folder`. `problem` is that section of the scenario, whose input files
    must not be replaced.
    """
    taken = [name for name in NAMES if (folder / name).exists()]
    if taken and "summary.json" not in taken:
        raise InputError(
            f"{folder} has a {taken[0]} that results would replace; choose another folder"
        )
    if taken and not force:
        raise InputError(
            f"{folder} already holds results; choose another folder, or replace them with --force"
        )
    used = tuple(value for value in problem.values() if isinstance(value, str))
    if own := [n for n in taken if any(u.startswith(os.path.realpath(folder / n)) for u in used)]:
        raise InputError(f"{folder / own[0]} is an input of this run; choose another folder")


def write_results(
    run: Run,
    folder: Path,
    force: bool,
    add_report: Callable[[Path], None],
    replay: str | None = None,
) -> None:
    """Write a result folder. `add_report` is called with the path of report.html."""
    with claiming(folder), staging(folder, last="summary.json") as staged:
        check_destination(folder, run.scenario_data["problem"], force)
        _write_files(run, staged, saved_text(run.scenario_data, folder))
        if replay:
            (staged / "replay.html").write_bytes(replay.encode())
        add_report(staged / "report.html")
        for name in reversed(NAMES):  # files that are not results stay
            (folder / name).unlink(missing_ok=True)


def _write_files(run: Run, folder: Path, scenario: str) -> None:
    np.save(folder / "estimate.npy", run.estimate)
    if run.reference is not None:
        np.save(folder / "reference.npy", run.reference)
    if run.times is not None:
        np.save(folder / "times.npy", run.times)
    write_table(folder / "curve.csv", run.curve, list(run.curve[0]))
    write_table(folder / "nodes.csv", run.nodes, list(run.nodes[0]))
    write_table(folder / "links.csv", run.links, LINK_COLUMNS)
    for name, rows in (("epochs.csv", run.epochs), ("batteries.csv", run.batteries)):
        if rows:
            write_table(folder / name, rows, list(rows[0]))
    write_inputs(run._inputs, folder)
    (folder / "scenario.yaml").write_text(scenario, encoding="utf-8")
    summary = json.dumps(run.summary, indent=2, allow_nan=False)
    (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")


def check_comparison_destination(folder: Path) -> None:
    with writing_to(folder):
        taken = contents(folder)
    if taken:
        raise InputError(f"{folder} is not empty; choose a new folder for the comparison")


def variant_folder(variant: str) -> str:
    return re.sub(r"[^\w-]", lambda found: f"%{ord(found[0]):02x}", variant)


def write_comparison(comparison: ComparedRuns, folder: Path) -> None:
    """Write comparison.json, which lists the variants' result folders, and any trials."""
    manifest: dict[str, Any] = {
        "format": FORMAT,
        "name": comparison.name,
        "target_db": comparison.target_db,
        "variants": {name: variant_folder(name) for name in comparison.runs},
        "refused": comparison.refused,
    }
    with writing_to(folder):
        if rows := comparison.trial_rows:
            manifest["trials"] = {name: len(own) for name, own in comparison.trials.items()}
            with replacing(folder / "trials.csv") as path:
                write_table(path, rows, list(rows[0]))
            with replacing(folder / "trials.json") as path:
                path.write_text(json.dumps(comparison.trials))
        with replacing(folder / "comparison.json") as path:
            path.write_text(json.dumps(manifest, indent=2) + "\n")
