"""The results of a run of many epochs. docs/results.md gives their columns and keys."""

from collections.abc import Iterable
from dataclasses import replace
from statistics import fmean, median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import listing
from wsn_cs.planning.plan import Plan
from wsn_cs.record import CurvePoint, EpochRecord, RunRecord
from wsn_cs.results.fits import residual_db, wrong_epoch_warnings
from wsn_cs.results.run import CHARGE, Row, Run, Status
from wsn_cs.results.verdict import GOOD_RESIDUAL_DB
from wsn_cs.sensing.targets import judge
from wsn_cs.units import TICKS_PER_SECOND, show_seconds

_COSTS = ("bytes_encoded", "bytes_air", "messages_sent", "energy_j")
_ERRORS = ("msd_db", "centred_db", "rms_error", "residual_db")


class Followed(NamedTuple):
    epochs: list[Row]
    batteries: list[Row]
    estimate: NDArray[Any]
    reference: NDArray[Any] | None
    times: NDArray[Any] | None
    # What is added to the summary, or replaces the last epoch's entries there.
    summary: dict[str, Any]
    warnings: list[str]

    def added_to(self, run: Run) -> Run:
        names = ("epochs", "batteries", "estimate", "reference", "times")
        tables = {name: getattr(self, name) for name in names}
        return replace(run, summary=run.summary | self.summary, **tables)


def followed(plan: Plan, record: RunRecord) -> Followed:
    problem, count = plan.layout.problem, len(record.epochs)
    assert problem.epochs
    estimate = np.array([problem.to_user(epoch.estimate) for epoch in record.epochs])
    truths, times = (own if own is None else own[:count] for own in problem.epochs[1:])
    reference = None if truths is None else np.array([problem.original.to_user(x) for x in truths])
    rows, recovered, before = [], [], None
    wrong = [[row for row in epoch.wrong_rows if 0 <= row < problem.m] for epoch in record.epochs]
    for place, epoch in enumerate(record.epochs):
        truth = None if reference is None else reference[place]
        errors = judge(estimate[place], truth, epoch.at_close.msd_db)
        recovered += [errors.pop("recovered")] * (epoch.at_close.msd_db is not None)
        own = problem.original_in_epoch(place)
        errors["residual_db"] = residual_db(own, problem.to_original(epoch.estimate), wrong[place])
        left_out = len(set(problem.source_rows[wrong[place]]))
        rows.append(_row(plan, place + 1, epoch, before, errors) | {"wrong_readings": left_out})
        before = epoch.at_end
    summary: Row = {key: _median(row[key] for row in rows) for key in _ERRORS}
    summary |= {
        "recovered": 2 * sum(recovered) > len(recovered) if recovered else None,
        "to_target": None,
        "epochs": _summary(plan, record, rows, sum(recovered) if recovered else None),
    }
    batteries, warnings = _batteries(plan, record.epochs), _warnings(plan, rows, recovered)
    warnings += wrong_epoch_warnings(plan.layout, wrong)
    return Followed(rows, batteries, estimate, reference, times, summary, warnings)


def verdict_on_epochs(plan: Plan, record: RunRecord, rows: list[Row]) -> tuple[Status, str] | None:
    """None if the run was ended in the middle of an epoch, which the usual verdict explains."""
    planned, statuses = plan.layout.epochs, [row["status"] for row in rows]
    answered = len(rows) - statuses.count("failed")
    if record.ending == "out_of_time" and answered:
        return "max_rounds", f"`stop.max_time` ended the run in epoch {record.last_epoch:,}."
    if record.ending != "finished":
        return None
    if len(rows) < planned:
        lost = "no node that can hold the answer or solve for it was left"
        return "failed", f"The run ended after {len(rows):,} of {planned:,} epochs, as {lost}."
    if 2 * answered <= planned:
        remedy = "Check the period, the loss, the timeout and the faults."
        return "failed", f"Only {answered:,} of {planned:,} epochs got an answer. {remedy}"
    if unsettled := statuses.count("max_rounds"):
        return "max_rounds", (
            f"In {unsettled:,} of {planned:,} epochs the nodes had not stopped by their rule, "
            "when the rounds ran out or the next readings came."
        )
    return "converged", f"The nodes followed the signal through {answered:,} epochs."


