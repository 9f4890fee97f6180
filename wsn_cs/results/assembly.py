"""From a finished emulation to a Result."""

from collections import Counter
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from wsn_cs.engines.emulation import Emulation
from wsn_cs.engines.observer import CurvePoint
from wsn_cs.kernels import squared_norm
from wsn_cs.network.energy import STATES
from wsn_cs.network.traffic import DROP_CAUSES, Sent
from wsn_cs.node.messages import Kind
from wsn_cs.results.result import FORMAT, Result, Row
from wsn_cs.results.sufficiency import too_few_measurements
from wsn_cs.results.tables import link_rows, node_rows
from wsn_cs.results.verdict import POOR_MSD_DB, run_warnings, verdict
from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Vector
from wsn_cs.units import decibels


def assemble(emulation: Emulation) -> Result:
    plan, observer = emulation.plan, emulation.observer
    problem, topology = plan.layout.problem, plan.layout.topology
    rounds, estimate = observer.on_target or _last_estimate(emulation)
    final = observer.final_point(rounds, emulation.ended_at, estimate)
    nodes, links = node_rows(emulation), link_rows(emulation)
    residual_db = _residual_db(problem, estimate)
    status, reason = verdict(emulation, residual_db)
    warnings = [*plan.warnings, *run_warnings(emulation, nodes, status, final.msd_db)]
    in_doubt = final.msd_db is None or final.msd_db > POOR_MSD_DB
    ran_its_course = status in ("converged", "max_rounds") and emulation.ending != "target"
    settled_residual = residual_db if status == "converged" else None
    if (
        in_doubt
        and ran_its_course
        and (doubt := too_few_measurements(estimate, problem.m, settled_residual))
    ):
        warnings.append(doubt)
    form = plan.program.round_cost(plan.scenario.links.delivery == "unicast") or {}
    metered = final.energy_j is not None
    summary = {
        "format": FORMAT,
        "version": version("wsn-cs"),
        "name": plan.scenario.name,
        "algorithm": plan.scenario.algorithm.name,
        "status": status,
        "reason": reason,
        "interrupted": emulation.ending == "interrupted",
        "rounds": rounds,
        "msd_db": final.msd_db,
        "residual_db": residual_db,
        "disagreement_db": final.disagreement_db,
        "sim_time_s": final.sim_time_s,
        **_traffic(emulation, final, links),
        "closed_form_per_round": {k.label: asdict(cost) for k, cost in form.items()} or None,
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
        "faults": emulation.injector.log,
        "warnings": warnings,
    }
    curve = [*(point for point in observer.curve if point.round < rounds), final]
    return Result(
        summary=summary,
        estimate=problem.to_user(estimate),
        reference=None if problem.truth is None else problem.to_user(problem.truth),
        curve=[point._asdict() for point in curve],
        nodes=nodes,
        links=links,
        scenario=plan.scenario,
    )


def _last_estimate(emulation: Emulation) -> tuple[int, Vector]:
    """If no node is alive, the mean is that of their last estimates."""
    actors = emulation.actors
    holders = emulation.holders
    counted = [a for a in holders if a.live] or [a for a in holders if a.rounds_done] or holders
    total = np.zeros(emulation.plan.layout.problem.n)
    for actor in counted:
        total += actor.estimate
    stopped = [actor for actor in actors if actor.state == "stopped"]
    paced = stopped if stopped and emulation.ending == "stranded" else actors
    return max(actor.last_round for actor in paced), total / len(counted)


def _residual_db(problem: Problem, estimate: Vector) -> float | None:
    size = squared_norm(problem.measurements)
    errors = problem.measurements - np.einsum("ij,j->i", problem.matrix, estimate)
    return decibels(squared_norm(errors) / size) if size else None


def _traffic(emulation: Emulation, final: CurvePoint, links: list[Row]) -> dict[str, Any]:
    by_kind = {kind: Sent() for kind in Kind}
    for own in emulation.air.sent:
        for kind, sent in zip(Kind, own, strict=True):
            by_kind[kind].add(sent)
    layers: Counter[str] = Counter()
    for frames in emulation.air.frames:
        layers.update(asdict(frames))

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
        "by_kind": {kind.label: asdict(sent) for kind, sent in by_kind.items() if sent.messages},
        "drops": {cause: total(f"dropped_{cause}") for cause in DROP_CAUSES},
        "frames": {"sent": layers.pop("frames"), **layers},
        "datagrams": emulation.datagrams,
    }
