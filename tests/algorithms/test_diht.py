import networkx as nx
import numpy as np
import pytest
from support import radio

import wsn_cs
from wsn_cs.planning.layout import lay_out

N, M, K = 200, 80, 6
SCENARIO = {
    "problem": {"kind": "synthetic", "n": N, "m": M, "k": K, "noise": 1e-3},
    "network": {"kind": "ring", "nodes": 7},
    "algorithm": {"name": "diht"},
}


def centralized(matrix, readings, k, step, iterations):
    x = np.zeros(matrix.shape[1])
    for _ in range(iterations):
        x = x + step * matrix.T @ (readings - matrix @ x)
        x[np.abs(x) < np.sort(np.abs(x))[-k]] = 0
    return x


@pytest.mark.parametrize("iterations", [1, 2, 25])
@pytest.mark.parametrize(
    "more", [{}, {"links.loss": 0.3}, {"radio": radio("tsch", frame_loss=0.2)}], ids=str
)
@pytest.mark.sampled(every=4)
def test_it_is_centralized_iterative_hard_thresholding(iterations, more):
    problem = lay_out(wsn_cs.load(SCENARIO)).problem
    step = 0.99 / np.linalg.norm(problem.operator.dense(), 2) ** 2  # the published condition
    changes = {"algorithm.options": {"k": 8, "step": step}, **more}
    changes["stop"] = {"rule": "none", "max_rounds": iterations}
    expected = centralized(problem.operator.dense(), problem.measurements, 8, step, iterations)
    result = wsn_cs.run(wsn_cs.load(SCENARIO, changes))
    np.testing.assert_allclose(result.estimate, expected, atol=1e-12)


def test_by_itself_it_ends_at_least_squares_on_the_support_and_saves_k():
    result, problem = wsn_cs.run(SCENARIO), lay_out(wsn_cs.load(SCENARIO)).problem
    support = problem.truth != 0
    oracle = np.linalg.lstsq(problem.operator.dense()[:, support], problem.measurements)[0]
    np.testing.assert_allclose(result.estimate[support], oracle, atol=2e-5)
    assert (result.status, np.count_nonzero(result.estimate)) == ("converged", K)
    assert result.scenario.algorithm.options == {"k": K}


def test_each_link_carries_a_whole_gradient_in_each_round():
    result = wsn_cs.run(wsn_cs.load(SCENARIO, {"wire.dtype": "float32"}))
    gradients = result.rounds * 6 * 4 * N
    assert gradients < result.summary["bytes"]["payload"] < 1.1 * gradients


def test_the_automatic_step_is_halved_where_it_is_too_long():
    rng = np.random.default_rng(1)
    matrix = rng.standard_normal((M, N))
    matrix[:, 1:6] = matrix[:, :1] + 0.6 * matrix[:, 1:6]
    signal = np.where(np.arange(N) < 6, 1.0, 0.0)
    keys = {"algorithm": {"name": "diht", "options": {"k": 6}}, "problem": {"precondition": False}}
    result = wsn_cs.reconstruct(matrix, matrix @ signal, nx.path_graph(3), **keys)
    np.testing.assert_allclose(result.estimate, signal, atol=1e-3)


def test_it_survives_the_roots_death():
    changes = {"faults": [{"at_round": 5, "crash": 0}], "algorithm.options": {"root": 0}}
    assert wsn_cs.run(wsn_cs.load(SCENARIO, changes | {"stop.wait": 0})).msd_db < -50


@pytest.mark.full
def test_k_must_be_given_for_a_real_signal():
    ecg = SCENARIO | {"problem": {"kind": "signal", "sample": "ecg", "n": 64, "m": 28}}
    with pytest.raises(wsn_cs.InputError, match=r"options: \{k"):
        wsn_cs.check(ecg)
    with pytest.raises(wsn_cs.InputError, match=r"options\.k: 201 is more than"):
        wsn_cs.check(wsn_cs.load(SCENARIO, {"algorithm.options.k": N + 1}))
    assert "diht" not in wsn_cs.compare(ecg | {"algorithm": {}, "stop": {"max_rounds": 1}}).results
