"""What is kept of one trial of a sweep or a comparison: its outcome and its curve."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from wsn_cs.randomness import Purpose, stream
from wsn_cs.results.run import DRAIN_COLUMNS, Row, Run, drain_shares

Record = dict[str, Any]

COSTS = ("sim_time_s", "bytes_payload", "bytes_encoded", "bytes_air", "messages_sent", "energy_j")
CURVE_COLUMNS = ("round", "msd_db", "centred_db", "sim_time_s", "bytes_encoded", "energy_j")
LIFETIMES = ("lifetime_s", "median_lifetime_s", *DRAIN_COLUMNS)
OUTCOME = (
    *("status", "rounds", "msd_db", "residual_db", *COSTS, "peak_storage_bytes"),
    *("step", "reason", "centred_db", "rms_error", "recovered", "prior", "held_out_db"),
    *LIFETIMES,
    "unit",
)
_OF_AN_EPOCH = ("latency_s", "rounds", "bytes_encoded", "bytes_air", "energy_j")
# Only a trial of many epochs has these.
EPOCH_OUTCOME = (
    *("epochs", "planned_epochs", "missed_epochs", "missed_share"),
    *(f"epoch_{key}" for key in _OF_AN_EPOCH),
)
UNKNOWN_RELEASE = "an earlier one"


def trial_seed(seed: int, number: int) -> int:
    """A trial's seed, which all variants share, so that they see one problem and one graph."""
    return int(stream(seed, Purpose.TRIAL, number).integers(2**48))


def record_of(run: Run, step: float | None = None) -> Record:
    known = run.curve[-1] | run.summary | drain_shares(run.summary)
    known |= {"step": step, "unit": (run.summary["signal"] or {}).get("unit")}
    outcome = {key: known[key] for key in OUTCOME} | epoch_outcome(run.summary)
    curve = {key: [point[key] for point in run.curve] for key in CURVE_COLUMNS}
    if run.epochs:
        curve["epoch"] = list(range(1, len(run.curve) + 1))
    return {"outcome": outcome | {"release": release()}, "curve": curve}


def epoch_outcome(summary: Row) -> Row:
    """A run's counts of epochs, and the cost of one. Empty if it had only one."""
    if not (about := summary.get("epochs")):
        return {}
    counts = about["finished"], about["planned"], about["missed"]
    costs = ((about["later"] or about["first"])[key] for key in _OF_AN_EPOCH)
    in_time = about["finished"] - about["missed"]  # one that was never finished is missed too
    values = *counts, (about["planned"] - in_time) / about["planned"], *costs
    return dict(zip(EPOCH_OUTCOME, values, strict=True))


def with_all_columns(rows: list[Row]) -> list[Row]:
    """Trials and points with and without epochs, as the rows of one table."""
    columns = dict.fromkeys(key for row in rows for key in row)
    return [row if len(row) == len(columns) else columns | row for row in rows]


def failed_record(reason: str) -> Record:
    """The record of a trial that could not be set up."""
    outcome = {"status": "failed", "reason": reason, "release": release()}
    return {"outcome": dict.fromkeys(OUTCOME) | outcome, "curve": {}}


def is_record(data: object) -> bool:
    parts = data if isinstance(data, dict) else {}
    whole = all(isinstance(parts.get(key), dict) for key in ("outcome", "curve"))
    return whole and parts["outcome"].keys() >= {"status", "msd_db", "rounds", *COSTS}


@cache
def release() -> str:
    """The version and a digest of the source, as different commits may share a version."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        digest.update((root / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('wsn-cs')}+{digest.hexdigest()[:8]}"
