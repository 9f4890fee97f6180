"""What saved runs say: whether a target was reached, at what cost, and where the bytes went."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from wsn_cs.report.wording import (
    Cost,
    activity_name,
    counted,
    shortened,
    show_amount,
    show_decibels,
    show_share,
)
from wsn_cs.results.run import Row, Run
from wsn_cs.sensing.targets import RECOVERED_CENTRED_DB, RECOVERED_DB, Target, has_offset
from wsn_cs.units import show_bytes, show_joules, show_seconds

_USUAL_TARGETS = (-40.0, -30.0, RECOVERED_DB)
_ALIKE_DB = 0.01


def choose_target(
    wanted_db: float | None, scenarios: Sequence[Row], outcomes: Sequence[Row]
) -> Target | None:
    """The target that is given, or else the lowest usual one that was met. None without a truth.

    If the scenarios have different targets, the highest is used, as only it is within reach of all.
    """
    if all(outcome.get("msd_db") is None for outcome in outcomes):
        return None
    stops = [scenario.get("stop", {}) for scenario in scenarios]
    stop = max(stops, key=lambda stop: stop.get("target_db", -math.inf))
    metric = stop.get("metric", "msd")
    if (given := stop.get("target_db") if wanted_db is None else wanted_db) is not None:
        return Target(given, metric)
    usual = [Target(db, metric) for db in _USUAL_TARGETS]
    if any(map(has_offset, outcomes)):
        usual = [Target(db, "centred") for db in (*_USUAL_TARGETS, RECOVERED_CENTRED_DB)]
    if any(outcome.get("epochs") for outcome in outcomes):  # following needs only recovery
        return usual[-1]
    return next((target for target in usual if any(map(target.met_by, outcomes))), usual[-1])


def target_for(runs: Sequence[Run], wanted_db: float | None) -> Target | None:
    return choose_target(wanted_db, [r.scenario_data for r in runs], [r.summary for r in runs])


@dataclass(frozen=True)
class Standing:
    label: str
    run: Run
    # The curve's row from which the run stayed at the target, or None. With many epochs, the cost
    # of one, if the signal was followed.
    point: Row | None
    outcome: str


def standing(label: str, run: Run, target: Target | None) -> Standing:
    if run.epochs:
        return _standing_over_epochs(label, run, target)
    summary, key = run.summary, target.key if target else "msd_db"
    point = target.reached_in(run.curve) if target and run.status != "diverged" else None
    errors = [row[key] for row in run.curve if row.get(key) is not None]
    if point:
        outcome = "reached the target"
    elif summary["status"] == "diverged":
        outcome = "diverged"
    elif summary.get("interrupted"):
        outcome = "was interrupted"
    elif target is None or not errors:
        outcome = "failed" if summary["status"] == "failed" else "has no truth to check"
    elif min(errors) <= target.db:
        outcome = f"reached {show_decibels(min(errors))}, but did not stay there"
    else:
        outcome = "never reached the target"
    return Standing(label, run, point, outcome)


def _standing_over_epochs(label: str, run: Run, target: Target | None) -> Standing:
    """The signal was followed if most epochs got an answer, and the median error met any target."""
    about = run.summary["epochs"]
    if run.status == "diverged":
        return Standing(label, run, None, "diverged")
    if 2 * about["failed"] >= about["finished"]:
        return Standing(label, run, None, "gave too few answers")
    if target and not target.met_by(run.summary):
        return Standing(label, run, None, "missed the target")
    return Standing(label, run, about["later"] or about["first"], "followed the signal")


def one_epoch(run: Run, place: int) -> Run:
    """The run with the arrays of one of its epochs."""
    arrays = {name: getattr(run, name) for name in ("estimate", "reference", "times")}
    own: Row = {name: None if array is None else array[place] for name, array in arrays.items()}
    tables: Row = {name: getattr(run, name) for name in ("curve", "nodes", "links")}
    return Run(summary=run.summary, scenario_data=run.scenario_data, **own, **tables)


def ranking(runs: Mapping[str, Run], target: Target | None) -> list[Standing]:
    """The runs in order of bytes to the target. Those that missed it follow, by final error."""

    def place(entry: Standing) -> tuple[bool, float]:
        if entry.point:
            return False, entry.point["bytes_encoded"]
        return True, math.inf if entry.run.msd_db is None else entry.run.msd_db

    return sorted((standing(label, run, target) for label, run in runs.items()), key=place)


def stop_by_themselves(runs: Iterable[Run]) -> bool:
    """Whether the nodes decided when each run ended, so that its cost is a deployment's."""
    return not any(
        run.summary["ended_at_target"] or run.scenario_data.get("stop", {}).get("rule") == "none"
        for run in runs
    )


