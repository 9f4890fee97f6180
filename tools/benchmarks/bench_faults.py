"""The small problem under each standard fault, over many seeds. Target: below -35 dB in all."""

import argparse
import statistics
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import networkx as nx

import wsn_cs

TARGET_DB = -35.0
CASES = ("message-loss", "frame-loss", "crash", "reboot", "isolation")
NODES = 10


def small_problem(seed: int, rounds: int, **sections: Any) -> dict[str, Any]:
    return {
        "seed": seed,
        "problem": {"kind": "synthetic", "n": 1000, "m": 200, "k": 25, "noise": 3e-3},
        "network": {"kind": "random", "nodes": NODES, "degree": 3},
        "algorithm": {"name": "atc", "step": 2.0, "xi": 5e-6},
        "stop": {"rule": "none", "max_rounds": rounds},
        **sections,
    }


def scenarios(case: str, seed: int) -> Iterator[dict[str, Any]]:
    if case == "message-loss":
        yield small_problem(seed, 8000, links={"loss": 0.5})
    elif case == "frame-loss":
        radio = {"kind": "ieee802154", "mac": "tdma", "frame_loss": 0.05}
        yield small_problem(seed, 4000, radio=radio)
    elif case == "crash":
        # Losing a cut vertex for good splits the network, which no protocol can mend.
        links = wsn_cs.run(small_problem(seed, 1)).links
        graph = nx.Graph((link["sender"], link["receiver"]) for link in links)
        spare = set(graph) - set(nx.articulation_points(graph))
        busiest = max(sorted(spare), key=graph.degree)
        yield small_problem(seed, 6000, faults=[{"at_round": 500, "crash": busiest}])
    elif case == "reboot":
        faults = [{"at_round": 500, "crash": seed % NODES, "until_round": 1500}]
        yield small_problem(seed, 5000, faults=faults)
    else:
        for node in range(NODES):
            faults = [{"at_round": 500, "partition": [node], "until_round": 1500}]
            yield small_problem(seed, 5000, faults=faults)


def final_error(scenario: dict[str, Any]) -> float:
    error = wsn_cs.run(scenario).msd_db
    assert error is not None
    return error


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--defaults", action="store_true", help="give no parameter")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    print("| fault | runs | below -35 dB | median dB | worst dB |\n|---|---|---|---|---|")
    missed = []
    with ProcessPoolExecutor(options.workers) as pool:
        for case in options.cases:
            runs = [run for seed in range(1, options.seeds + 1) for run in scenarios(case, seed)]
            if options.defaults:
                runs = [run | {"algorithm": {}, "stop": {}} for run in runs]
            errors = list(pool.map(final_error, runs))
            bad = [(run, e) for run, e in zip(runs, errors, strict=True) if e >= TARGET_DB]
            figures = f"{statistics.median(errors):.1f} | {max(errors):.1f}"
            print(f"| {case} | {len(runs)} | {len(runs) - len(bad)} | {figures} |", flush=True)
            missed += bad
    for run, error in missed:
        print(f"missed, at {error:.1f} dB: {run}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
