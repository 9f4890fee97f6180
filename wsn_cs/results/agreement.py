"""Checks that the files of a result folder describe one and the same run."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wsn_cs.errors import InputError
from wsn_cs.results.csv_tables import MEND
from wsn_cs.results.run import Run
from wsn_cs.sensing.targets import rms

_TOLERANCE = 0.01  # a relative tolerance, as a spreadsheet may have saved few digits
# A file, what is compared, and its value there and in summary.json.
Fact = tuple[str, str, object, object]


def require_agreement(run: Run, folder: Path) -> None:
    """Raise InputError if a file contradicts summary.json."""
    try:
        for name, what, own, summarized in _facts(run):
            if summarized is not None and not _same(own, summarized):
                raise disagreement(folder / name, what, own, summarized, "summary.json")
    except (LookupError, TypeError) as error:
        raise InputError(f"the files in {folder} do not fit together ({error}); {MEND}") from None


def disagreement(path: Path, what: str, own: object, other: object, source: str) -> InputError:
    own, other = (f"{v:.10g}" if isinstance(v, float) else v for v in (own, other))
    return InputError(f"{path} does not fit {source}: {what} is {own}, not {other}; {MEND}")


def _same(own: object, other: object) -> bool:
    """Compare counts exactly, and floats within the tolerance for rounding."""
    if isinstance(other, float) and isinstance(own, int | float):
        return math.isclose(own, other, rel_tol=_TOLERANCE, abs_tol=1e-300)
    return own == other


def _facts(run: Run) -> Iterator[Fact]:
    summary, last, estimate, reference = run.summary, run.curve[-1], run.estimate, run.reference
    error = summary["msd_db"]
    if run.epochs:
        count, error = summary["epochs"]["finished"] or 1, run.epochs[-1]["msd_db"]
        yield "epochs.csv", "its number of rows", len(run.epochs), count
        yield "batteries.csv", "its number of rows", len(run.batteries or run.epochs), count
        yield "estimate.npy", "its number of epochs", len(estimate), count
        numbers = [row["epoch"] for row in run.epochs]
        yield (
            "epochs.csv",
            "its order",
            "by epoch" if numbers == sorted(numbers) else "mixed",
            "by epoch",
        )
    rounds, sent = [row["round"] for row in run.curve], float(summary["bytes"]["encoded"])
    yield "curve.csv", "its last round", last["round"], summary["rounds"]
    yield "curve.csv", "its number of rows", len(run.curve), summary.get("curve_rows")
    yield "curve.csv", "its order", "by round" if rounds == sorted(rounds) else "mixed", "by round"
    yield "curve.csv", "its last count of bytes", last["bytes_encoded"], sent
    if error is not None and abs(error) > 1:
        yield "curve.csv", "its last error", last["msd_db"], error
    yield "nodes.csv", "its number of rows", len(run.nodes), summary.get("nodes")
    yield "nodes.csv", "its sum of bytes", sum(n["bytes_encoded"] for n in run.nodes), sent
    addressed = float(summary["messages"]["addressed"])
    yield "links.csv", "its sum of messages", sum(link["sent"] for link in run.links), addressed
    pairs = {frozenset((link["sender"], link["receiver"])) for link in run.links}
    yield "links.csv", "its number of links", len(pairs), summary.get("links")
    yield (
        "estimate.npy",
        "its length",
        estimate.size // (len(run.epochs) or 1) * (1 + np.iscomplexobj(estimate)),
        summary["n"],
    )
    if summary["msd_db"] is not None or run.reference is not None:
        shape = "missing" if run.reference is None else run.reference.shape
        yield "reference.npy", "its shape", shape, estimate.shape
    if reference is not None and error is not None and error > -200:
        own, truth = (estimate[-1], reference[-1]) if run.epochs else (estimate, reference)
        ratio = rms(own - truth) / (rms(truth) or 1)
        yield "estimate.npy", "its relative error", ratio, 10 ** (error / 20)
    if run.times is not None:
        yield "times.npy", "its shape", run.times.shape, estimate.shape
    algorithm = run.scenario_data.get("algorithm", {}).get("name", "atc")
    yield "scenario.yaml", "its algorithm", algorithm, summary.get("algorithm")
