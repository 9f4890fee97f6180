"""The rows of nodes.csv and links.csv."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from wsn_cs.network.energy import STATES
from wsn_cs.network.traffic import DROP_CAUSES, FRAME_DROP_CAUSES, Sent
from wsn_cs.results.result import Row
from wsn_cs.units import TICKS_PER_SECOND

if TYPE_CHECKING:
    from wsn_cs.engines.actor import Actor
    from wsn_cs.engines.emulation import Emulation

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


def link_rows(emulation: Emulation) -> list[Row]:
    topology, flying = emulation.plan.layout.topology, emulation.in_flight()
    rows = []
    for edge, link in emulation.air.links.items():
        traffic = link.traffic
        values = (
            topology.ids[link.sender],
            topology.ids[link.receiver],
            topology.links[edge] * topology.ratio_tx,
            traffic.addressed,
            traffic.addressed_bytes,
            traffic.duplicated,
            traffic.delivered,
            traffic.partial,
            traffic.drops.total(),
            flying[link],
            *(traffic.drops[cause] for cause in DROP_CAUSES),
            traffic.frames,
            *(traffic.frame_drops[cause] for cause in FRAME_DROP_CAUSES),
        )
        rows.append(dict(zip(LINK_COLUMNS, values, strict=True)))
    return rows


def node_rows(emulation: Emulation) -> list[Row]:
    """Deliveries and drops are counted at the receiver."""
    delivered = [0] * len(emulation.actors)
    drops: list[Counter[str]] = [Counter() for _ in emulation.actors]
    for link in emulation.air.links.values():
        delivered[link.receiver] += link.traffic.delivered
        drops[link.receiver].update(link.traffic.drops)
    return [
        {
            **_progress(emulation, actor),
            **_sending(emulation, actor),
            "messages_delivered": delivered[node],
            "messages_dropped": drops[node].total(),
            **{f"dropped_{cause}": drops[node][cause] for cause in DROP_CAUSES},
            **_resources(emulation, actor),
        }
        for node, actor in enumerate(emulation.actors)
    ]


def _progress(emulation: Emulation, actor: Actor) -> Row:
    plan, node = emulation.plan, actor.number
    topology = plan.layout.topology
    step = plan.program.steps[node] if plan.program.steps else None
    holds = node in plan.program.holders
    ended = None if actor.ended_at is None else actor.ended_at / TICKS_PER_SECOND
    return {
        "node": topology.ids[node],
        **dict(zip("xyz", topology.positions.get(node, (None,) * 3), strict=True)),
        "rows": len(actor.rows),
        "neighbours": len(plan.program.wirings[node].heard),
        "state": "cut_off" if actor.cut_off else actor.state,
        "ended_at_s": ended,
        "last_round": actor.last_round,
        "rounds_done": actor.rounds_done,
        "rounds_without_reading": actor.rounds_without_reading,
        "msd_db": emulation.observer.msd_db(actor.estimate) if holds else None,
        **(_residuals(emulation, actor) if holds else {"residual": None, "final_residual": None}),
        "step": step,
        "lowest_step": step and step * actor.lowest_step_share,
    }


def _residuals(emulation: Emulation, actor: Actor) -> Row:
    """The node's misfit to its own readings, against the typical size of a measurement.

    With M < N even wrong readings are fitted in the end, so the mean over the run says more.
    """
    rows, readings = actor.rows, actor.rounds_done - actor.rounds_without_reading
    with np.errstate(all="ignore"):
        errors = rows.measurements - np.einsum("ij,j->i", rows.matrix, actor.estimate)
        squares = np.array([actor.residual_sum, np.sum(errors**2)]) / [readings, len(rows)]
        over_run, final = np.sqrt(squares / emulation.observer.mean_square).tolist()
    known = (
        len(rows)
        and actor.recent_residual is not None
        and emulation.plan.program.wirings[0].in_step
    )
    return {
        "residual": over_run if known and math.isfinite(over_run) else None,
        "final_residual": final if math.isfinite(final) else None,
    }


def _sending(emulation: Emulation, actor: Actor) -> Row:
    total = Sent()
    for sent in emulation.air.sent[actor.number]:
        total.add(sent)
    return {
        "messages_sent": total.messages,
        "bytes_payload": total.payload,
        "bytes_encoded": total.encoded,
        "bytes_air": total.air,
        "frames_sent": emulation.air.frames[actor.number].frames,
    }


def _resources(emulation: Emulation, actor: Actor) -> Row:
    needs, budget = emulation.plan.program.needs[actor.number], actor.hardware.budget
    joules = actor.joules(emulation.ended_at)
    return {
        "peak_storage_bytes": needs.fixed + actor.peak_mailbox,
        "storage_rows_bytes": needs.rows,
        "storage_estimates_bytes": needs.estimates,
        "storage_buffers_bytes": needs.buffers,
        "storage_mailbox_bytes": actor.peak_mailbox,
        "storage_budget_bytes": budget.storage,
        "storage_limit_bytes": budget.limit(needs),
        "mote": budget.mote.name if budget.mote else None,
        "energy_j": sum(joules.values()) if joules else None,
        **{f"energy_{state}_j": joules.get(state) for state in STATES},
        "battery_j": actor.hardware.battery,
    }
