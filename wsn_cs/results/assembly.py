"""From a plan and the record of its run to the results."""

from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from wsn_cs.kernels import squared_norm
from wsn_cs.network.energy import STATES
from wsn_cs.network.traffic import DROP_CAUSES, FrameTraffic, Sent, add_up
from wsn_cs.planning.plan import Plan
from wsn_cs.record import RunRecord
from wsn_cs.results.diagnosis import diagnose
from wsn_cs.results.run import FORMAT, Row, Run
from wsn_cs.results.tables import link_rows, node_rows
from wsn_cs.results.verdict import POOR_MSD_DB, run_warnings, verdict
from wsn_cs.scenario.model import to_data
from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Vector
from wsn_cs.units import decibels


def assemble(plan: Plan, record: RunRecord) -> Run:
    problem, topology = plan.layout.problem, plan.layout.topology
    estimate, final = record.estimate, record.curve[-1]
    nodes, links = node_rows(plan, record), link_rows(plan, record)
    residual_db = _residual_db(problem.original, problem.to_original(estimate))
    status, reason = verdict(plan, record, residual_db)
    warnings = [*plan.warnings, *run_warnings(plan, record, nodes, status)]
    in_doubt = final.msd_db is None or final.msd_db > POOR_MSD_DB
    ran_its_course = status in ("converged", "max_rounds") and record.ending != "target"
    if in_doubt and ran_its_course:
        settled = status == "converged"
        warnings += diagnose(problem, estimate, plan.layout.rows, topology.ids, settled=settled)
    metered = final.energy_j is not None
    summary = {
        "format": FORMAT,
        "version": version("wsn-cs"),
        "name": plan.scenario.name,
        "algorithm": plan.scenario.algorithm.name,
        "status": status,
        "reason": reason,
        "interrupted": record.ending == "interrupted",
        "rounds": final.round,
        "msd_db": final.msd_db,
        "residual_db": residual_db,
        "disagreement_db": final.disagreement_db,
        "sim_time_s": final.sim_time_s,
        **_traffic(record, links),
        "closed_form_per_round": {k: asdict(cost) for k, cost in plan.round_cost().items()} or None,
        "peak_storage_bytes": max(node["peak_storage_bytes"] for node in nodes),
        "whole_matrix_bytes": problem.matrix.nbytes,
        "energy_j": final.energy_j,
        "energy_by_state_j": (
            {s: sum(node[f"energy_{s}_j"] for node in nodes) for s in STATES} if metered else None
        ),
        "n": problem.n,
        "m": problem.m,
        "nodes": topology.size,
        "live_nodes": final.live_nodes,
        "links": topology.pairs,
        "left_out": topology.left_out,
        "faults": record.faults,
        "warnings": warnings,
    }
    return Run(
        summary=summary,
        estimate=problem.to_user(estimate),
        reference=problem.reference,
        curve=[point._asdict() for point in record.curve],
        nodes=nodes,
        links=links,
        scenario_data=to_data(plan.scenario),
    )


def _residual_db(problem: Problem, estimate: Vector) -> float | None:
    size = squared_norm(problem.measurements)
    errors = problem.measurements - np.einsum("ij,j->i", problem.matrix, estimate)
    return decibels(squared_norm(errors) / size) if size else None


def _traffic(record: RunRecord, links: list[Row]) -> dict[str, Any]:
    by_kind: dict[str, list[Sent]] = {}
    final, meters = record.curve[-1], [node.meter for node in record.nodes]
    for kind in sorted({kind for meter in meters for kind in meter.sent}):
        name = max(meters, key=lambda meter: kind in meter.kind_names).kind_name(kind)
        by_kind.setdefault(name, []).extend(m.sent[kind] for m in meters if kind in m.sent)
    sums = {name: add_up(Sent, parts) for name, parts in by_kind.items()}
    layers = asdict(add_up(FrameTraffic, (meter.frames for meter in meters)))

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
        "frames": {"sent": layers.pop("frames"), **layers},
        "datagrams": record.datagrams,
    }
