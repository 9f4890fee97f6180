"""Two to five overlapping faults on random networks and radios, judged by an oracle.

The oracle takes the nodes that are alive at the end, in the groups that lasting faults leave joined
by two-way links. If a group has a node that can lead, and a linear program recovers the signal from
the group's rows, each of its nodes must end with the signal. The run must also end in bounded time,
give a true verdict, and keep the accounts of accounting_campaign.py. Seeds below 300,000 served
development.
"""

import argparse
import random
import sys
import traceback
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache, partial
from typing import Any

import networkx as nx
import numpy as np
from accounting_campaign import ending_a_hang, violations
from scipy.optimize import linprog

import wsn_cs
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.algorithms.spanning.waves import LOST
from wsn_cs.planning.plan import Plan, make_plan
from wsn_cs.units import TICKS_PER_SECOND

Keys = dict[str, Any]
# The signal is recoverable if the linear program is below the first; a node has it below the other.
RECOVERABLE_DB, RECOVERED_DB = -40, -35
# After its last fault, a run may last for so many waits, and so many waves of its slowest node.
WAIT_ROUNDS, MOST_WAITS, MOST_WAVES = 2000, 3, 500
LEAST_PASSED, SCHEDULES_A_NETWORK = 0.995, 4
WRONG_VERDICT = "false verdict"


def draw_network(seed: int, algorithm: str, schedule: str | None = None) -> Keys:
    rng = random.Random(seed)
    pick = rng.choice
    shape = pick(["random", "random", "ring", "grid", "complete", "geometric", "grown", "line"])
    n, m, k = pick([(100, 80, 5), (200, 150, 5), (200, 150, 15), (200, 160, 25)])
    scenario: Keys = {
        "seed": seed,
        "problem": {"kind": "synthetic", "n": n, "m": m, "k": k},
        "network": {"kind": shape, "nodes": rng.randint(6, 14)},
        "node": {"mote": "nrf52840", "precision": "float32", "storage": "250kB"},
        "algorithm": {"name": algorithm, "options": {}},
    }
    scenario["problem"]["noise"] = 1e-3
    if mac := "tsch" if schedule else pick([None, "tdma", "tsch", "csma"]):
        scenario["radio"] = {"kind": "ieee802154", "mac": mac, "frame_loss": pick([0, 0, 0.1, 0.3])}
        scenario["radio"] |= {"schedule": schedule} if schedule else {}
    else:
        scenario["links"] = {"loss": pick([0, 0, 0.1, 0.3]), "jitter": pick([0, "3ms"])}
        scenario["node"]["mote"] = pick(["nrf52840", None])
    if algorithm == "collect":
        scenario["algorithm"]["options"] = {"hand_back": rng.random() < 0.5}
    return scenario


