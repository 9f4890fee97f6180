"""A lockstep round at the paper's size, as ratios within one run, with the same threads for all.

Targets in float64: at least 8 times as fast as vectorized NumPy, and an aim of within 3 times the
cost of merely reading the round's rows. Beside busy processes, threads may take at most 1.25 times
as long as one thread.
"""

import argparse
import math
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import wsn_cs
from wsn_cs.algorithms.diffusion.network import WeightedNetwork
from wsn_cs.algorithms.diffusion.sampling import Sampler
from wsn_cs.engines.lockstep.stepper import Stepper
from wsn_cs.planning.plan import Plan, make_plan
from wsn_cs.scenario.monte_carlo import Lockstep
from wsn_cs.types import Matrix

ROUNDS, REPEATS = 200, 5  # 200 rounds go through the whole matrix once


def numpy_atc(plan: Plan) -> Matrix:
    """All nodes at once, with every product in BLAS."""
    layout, settings, step = plan.layout, plan.scenario.algorithm, plan.largest_step
    network = WeightedNetwork(plan.commissioning.deployment)
    matrix, measurements, delta = (
        layout.problem.operator.dense(),
        layout.problem.measurements,
        settings.delta,
    )
    gains, combination = step * network.data.toarray(), network.combination.toarray()
    firsts, count = np.array([rows[0] for rows in layout.rows]), len(layout.rows[0])
    w = np.zeros((len(firsts), matrix.shape[1]))
    for i in range(1, ROUNDS + 1):
        rows = firsts + i % count
        u = matrix[rows]
        psi = (gains * (measurements[rows, None] - u @ w.T)).T @ u
        attraction = delta * w
        attraction -= np.sign(w)
        attraction *= np.abs(w) <= 1 / delta
        attraction *= step * settings.xi * delta
        psi += attraction
        psi += w
        w = combination.T @ psi
    return w


@numba.njit(parallel=True, fastmath=True)
def read_rows(matrix: Matrix, nodes: int) -> float:
    total, count = 0.0, len(matrix) // nodes
    for i in range(ROUNDS):
        for node in numba.prange(nodes):
            total += matrix[node * count + i % count].sum()
    return total


def stepper_for(plan: Plan) -> Stepper:
    rng = np.random.default_rng(0)
    batch = plan.scenario.algorithm.batch or 1
    stepper = Stepper(plan, [Sampler("shuffle", batch, 200, rng) for _ in plan.wirings], 1e6)
    stepper.set_attraction(plan.scenario.algorithm.xi)
    return stepper


def advance(stepper: Stepper, rounds: int = ROUNDS) -> None:
    goal = stepper.round + rounds
    while stepper.round < goal:
        stepper.advance(goal - stepper.round)


def beside_busy_processes(threaded: Stepper, alone: Stepper, count: int) -> float:
    """The threaded stepper's time over the single-threaded one's, beside `count` busy processes."""
    busy = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        totals = dict.fromkeys((threaded, alone), 0.0)
        for stepper in [*totals] * REPEATS:
            start = time.perf_counter()
            advance(stepper, 1000)
            totals[stepper] += time.perf_counter() - start
    finally:
        for process in busy:
            process.kill()
    ratio = totals[threaded] / totals[alone]
    print(f"  beside {count} busy processes: {ratio:.2f} times one thread's time")
    return ratio


def milliseconds(jobs: dict[str, Callable[[], object]]) -> dict[str, float]:
    """A round's time: the best of several turns taken in rotation."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(REPEATS):
        for name, job in jobs.items():
            time.sleep(0.3)  # idle threads spin for a while, and would slow the next job
            start = time.perf_counter()
            job()
            best[name] = min(best[name], 1e3 * (time.perf_counter() - start) / ROUNDS)
    return best


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=numba.get_num_threads())
    threads = parser.parse_args().threads
    common = {"engine": "lockstep", "stop.rule": "none", "lockstep.threads": threads}
    plan = make_plan(wsn_cs.load("example:paper", common))
    single = make_plan(wsn_cs.load("example:paper", common | {"lockstep.precision": "float32"}))
    exact, narrow = stepper_for(plan), stepper_for(single)
    numba.set_num_threads(threads)
    with threadpool_limits(threads):
        advance(exact)
        np.testing.assert_allclose(exact.estimates(), numpy_atc(plan), atol=1e-9)
        for stepper in (exact, narrow):  # until each has timed itself with and without helpers
            advance(stepper, 1000)
        times = milliseconds(
            {
                "lockstep": lambda: advance(exact),
                "lockstep in float32": lambda: advance(narrow),
                "NumPy": lambda: numpy_atc(plan),
                "reading the rows": lambda: read_rows(plan.layout.problem.operator.dense(), 20),
            }
        )
    print(f"{threads} threads:", ", ".join(f"{name} {ms:.3f} ms" for name, ms in times.items()))
    speed_up = times["NumPy"] / times["lockstep"]
    print(f"  {speed_up:.1f} times as fast as NumPy (target: 8)")
    print(f"  {times['lockstep'] / times['reading the rows']:.1f} times the reading (aim: 3)")
    scenario = plan.scenario.model_copy(update={"lockstep": Lockstep(threads=1)})
    alone = stepper_for(replace(plan, scenario=scenario))
    ratios = [beside_busy_processes(exact, alone, count) for count in (0, 1, threads, 2 * threads)]
    return speed_up < 8 or max(ratios) > 1.25


if __name__ == "__main__":
    sys.exit(main())
