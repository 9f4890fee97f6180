"""The actors against published vectors, and against the paper's equations in matrix form."""

import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EDGES, VECTORS, every_variant, row, run_tiny

import wsn_cs
from wsn_cs.algorithms.diffusion.control import SparsityRule
from wsn_cs.algorithms.diffusion.sampling import Sampler
from wsn_cs.algorithms.diffusion.weights import data_weights
from wsn_cs.network.graph.topology import Topology

EXPECTED = json.loads((VECTORS / "expected.json").read_text())
MATRIX, MEASUREMENTS = np.load(VECTORS / "matrix.npy"), np.load(VECTORS / "measurements.npy")


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize("engine", ["simpy", "asyncio"])
@pytest.mark.parametrize("jitter", [0, "1ms"])
@pytest.mark.sampled(every=3)
def test_vectors(name, engine, jitter):
    links = {"latency": "0.1ms", "jitter": jitter}
    result = wsn_cs.run(wsn_cs.load(VECTORS / f"{name}.yaml", {"links": links}), engine=engine)
    expected = np.load(VECTORS / f"{name}.expected.npy")
    np.testing.assert_allclose(result.estimate, expected, rtol=0, atol=1e-9)
    assert result.msd_db == pytest.approx(EXPECTED[name]["msd_db"], abs=1e-8)
    assert (result.status, result.rounds) == ("max_rounds", 150)
    assert result.summary["messages"]["dropped"] == 0


def restated(
    shares, data, combination, steps, order, rounds, xi, batch=None, guard=None, wire=None
):
    """Algorithms 1 and 2 with a global barrier; `wire` rounds what crosses a link (no batches)."""
    size, n = len(shares), MATRIX.shape[1]
    w, held = np.zeros((size, n)), 0

    def seen(value, sender, receiver):
        return value if wire is None or sender == receiver else value.astype(wire).astype(float)

    def adapt(points, i):
        result = points.copy()
        for k, point in enumerate(points):
            if not shares[k]:
                continue
            attraction = np.where(abs(point) <= 0.1, 100 * point - 10 * np.sign(point), 0)
            result[k] += steps[k] * xi * attraction
            for sender, own in enumerate(shares):
                picks = [(i - 1) * batch + j for j in range(batch)] if batch else [i]
                if used := [own[pick % len(own)] for pick in picks if own]:
                    u, d = seen(MATRIX[used], sender, k), seen(MEASUREMENTS[used], sender, k)
                    result[k] += steps[k] * data[sender, k] * u.T @ (d - u @ point) / len(used)
        return result

    def combine(points):
        nodes = range(size)
        return np.array(
            [sum(combination[j, k] * seen(points[j], j, k) for j in nodes) for k in nodes]
        )

    for i in range(1, rounds + 1):
        new = combine(adapt(w, i)) if order == "atc" else adapt(combine(w), i)
        if guard is not None and i > 0.02 * n:
            before, after = (abs(w) > 0.05).sum(1), (abs(new) > 0.05).sum(1)
            hold = (before > 0) & (after - before > guard * before)
            new[hold], held = w[hold], held + hold.sum()
        w = new
    return w.mean(0), held


def solve(graph, rounds, problem=(), wire="float64", **algorithm):
    return wsn_cs.reconstruct(
        MATRIX,
        MEASUREMENTS,
        graph,
        problem={"scale": "none", **dict(problem)},
        algorithm={"xi": 1e-4, "sampling": "cyclic", "guard": "none"} | algorithm,
        wire={"dtype": wire},
        stop={"rule": "none", "max_rounds": rounds},
    )


def random_weights():
    allowed = nx.to_numpy_array(nx.Graph(EDGES), range(5)) + np.eye(5)
    data, combination = np.random.default_rng(0).uniform(0.5, 1, (2, 5, 5)) * allowed
    return data / data.sum(1, keepdims=True), combination / combination.sum(0)


EVEN = [part.tolist() for part in np.array_split(np.arange(27), 5)]


@every_variant
def test_own_weights_steps_and_partition(variant):
    data, combination = random_weights()
    steps = [0.3, 0.5, 0.4, 0.6, 0.2]
    shares = [[26, 3, 5], [], [0, 1, 2, 4], list(range(6, 20)), list(range(20, 26))]
    result = solve(
        EDGES,
        40,
        {"partition": dict(enumerate(shares))},
        step=steps,
        data_weights=data,
        combination_weights=combination,
        **variant,
    )
    data = data if variant["share_data"] else np.eye(5)
    expected, _ = restated(
        shares, data, combination, steps, variant["name"], 40, 1e-4, variant["batch"]
    )
    np.testing.assert_allclose(result.estimate, expected, atol=1e-12)


