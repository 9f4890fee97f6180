"""What saved runs say: whether a target was reached, at what cost, and where the bytes went."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wsn_cs.report.wording import show_decibels
from wsn_cs.results.run import ComparedRuns, Row, Run

# The last is the paper's line between success and failure.
_USUAL_TARGETS = (-40.0, -30.0, -20.0)
_SIZES = ("n", "m", "nodes", "links")


def choose_target(given: Iterable[float | None], errors: Iterable[float | None]) -> float | None:
    """The first that is given; or the lowest usual one that a run met. None without a truth."""
    known = [error for error in errors if error is not None]
    if not known:
        return None
    met = (target for target in _USUAL_TARGETS if min(known) <= target)
    return next((t for t in given if t is not None), next(met, _USUAL_TARGETS[-1]))


def target_for(runs: Sequence[Run], wanted: float | None) -> float | None:
    """If runs were ended at different targets, only the highest is within reach of all."""
    own = [run.scenario_data.get("stop", {}).get("target_db") for run in runs]
    common = max((target for target in own if target is not None), default=None)
    return choose_target([wanted, common], (run.summary["msd_db"] for run in runs))


def first_at(curve: Sequence[Row], target: float | None) -> Row | None:
    """The first point at the target, if the curve also ends there."""

    def meets(point: Row) -> bool:
        return target is not None and point["msd_db"] is not None and point["msd_db"] <= target

    return next(filter(meets, curve)) if curve and meets(curve[-1]) else None


@dataclass(frozen=True)
class Standing:
    label: str
    run: Run
    # Where it reached the target, if it did.
    point: Row | None
    outcome: str


def standing(label: str, run: Run, target: float | None) -> Standing:
    summary = run.summary
    point = None if summary["status"] == "diverged" else first_at(run.curve, target)
    errors = [row["msd_db"] for row in run.curve if row["msd_db"] is not None]
    if point:
        outcome = "reached the target"
    elif summary["status"] == "diverged":
        outcome = "diverged"
    elif summary.get("interrupted"):
        outcome = "was interrupted"
    elif target is None or not errors:
        outcome = "failed" if summary["status"] == "failed" else "has no truth to check"
    elif min(errors) <= target:
        outcome = f"reached {show_decibels(min(errors))}, but did not stay there"
    else:
        outcome = "never reached the target"
    return Standing(label, run, point, outcome)


def ranking(runs: Mapping[str, Run], target: float | None) -> list[Standing]:
    """By bytes at the target. Those that missed it follow, by their final error."""

    def place(entry: Standing) -> tuple[bool, float]:
        if entry.point:
            return False, entry.point["bytes_encoded"]
        error = entry.run.summary["msd_db"]
        return True, math.inf if error is None else error

    return sorted((standing(label, run, target) for label, run in runs.items()), key=place)


def layers(run: Run) -> dict[str, int]:
    sent, frames = run.summary["bytes"], run.summary.get("frames", {})
    usual = {
        "values": sent["payload"],
        "encoding": sent["encoded"] - sent["payload"],
        "frame headers": frames.get("header_bytes", 0),
        "retries": frames.get("retry_bytes", 0),
        "acknowledgements": frames.get("control_bytes", 0),
    }
    on_sockets = {"authentication": "authentication_bytes", "further copies": "copy_bytes"}
    return usual | {name: frames[key] for name, key in on_sockets.items() if frames.get(key)}


def first_to_run_out(nodes: Sequence[Row]) -> tuple[Row, str]:
    """The node that is nearest its limit, and in what way."""
    if empty := [node for node in nodes if node.get("state") == "exhausted"]:
        return min(empty, key=lambda node: node["ended_at_s"]), "ran out of battery first"
    if powered := [node for node in nodes if node.get("battery_j") and node["energy_j"]]:
        node = max(powered, key=lambda node: node["energy_j"] / node["battery_j"])
        return node, "would run out of battery first"
    if any(node["energy_j"] for node in nodes):
        return max(nodes, key=lambda node: node["energy_j"] or 0), "uses the most energy"
    if limited := [node for node in nodes if node.get("storage_limit_bytes")]:
        node = max(limited, key=lambda n: n["peak_storage_bytes"] / n["storage_limit_bytes"])
        return node, "is nearest its storage budget"
    return max(nodes, key=lambda node: node["peak_storage_bytes"]), "needs the most storage"


def comparison_warnings(comparison: ComparedRuns) -> Iterator[str]:
    runs = comparison.runs
    first, *others = runs.values()
    if any(not _same_signal(first, other) for other in others):
        yield "These runs recovered different signals, so their costs are not like for like."
    if any(first.summary[key] != other.summary[key] for other in others for key in _SIZES):
        yield "These runs differ in the size of their problem or network."
    if any("at_round" in fault for fault in first.scenario_data.get("faults", ())):
        yield "A fault by round strikes each variant at a different stage, or after its end."
    for label, reason in comparison.refused.items():
        yield f"{label}: {reason}"
    sources: dict[str, list[str]] = {}
    for label, run in runs.items():
        troubled = run.summary["status"] in ("diverged", "failed")
        for text in [run.summary.get("reason", "")] * troubled + run.summary.get("warnings", []):
            sources.setdefault(text, []).append(label)
    for text, labels in sources.items():
        yield text if len(labels) == len(runs) else f"{'; '.join(labels)}: {text}"


def _same_signal(one: Run, other: Run) -> bool:
    if one.reference is None or other.reference is None:
        return len(one.estimate) == len(other.estimate)
    tolerance = 1e-9 * np.abs(one.reference).max()
    same_length = len(one.reference) == len(other.reference)
    return same_length and np.allclose(one.reference, other.reference, atol=tolerance)
