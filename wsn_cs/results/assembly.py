"""From a plan and the record of its run to the results."""

from dataclasses import asdict
from importlib.metadata import version
from statistics import fmean
from typing import Any

from wsn_cs.network.energy import STATES
from wsn_cs.network.radio.frames import PHY_HEADER
from wsn_cs.network.traffic import DROP_CAUSES, FrameTraffic, Sent, Upkeep, add_up
from wsn_cs.node.timesheet import ACTIVITIES
from wsn_cs.planning.plan import Plan
from wsn_cs.planning.trees import main_root
from wsn_cs.record import RunRecord
from wsn_cs.results.diagnosis import diagnose
from wsn_cs.results.epochs import followed, verdict_on_epochs
from wsn_cs.results.fits import fit_summary, network_report, residual_db, wrong_reading_warnings
from wsn_cs.results.power.lifetime import Lifetimes, period_warnings
from wsn_cs.results.power.upkeep import upkeep_summary
from wsn_cs.results.run import FORMAT, Row, Run
from wsn_cs.results.tables import final_parents, link_rows, node_rows
from wsn_cs.results.verdict import run_warnings, verdict
from wsn_cs.scenario.model import to_data
from wsn_cs.sensing.targets import judge
from wsn_cs.types import Vector

_COSTS = ("round", "sim_time_s", "bytes_payload", "bytes_encoded", "bytes_air", "energy_j")
_ABOUT_SIGNAL = ("name", "unit", "began", "time_name")


def assemble(
    plan: Plan, record: RunRecord, explain: bool = True, later: RunRecord | None = None
) -> Run:
    """`later` is the run that is repeated after this one, if that is another."""
    series = followed(plan, record) if record.epochs else None
    # What is said of single nodes, and the diagnosis, are of the last epoch.
    plan = plan.in_epoch(record.last_epoch) if series else plan
    is_whole = not series or record.last_epoch == len(record.epochs)
    problem, topology = plan.layout.problem, plan.layout.topology
    estimate, final = record.estimate, record.curve[-1]
    lifetimes = Lifetimes(plan, record, later)
    nodes, links = node_rows(plan, record, lifetimes), link_rows(plan, record)
    report = network_report(record, problem.m)
    residual = residual_db(problem.original, problem.to_original(estimate), report.wrong_rows)
    on_epochs = series and verdict_on_epochs(plan, record, series.epochs)
    status, reason = on_epochs or verdict(plan, record, residual)
    warnings = [*plan.warnings, *run_warnings(plan, record, nodes, status)]
    if series:
        warnings += series.warnings
    else:
        warnings += period_warnings(plan, later or record)
        warnings += wrong_reading_warnings(plan.layout, report)
    signal, reference = problem.to_user(estimate), problem.reference
    errors = judge(signal, reference, final.msd_db)
    if (
        explain
        and is_whole
        and status in ("converged", "max_rounds")
        and record.ending != "target"
        and not errors["recovered"]
    ):
        readings = _last_readings(plan, record)
        rows, settled = plan.layout.rows, status == "converged"
        found = diagnose(problem, estimate, rows, topology.ids, readings, settled, report=report)
        warnings += [f"In the last epoch: {text}" if series else text for text in found]
    curve = [point._asdict() for point in record.curve]
    reached = plan.target and status != "diverged" and plan.target.reached_in(curve)
    source, metered = problem.source, final.energy_j is not None
    root = main_root(final_parents(plan, record), record.answering)
    summary = {
        "format": FORMAT,
        "version": version("wsn-cs"),
        "name": plan.scenario.name,
        "algorithm": plan.scenario.algorithm.name,
        "algorithm_label": plan.commissioning.algorithm.report_label(plan.scenario),
        "estimate_jumps": plan.commissioning.algorithm.estimate_jumps,
        "status": status,
        "reason": reason,
        "interrupted": record.ending == "interrupted",
        "rounds": final.round,
        "msd_db": final.msd_db,
        **errors,
        **_answer(nodes),
        "root": None if root is None else topology.ids[root],
        "to_target": {key: reached[key] for key in _COSTS} if reached else None,
        "ended_at_target": record.ending == "target",
        "residual_db": residual,
        **fit_summary(problem, report),
        "disagreement_db": final.disagreement_db,
        "sim_time_s": final.sim_time_s,
        "time_by_activity_s": _mean_times(nodes),
        **_traffic(plan, record, links),
        "closed_form_per_round": {k: asdict(cost) for k, cost in plan.round_cost().items()} or None,
        "peak_storage_bytes": max(node["peak_storage_bytes"] for node in nodes),
        "whole_matrix_bytes": plan.whole_matrix_bytes,
        "energy_j": final.energy_j,
        "energy_by_state_j": (
            {s: sum(node[f"energy_{s}_j"] for node in nodes) for s in STATES} if metered else None
        ),
        **upkeep_summary(plan, record, nodes),
        **lifetimes.summary(nodes),
        "n": problem.n,
        "m": problem.m,
        "signal": source and {key: getattr(source, key) for key in _ABOUT_SIGNAL},
        "curve_rows": len(curve),
        "nodes": topology.size,
        "live_nodes": final.live_nodes,
        "links": topology.pairs,
        "left_out": topology.left_out,
        "faults": record.faults,
        "warnings": warnings,
    }
    run = Run(
        summary=summary,
        estimate=signal,
        reference=reference,
        times=source.times if source else None,
        curve=curve,
        nodes=nodes,
        links=links,
        scenario_data=to_data(plan.scenario),
    )
    return series.added_to(run) if series else run


