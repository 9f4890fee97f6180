"""What `wsn-cs check` says about a plan."""

from dataclasses import asdict
from typing import Any

from wsn_cs.network.motes import PROFILES, Mote
from wsn_cs.network.traffic import Sent, add_up
from wsn_cs.planning.duration import long_run_warnings, seconds_to_run
from wsn_cs.planning.fitting import how_to_fit, least_needs, longest_signals
from wsn_cs.planning.footprint import bytes_to_run, memory_warnings
from wsn_cs.planning.plan import Plan
from wsn_cs.planning.radio.scheduling import schedule_facts
from wsn_cs.planning.storage import Budget
from wsn_cs.units import TICKS_PER_SECOND


def overview(plan: Plan) -> dict[str, Any]:
    scenario, topology, problem = plan.scenario, plan.layout.topology, plan.layout.problem
    costs, schedule = plan.round_cost(), plan.schedule
    total = add_up(Sent, costs.values())
    layers = {"payload": total.payload, "encoded": total.encoded, "air": total.air}
    largest = max(range(topology.size), key=lambda node: plan.needs[node].total)
    needs = plan.needs[largest]
    return {
        "name": scenario.name,
        "algorithm": scenario.algorithm.name,
        "nodes": topology.size,
        "links": topology.pairs,
        "directed_links": len(topology.links),
        "diameter": topology.diameter,
        "left_out": topology.left_out,
        "n": problem.n,
        "m": problem.m,
        "epochs": plan.layout.epochs,
        "step": plan.largest_step,
        "timeout_s": plan.timing.timeout / TICKS_PER_SECOND,
        "timeout_is_learnt": scenario.links.timeout == "auto",
        **schedule_facts(scenario, schedule),
        "storage_bytes": {"node": topology.ids[largest], "total": needs.total, **asdict(needs)},
        "whole_matrix_bytes": plan.whole_matrix_bytes,
        "messages_per_round": total.messages if costs else None,
        "bytes_per_round": layers if costs else None,
        "largest_message_bytes": max(size.encoded for size in plan.commissioning.sizes),
        "by_kind": {kind: asdict(cost) for kind, cost in costs.items()},
        "motes": {key: _fit(plan, mote) for key, mote in PROFILES.items()},
        "seconds_to_run": seconds_to_run(plan),
        "bytes_to_run": bytes_to_run(plan),
        "largest_n": _largest_n(plan),
        "warnings": [*plan.warnings, *long_run_warnings(plan), *memory_warnings(plan)],
    }


def _largest_n(plan: Plan) -> dict[str, Any] | None:
    """By algorithm, on the motes that the scenario names."""
    if not any(node.budget.mote for node in plan.layout.hardware):
        return None
    reaches = longest_signals(plan.layout, plan.commissioning)
    return {
        name: {"n": one.n, "keys": dict(one.keys), "text": str(one)}
        for name, one in reaches.items()
    }


def _fit(plan: Plan, mote: Mote) -> dict[str, Any]:
    """Whether the plan would fit if every node were this mote, and if not, what to change."""
    budget, needs = Budget(mote=mote), plan.needs
    if not all(map(budget.fits, needs)):
        needs = least_needs(plan.layout, plan.commissioning) or needs
    fits = all(map(budget.fits, needs))
    return {
        "name": mote.name,
        "fits": fits,
        "ram_bytes": mote.ram,
        "ram_needed_bytes": max(own.total - min(own.rows, mote.flash) for own in needs),
        "mend": None
        if fits
        else how_to_fit(plan.layout, plan.commissioning, [budget] * len(needs)),
    }
