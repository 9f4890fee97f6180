"""`timeout: auto` against the best fixed timeout, for each algorithm, MAC and lossy site.

lean and ATC run until they reach an error, and collect until it has solved with all rows. Costs are
medians over the seeds. Fixed timeouts are tried in steps of a factor of 1.5 from the length of a
round under `auto`, upwards and downwards, until two in a row bring no gain. Target: `auto` takes at
most 1.5 times the least time, and 1.5 times the least energy, of any of them.
"""

import argparse
import itertools
import math
import statistics
import sys
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import wsn_cs
from wsn_cs.registry import MACS
from wsn_cs.units import show_joules, show_seconds

Keys = dict[str, Any]
MOST_RATIO = STEP = 1.5
MOST_ROUNDS = 3000
NODE = {"mote": {"base": "nrf52840", "ram": "4MiB"}, "precision": "float32"}
PROBLEM = {"kind": "synthetic", "n": 256, "m": 106, "k": 8, "noise": 3e-3}
ALGORITHMS: dict[str, Keys] = {
    "lean": {"algorithm.name": "lean", "stop": {"target_db": -30, "max_rounds": MOST_ROUNDS}},
    "collect": {"algorithm.name": "collect"},
    "atc": {
        "algorithm.share_data": False,
        "wire.dtype": "float16",
        "problem": PROBLEM | {"n": 100, "m": 53, "k": 3},  # as its rounds are slow to emulate
        "stop": {"target_db": -10, "max_rounds": MOST_ROUNDS},
    },
}


def sites(data: Path | None) -> dict[str, Keys]:
    medium = {"kind": "udgm", "ratio_rx": 0.5, "interference_range": 0.55}
    scattered = {"kind": "geometric", "nodes": 16, "range": 0.4, "medium": medium}
    found: dict[str, Keys] = {
        "scattered": {"network": scattered | {"largest_component": True}},
        "grid": {"network": {"kind": "grid", "nodes": 12}, "radio.frame_loss": 0.2},
    }
    if data:
        files = {"file": "connectivity.txt", "positions": "mote_locs.txt"}
        lab = {key: data / "intel" / name for key, name in files.items()}
        chosen = {"min_pdr": 0.1, "two_way": True, "largest_component": True}
        found["intel"] = {"network": {"kind": "file", **lab, **chosen}}
    return found


class Cost(NamedTuple):
    seconds: float
    joules: float
    rounds: int = 0


MISSED = Cost(math.inf, math.inf)


class OutdoneError(Exception):
    """A run has already cost more than another did."""


def cost(scenario: wsn_cs.Scenario, timeout: float | str, limit: Cost = MISSED) -> Cost:
    def watch(row: Mapping[str, Any]) -> None:
        if row["sim_time_s"] > limit.seconds and row["energy_j"] > limit.joules:
            raise OutdoneError

    try:
        result = wsn_cs.run(wsn_cs.load(scenario, {"links.timeout": timeout}), progress=watch)
    except OutdoneError:
        return MISSED
    summary, whole = result.summary, not any("reached this sink" in w for w in result.warnings)
    met = summary["to_target"] if scenario.stop.target_db else summary["recovered"] and whole
    return Cost(summary["sim_time_s"], summary["energy_j"], result.rounds) if met else MISSED


def median_cost(scenarios: list[wsn_cs.Scenario], timeout: float | str, limit: Cost) -> Cost:
    costs: list[Cost] = []
    for scenario in scenarios:
        missed_by_most = 2 * costs.count(MISSED) > len(scenarios)
        costs.append(MISSED if missed_by_most else cost(scenario, timeout, limit))
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def contest(changes: Keys, seeds: range) -> list[str]:
    """The cost under `auto`, the fastest fixed timeout, and the ratios of time and of energy."""
    base = {"problem": PROBLEM, "network": {"kind": "line", "nodes": 2}, "node": NODE}
    base |= {"radio": {"kind": "ieee802154"}}
    scenarios = [wsn_cs.load(base | {"seed": seed}, changes) for seed in seeds]
    if (auto := median_cost(scenarios, "auto", MISSED)).seconds == math.inf:
        return ["missed", "", "", "inf", "inf"]
    # A fixed timeout is given up once it has cost more than auto, or than a better one.
    best, fastest = auto, None
    rounds = auto.rounds if scenarios[0].stop.target_db else PROBLEM["m"]
    for first, direction in ((0, 1), (-1, -1)):
        in_vain = 0
        for step in itertools.count(first, direction):
            timeout = auto.seconds / rounds * STEP**step
            fixed = median_cost(scenarios, timeout, best)
            gain = fixed.seconds < best.seconds or fixed.joules < best.joules
            fastest = timeout if fixed.seconds < best.seconds else fastest
            best = Cost(min(best.seconds, fixed.seconds), min(best.joules, fixed.joules))
            if (in_vain := 0 if gain else in_vain + 1) == 2:
                break
    shown = [show_seconds(auto.seconds), show_joules(auto.joules)]
    ratios = (auto.seconds / best.seconds, auto.joules / best.joules)
    return [*shown, show_seconds(fastest) if fastest else "none", *(f"{r:.2f}" for r in ratios)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder with the Intel lab's files in intel/")
    parser.add_argument("--sites", nargs="+")
    parser.add_argument("--macs", nargs="+", choices=MACS, default=list(MACS))
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=list(ALGORITHMS))
    parser.add_argument("--first-seed", type=int, default=3001)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    known, worst = sites(options.data), 0.0
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    cases = list(itertools.product(options.sites or known, options.macs, options.algorithms))
    changes = [known[site] | ALGORITHMS[name] | {"radio.mac": mac} for site, mac, name in cases]
    print("| site | MAC | algorithm | time | energy | faster timeout | time ratio | energy ratio |")
    print("|---" * 8 + "|")
    with ProcessPoolExecutor(options.workers) as pool:
        results = pool.map(partial(contest, seeds=seeds), changes)
        for case, cells in zip(cases, results, strict=True):
            print("|", " | ".join([*case, *cells]), "|", flush=True)
            worst = max(worst, *map(float, cells[-2:]))
    return worst > MOST_RATIO


if __name__ == "__main__":
    sys.exit(main())
