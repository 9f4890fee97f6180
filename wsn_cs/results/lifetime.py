"""How long the batteries last if the run is repeated every `node.period`.

Between two runs a node sleeps with its radio off. If the run is longer than the period, the next
one follows at once.
"""

import math
from statistics import median
from typing import Any

from wsn_cs.planning.plan import Plan
from wsn_cs.record import NodeRecord, RunRecord
from wsn_cs.units import TICKS_PER_SECOND, show_seconds


def node_lifetime(plan: Plan, record: RunRecord, node: NodeRecord) -> float | None:
    """A node's lifetime in seconds. None without a period or a battery, or if it uses no energy."""
    period, battery, energy = plan.scenario.node.period, node.meter.battery, node.meter.energy
    if not (period and battery and energy and record.ended_at):
        return None
    if node.state == "exhausted":
        return (node.ended_at or 0) / TICKS_PER_SECOND
    seconds = record.ended_at / TICKS_PER_SECOND
    job, pause = sum(energy.joules(record.ended_at).values()), max(0.0, period - seconds)
    if not (cycle := job + energy.sleep_watts * pause):
        return None
    cycles, left = divmod(battery, cycle)
    last = seconds * left / job if left < job else seconds + (left - job) / energy.sleep_watts
    return lifetime if math.isfinite(lifetime := cycles * (seconds + pause) + last) else None


def lifetimes(nodes: list[dict[str, Any]]) -> dict[str, Any]:
    """The lifetime entries of summary.json."""
    limited = [node for node in nodes if node["lifetime_s"] is not None]
    first = min(limited, key=lambda node: node["lifetime_s"], default={})
    return {
        "lifetime_s": first.get("lifetime_s"),
        "lifetime_node": first.get("node"),
        "median_lifetime_s": median(node["lifetime_s"] for node in limited) if limited else None,
    }


def period_warnings(plan: Plan, record: RunRecord) -> list[str]:
    period, seconds = plan.scenario.node.period, record.ended_at / TICKS_PER_SECOND
    if period is None or seconds <= period:
        return []
    powered = any(node.meter.battery for node in record.nodes)
    return [
        f"The run takes {show_seconds(seconds)}, and does not fit `node.period`, which is "
        f"{show_seconds(period)}." + " The lifetime is for runs with no pause between." * powered
    ]
