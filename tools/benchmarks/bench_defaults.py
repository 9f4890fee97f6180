"""Runs with no parameter given, against centralized basis pursuit. Needs the `bench` extra.

drawn    Random problems. None may diverge. Of those that basis pursuit denoising solves (below
         -20 dB, given the true noise level), 95% must stop by themselves within 3 dB of it or
         below -40 dB.
signals  The ECG, and with --data the temperature logs: within 2 dB of basis pursuit.
speed    The small problem: -40 dB in at most half the rounds of step 2 with ξ = 5e-6.
lean     The drawn problems with lean; only if asked for.
"""

import argparse
import logging
import math
import statistics
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import spgl1

import wsn_cs
from wsn_cs.network.graph.building import build_topology
from wsn_cs.planning.layout import lay_out
from wsn_cs.types import Matrix, Vector

SOLVED_DB = -20.0
Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


def basis_pursuit_db(matrix: Matrix, measurements: Vector, truth: Vector) -> float:
    logging.disable(logging.WARNING)
    noise = float(np.linalg.norm(measurements - matrix @ truth))
    tolerances = {"opt_tol": 1e-6, "bp_tol": 1e-7, "ls_tol": 1e-7, "dec_tol": 1e-5}
    sigma = noise if noise > 1e-12 else 0
    found = spgl1.spgl1(matrix, measurements, sigma=sigma, iter_lim=6000, **tolerances)[0]
    return 10 * math.log10(np.sum((found - truth) ** 2) / np.sum(truth**2))


def drawn_problem(seed: int, largest_n: int = 4000, lean: bool = False) -> dict[str, Any]:
    rng = np.random.default_rng(seed)

    def log_uniform(low: float, high: float) -> float:
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    n = round(log_uniform(256, largest_n))
    m = round(n * rng.uniform(0.2, 0.5))
    k = max(1, round(m * log_uniform(0.02, 0.3)))
    noise = 0.0 if rng.random() < 0.15 else float(f"{log_uniform(1e-3, 0.1):.1g}")
    shape, nodes = str(rng.choice(["ring", "star", "grid", "random"])), int(log_uniform(1, 51))
    variant = {"name": ("atc", "cta")[seed % 2], "share_data": bool(seed & 2)}
    variant["batch"] = int(rng.integers(2, 11)) if seed & 4 else None
    variant = {"name": "lean"} if lean else variant
    problem = {"kind": "synthetic", "n": n, "m": m, "k": k, "noise": noise}
    scenario = wsn_cs.load(
        {"seed": seed, "problem": problem, "network": {"kind": shape, "nodes": nodes}}
    )
    clean = lay_out(scenario).problem.original
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(build_topology(scenario.network, seed)[0].links)
    a, b = log_uniform(1e-3, 1e4), log_uniform(1e-3, 1e4)
    result = wsn_cs.reconstruct(
        a * clean.operator.dense(),
        b * clean.measurements,
        graph,
        truth=b / a * clean.truth,
        seed=seed,
        algorithm=variant,
        engine="simpy" if lean else "lockstep",
    )
    reference = basis_pursuit_db(clean.operator.dense(), clean.measurements, clean.truth)
    met = result.status == "converged" and result.msd_db < max(reference + 3, -40)
    name = variant["name"] + ("" if variant.get("share_data", True) else ", S = I")
    return {
        "seed": seed,
        "N, M, K": f"{n}, {m}, {k}",
        "σ": noise,
        "network": f"{shape} {nodes}",
        "variant": name + (f", Q = {variant['batch']}" if variant.get("batch") else ""),
        "status": result.status,
        "rounds": result.rounds,
        "dB": round(result.msd_db, 1),
        "BPDN dB": round(reference, 1),
        "warned": "yes" if any("Do not trust" in warning for warning in result.warnings) else "",
        "verdict": "unsolved" if reference > SOLVED_DB else "met" if met else "**missed**",
    }