def draw_faults(rng: random.Random, plan: Plan, length: float) -> Iterator[Keys]:
    """Most begin within the `length` of a healthy run, and some while the nodes wait for others."""
    graph = nx.Graph(list(plan.layout.links))
    roles = plan.commissioning.roles
    busiest = sorted(graph, key=lambda k: (-len(roles[k].neighbours or ()), k))[:3]
    aims = [list(graph), list(graph), busiest, leaders_of(plan)[:2]]
    for _ in range(rng.randint(2, 5)):
        node = rng.choice(rng.choice(aims))
        at = length * (rng.uniform(0, 1.1) if rng.random() < 0.8 else 10 ** rng.uniform(0, 1.5))
        span = length * 10 ** rng.uniform(-1, 1.3)
        once, passing = {"at": at}, {"at": at, "until": at + span}
        either = rng.choice([once, passing])
        link = [node, rng.choice(list(roles[node].neighbours or graph[node]))]
        side = list(nx.bfs_tree(graph, node))[: rng.randint(1, len(graph) // 2)]
        starts = np.linspace(at, at + span, rng.randint(4, 30)).tolist()
        outage = (starts[1] - at) / 2
        yield from rng.choice(
            [
                *[[once | {"crash": node}]] * 4,
                *[[passing | {"crash": node}]] * 2,
                *[[once | {"reboot": node}]] * 2,
                [once | {"join": node}],
                [{"at": start, "reboot": node} for start in starts],
                [either | {"cut": link}],
                [either | {"cut": rng.sample(link, 2), "one_way": True}],
                [{"at": start, "until": start + outage, "partition": [node]} for start in starts],
                [passing | {"partition": side}],
                [either | {"partition": side}],
                [passing | {"loss": rng.choice([0.5, 0.9]), "nodes": [node]}],
                [either | {"loss": 0.2}],
                [either | {"straggle": node, "delay": length * 10 ** rng.uniform(-2, 1)}],
                [either | {rng.choice(["duplicate", "reorder", "corrupt"]): 0.1}],
            ]
        )


@lru_cache(maxsize=1)
def healthy_run(
    network_seed: int, algorithm: str, schedule: str | None
) -> tuple[Keys, Plan, float]:
    scenario = draw_network(network_seed, algorithm, schedule)
    return scenario, make_plan(wsn_cs.load(scenario)), wsn_cs.run(scenario).summary["sim_time_s"]


def draw_scenario(seed: int, algorithm: str = "tree", schedule: str | None = None) -> Keys:
    scenario, plan, length = healthy_run(seed - seed % SCHEDULES_A_NETWORK, algorithm, schedule)
    return scenario | {"faults": list(draw_faults(random.Random(f"faults {seed}"), plan, length))}


def leaders_of(plan: Plan) -> list[int]:
    ranks = [TreeSettings.read(role.settings).rank for role in plan.commissioning.roles]
    return [node for _, node in sorted((r, k) for k, r in enumerate(ranks) if r is not None)]


def groups(plan: Plan, faults: list[Keys], result: wsn_cs.Result) -> list[set[int]]:
    """The live nodes, as the faults that began and have no end leave them."""
    graph = nx.Graph(list(plan.layout.links))
    for fault in (faults[entry["fault"]] for entry in result.summary["faults"]):
        if "until" not in fault:
            graph.remove_edges_from([fault["cut"]] if "cut" in fault else [])
            graph.remove_edges_from(list(nx.edge_boundary(graph, fault.get("partition", ()))))
    live = [k for k, node in enumerate(result.nodes) if node["state"] in ("running", "stopped")]
    return list(nx.connected_components(graph.subgraph(live)))


def is_recoverable(plan: Plan, group: set[int]) -> bool:
    problem, rows = (
        plan.layout.problem.original,
        np.concatenate([plan.layout.rows[k] for k in group]),
    )
    matrix, n = problem.operator.dense()[rows], problem.n
    found = linprog(
        np.ones(2 * n), A_eq=np.hstack([matrix, -matrix]), b_eq=problem.measurements[rows]
    )
    error = np.linalg.norm(found.x[:n] - found.x[n:] - problem.truth) if found.success else np.inf
    return bool(error < 10 ** (RECOVERABLE_DB / 20) * np.linalg.norm(problem.truth))


def judge(scenario: Keys) -> tuple[str, bool, list[str]]:
    """The run's status, whether the oracle demands the signal of any node, and what went wrong."""
    plan = make_plan(wsn_cs.load(scenario))
    longest = MOST_WAITS * WAIT_ROUNDS * plan.timing.timeout / TICKS_PER_SECOND
    faults = scenario["faults"]
    longest += max(
        fault.get("until", fault["at"]) + MOST_WAVES * fault.get("delay", 0) for fault in faults
    )
    result, leaders = (
        wsn_cs.run(wsn_cs.load(scenario, {"stop.max_time": longest})),
        set(leaders_of(plan)),
    )
    wrong, errors = violations(result), [node["msd_db"] for node in result.nodes]
    apart = groups(plan, scenario["faults"], result)
    owed = {k for group in apart if group & leaders and is_recoverable(plan, group) for k in group}
    if missed := sorted(k for k in owed if errors[k] is not None and errors[k] > RECOVERED_DB):
        wrong.append(f"nodes {missed} lack the signal")
    if result.summary["sim_time_s"] >= longest * (1 - 1e-9) or result.status == "max_rounds":
        wrong.append("it did not end in time")
    has_signal = result.msd_db < RECOVERED_DB
    somebody_has = any(errors[k] is not None and errors[k] < RECOVERED_DB for k in owed)
    if result.status == "converged" and not has_signal and (somebody_has or result.msd_db > -3):
        wrong.append(f"{WRONG_VERDICT}: converged at {result.msd_db:.1f} dB")
    if result.status == "failed" and somebody_has and not any(LOST in w for w in result.warnings):
        wrong.append(f"{WRONG_VERDICT}: failed, though nodes have the signal")
    return result.status, bool(owed), wrong


def trial(
    seed: int, algorithm: str = "tree", schedule: str | None = None
) -> tuple[str, bool, list[str]]:
    try:
        with ending_a_hang():
            return judge(draw_scenario(seed, algorithm, schedule))
    except Exception:
        return "exception", False, [traceback.format_exc()]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", choices=["tree", "diht", "collect"], default="tree")
    parser.add_argument(
        "--schedule", help="use only TSCH, with this schedule; default: four radios"
    )
    parser.add_argument("--trials", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=300_000)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.trials)
    statuses: Counter[str] = Counter()
    demanded = failures = false_verdicts = 0
    with ProcessPoolExecutor(options.workers) as pool:
        outcomes = pool.map(
            partial(trial, algorithm=options.algorithm, schedule=options.schedule),
            seeds,
            chunksize=SCHEDULES_A_NETWORK,
        )
        for seed, (status, owed, wrong) in zip(seeds, outcomes, strict=True):
            statuses[status] += 1
            demanded, failures = demanded + owed, failures + bool(wrong)
            false_verdicts += any(WRONG_VERDICT in text for text in wrong)
            for text in wrong:
                print(f"seed {seed}: {text}", flush=True)
    print(f"{len(seeds) - failures} of {len(seeds)} pass, with {false_verdicts} false verdicts.")
    print(f"The oracle demanded the signal in {demanded}. Statuses: {dict(statuses)}")
    return bool(false_verdicts or failures > (1 - LEAST_PASSED) * len(seeds))


if __name__ == "__main__":
    sys.exit(main())
