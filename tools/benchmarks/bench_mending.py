"""What faults cost tree and diht, as multiples of a healthy run of the same seed.

Each fault strikes at a random moment before half of the healthy run's time to -40 dB. A run counts
as recovered if every live node ends below that. Seeds below 1000 served tuning.
"""

import argparse
import math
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

RECOVERED_DB = -40
# The targets, for time and energy.
MOST = {"a node dies": (2.5, 3), "the root dies": (4, 4)}
Keys = dict[str, Any]


class Outcome(NamedTuple):
    case: str
    seed: int
    changes: Keys
    worst_db: float
    # Over the healthy run's: the seconds and bytes to the target, and the joules until all stopped.
    ratios: list[float]


def troubles(healthy: wsn_cs.Result, rng: random.Random) -> Iterator[tuple[str, Keys]]:
    graph = nx.Graph((link["sender"], link["receiver"]) for link in healthy.links)
    used = [(k["sender"], k["receiver"]) for k in healthy.links if k["sent"]]
    root = max(healthy.nodes, key=lambda n: (n["energy_compute_j"], n["last_round"]))["node"]
    spare = sorted(set(graph) - set(nx.articulation_points(graph)) - {root}, key=str)
    length = healthy.summary["to_target"]["sim_time_s"] / 2

    def fault(lasts: bool = False, **keys: Any) -> Keys:
        at = rng.random() * length
        end = {"until": at + length * 10 ** rng.uniform(-1, 1.3)} if lasts else {}
        return {"faults": [{"at": at, **end, **keys}]}

    for node in rng.sample(spare, min(4, len(spare))):
        yield "a node dies", fault(crash=node)
    if root not in nx.articulation_points(graph):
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
    yield "30% loss begins unforeseen", fault(loss=0.3)


def costs(result: wsn_cs.Result) -> list[float]:
    reached = result.summary["to_target"] or {}
    to_target = [reached.get(key, math.inf) for key in ("sim_time_s", "bytes_encoded")]
    return [*to_target, result.summary["energy_j"]]


def outcomes(scenario: Keys, only_deaths: bool, seed: int) -> list[Outcome]:
    stop = {"target_db": RECOVERED_DB, "at_target": "continue"}
    loaded, found = wsn_cs.load(scenario | {"seed": seed, "stop": stop}), []
    healthy = wsn_cs.run(loaded)
    for case, changes in troubles(healthy, random.Random(seed)):
        if only_deaths and case not in MOST:
            continue
        result = wsn_cs.run(wsn_cs.load(loaded, changes))
        worst = max(n["msd_db"] for n in result.nodes if n["state"] in ("running", "stopped"))
        ratios = [a / b for a, b in zip(costs(result), costs(healthy), strict=True)]
        found.append(Outcome(case, seed, changes, worst, ratios))
    return found


def medians(runs: list[Outcome]) -> list[float]:
    return list(map(statistics.median, zip(*(run.ratios for run in runs), strict=True)))


def row(case: str, runs: list[Outcome]) -> Keys:
    seconds, sent, joules = medians(runs)
    return {
        "fault": case,
        "recovered": f"{sum(run.worst_db < RECOVERED_DB for run in runs)} of {len(runs)}",
        "time": f"{seconds:.2f}",
        "slowest": f"{max(run.ratios[0] for run in runs):.1f}",
        "bytes": f"{sent:.2f}",
        "energy until all have stopped": f"{joules:.2f}",
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", choices=["tree", "diht"], default="tree")
    parser.add_argument("--site", default="small", help="small, or with --data lab or grenoble")
    parser.add_argument("--data", type=Path, help="a folder with intel/ and k7/")
    parser.add_argument("--first-seed", type=int, default=2001)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--workers", type=int)
    parser.add_argument(
        "--mac", choices=["tdma", "tsch", "csma"], help="in the place of the site's"
    )
    parser.add_argument("--only-deaths", action="store_true")
    options = parser.parse_args()
    scenario = SMALL | MOTE | sites(options.data)[options.site]
    scenario["algorithm"] = {"name": options.algorithm}
    if options.mac:
        scenario["radio"] = {"kind": "ieee802154", "mac": options.mac}
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(options.workers) as pool:
        by_seed = pool.map(partial(outcomes, scenario, options.only_deaths), seeds)
        runs = [run for own in by_seed for run in own]
    cases = {run.case: [other for other in runs if other.case == run.case] for run in runs}
    print_table(row(case, own) for case, own in cases.items())
    for run in (missed := [run for run in runs if run.worst_db >= RECOVERED_DB]):
        print(f"seed {run.seed}, {run.changes}: {run.worst_db:.1f} dB")
    dear = []
    for case in MOST.keys() & cases.keys():
        seconds, _, joules = medians(cases[case])
        dear += [case] * (seconds > MOST[case][0] or joules > MOST[case][1])
    return bool(missed or dear)


if __name__ == "__main__":
    raise SystemExit(main())
