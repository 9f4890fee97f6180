"""Several algorithms on one problem, network and fault schedule."""

import json
import os
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from wsn_cs.algorithms.registry import DIFFUSION, algorithm_names
from wsn_cs.errors import InputError
from wsn_cs.results.result import FORMAT, Interrupted, Result, framed
from wsn_cs.scenario.fields import suggestion
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario, to_data

_BATCH = 5  # the paper's, unless the scenario has one
DEFAULT_VARIANTS = (
    *("atc", "atc-local", "cta", "cta-local", "atc-batch", "atc-batch-local"),
    *("lean", "collect"),
)
_FORMS = [f"{a}{b}{c}" for a in DIFFUSION for b in ("", "-batch") for c in ("", "-local")]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """What `compare` found."""

    results: dict[str, Result]
    """By variant."""
    refused: dict[str, str]
    """The variants that could not be set up, and why."""
    _name: str | None
    _target_db: float | None

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a folder for each variant, and one report of all. Raises InputError."""
        check_destination(Path(folder))
        self._write(Path(folder), self.results)

    def _write(self, folder: Path, unsaved: Mapping[str, Result], reports: bool = True) -> None:
        from wsn_cs.report.writing import write_report
        from wsn_cs.results.files import write_results

        for name, result in unsaved.items():
            write_results(result, folder / _folder_name(name), force=False, report=reports)
        manifest = {
            "format": FORMAT,
            "name": self._name,
            "target_db": self._target_db,
            "variants": {name: _folder_name(name) for name in self.results},
            "refused": self.refused,
        }
        (folder / "comparison.json").write_text(json.dumps(manifest, indent=2) + "\n")
        write_report([folder], folder / "report.html")

    def _repr_html_(self) -> str:
        with tempfile.TemporaryDirectory() as folder:
            self._write(Path(folder), self.results, reports=False)
            return framed(Path(folder, "report.html").read_text("utf-8"))

    def __repr__(self) -> str:
        return f"Comparison({self.results!r}, refused={list(self.refused)})"


def check_destination(folder: Path) -> None:
    from wsn_cs.results.files import check_writable

    check_writable(folder)
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty; choose a new folder for the comparison")


def run_variants(
    scenario: Scenario,
    names: Sequence[str] | None,
    target_db: float | None,
    run: Callable[[str, Scenario], Result],
    folder: Path | None,
) -> Comparison:
    """With a folder, each result is saved as it ends, so that Ctrl-C loses none."""
    from wsn_cs.results.files import write_results

    if target_db is not None:
        scenario = load(scenario, {"stop.target_db": target_db})
    chosen = dict.fromkeys(name.strip().lower() for name in names or DEFAULT_VARIANTS)
    variants = {name: _variant(scenario, name) for name in chosen}
    if folder:
        check_destination(folder)
    found = Comparison(
        results={}, refused={}, _name=scenario.name, _target_db=scenario.stop.target_db
    )
    try:
        for name, variant in variants.items():
            try:
                found.results[name] = run(name, variant)
            except InputError as error:
                found.refused[name] = str(error)
            except Interrupted as interrupted:
                found.results[name] = interrupted.result
                raise
            finally:
                if folder and name in found.results:
                    write_results(found.results[name], folder / _folder_name(name), force=False)
    finally:
        if folder and found.results:
            found._write(folder, {})
    if not found.results:
        raise InputError(next(iter(found.refused.values())))
    return found


def _variant(scenario: Scenario, name: str) -> Scenario:
    """The paper's variants keep the parameters that the scenario gives."""
    own, changes = to_data(scenario)["algorithm"], dict[str, Any]()
    if name in _FORMS:
        batch = (own.get("batch") or _BATCH) if "-batch" in name else None
        form = {"name": name[:3], "batch": batch, "share_data": "-local" not in name}
        changes["algorithm"] = own | form | {"options": {}}
    elif name in algorithm_names():
        changes["algorithm"] = {
            "name": name,
            "options": own["options"] if own["name"] == name else {},
        }
        changes |= {"stop.rule": "auto"} if scenario.stop.rule == "sparsity" else {}
        changes |= {"engine": "simpy"} if scenario.engine == "lockstep" else {}
    else:
        known = dict.fromkeys([*_FORMS, *algorithm_names()])
        raise InputError(f"there is no variant '{name}'. {suggestion(name, known)}")
    variant = load(scenario, changes)
    variant._origin = replace(scenario._origin)  # so that messages still name the user's line
    return variant


def _folder_name(variant: str) -> str:
    return re.sub(r"[^\w-]", lambda found: f"%{ord(found[0]):02x}", variant)