def _answer(nodes: list[Row]) -> dict[str, Any]:
    holding = [node for node in nodes if node["holds_answer"]]
    judged = (node for node in holding if node["msd_db"] is not None)
    worst = max(judged, key=lambda node: node["msd_db"], default={})
    return {
        "answer_nodes": len(holding),
        "worst_node": worst.get("node"),
        "worst_node_db": worst.get("msd_db"),
    }


def _mean_times(nodes: list[Row]) -> dict[str, float] | None:
    if nodes[0]["time_off_s"] is None:
        return None
    return {name: fmean(node[f"time_{name}_s"] for node in nodes) for name in ACTIVITIES}


def _last_readings(plan: Plan, record: RunRecord) -> Vector:
    readings = plan.layout.problem.original.measurements.copy()
    for node, wrong in record.wrong_readings.items():
        readings[plan.layout.rows[node]] = wrong
    return readings


def _traffic(plan: Plan, record: RunRecord, links: list[Row]) -> dict[str, Any]:
    by_kind: dict[str, list[Sent]] = {}
    final, meters = record.curve[-1], [node.meter for node in record.nodes]
    for kind in sorted({kind for meter in meters for kind in meter.sent}):
        name = max(meters, key=lambda meter: kind in meter.kind_names).kind_name(kind)
        by_kind.setdefault(name, []).extend(m.sent[kind] for m in meters if kind in m.sent)
    sums = {name: add_up(Sent, parts) for name, parts in by_kind.items()}
    layers = asdict(add_up(FrameTraffic, (meter.frames for meter in meters)))
    count, acks = layers.pop("frames"), layers.pop("acknowledgements")
    upkeep = add_up(Upkeep, (meter.upkeep for meter in meters))
    seen = count + acks + upkeep.beacons + upkeep.keep_alives + upkeep.acknowledgements
    on_air = {"frames": seen, "bytes": final.bytes_air + upkeep.bytes_air - PHY_HEADER * seen}

    def total(column: str) -> int:
        return sum(link[column] for link in links)

    return {
        "bytes": {
            "payload": final.bytes_payload,
            "encoded": final.bytes_encoded,
            "air": final.bytes_air,
        },
        "messages": {
            "sent": final.messages_sent,
            "addressed": total("sent"),
            **{key: total(key) for key in ("duplicated", "delivered", "dropped", "in_flight")},
        },
        "by_kind": {name: asdict(sent) for name, sent in sums.items() if sent.messages},
        "drops": {cause: total(f"dropped_{cause}") for cause in DROP_CAUSES},
        "frames": {"sent": count, **layers},
        "pcap": on_air if plan.schedule else None,
        "datagrams": record.datagrams,
    }
