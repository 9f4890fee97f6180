"""The rows of nodes.csv and links.csv."""

import math
from collections import Counter

import numpy as np

from wsn_cs.network.energy import STATES
from wsn_cs.network.traffic import DROP_CAUSES, FRAME_DROP_CAUSES, Sent, add_up
from wsn_cs.planning.plan import Plan
from wsn_cs.planning.trees import commissioned_parents
from wsn_cs.record import AS_COMMISSIONED, NodeRecord, RunRecord
from wsn_cs.results.power.lifetime import Lifetimes
from wsn_cs.results.power.upkeep import upkeep_row
from wsn_cs.results.run import Row
from wsn_cs.sensing.accuracy import msd_db
from wsn_cs.sensing.targets import centred
from wsn_cs.units import TICKS_PER_SECOND

LINK_COLUMNS = [
    "sender",
    "receiver",
    "pdr",
    "sent",
    "bytes_encoded",
    "duplicated",
    "delivered",
    "delivered_in_part",
    "dropped",
    "in_flight",
    *(f"dropped_{cause}" for cause in DROP_CAUSES),
    "frames",
    *(f"frames_{cause}" for cause in FRAME_DROP_CAUSES),
]


def link_rows(plan: Plan, record: RunRecord) -> list[Row]:
    topology, rows = plan.layout.topology, []
    for edge, (traffic, in_flight, _) in record.links.items():
        values = (
            *(topology.ids[end] for end in edge),
            topology.links[edge] * topology.ratio_tx,
            traffic.addressed,
            traffic.addressed_bytes,
            traffic.duplicated,
            traffic.delivered,
            traffic.partial,
            traffic.drops.total(),
            in_flight,
            *(traffic.drops[cause] for cause in DROP_CAUSES),
            traffic.frames,
            *(traffic.frame_drops[cause] for cause in FRAME_DROP_CAUSES),
        )
        rows.append(dict(zip(LINK_COLUMNS, values, strict=True)))
    return rows


def final_parents(plan: Plan, record: RunRecord) -> list[int | None]:
    """The tree at the end. A root is its own parent, and a dead node has none."""
    first = commissioned_parents(plan.commissioning.roles)
    return [
        (given if node.parent == AS_COMMISSIONED else node.parent) if node.live else None
        for node, given in zip(record.nodes, first, strict=True)
    ]


def node_rows(plan: Plan, record: RunRecord, lifetimes: Lifetimes) -> list[Row]:
    """The rows of nodes.csv. Deliveries and drops are counted at the receiver."""
    ids, delivered = plan.layout.topology.ids, [0] * len(record.nodes)
    drops: list[Counter[str]] = [Counter() for _ in record.nodes]
    for (_, receiver), link in record.links.items():
        delivered[receiver] += link.traffic.delivered
        drops[receiver].update(link.traffic.drops)
    return [
        {
            **_progress(plan, record, node),
            **_sending(node),
            "messages_delivered": delivered[k],
            "messages_dropped": drops[k].total(),
            **{f"dropped_{cause}": drops[k][cause] for cause in DROP_CAUSES},
            **_resources(plan, node, record.ended_at),
            **lifetimes.row(k),
            **_activities(record, node),
            "holds_answer": int(k in record.answering),
            **upkeep_row(plan, record, node),
            "parent": None if parent is None or parent == k else ids[parent],
        }
        for k, (node, parent) in enumerate(
            zip(record.nodes, final_parents(plan, record), strict=True)
        )
    ]


def _progress(plan: Plan, record: RunRecord, node: NodeRecord) -> Row:
    topology, step = plan.layout.topology, plan.commissioning.roles[node.number].step
    holds = node.number in plan.holders
    error = msd_db(plan.layout.problem, node.estimate) if holds else None
    return {
        "node": topology.ids[node.number],
        **dict(zip("xyz", topology.positions.get(node.number, (None,) * 3), strict=True)),
        "rows": len(node.rows),
        "neighbours": len(plan.wirings[node.number].planned_sources),
        "state": "cut_off" if node.number in record.cut_off else node.state,
        "ended_at_s": None if node.ended_at is None else node.ended_at / TICKS_PER_SECOND,
        "last_round": node.last_round,
        "rounds_done": node.rounds_done,
        "rounds_without_reading": node.rounds_without_reading,
        "msd_db": error,
        "centred_db": centred(error, plan.layout.problem.offset_db),
        **(_residuals(plan, node) if holds else {"residual": None, "final_residual": None}),
        "step": step,
        "lowest_step": step and step * node.lowest_step_share,
    }


def _residuals(plan: Plan, node: NodeRecord) -> Row:
    """The node's RMS misfit to its own readings, relative to the RMS of all measurements.

    With M < N even wrong readings are fitted in the end, so the mean over the run says more.
    """
    rows, readings = node.rows, node.rounds_done - node.rounds_without_reading
    mean_square = plan.commissioning.deployment.measurement_energy / plan.layout.problem.m
    with np.errstate(all="ignore"):
        errors = rows.measurements - rows.operator.apply(node.estimate)
        squares = np.array([node.residual_sum, np.sum(errors**2)]) / [readings, len(rows)]
        over_run, final = np.sqrt(squares / mean_square).tolist()
    known = len(rows) and node.recent_residual is not None and plan.in_step
    return {
        "residual": over_run if known and math.isfinite(over_run) else None,
        "final_residual": final if math.isfinite(final) else None,
    }


def _sending(node: NodeRecord) -> Row:
    total = add_up(Sent, node.meter.sent.values())
    return {
        "messages_sent": total.messages,
        "bytes_payload": total.payload,
        "bytes_encoded": total.encoded,
        "bytes_air": total.air,
        "frames_sent": node.meter.frames.frames,
    }


def _activities(record: RunRecord, node: NodeRecord) -> Row:
    """The seconds that a node spent on each activity. They are not known on real sockets."""
    ticks = node.meter.timesheet.ticks(record.ended_at)
    known = record.datagrams is None
    return {f"time_{name}_s": n / TICKS_PER_SECOND if known else None for name, n in ticks.items()}


def _resources(plan: Plan, node: NodeRecord, now: int) -> Row:
    needs, budget = plan.needs[node.number], plan.layout.hardware[node.number].budget
    joules = node.meter.joules(now)
    return {
        "peak_storage_bytes": needs.fixed + node.meter.mailbox_peak,
        "storage_rows_bytes": needs.rows,
        "storage_estimates_bytes": needs.estimates,
        "storage_buffers_bytes": needs.buffers,
        "storage_mailbox_bytes": node.meter.mailbox_peak,
        "storage_budget_bytes": budget.storage,
        "storage_limit_bytes": budget.limit(needs),
        "mote": budget.mote.name if budget.mote else None,
        "energy_j": sum(joules.values()) if joules else None,
        **{f"energy_{state}_j": joules.get(state) for state in STATES},
        "battery_j": node.meter.battery,
    }
