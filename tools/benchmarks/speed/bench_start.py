"""How long a user waits at the shell, as ratios of real time within one run.

run      `wsn-cs run example:lean`, report included, against release 0.1.0. Target: at most 0.6.
compare  `wsn-cs compare`, against the same on one core.
"""

import argparse
import os
import time
from functools import partial
from pathlib import Path

from timing import ROOT, best_of, python_in, released

TURNS, MOST = 5, 0.6


def seconds(checkout: Path, *arguments: str) -> float:
    start = time.perf_counter()
    python_in(checkout, "-m", "wsn_cs", *arguments)
    return time.perf_counter() - start


def run(checkout: Path | None) -> bool:
    with released(checkout) as old:
        jobs = [partial(seconds, code, "run", "example:lean") for code in (ROOT, old)]
        here, there = best_of(1 + TURNS, *jobs)  # the first turn may have to compile
    print(f"run: {here:.2f} s against {there:.2f} s, which is {here / there:.2f} (target: {MOST})")
    return here / there <= MOST


def compare() -> None:
    cores, job = os.sched_getaffinity(0), partial(seconds, ROOT, "compare", "example:lean")
    together = job()
    os.sched_setaffinity(0, [min(cores)])
    alone = job()
    os.sched_setaffinity(0, cores)
    print(f"compare: {together:.1f} s on {len(cores)} cores, and {alone:.1f} s on one")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--parts", nargs="+", choices=["run", "compare"], default=["run", "compare"]
    )
    parser.add_argument("--released", type=Path, help="a checkout of 0.1.0; default: from git")
    options = parser.parse_args()
    if "compare" in options.parts:
        compare()
    return "run" in options.parts and not run(options.released)


if __name__ == "__main__":
    raise SystemExit(main())