def observer_note(scenario: Row, what: str) -> str:
    stop = scenario.get("stop", {})
    return (
        f"The observer ends each {what} at `stop.target_db`. Nodes cannot know that moment, so a "
        "deployment pays more; set `stop.at_target: continue` to see how much."
    ) * ("target_db" in stop and stop.get("at_target", "end") == "end")


def by_whole_cost(standings: Sequence[Standing]) -> list[Standing]:
    """The runs that reached the target, in order of all their bytes, and then the others."""
    return sorted(
        standings, key=lambda e: e.run.curve[-1]["bytes_encoded"] if e.point else math.inf
    )


def least_text(points: Mapping[str, Row], costs: Iterable[Cost]) -> str:
    """A sentence for each cost that all points have, naming the first of those with the least."""
    text = ""
    for cost in costs:
        if all(amounts := {own[cost.column]: name for name, own in reversed(list(points.items()))}):
            text += f" Least {cost.name}: {amounts[min(amounts)]}, {cost.show(min(amounts))}."
    return text


def unit_of(summary: Row) -> str:
    """The signal's unit, if its file gives one. A sweep's point will do for a summary."""
    return shortened((summary.get("signal") or summary).get("unit") or "", 12)


def error_text(summary: Row) -> str:
    """The error in dB, after the RMS error if the signal has a unit or an offset.

    With an offset, the dB are about the mean.
    """
    offset, unit = has_offset(summary), unit_of(summary)
    error = (
        show_decibels(summary["centred_db" if offset else "msd_db"]) + " about the mean" * offset
    )
    return f"{show_amount(summary['rms_error'], unit)} rms, or {error}" if offset or unit else error


def distrusts(warning: str) -> bool:
    return "Do not trust" in warning


def distrusted(run: Run) -> bool:
    return any(map(distrusts, run.warnings))


def dead_nodes(nodes: Sequence[Row]) -> list[Row]:
    return [node for node in nodes if node.get("state") in ("down", "exhausted")]


def tree_text(run: Run) -> str | None:
    """The root, and how many nodes hang from it. None if the algorithm has no tree."""
    if (root := run.summary.get("root")) is None:
        return None
    parents = {str(n["node"]): str(n["parent"]) for n in run.nodes if n.get("parent") is not None}
    level, below, depth = {str(root)}, set[str](), 0
    while level := {child for child, parent in parents.items() if parent in level} - below:
        below, depth = below | level, depth + 1
    is_dead = str(root) in {str(node["node"]) for node in dead_nodes(run.nodes)}
    size = f", with {counted(len(below), 'node')} up to {counted(depth, 'hop')} below it"
    return f"node {shortened(root, 20)}" + ", which is dead" * is_dead + size * bool(below)


def holders(run: Run) -> str | None:
    """Who holds the answer. None for results that were saved without saying."""
    if not (names := [node["node"] for node in run.nodes if node.get("holds_answer")]):
        return None
    if len(names) == 1:
        return f"node {shortened(names[0], 12)}"
    return "all" if len(names) == len(run.nodes) else f"{len(names):,} of {len(run.nodes):,}"


