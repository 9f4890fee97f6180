"""A sweep's folder: a file for each finished trial, and the tables made from them."""

import hashlib
import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from wsn_cs.errors import InputError
from wsn_cs.folders import replacing, writing_to
from wsn_cs.readers.documents import dump_yaml
from wsn_cs.results.csv_tables import write_table
from wsn_cs.results.run import FORMAT, Row
from wsn_cs.scenario.model import Scenario, to_data
from wsn_cs.studies.sweeps.grid import Trial

_OWN = (
    "results.csv",
    "points.csv",
    "curves.csv",
    "largest_step.csv",
    "scenario.yaml",
    "report.html",
    "trials",
)


class Store:
    def __init__(self, folder: Path, scenario: Scenario, identity: object) -> None:
        """Claim the folder, or check that it holds the sweep that `identity` describes."""
        self._folder = folder
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
        manifest = {"format": FORMAT, "version": version("wsn-cs"), "fingerprint": digest}
        with writing_to(folder):
            self._check(manifest)
            folder.mkdir(parents=True, exist_ok=True)
            self._write_text("sweep.json", json.dumps(manifest, indent=2) + "\n")
            (folder / "trials").mkdir(exist_ok=True)
            self._write_text("scenario.yaml", dump_yaml(to_data(scenario)))

    def read(self, trial: Trial) -> dict[str, Any] | None:
        """None if the trial has not been run, or its file is damaged."""
        try:
            record = json.loads((self._folder / "trials" / f"{trial.name}.json").read_bytes())
        except (OSError, ValueError):
            return None
        return (
            record if isinstance(record, dict) and record.keys() == {"outcome", "curve"} else None
        )

    def save(self, trial: Trial, record: Mapping[str, Any]) -> None:
        self._write_text(f"trials/{trial.name}.json", json.dumps(record))

    def write_tables(self, tables: Mapping[str, list[Row]]) -> None:
        for name, rows in tables.items():
            if rows:
                with replacing(self._folder / f"{name}.csv") as path:
                    write_table(path, rows, list(rows[0]))

    def _check(self, manifest: dict[str, Any]) -> None:
        folder, path = self._folder, self._folder / "sweep.json"
        if not path.exists():
            if taken := [name for name in _OWN if (folder / name).exists()]:
                raise InputError(f"{folder} has a {taken[0]} of its own; choose another folder")
            return
        try:
            saved = dict(json.loads(path.read_bytes()))
        except (ValueError, TypeError):
            raise InputError(f"{path} is damaged; choose another folder") from None
        if saved.get("fingerprint") != manifest["fingerprint"]:
            raise InputError(
                f"{folder} holds a sweep of a different scenario or different input files; choose "
                f"another folder, or resume that one from {folder / 'scenario.yaml'}"
            )

    def _write_text(self, name: str, text: str) -> None:
        with replacing(self._folder / name) as path:
            path.write_text(text, encoding="utf-8")
