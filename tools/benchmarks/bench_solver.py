"""tree beside the small problem, and with wrong readings. Medians and extremes over seeds.

steps   Error and bytes as M and the noise change. Target: from one point to the next, the bytes
        change less than twofold, and the error stays within 5 dB of what knowing the support gives.
wrong   Wild readings and faulty sensors. Target: below -40 dB, with just the right nodes named.
"""

import argparse
import math
import re
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise

import networkx as nx
import numpy as np
from bench_defaults import Mapper, print_table
from sites import MOTE, SMALL

import wsn_cs
from wsn_cs.planning.layout import lay_out
from wsn_cs.units import show_bytes

ROWS, NOISES = (130, 140, 150, 170, 199, 200, 250, 300), (0.003, 0.01, 0.03, 0.1)
TREE = SMALL | MOTE | {"algorithm": {"name": "tree"}}
# For the readings that are spoilt, in typical readings.
WILD, STUCK = (0.1, 1, 100), (0, 0.5, 1, 100)


def error_and_bytes(m: int, noise: float, seed: int) -> tuple[float, int]:
    result = wsn_cs.run(wsn_cs.load(TREE, {"seed": seed, "problem.m": m, "problem.noise": noise}))
    return result.msd_db, result.summary["bytes"]["encoded"]


def steps(mapper: Mapper, seeds: range) -> bool:
    medians, k = {}, SMALL["problem"]["k"]
    for point in ((m, noise) for m in ROWS for noise in NOISES):
        runs = zip(*mapper(partial(error_and_bytes, *point), seeds), strict=True)
        medians[point] = [statistics.median(column) for column in runs]
    print_table(
        {"M": m}
        | {
            f"σ = {s}": f"{medians[m, s][0]:.1f} dB, {medians[m, s][1] / 1e3:.0f} kB"
            for s in NOISES
        }
        for m in ROWS
    )
    pairs = [((a, s), (b, s)) for a, b in pairwise(ROWS) for s in NOISES]
    pairs += [((m, a), (m, b)) for a, b in pairwise(NOISES) for m in ROWS]
    jump = max(2 ** abs(math.log2(medians[a][1] / medians[b][1])) for a, b in pairs)
    gap = max(db - 10 * math.log10(s**2 * k / (m - k - 1)) for (m, s), (db, _) in medians.items())
    print(f"\nThe bytes change {jump:.2f} times at most. The error is within {gap:.1f} dB.\n")
    return jump < 2 and gap < 5


def spoilt(wild: bool, size: float, seed: int) -> tuple[float, int, bool]:
    layout, rng = lay_out(wsn_cs.load(TREE | {"seed": seed})), np.random.default_rng(seed)
    problem, nodes = layout.problem, len(layout.rows)
    readings, typical = problem.measurements.copy(), problem.measurements.std()
    if wild:
        rows = rng.choice(problem.m, problem.m // 50, replace=False)
        readings[rows] += size * typical * rng.choice((-1, 1), len(rows))
    else:
        rows = layout.rows[rng.integers(nodes)]
        readings[rows] = size * typical
    graph, settings = nx.Graph(list(layout.topology.links)), MOTE | {"algorithm": {"name": "tree"}}
    result = wsn_cs.reconstruct(
        problem.operator.dense(), readings, graph, truth=problem.truth, **settings
    )
    named = {int(k) for w in result.warnings for k in re.findall(r"Node (\d+): the other", w)}
    wrong = {result.nodes[row * nodes // problem.m]["node"] for row in rows}
    return result.msd_db, result.summary["bytes"]["encoded"], named == wrong


def wrong(mapper: Mapper, seeds: range) -> bool:
    cases = {f"2% are off by {size:g}": (True, size) for size in WILD}
    cases |= {f"one sensor in ten is stuck at {size:g}": (False, size) for size in STUCK}
    rows, met = [], True
    for label, case in cases.items():
        errors, sent, right = zip(*mapper(partial(spoilt, *case), seeds), strict=True)
        rows.append(
            {
                "readings": label,
                "below -40 dB": f"{sum(error < -40 for error in errors)} of {len(seeds)}",
                "right nodes named": f"{sum(right)} of {len(seeds)}",
                "error": f"{statistics.median(errors):.1f} dB",
                "bytes": show_bytes(statistics.median(sent)),
            }
        )
        met &= max(errors) < -40 and all(right)
    print_table(rows)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parts = {"steps": steps, "wrong": wrong}
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--first-seed", type=int, default=2001)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor(options.workers) as pool:
        met = [parts[name](pool.map, seeds) for name in options.parts]
    return not all(met)


if __name__ == "__main__":
    raise SystemExit(main())
