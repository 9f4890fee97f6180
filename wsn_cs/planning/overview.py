"""What `wsn-cs check` says about a plan."""

from dataclasses import asdict
from typing import Any

from wsn_cs.network.motes import PROFILES, Mote
from wsn_cs.network.traffic import Sent
from wsn_cs.planning.plan import Plan
from wsn_cs.planning.storage import Budget


def overview(plan: Plan) -> dict[str, Any]:
    scenario, topology, problem = plan.scenario, plan.layout.topology, plan.layout.problem
    program = plan.program
    costs = program.round_cost(scenario.links.delivery == "unicast")
    total = Sent()
    for cost in (costs or {}).values():
        total.add(cost)
    layers = {"payload": total.payload, "encoded": total.encoded, "air": total.air}
    largest = max(range(topology.size), key=lambda node: program.needs[node].total)
    needs = program.needs[largest]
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
        "step": max(program.steps, default=None),
        "timeout_s": scenario.links.timeout,
        "tdma_slots": max(plan.timing.slots) + 1 if plan.timing.slots else None,
        "storage_bytes": {"node": topology.ids[largest], "total": needs.total, **asdict(needs)},
        "whole_matrix_bytes": problem.matrix.nbytes,
        "messages_per_round": total.messages if costs else None,
        "bytes_per_round": layers if costs else None,
        "largest_message_bytes": max(size.encoded for size in program.sizes.values()),
        "by_kind": {kind.label: asdict(cost) for kind, cost in (costs or {}).items()},
        "motes": {key: _fit(plan, mote) for key, mote in PROFILES.items()},
        "warnings": plan.warnings,
    }


def _fit(plan: Plan, mote: Mote) -> dict[str, Any]:
    """Would it fit if every node were this mote?"""
    budget, all_needs = Budget(mote=mote), plan.program.needs
    fits = all(map(budget.fits, all_needs))
    return {
        "name": mote.name,
        "fits": fits,
        "ram_bytes": mote.ram,
        "ram_needed_bytes": max(needs.total - min(needs.rows, mote.flash) for needs in all_needs),
        "mend": None if fits else plan.program.how_to_fit([budget] * len(all_needs)),
    }
