"""The simpy engine's speed, as ratios within one run. Needs the `bench` extra.

1. Against the same ATC written plainly on wsnsimpy (N = 1000, P = 20). Target: 3.5 times (aim: 5).
2. The cost of a node-round at 2,000 nodes against 200. Target: within 1.5 times.
"""

import sys
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import numpy as np
from timing import best_of, processor_seconds
from wsnsimpy import wsnsimpy

import wsn_cs
from wsn_cs.algorithms.diffusion.network import WeightedNetwork
from wsn_cs.planning.plan import Plan, make_plan
from wsn_cs.running import execute
from wsn_cs.types import Vector

ROUNDS, REPEATS = 1000, 5
STEP, XI, DELTA = 2.0, 5e-6, 10.0


def plan_for(nodes: int, n: int, m: int, rounds: int, step: float) -> Plan:
    scenario = {
        "problem": {"kind": "synthetic", "n": n, "m": m, "k": 25, "noise": 3e-3},
        "network": {"kind": "random", "nodes": nodes, "degree": 3},
        "algorithm": {"step": step, "xi": XI, "delta": DELTA},
        "stop": {"rule": "none", "max_rounds": rounds},
    }
    return make_plan(wsn_cs.load(scenario))


class PlainNode(wsnsimpy.Node):
    """ATC as one would write it there: NumPy, and arrays passed by reference."""

    def init(self) -> None:
        self.w = np.zeros(self.rows.shape[1])
        self.inbox: dict[tuple[str, int], dict[int, Any]] = {}
        self.waiting: tuple[tuple[str, int], Any] | None = None

    def run(self) -> Generator[Any, None, None]:
        for i in range(1, ROUNDS + 1):
            own = i % len(self.rows)
            pairs = yield from self.exchange(("pair", i), (self.rows[own], self.readings[own]))
            w = self.w
            attraction = np.where(abs(w) <= 1 / DELTA, DELTA**2 * w - DELTA * np.sign(w), 0.0)
            psi = w + STEP * XI * attraction
            for node, (row, reading) in pairs.items():
                psi += STEP * self.alpha[node] * (reading - row @ w) * row
            estimates = yield from self.exchange(("estimate", i), psi)
            self.w = sum(self.beta[node] * estimate for node, estimate in estimates.items())

    def exchange(self, key: tuple[str, int], value: Any) -> Generator[Any, None, dict[int, Any]]:
        self.send(wsnsimpy.BROADCAST_ADDR, key=key, value=value)
        self.inbox.setdefault(key, {})[self.id] = value
        if len(self.inbox[key]) < self.expected:
            self.waiting = (key, self.create_event())
            yield self.waiting[1]
        return self.inbox.pop(key)

    def on_receive(self, sender: int, key: tuple[str, int], value: Any) -> None:
        self.inbox.setdefault(key, {})[sender] = value
        if self.waiting and self.waiting[0] == key and len(self.inbox[key]) == self.expected:
            self.waiting[1].succeed()
            self.waiting = None


def run_on_wsnsimpy(plan: Plan) -> Vector:
    layout = plan.layout
    simulator = wsnsimpy.Simulator(until=1e9, timescale=0)
    nodes = [simulator.add_node(PlainNode, (k, 0)) for k in range(layout.topology.size)]
    network = WeightedNetwork(plan.commissioning.deployment)
    alpha, beta = network.data.toarray(), network.combination.toarray()
    for k, node in enumerate(nodes):
        # wsnsimpy links nodes by distance; give it the same graph directly.
        node.neighbor_distance_list = [(1.0, nodes[b]) for a, b in layout.topology.links if a == k]
        node.tx_range, node.expected = 1.0, len(node.neighbor_distance_list) + 1
        node.rows, node.readings = (
            layout.blocks[k].dense(),
            layout.problem.measurements[layout.rows[k]],
        )
        node.alpha, node.beta = alpha[:, k].tolist(), beta[:, k].tolist()
    simulator.run()
    return np.mean([node.w for node in nodes], axis=0)


def best_times(*jobs: Callable[[], object]) -> list[float]:
    return best_of(REPEATS, *(partial(processor_seconds, job) for job in jobs))


def against_wsnsimpy() -> bool:
    plan = plan_for(20, 1000, 400, ROUNDS, STEP)
    np.testing.assert_allclose(execute(plan).estimate, run_on_wsnsimpy(plan), atol=1e-9)
    ours, theirs = best_times(lambda: execute(plan), lambda: run_on_wsnsimpy(plan))
    print(
        f"{ROUNDS} ATC rounds, with equal estimates: wsn-cs {ours:.2f} s, wsnsimpy {theirs:.2f} s"
    )
    print(f"  {theirs / ours:.2f} times as fast (target: 3.5)")
    return theirs / ours >= 3.5


def scaling(n: int) -> bool:
    rounds, sizes = 100, (200, 2000)
    plans = [plan_for(size, n, 2 * size, rounds, 0.1) for size in sizes]
    times = best_times(*(lambda plan=plan: execute(plan) for plan in plans))
    small, large = (1e6 * spent / rounds / size for spent, size in zip(times, sizes, strict=True))
    print(f"A node-round at N = {n}: {small:.1f} µs at 200 nodes, {large:.1f} µs at 2,000")
    print(f"  {large / small:.2f} times the cost (target: at most 1.5)")
    return large / small <= 1.5


if __name__ == "__main__":
    sys.exit(0 if all([against_wsnsimpy(), scaling(200), scaling(1000)]) else 1)
