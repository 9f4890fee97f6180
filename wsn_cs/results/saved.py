"""Result folders read back. They need neither the scenario's input files nor its algorithm."""

import csv
import io
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wsn_cs.errors import InputError
from wsn_cs.readers.cells import Kind, Notation, kind_of
from wsn_cs.readers.documents import read_document
from wsn_cs.readers.files import error_at, read_bytes
from wsn_cs.readers.limits import MAX_TABLE_BYTES
from wsn_cs.readers.text import read_text
from wsn_cs.results.run import FORMAT, ComparedRuns, Row, Run
from wsn_cs.sensing.targets import centred, judge, offset_db
from wsn_cs.types import Vector

_MEND = "restore the file, or run the scenario again"
_TEXT_COLUMNS = {"node", "sender", "receiver", "state", "mote", "status", "reason"}
_CURVE = ("round", "sim_time_s", "msd_db", "bytes_encoded", "energy_j")
_SUMMARY = ("status", "rounds", "msd_db", "sim_time_s", "bytes", "messages", "by_kind", "drops")


@dataclass(frozen=True, eq=False)
class SavedSweep:
    version: str
    scenario_data: dict[str, Any]
    # The columns that name a point.
    keys: list[str]
    points: list[Row]
    curves: list[Row]
    largest_steps: list[Row]


def read_folder(folder: Path) -> Run | SavedSweep | ComparedRuns:
    """Raises InputError."""
    for name, read in (
        ("summary.json", read_run),
        ("sweep.json", read_sweep),
        ("comparison.json", read_comparison),
    ):
        if (folder / name).is_file():
            return read(folder)
    what = "holds no results" if folder.is_dir() else "is not a folder"
    raise InputError(f"{folder} {what}; name a folder that `run`, `compare` or `sweep` wrote")


def read_run(folder: Path) -> Run:
    reference = folder / "reference.npy"
    run = Run(
        summary=_manifest(folder / "summary.json", _SUMMARY),
        scenario_data=read_document(folder / "scenario.yaml").data,
        estimate=_vector(folder / "estimate.npy"),
        reference=_vector(reference) if reference.exists() else None,
        curve=_rows(folder / "curve.csv", _CURVE),
        nodes=_rows(folder / "nodes.csv", ("node", "peak_storage_bytes", "energy_j")),
        links=_rows(folder / "links.csv", ("sender", "receiver", "sent"), may_be_empty=True),
    )
    if "recovered" not in run.summary:
        _add_later_figures(run, folder)
    return run


def _add_later_figures(run: Run, folder: Path) -> None:
    """Release 0.1.0 saved no errors about the mean, but they follow from what it did save."""
    if run.reference is not None and len(run.reference) != len(run.estimate):
        raise InputError(f"{folder / 'reference.npy'} does not fit estimate.npy; {_MEND}")
    offset = offset_db(run.reference)
    run.summary.update(judge(run.estimate, run.reference, run.msd_db))
    run.summary["ended_at_target"] = "reached the target" in run.summary.get("reason", "")
    for row in (*run.curve, *run.nodes):
        row["centred_db"] = centred(row.get("msd_db"), offset)


def read_sweep(folder: Path) -> SavedSweep:
    version = _manifest(folder / "sweep.json", ("version",))["version"]
    if not (folder / "points.csv").exists():
        raise InputError(f"{folder} has no finished trial yet; resume the sweep first")
    columns = list(_table(folder / "points.csv", ("trials",))[0])
    keys = columns[: columns.index("trials")]

    def table(name: str, needed: Sequence[str]) -> list[Row]:
        path = folder / f"{name}.csv"
        return _rows(path, needed, keys) if path.exists() else []

    return SavedSweep(
        version,
        read_document(folder / "scenario.yaml").data,
        keys,
        table("points", ("trials", "success_rate", "msd_db")),
        table("curves", (*keys, "round", "msd_db")),
        table("largest_step", ("largest_step",)),
    )


def read_comparison(folder: Path) -> ComparedRuns:
    manifest = _manifest(folder / "comparison.json", ("name", "variants", "refused", "target_db"))
    runs = {name: read_run(folder / Path(own).name) for name, own in manifest["variants"].items()}
    return ComparedRuns(manifest["name"], runs, manifest["refused"], manifest["target_db"])


def _manifest(path: Path, needed: Sequence[str]) -> dict[str, Any]:
    data = dict(read_document(path).data)
    if isinstance(data.get("format"), int) and data["format"] > FORMAT:
        raise InputError(f"{path} is in format {data['format']}, which is newer; upgrade wsn-cs")
    if lacking := [key for key in needed if key not in data]:
        raise InputError(f"{path} has no `{lacking[0]}`; {_MEND}")
    return data


def _vector(path: Path) -> Vector:
    content = io.BytesIO(read_bytes(path, MAX_TABLE_BYTES))
    try:
        values = np.load(content, allow_pickle=False)
        return np.asarray(values, complex if np.iscomplexobj(values) else float).ravel()
    except (ValueError, TypeError, EOFError, MemoryError):
        raise InputError(f"{path} is damaged; {_MEND}") from None


def _table(path: Path, needed: Sequence[str]) -> tuple[list[str], list[tuple[int, list[str]]], str]:
    """The columns, each row with its line, and the separator. A spreadsheet may have saved it."""
    text = read_text(path, MAX_TABLE_BYTES).content
    lines = text.split("\n")
    start = next((i for i, line in enumerate(lines) if needed[0] in line.lower()), 0)
    separator = max(",;\t", key=lines[start].count)
    reader = csv.reader(
        (line + "\n" for line in lines[start:]),
        delimiter=separator,
        skipinitialspace=True,
    )
    try:
        rows = [(start + reader.line_num, row) for row in reader if any(map(str.strip, row))]
    except csv.Error as error:
        raise error_at(path, start + reader.line_num, f"{error}; {_MEND}") from None
    columns = [_text(name.strip().lower()) for name in rows[0][1]] if rows else []
    if lacking := [name for name in needed if name not in columns]:
        raise error_at(path, start + 1, f"there is no column `{lacking[0]}`; {_MEND}")
    return columns, rows[1:], separator


def _rows(
    path: Path, needed: Sequence[str], labels: Collection[str] = (), may_be_empty: bool = False
) -> list[Row]:
    columns, lines, separator = _table(path, needed)
    if not (lines or may_be_empty):
        raise InputError(f"{path} has no rows; {_MEND}")
    for line, cells in lines:
        if len(cells) != len(columns):
            raise error_at(path, line, f"has {len(cells)} of {len(columns)} fields; {_MEND}")
    # A column that the user added may hold words.
    numeric = {
        name
        for k, name in enumerate(columns)
        if name not in (*_TEXT_COLUMNS, *labels)
        and (name in needed or not lines or kind_of(lines[0][1][k]) is not Kind.WORD)
    }
    places = [k for k, name in enumerate(columns) if name in numeric]
    notation = Notation.shown_by({cells[k] for _, cells in lines for k in places}, separator)
    rows = []
    for line, cells in lines:
        try:
            pairs = zip(columns, cells, strict=True)
            rows.append({k: _number(c, notation) if k in numeric else _text(c) for k, c in pairs})
        except ValueError as error:
            raise error_at(path, line, f"{error}; {_MEND}") from None
    return rows


def _text(cell: str) -> str:
    return cell.removeprefix("'")


def _number(cell: str, notation: Notation) -> float | None:
    """Raises NumberError."""
    value = notation.number(cell.strip())
    return value if math.isfinite(value) else None