def test_named_weights_the_other_way_round():
    adjacency = nx.to_numpy_array(nx.Graph(EDGES), range(5))
    sizes = adjacency.sum(0) + 1
    metropolis = adjacency / np.maximum.outer(sizes, sizes)
    metropolis += np.diag(1 - metropolis.sum(0))
    averaging = (adjacency + np.eye(5)) / sizes[:, None]
    result = solve(EDGES, 30, step=0.5, data_weights="averaging", combination_weights="metropolis")
    expected, _ = restated(EVEN, averaging, metropolis, [0.5] * 5, "atc", 30, 1e-4)
    np.testing.assert_allclose(result.estimate, expected, atol=1e-12)


@pytest.mark.parametrize("order", ["atc", "cta"])
def test_guard_holds_updates_back(order):
    data, combination = random_weights()
    weights = {"data_weights": data, "combination_weights": combination}
    result = solve(EDGES, 40, name=order, step=0.8, batch=2, guard=0.3, tau=0.05, **weights)
    expected, held = restated(EVEN, data, combination, [0.8] * 5, order, 40, 1e-4, 2, 0.3)
    assert held > 0
    np.testing.assert_allclose(result.estimate, expected, atol=1e-12)


@pytest.mark.parametrize("wire", ["float32", "float16"])
def test_receivers_compute_with_what_they_decoded(wire):
    data, combination = random_weights()
    result = solve(
        EDGES, 10, wire=wire, step=0.5, data_weights=data, combination_weights=combination
    )
    arguments = (EVEN, data, combination, [0.5] * 5, "atc", 10, 1e-4)
    np.testing.assert_allclose(result.estimate, restated(*arguments, wire=wire)[0], atol=1e-12)
    assert abs(result.estimate - restated(*arguments)[0]).max() > 1e-10


def test_one_node_is_l0_lms():
    w = np.zeros(60)
    for i in range(1, 201):
        u, d = MATRIX[i % 27], MEASUREMENTS[i % 27]
        w = w + 0.3 * (d - u @ w) * u + 0.3e-4 * (100 * w - 10 * np.sign(w)) * (abs(w) <= 0.1)
    result = solve(nx.empty_graph(1), 200, step=0.3)
    np.testing.assert_allclose(result.estimate, w, atol=1e-12)
    assert result.summary["messages"]["sent"] == 0


def test_seeded_rows_change_the_cost_and_not_the_estimate():
    stored, seeded = run_tiny(), run_tiny(problem={"seeded_rows": True})
    np.testing.assert_array_equal(seeded.estimate, stored.estimate)
    assert seeded.summary["by_kind"]["pair"]["payload"] == 20 * 5 * (4 + 8)
    assert row(seeded.nodes, node=0)["storage_rows_bytes"] == 5 * 8


def test_shuffled_batches_use_each_row_once_a_pass():
    sampler = Sampler("shuffle", 3, 7, np.random.default_rng(1))
    passes = np.concatenate([sampler.batches(i, 1) for i in range(1, 15)]).reshape(6, 7)
    assert (np.sort(passes) == np.arange(7)).all()
    assert len({tuple(order) for order in passes}) > 1


@given(st.lists(st.integers(0, 12), max_size=60), st.integers(1, 10), st.integers(0, 5))
def test_sparsity_rule_is_the_papers(counts, window, band):
    rule = SparsityRule(window, band)
    for i, count in enumerate(counts, start=1):
        last = counts[max(0, i - window) : i]
        steady = sum(s <= min(last) + band for s in last)
        assert rule.met(count) == (i >= window and steady > 0.8 * window)


@every_variant
@pytest.mark.sampled(every=5)
def test_a_stopped_node_does_not_stall_its_neighbours(variant):
    stop = {"rule": "sparsity", "window": 60, "band": 1}
    result = run_tiny(5000, algorithm=variant, stop=stop, links={"timeout": "100s"})
    assert result.status == "converged"
    assert len({node["last_round"] for node in result.nodes}) > 1
    assert result.summary["sim_time_s"] < 100


def test_divergence_is_caught_early_with_a_mend():
    result = run_tiny(100_000, algorithm={"step": 30})
    assert result.status == "diverged"
    assert result.rounds < 50
    assert "algorithm.step" in result.summary["reason"]
    assert np.isfinite(result.estimate).all()


def test_a_node_without_rows_neither_gives_nor_takes_gradients():
    line = Topology([0, 1, 2], dict.fromkeys([(0, 1), (1, 0), (1, 2), (2, 1)], 1.0))
    weights = data_weights("metropolis", line, line.links, has_rows=[True, True, False])
    np.testing.assert_allclose(3 * weights.toarray(), [[2, 1, 0], [1, 1, 0], [0, 0, 0]])