def worst_error(run: Run) -> float | None:
    """The largest error of a node that holds the answer; about the mean if there is an offset."""
    key = "centred_db" if has_offset(run.summary) else "msd_db"
    errors = (node.get(key) for node in run.nodes if node.get("holds_answer"))
    return max((error for error in errors if error is not None), default=None)


def answer_text(run: Run) -> str | None:
    if (who := holders(run)) is None or run.summary["answer_nodes"] == 1:
        return who
    who = f"all {len(run.nodes):,} nodes" if who == "all" else f"{who} nodes"
    if (worst := worst_error(run)) is None:
        return who
    error = show_decibels(worst) + " about the mean" * has_offset(run.summary)
    errors = [node["msd_db"] for node in run.nodes if node.get("holds_answer")]
    if None not in errors and max(errors) - min(errors) < _ALIKE_DB:
        return f"{who}, each at {error}"
    return f"{who}; the worst is node {run.summary['worst_node']}, at {error}"


def time_split(run: Run) -> str | None:
    """How the mean node spent its time. None on real sockets, or if the results lack the times."""
    times = run.summary.get("time_by_activity_s")
    if not (times and (total := sum(times.values()))):
        return None
    shown = {name: seconds for name, seconds in times.items() if seconds or name != "off"}
    parts = (
        f"{activity_name(name, bool(run.epochs))} {show_share(s / total)}"
        for name, s in shown.items()
    )
    return ", ".join(parts)


def upkeep_text(run: Run) -> str | None:
    """What staying in the network has cost during the run. None except under TSCH."""
    if not (upkeep := run.summary.get("upkeep")):
        return None
    scanning = upkeep["scanning_s"] and f", and {show_seconds(upkeep['scanning_s'])} of scanning"
    frames = counted(upkeep["beacons"], "beacon"), counted(upkeep["keep_alives"], "keep-alive")
    return (
        f"{' and '.join(frames)} ({show_bytes(upkeep['bytes_air'])} on air){scanning or ''}, "
        f"which take {show_joules(upkeep['energy_j'])} of the energy"
    )


def yardstick(run: Run) -> str:
    n, m, whose = run.summary["n"], run.summary["m"], "an epoch's" if run.epochs else "the"
    return (
        f"For scale: in float64 {whose} signal itself is {show_bytes(8 * n)}, and the measurements "
        f"are {show_bytes(8 * m)}."
    )


def layers(run: Run) -> dict[str, int]:
    sent, frames = run.summary["bytes"], run.summary.get("frames", {})
    usual = {
        "values": sent["payload"],
        "encoding": sent["encoded"] - sent["payload"],
        "frame headers": frames.get("header_bytes", 0),
        "retries": frames.get("retry_bytes", 0),
        "acks and requests": frames.get("control_bytes", 0),
    }
    on_sockets = {"authentication": "authentication_bytes", "further copies": "copy_bytes"}
    return usual | {name: frames[key] for name, key in on_sockets.items() if frames.get(key)}


def first_to_run_out(nodes: Sequence[Row]) -> tuple[Row, str]:
    """The node that is nearest its limit, and in what way."""
    if empty := [node for node in nodes if node.get("state") == "exhausted"]:
        return min(empty, key=lambda node: node["ended_at_s"]), "ran out of battery first"
    if lasting := [node for node in nodes if node.get("lifetime_s")]:
        return min(lasting, key=lambda node: node["lifetime_s"]), "would run out of battery first"
    if powered := [node for node in nodes if node.get("battery_j") and node["energy_j"]]:
        node = max(powered, key=lambda node: node["energy_j"] / node["battery_j"])
        return node, "would run out of battery first"
    if any(node["energy_j"] for node in nodes):
        return max(nodes, key=lambda node: node["energy_j"] or 0), "uses the most energy"
    if limited := [node for node in nodes if node.get("storage_limit_bytes")]:
        node = max(limited, key=lambda n: n["peak_storage_bytes"] / n["storage_limit_bytes"])
        return node, "is nearest its storage budget"
    return max(nodes, key=lambda node: node["peak_storage_bytes"]), "needs the most storage"
