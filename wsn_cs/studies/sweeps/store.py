"""A sweep's folder: a file for each finished trial, and the tables made from them."""

import hashlib
import json
import shutil
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from importlib.metadata import version
from pathlib import Path

from wsn_cs.errors import InputError
from wsn_cs.folders.claims import claiming, save_somewhere
from wsn_cs.folders.writing import CLAIM, other_places, replacing, writing_to
from wsn_cs.results.csv_tables import write_table
from wsn_cs.results.run import FORMAT, Row
from wsn_cs.scenario.model import Scenario, to_data
from wsn_cs.scenario.paths import saved_text
from wsn_cs.studies.sweeps.grid import Trial
from wsn_cs.studies.trials import Record, is_record

_TABLES = ("results.csv", "points.csv", "curves.csv", "largest_step.csv")
_OWN = (*_TABLES, "scenario.yaml", "report.html", "trials")


def read_trial(folder: Path, name: str) -> Record | None:
    """None if the trial has not been run, or its file is damaged."""
    try:
        record: Record = json.loads((folder / "trials" / f"{name}.json").read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    return record if is_record(record) else None


class Store:
    """Saves a sweep. If the disk fills up, it goes on in another folder, or else in memory."""

    def __init__(
        self,
        folder: Path,
        claims: ExitStack,
        scenario: Scenario,
        identity: object,
        data_warnings: list[str],
    ) -> None:
        """Begin in the folder, or check that it holds the sweep that `identity` describes."""
        self.folder, self.complete, self._claims = folder, True, claims
        self._scenario, self._unsaved = to_data(scenario), dict[str, Record]()
        digest = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()
        manifest = {"format": FORMAT, "version": version("wsn-cs"), "fingerprint": digest}
        self._manifest = manifest | {"warnings": data_warnings}
        with writing_to(folder):
            self._check()
            self._begin(folder)

    def read(self, trial: Trial) -> Record | None:
        return self._unsaved.get(trial.name) or read_trial(self.folder, trial.name)

    def save(self, trial: Trial, record: Record) -> None:
        if not self._write(f"trials/{trial.name}.json", partial(_write_json, record)):
            self._unsaved[trial.name] = record

    def write_tables(self, tables: Mapping[str, list[Row]]) -> None:
        """Write the tables, and their row counts to sweep.json, which reveal a truncated table."""
        for name, rows in tables.items():
            if rows:
                self._write(f"{name}.csv", partial(write_table, rows=rows, columns=list(rows[0])))
        counts = {name: len(rows) for name, rows in tables.items() if rows}
        self._write("sweep.json", partial(_write_json, self._manifest | {"rows": counts}, indent=2))

    def _check(self) -> None:
        folder, path = self.folder, self.folder / "sweep.json"
        if not path.exists():
            if taken := [name for name in _OWN if (folder / name).exists()]:
                raise InputError(f"{folder} has a {taken[0]} of its own; choose another folder")
            return
        try:
            saved = dict(json.loads(path.read_bytes()))
        except (ValueError, TypeError):
            raise InputError(f"{path} is damaged; choose another folder") from None
        if saved.get("fingerprint") != self._manifest["fingerprint"]:
            raise InputError(
                f"{folder} holds a sweep of a different scenario or different input files; choose "
                f"another folder, or resume that one from {folder / 'scenario.yaml'}"
            )

    def _begin(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(folder / "sweep.json") as path:
            _write_json(self._manifest, path, indent=2)
        (folder / "trials").mkdir(exist_ok=True)
        with replacing(folder / "scenario.yaml") as path:
            path.write_text(saved_text(self._scenario, folder), encoding="utf-8")

    def _write(self, name: str, write: Callable[[Path], None]) -> bool:
        def write_in(folder: Path) -> None:
            with replacing(folder / name) as path:
                write(path)

        def move_to(folder: Path) -> None:
            if self.folder.is_dir():
                # Opening and closing the claim's file would release its lock.
                ignore, copy = shutil.ignore_patterns(CLAIM), shutil.copyfile
                shutil.copytree(self.folder, folder, False, ignore, copy, dirs_exist_ok=True)
            self._begin(folder)
            write_in(folder)
            self._claims.enter_context(claiming(folder))

        try:
            if self.complete:
                write_in(self.folder)
        except OSError as error:
            other = save_somewhere(move_to, other_places(self.folder))
            then = f"The sweep goes on in {other}" if other else "Further trials are not saved"
            warnings.warn(f"cannot write to {self.folder}: {error.strerror}. {then}.", stacklevel=2)
            self.folder, self.complete = other or self.folder, other is not None
        return self.complete


def _write_json(data: object, path: Path, indent: int | None = None) -> None:
    path.write_text(json.dumps(data, indent=indent) + "\n", encoding="utf-8")