def print_table(rows: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    printed: list[dict[str, Any]] = []
    for row in rows:
        if not printed:
            print("|", " | ".join(row), "|\n" + "|---" * len(row) + "|")
        print("|", " | ".join(map(str, row.values())), "|", flush=True)
        printed.append(row)
    return printed


def drawn(mapper: Mapper, seeds: range, _: Path | None, lean: bool = False) -> bool:
    rows = print_table(mapper(partial(drawn_problem, lean=lean), seeds))
    solved = [row for row in rows if row["verdict"] != "unsolved"]
    met = sum(row["verdict"] == "met" for row in solved)
    diverged = sum(row["status"] == "diverged" for row in rows)
    print(f"\n{len(rows)} problems: {diverged} diverged; {met} of {len(solved)} solved ones met\n")
    return not diverged and met >= 0.95 * len(solved)


def gap_db(scenario: dict[str, Any]) -> tuple[float, float]:
    """The error about the mean, and how far that is above basis pursuit's."""
    problem = lay_out(wsn_cs.load(scenario)).problem.original
    ours = wsn_cs.run(scenario, engine="lockstep").summary
    reference = basis_pursuit_db(problem.operator.dense(), problem.measurements, problem.truth)
    return ours["centred_db"], ours["msd_db"] - reference


def signals(mapper: Mapper, seeds: range, data: Path | None) -> bool:
    problems: dict[str, dict[str, Any]] = {"ECG": {"sample": "ecg", "m": 400, "basis": "db4"}}
    for mote in (1, 18) if data else ():
        file = data / "intel" / f"readings_mote{mote}.txt"
        problems[f"Intel mote {mote}"] = {"file": file, "column": 5, "m": 256}
    for mote in (1, 2, 3, 4) if data else ():
        source = {"file": data / "series" / "suthaharan_multihop.csv", "where": {"mote_id": mote}}
        problems[f"Suthaharan mote {mote}"] = {**source, "column": "temperature", "m": 256}
    rows = []
    for name, keys in problems.items():
        common = {"problem": {"kind": "signal", "n": 1024, **keys}}
        common["network"] = {"kind": "random", "nodes": 10}
        errors, gaps = zip(*mapper(gap_db, [common | {"seed": s} for s in seeds[:5]]), strict=True)
        figures = (statistics.median(errors), statistics.median(gaps), max(gaps))
        names = ("median dB about the mean", "median gap", "worst gap")
        rows.append(
            {"signal": name} | {k: round(v, 1) for k, v in zip(names, figures, strict=True)}
        )
    return all(row["worst gap"] <= 2 for row in print_table(rows))


def rounds_to_target(seed: int) -> tuple[float, float]:
    def rounds(algorithm: dict[str, float], rule: str) -> float:
        scenario = {
            "seed": seed,
            "problem": {"kind": "synthetic", "n": 1000, "m": 200, "k": 25, "noise": 3e-3},
            "network": {"kind": "random", "nodes": 10, "degree": 3},
            "algorithm": algorithm,
            "stop": {"rule": rule, "target_db": -40, "max_rounds": 20_000},
        }
        result = wsn_cs.run(scenario, engine="lockstep")
        return result.rounds if result.msd_db <= -40 else math.inf

    return rounds({}, "auto"), rounds({"step": 2, "xi": 5e-6}, "none")


def speed(mapper: Mapper, seeds: range, _: Path | None) -> bool:
    pairs = list(mapper(rounds_to_target, seeds[:20]))
    ratios = [auto / fixed for auto, fixed in pairs]
    auto, fixed = (statistics.median(column) for column in zip(*pairs, strict=True))
    print(f"\nRounds to -40 dB, median of {len(pairs)}: {auto:g} by default, {fixed:g} with step 2")
    print(f"  ratio: median {statistics.median(ratios):.2f}, worst {max(ratios):.2f};", end=" ")
    print(f"{sum(ratio <= 0.5 for ratio in ratios)} seeds at 0.5 or less")
    return statistics.median(ratios) <= 0.5


def main() -> int:
    parts = {"drawn": drawn, "signals": signals, "speed": speed}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    default = list(parts)
    parts["lean"] = partial(drawn, lean=True)
    parser.add_argument("--parts", nargs="+", choices=parts, default=default)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--problems", type=int, default=120)
    parser.add_argument("--data", type=Path, help="a folder with intel/ and series/")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.problems)
    with ProcessPoolExecutor(options.workers) as pool:
        met = [parts[name](pool.map, seeds, options.data) for name in options.parts]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
