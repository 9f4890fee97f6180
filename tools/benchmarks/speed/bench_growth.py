"""From 1,000 to 10,000 nodes, as ratios within one run. Each figure is of a new process.

check  `wsn-cs check`, start-up included. Target: at most 6 times as long, for every algorithm.
run    A run of a few rounds, after one on ten nodes. Its time and memory should grow about tenfold.
tree   tree recovers a signal on 10,000 nodes.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path
from typing import Any

from timing import ROOT, python_in

from wsn_cs.registry import ALGORITHMS

SIZES, MOST_FOR_CHECK, MOST_FOR_RUN = (1000, 10_000), 6, 15
RUN = """
import json, resource, sys, time, wsn_cs
def used(): return time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
wsn_cs.run(json.loads(sys.argv[1]))
before = used()
result = wsn_cs.run(json.loads(sys.argv[2]))
print(*(now - then for now, then in zip(used(), before)))
print(result.summary["worst_node_db"])
"""


def scenario(name: str, shape: str, nodes: int, rounds: int | str = 5) -> dict[str, Any]:
    return {
        "problem": {"kind": "synthetic", "n": 100, "m": nodes, "k": 5, "noise": 3e-3},
        "network": {"kind": shape, "nodes": nodes},
        "algorithm": {"name": name},
        "stop": {"max_rounds": rounds},
    }


def check_seconds(given: dict[str, Any]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "scenario.json")).write_text(json.dumps(given))
        start = time.perf_counter()
        python_in(ROOT, "-m", "wsn_cs", "check", file)
        return time.perf_counter() - start


def run_costs(given: dict[str, Any]) -> list[float]:
    """Seconds, megabytes, and the worst node's error."""
    first = scenario(given["algorithm"]["name"], "grid", 10)
    printed = python_in(ROOT, "-c", RUN, json.dumps(first), json.dumps(given))
    return [float(word) for word in printed.split()]


def check(name: str, shape: str) -> bool:
    small, large = (check_seconds(scenario(name, shape, nodes, "auto")) for nodes in SIZES)
    print(f"check, {name}, {shape}: {small:.1f} s and {large:.1f} s, {large / small:.1f} times")
    return large / small <= MOST_FOR_CHECK


def run(name: str, shape: str) -> bool:
    small, large = (run_costs(scenario(name, shape, nodes)) for nodes in SIZES)
    seconds, memory = large[0] / small[0], large[1] / small[1]
    print(
        f"run, {name}, {shape}: {large[0]:.1f} s and {large[1]:.0f} MB at the larger size, "
        f"{seconds:.1f} and {memory:.1f} times"
    )
    return max(seconds, memory) <= MOST_FOR_RUN


def tree(shape: str) -> bool:
    given = scenario("tree", shape, SIZES[-1], "auto")
    given["problem"] |= {"n": 1000, "m": 200, "k": 25}
    seconds, megabytes, error = run_costs(given)
    print(f"tree, {shape}: all at {error:.1f} dB, in {seconds:.0f} s and {megabytes:.0f} MB")
    return error < -40


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--parts", nargs="+", default=["check", "run", "tree"])
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=list(ALGORITHMS))
    parser.add_argument("--shapes", nargs="+", default=["random", "grid"])
    options, met = parser.parse_args(), []
    for shape in options.shapes:
        for part in (part for part in (check, run) if part.__name__ in options.parts):
            met += [part(name, shape) for name in options.algorithms]
        met += [tree(shape)] if "tree" in options.parts else []
    return not all(met)


if __name__ == "__main__":
    raise SystemExit(main())
