"""What `wsn-cs check` says about a plan."""

from dataclasses import asdict
from typing import Any

from wsn_cs.analysis.costs import round_cost
from wsn_cs.network.motes import PROFILES, Mote
from wsn_cs.network.traffic import Sent
from wsn_cs.planning.plan import Plan
from wsn_cs.planning.storage import Budget, how_to_fit


def overview(plan: Plan) -> dict[str, Any]:
    scenario, topology, problem = plan.scenario, plan.layout.topology, plan.layout.problem
    wirings = [setup.wiring for setup in plan.setups]
    costs = round_cost(wirings, plan.workload.form, scenario.links.delivery == "unicast")
    total = Sent()
    for cost in costs.values():
        total.add(cost)
    largest = max(range(topology.size), key=lambda node: plan.needs[node].total)
    needs = plan.needs[largest]
    return {
        "name": scenario.name,
        "nodes": topology.size,
        "links": topology.pairs,
        "directed_links": len(topology.links),
        "diameter": topology.diameter,
        "left_out": topology.left_out,
        "n": problem.n,
        "m": problem.m,
        "step": max(setup.step for setup in plan.setups),
        "timeout_s": scenario.links.timeout,
        "tdma_slots": max(plan.timing.slots) + 1 if plan.timing.slots else None,
        "storage_bytes": {"node": topology.ids[largest], "total": needs.total, **asdict(needs)},
        "whole_matrix_bytes": problem.matrix.nbytes,
        "messages_per_round": total.messages,
        "bytes_per_round": {"payload": total.payload, "encoded": total.encoded, "air": total.air},
        "by_kind": {kind.label: asdict(cost) for kind, cost in costs.items()},
        "motes": {key: _fit(plan, mote) for key, mote in PROFILES.items()},
        "warnings": plan.warnings,
    }


def _fit(plan: Plan, mote: Mote) -> dict[str, Any]:
    """Would it fit if every node were this mote?"""
    budget, wirings = Budget(mote=mote), [setup.wiring for setup in plan.setups]
    fits = all(map(budget.fits, plan.needs))
    rows = [len(own) for own in plan.layout.rows]
    return {
        "name": mote.name,
        "fits": fits,
        "ram_bytes": mote.ram,
        "ram_needed_bytes": max(needs.total - min(needs.rows, mote.flash) for needs in plan.needs),
        "mend": None if fits else how_to_fit(plan.workload, wirings, rows, [budget] * len(rows)),
    }
