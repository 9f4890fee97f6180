"""Result folders: written whole or not at all, and never over other results unasked."""

import json
import os
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np

from wsn_cs.errors import InputError
from wsn_cs.readers.documents import dump_yaml
from wsn_cs.results.csv_tables import write_table
from wsn_cs.results.result import Result
from wsn_cs.results.tables import LINK_COLUMNS
from wsn_cs.scenario.model import Scenario, to_data

# summary.json is last: a folder that has it has the rest.
NAMES = (
    "estimate.npy",
    "reference.npy",
    "curve.csv",
    "nodes.csv",
    "links.csv",
    "scenario.yaml",
    "inputs.npz",
    "report.html",
    "summary.json",
)


def check_writable(folder: Path) -> None:
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, not a folder; choose another place for results")
        with tempfile.TemporaryDirectory(dir=nearest):
            pass
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another") from None


def check_destination(folder: Path, scenario: Scenario, force: bool) -> None:
    """Raise InputError now for anything that would stop the results being written later."""
    check_writable(folder)
    taken = [name for name in NAMES if (folder / name).exists()]
    if taken and "summary.json" not in taken:
        raise InputError(
            f"{folder} has a {taken[0]} that results would replace; choose another folder"
        )
    if taken and not force:
        raise InputError(
            f"{folder} already holds results; choose another folder, or replace them with --force"
        )
    used = tuple(value for value in vars(scenario.problem).values() if isinstance(value, str))
    if own := [n for n in taken if any(u.startswith(os.path.realpath(folder / n)) for u in used)]:
        raise InputError(f"{folder / own[0]} is an input of this run; choose another folder")


def unused_path(base: Path, suffix: str = "") -> Path:
    """`base`, or else the first of `base-2`, `base-3`, ... that does not exist."""
    folder, number = base.with_name(base.name + suffix), 1
    while folder.exists():
        number += 1
        folder = base.with_name(f"{base.name}-{number}{suffix}")
    return folder


def write_results(result: Result, folder: Path, force: bool, report: bool = True) -> None:
    check_destination(folder, result.scenario, force)
    existed = folder.exists()
    home = folder if existed else folder.absolute().parent
    try:
        home.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".wsn-cs-", dir=home))
        try:
            staged = scratch / "results"  # made by mkdir, so that it has the usual permissions
            staged.mkdir()
            _write_files(result, staged)
            if report:
                add_report(staged)
            if existed:
                _move_in(staged, folder)
            else:
                staged.rename(folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another") from None


def add_report(folder: Path) -> None:
    """Results must not be lost to a fault in drawing them."""
    try:
        from wsn_cs.report.writing import write_report

        write_report([folder], folder / "report.html")
    except Exception as error:
        warnings.warn(f"The results are saved without report.html: {error}", stacklevel=2)


def _move_in(staged: Path, folder: Path) -> None:
    """Files that are not results stay."""
    (folder / "summary.json").unlink(missing_ok=True)
    for name in NAMES:
        if (staged / name).exists():
            (staged / name).replace(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)


def _write_files(result: Result, folder: Path) -> None:
    np.save(folder / "estimate.npy", result.estimate)
    if result.reference is not None:
        np.save(folder / "reference.npy", result.reference)
    write_table(folder / "curve.csv", result.curve, list(result.curve[0]))
    write_table(folder / "nodes.csv", result.nodes, list(result.nodes[0]))
    write_table(folder / "links.csv", result.links, LINK_COLUMNS)
    scenario = to_data(result.scenario)
    if result._inputs:
        np.savez(folder / "inputs.npz", **result._inputs)  # type: ignore[arg-type]
        scenario["problem"] |= {name: f"inputs.npz:{name}" for name in result._inputs}
    (folder / "scenario.yaml").write_text(dump_yaml(scenario), encoding="utf-8")
    summary = json.dumps(result.summary, indent=2, allow_nan=False)
    (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")
