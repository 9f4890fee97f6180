"""Result folders read back. They need neither the scenario's input files nor its algorithm."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wsn_cs.algorithms.interface import Algorithm
from wsn_cs.algorithms.lookup import find_algorithm
from wsn_cs.errors import InputError
from wsn_cs.readers.arrays.numpy_files import read_npy
from wsn_cs.readers.documents.reading import read_document
from wsn_cs.readers.files import opened, reporting_damage
from wsn_cs.readers.limits import MAX_TABLE_BYTES
from wsn_cs.readers.text import read_text
from wsn_cs.registry import ALGORITHMS
from wsn_cs.results.agreement import disagreement, require_agreement
from wsn_cs.results.csv_tables import MEND, read_rows
from wsn_cs.results.run import CHARGE, FORMAT, ComparedRuns, Row, Run
from wsn_cs.scenario.algorithm import Algorithm as AlgorithmSection
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.paths import relocated
from wsn_cs.sensing.targets import centred, judge, offset_db
from wsn_cs.types import Vector

_CURVE = ("round", "sim_time_s", "msd_db", "bytes_encoded", "energy_j")
_SINCE_0_2 = ("prior", "held_out_db", "root")
_EPOCHS = ("epoch", "start_s", "msd_db", "latency_s", "missed", "bytes_encoded", "energy_j")
_SUMMARY = ("status", "rounds", "msd_db", "sim_time_s", "bytes", "messages", "by_kind", "drops")


def read_run(folder: Path) -> Run:
    run = Run(
        summary=read_manifest(folder / "summary.json", _SUMMARY),
        scenario_data=read_scenario(folder),
        estimate=_array(folder / "estimate.npy"),
        reference=_array_if_any(folder / "reference.npy"),
        times=_array_if_any(folder / "times.npy"),
        curve=read_rows(folder / "curve.csv", _CURVE),
        nodes=read_rows(
            folder / "nodes.csv", ("node", "peak_storage_bytes", "energy_j"), ["parent"]
        ),
        links=read_rows(folder / "links.csv", ("sender", "receiver", "sent"), may_be_empty=True),
    )
    if run.summary.get("epochs"):
        run = _with_epochs(run, folder)
    require_agreement(run, folder)
    if "recovered" not in run.summary:
        _add_later_figures(run)
    run.summary.update({key: None for key in _SINCE_0_2 if key not in run.summary})
    for node in run.nodes:
        node["parent"] = node.get("parent") or None
    if "algorithm_label" not in run.summary:
        run.summary.update(_how_it_is_shown(run.scenario_data.get("algorithm", {})))
    return run


def _with_epochs(run: Run, folder: Path) -> Run:
    """Columns are read in lower case, so those of the batteries get their nodes' ids back."""
    epochs = read_rows(folder / "epochs.csv", _EPOCHS, ["prior"])
    for row in epochs:
        row["prior"] = row.get("prior") or None
    charged = [f"{CHARGE}{node['node']}" for node in run.nodes if node.get("battery_j")]
    columns = ["epoch", "sim_time_s", *charged]
    rows = read_rows(folder / "batteries.csv", [c.lower() for c in columns]) if charged else []
    batteries = [{column: row[column.lower()] for column in columns} for row in rows]
    return replace(run, epochs=epochs, batteries=batteries)


def _how_it_is_shown(section: dict[str, Any]) -> dict[str, Any]:
    """Derive `algorithm_label` and `estimate_jumps`, which releases up to 0.2.0 did not save.

    Those releases showed only the built-in algorithms in special ways.
    """
    given = AlgorithmSection.model_construct(**section)
    algorithm = find_algorithm(given.name) if given.name in ALGORITHMS else Algorithm
    label = algorithm.report_label(Scenario.model_construct(algorithm=given))
    return {"algorithm_label": label, "estimate_jumps": algorithm.estimate_jumps}


def _add_later_figures(run: Run) -> None:
    """Release 0.1.0 saved no errors about the mean, but they follow from what it did save."""
    offset = offset_db(run.reference)
    run.summary.update(judge(run.estimate, run.reference, run.msd_db))
    run.summary["ended_at_target"] = "reached the target" in run.summary.get("reason", "")
    for row in (*run.curve, *run.nodes):
        row["centred_db"] = centred(row.get("msd_db"), offset)


def read_comparison(folder: Path) -> ComparedRuns:
    manifest = read_manifest(
        folder / "comparison.json", ("name", "variants", "refused", "target_db")
    )
    runs = {name: read_run(folder / Path(own).name) for name, own in manifest["variants"].items()}
    trials = _trials(folder / "trials.json", manifest["trials"]) if manifest.get("trials") else {}
    return ComparedRuns(manifest["name"], runs, manifest["refused"], manifest["target_db"], trials)


def _trials(path: Path, counts: dict[str, int]) -> dict[str, list[Row]]:
    with reporting_damage(path, "JSON"):
        trials: dict[str, list[Row]] = json.loads(read_text(path, MAX_TABLE_BYTES).content)
        found = {name: len(records) for name, records in trials.items()}
    if found != counts:
        raise disagreement(path, "its count of trials", found, counts, "comparison.json")
    return trials


def read_manifest(path: Path, needed: Sequence[str]) -> dict[str, Any]:
    data = dict(read_document(path).data)
    if isinstance(data.get("format"), int) and data["format"] > FORMAT:
        raise InputError(f"{path} is in format {data['format']}, which is newer; upgrade wsn-cs")
    if lacking := [key for key in needed if key not in data]:
        raise InputError(f"{path} has no `{lacking[0]}`; {MEND}")
    return data


def read_scenario(folder: Path) -> dict[str, Any]:
    return relocated(read_document(folder / "scenario.yaml").data, folder)


def _array(path: Path) -> Vector:
    with opened(path) as stream:
        return np.atleast_1d(read_npy(stream, path))


def _array_if_any(path: Path) -> Vector | None:
    return _array(path) if path.exists() else None