def _row(
    plan: Plan, number: int, epoch: EpochRecord, before: CurvePoint | None, errors: Row
) -> Row:
    def since(point: CurvePoint, key: str) -> Any:
        value = getattr(point, key)
        return value if value is None or before is None else value - getattr(before, key)

    latency, period = (epoch.answered_at - epoch.due) / TICKS_PER_SECOND, plan.scenario.node.period
    never_stops = plan.scenario.stop.rule == "none"
    late = (epoch.ending == "broken_off" and not never_stops) or (
        epoch.ending != "broken_off" and period is not None and latency > period
    )
    has_few = epoch.rows_used is not None and 2 * epoch.rows_used <= plan.layout.problem.m
    failed = not epoch.answering or (has_few and (errors["residual_db"] or 0) > GOOD_RESIDUAL_DB)
    return {
        "epoch": number,
        "start_s": epoch.due / TICKS_PER_SECOND,
        "status": "failed" if failed else "converged" if epoch.converged else "max_rounds",
        "msd_db": epoch.at_close.msd_db,
        **{key: errors[key] for key in _ERRORS[1:]},
        "prior": epoch.prior,
        "latency_s": latency,
        "duration_s": epoch.at_close.sim_time_s - epoch.began / TICKS_PER_SECOND,
        "missed": int(late or failed),
        "rounds": since(epoch.at_end, "round"),
        **{key: since(epoch.at_end, key) for key in _COSTS},
        "work_energy_j": since(epoch.at_close, "energy_j"),
        "live_nodes": epoch.at_close.live_nodes,
        "answer_nodes": len(epoch.answering),
        "rows_used": epoch.rows_used,
    }


def _summary(plan: Plan, record: RunRecord, rows: list[Row], recovered: int | None) -> Row:
    """How many epochs were `planned`, `finished`, `missed`, `failed` and `recovered`.

    `first` has the first epoch's delay and costs, and `later` the means of the others', which are
    the cost of an epoch. `longest_latency_s` is over all.
    """
    keys = ("latency_s", "duration_s", "rounds", *_COSTS, "work_energy_j")
    later = {
        key: None if rows[0][key] is None else fmean(r[key] for r in rows[1:] or rows)
        for key in keys
    }
    return {
        "planned": plan.layout.epochs,
        "finished": sum(epoch.ending != "unfinished" for epoch in record.epochs),
        "missed": sum(row["missed"] for row in rows),
        "failed": sum(row["status"] == "failed" for row in rows),
        "recovered": recovered,
        "period_s": plan.scenario.node.period,
        "longest_latency_s": max(row["latency_s"] for row in rows),
        "first": {key: rows[0][key] for key in keys},
        "later": later if len(rows) > 1 else None,
    }


def _batteries(plan: Plan, epochs: list[EpochRecord]) -> list[Row]:
    ids, hardware = plan.layout.topology.ids, plan.layout.hardware
    columns = {k: f"{CHARGE}{ids[k]}" for k, node in enumerate(hardware) if node.battery}
    return [
        {"epoch": number, "sim_time_s": epoch.at_end.sim_time_s}
        | {column: float(epoch.charges[k]) for k, column in columns.items()}
        for number, epoch in enumerate(epochs, 1)
        if epoch.charges is not None
    ]


def _warnings(plan: Plan, rows: list[Row], recovered: list[bool]) -> list[str]:
    def numbers(chosen: list[Row]) -> str:
        return f"{len(chosen):,} of {len(rows):,} epochs ({listing([r['epoch'] for r in chosen])})"

    warnings, period = [], plan.scenario.node.period
    failed = [row for row in rows if row["status"] == "failed"]
    if failed:
        warnings.append(
            f"{numbers(failed)} got no answer, or only a poor one from few measurements."
        )
    if period and (late := [row for row in rows if row["missed"] and row["status"] != "failed"]):
        if plan.commissioning.algorithm.across_epochs == "adapts":
            effect = "The nodes went on with the next readings before they had settled."
        else:
            longest = show_seconds(max(row["latency_s"] for row in late))
            effect = f"Later readings had to wait, and the longest delay was {longest}."
        warnings.append(
            f"{numbers(late)} missed `node.period`, which is {show_seconds(period)}. {effect}"
        )
    m = plan.layout.problem.m
    if partial := [row for row in rows if 0 < (row["rows_used"] or 0) < m]:
        least = min(row["rows_used"] for row in partial)
        warnings.append(
            f"{numbers(partial)} lacked measurements, with as few as {least:,} of {m:,}."
        )
    if 0 < (poor := recovered.count(False)) < len(recovered):
        warnings.append(f"The signal was not recovered in {poor:,} of {len(recovered):,} epochs.")
    if plan.target and (above := [row for row in rows if not plan.target.met_by(row)]):
        warnings.append(f"{numbers(above)} ended above the target of {plan.target}.")
    return warnings


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None
