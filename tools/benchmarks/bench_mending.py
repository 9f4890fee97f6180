"""Whether tree and diht get through faults that strike at any stage of a run.

Each seed is first run without a fault. Each fault then strikes at random shares of that run's time.
A run counts as recovered if every live node ends below -40 dB. Seeds below 1000 served tuning.
"""

import argparse
import random
import statistics
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
from bench_defaults import print_table
from sites import MOTE, SMALL, sites

import wsn_cs
from wsn_cs.units import show_bytes, show_joules, show_seconds

RECOVERED_DB = -40
Keys = dict[str, Any]


class Outcome(NamedTuple):
    case: str
    seed: int
    changes: Keys
    worst_db: float
    # To the target, and the joules of the whole run with its wait for missing nodes.
    costs: tuple[float, ...]


def troubles(healthy: wsn_cs.Result, rng: random.Random) -> Iterator[tuple[str, Keys]]:
    graph = nx.Graph((link["sender"], link["receiver"]) for link in healthy.links)
    used = [(k["sender"], k["receiver"]) for k in healthy.links if k["sent"]]
    root = max(healthy.nodes, key=lambda n: (n["storage_estimates_bytes"], n["last_round"]))["node"]
    spare = sorted(set(graph) - set(nx.articulation_points(graph)), key=str)
    length = healthy.summary["sim_time_s"]

    def fault(lasts: bool = False, **keys: Any) -> Keys:
        at = rng.random() * length
        end = {"until": at + length * 10 ** rng.uniform(-1, 1.3)} if lasts else {}
        return {"faults": [{"at": at, **end, **keys}]}

    yield "none", {}
    for node in rng.sample(spare, min(4, len(spare))):
        yield "a node dies", fault(crash=node)
    if root in spare:
        yield "the root dies", fault(crash=root)
    for node in [root, *rng.sample(list(graph), 2)]:
        yield "a node reboots", fault(reboot=node)
        yield "a node is down for a while", fault(lasts=True, crash=node)
    for one_way in (False, True):
        edge = rng.choice(used)
        if nx.is_connected(nx.restricted_view(graph, [], [edge])):
            yield "a link of the tree fails", fault(cut=edge, one_way=one_way)
    for share in (0.3, 0.5):
        side = list(nx.bfs_tree(graph, rng.choice(list(graph))))[: round(share * len(graph))]
        yield "a partition heals", fault(lasts=True, partition=side)
    yield "30% of messages are lost", {"links.loss": 0.3}
    yield "30% loss begins unforeseen", fault(loss=0.3)


def outcomes(scenario: Keys, seed: int) -> list[Outcome]:
    stop = {"target_db": RECOVERED_DB, "at_target": "continue"}
    loaded, found = wsn_cs.load(scenario | {"seed": seed, "stop": stop}), []
    for case, changes in troubles(wsn_cs.run(loaded), random.Random(seed)):
        result = wsn_cs.run(wsn_cs.load(loaded, changes))
        live = [node for node in result.nodes if node["state"] in ("running", "stopped")]
        reached = result.summary["to_target"] or {}
        costs = [reached.get(k, float("inf")) for k in ("bytes_encoded", "sim_time_s", "energy_j")]
        worst = max(node["msd_db"] for node in live)
        found.append(Outcome(case, seed, changes, worst, (*costs, result.summary["energy_j"])))
    return found


def row(case: str, runs: list[Outcome]) -> Keys:
    sent, seconds, joules, in_all = map(
        statistics.median, zip(*(r.costs for r in runs), strict=True)
    )
    return {
        "fault": case,
        "recovered": f"{sum(run.worst_db < RECOVERED_DB for run in runs)} of {len(runs)}",
        "worst node, median": f"{statistics.median(run.worst_db for run in runs):.1f} dB",
        "bytes": show_bytes(sent),
        "time": show_seconds(seconds),
        "energy": show_joules(joules),
        "energy until all have stopped": show_joules(in_all),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", choices=["tree", "diht"], default="tree")
    parser.add_argument("--site", default="small", help="small, or with --data lab or grenoble")
    parser.add_argument("--data", type=Path, help="a folder with intel/ and k7/")
    parser.add_argument("--first-seed", type=int, default=2001)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    scenario = SMALL | MOTE | sites(options.data)[options.site]
    scenario["algorithm"] = {"name": options.algorithm}
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(options.workers) as pool:
        runs = [run for own in pool.map(partial(outcomes, scenario), seeds) for run in own]
    cases = dict.fromkeys(run.case for run in runs)
    print_table(row(case, [run for run in runs if run.case == case]) for case in cases)
    for run in (missed := [run for run in runs if run.worst_db >= RECOVERED_DB]):
        print(f"seed {run.seed}, {run.changes}: {run.worst_db:.1f} dB")
    return bool(missed)


if __name__ == "__main__":
    raise SystemExit(main())
