import itertools
import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from algorithms.diffusion.plain_diffusion import bernoulli, diffusion_on, gaussian, simulated_growth
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from support import VECTORS

from wsn_cs.algorithms.diffusion.theory.bounds import (
    LinearModel,
    mu_max,
    mu_max_fixed,
    mu_range,
    range_caveat,
    spectral_radius,
    step_warning,
)
from wsn_cs.sensing.operators.dense import Dense

FIVE = nx.Graph([(0, 1), (1, 2), (2, 3), (1, 3), (3, 4)])
seeds = st.integers(0, 10_000)


def reference(**options):
    return diffusion_on(FIVE, np.load(VECTORS / "matrix.npy"), **options)


def stochastic(rng, size):
    """Random columns that sum to 1, on a random directed graph."""
    weights = rng.random((size, size)) * (rng.random((size, size)) < 0.6) + 0.1 * np.eye(size)
    return weights / weights.sum(axis=0)


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize("order", ["atc", "cta"])
@pytest.mark.parametrize(("name", "share"), [("atc", True), ("atc-local", False)])
def test_the_reference_bounds(name, share, order):
    expected = json.loads((VECTORS / "expected.json").read_text())[name]
    diffusion = reference(share=share, order=order)
    assert mu_max(diffusion) == pytest.approx(expected["mu_max"], rel=1e-4)
    assert mu_max_fixed(diffusion) == pytest.approx(expected["mu_max_fixed"], rel=1e-4)


@given(st.integers(1, 40), st.integers(2, 300))
def test_one_node_has_the_bound_of_lms(m, n):
    diffusion = diffusion_on(nx.empty_graph(1), bernoulli(m, n))
    assert [mu_max(diffusion), *mu_range(diffusion)] == pytest.approx([2 * m / (n + 2)] * 3, 1e-4)


@given(st.integers(2, 12), st.integers(20, 400), st.booleans(), st.sampled_from([None, 3]), seeds)
def test_mu_max_lies_in_the_range_of_proposition_2(nodes, n, share, batch, seed):
    graph = nx.random_labeled_tree(nodes, seed=seed)
    graph.add_edges_from(nx.gnp_random_graph(nodes, 0.2, seed=seed).edges)
    diffusion = diffusion_on(graph, bernoulli(48, n), share, batch)
    low, high = mu_range(diffusion)
    assert range_caveat(diffusion) is None
    assert low * (1 - 1e-4) <= mu_max(diffusion) <= high * (1 + 1e-4)


def test_the_complete_graph_reaches_the_top_of_the_range():
    diffusion = diffusion_on(nx.complete_graph(8), gaussian(40, 200))
    assert mu_max(diffusion) == pytest.approx(2 * 8 * 40 / (8 + 200 + 1), rel=1e-4)


@given(st.integers(1, 8), st.sampled_from(["atc", "cta"]), st.floats(0.05, 6), seeds)
def test_the_radius_is_that_of_the_explicit_kronecker_f(nodes, order, step, seed):
    rng, m, n = np.random.default_rng(seed), 16, 30
    s, a, shape = stochastic(rng, nodes).T, stochastic(rng, nodes), rng.uniform(0.3, 1, nodes)
    d, eye = np.diag(step * shape), np.eye(nodes)
    mean = eye - np.diag(s.sum(axis=0)) @ d / m
    noise = sum(np.kron(np.diag(row) @ d, np.diag(row) @ d) for row in s)
    a1, a2 = (eye, a) if order == "atc" else (a, eye)
    f = np.kron(a1, a1) @ (np.kron(mean, mean) + (n + 1) / m**2 * noise) @ np.kron(a2, a2)
    blocks = list(map(Dense, np.array_split(bernoulli(m, n), nodes)))
    diffusion = LinearModel(order, csr_array(s), csr_array(a), blocks, None, "cyclic", shape)
    assert spectral_radius(diffusion, step) == pytest.approx(radius(f), rel=1e-5)


def test_loss_matches_the_average_over_every_pattern_of_losses():
    m, n, step, loss = 12, 30, 1.5, 0.3
    diffusion = diffusion_on(nx.path_graph(3), bernoulli(m, n), loss=loss)
    s, a = diffusion.data_weights.toarray(), diffusion.combination_weights.toarray()
    adapt, combine = np.zeros((9, 9)), np.zeros((9, 9))
    for pattern in itertools.product([0, 1], repeat=4):
        chance = np.prod([1 - loss if arrives else loss for arrives in pattern])
        mask = np.eye(3)
        mask[[0, 1, 1, 2], [1, 0, 2, 1]] = pattern
        g = 1 - step * (s * mask).sum(axis=0) / m
        v = np.outer(g, g) + (n + 1) * (step / m) ** 2 * (s * mask).T @ (s * mask)
        mended = a * mask + np.diag(1 - (a * mask).sum(axis=0))
        adapt += chance * np.diag(v.ravel())
        combine += chance * np.kron(mended, mended)
    assert spectral_radius(diffusion, step) == pytest.approx(radius(adapt @ combine))


def test_the_batch_extension_predicts_the_growth_on_fresh_rows():
    m, n, batch, step, rng = 12, 20, 4, 5.0, np.random.default_rng(1)
    rows = rng.standard_normal((100_000, batch, n)) / np.sqrt(m)
    after = np.eye(n)[0] - step * np.einsum("tq,tqn->tn", rows[:, :, 0], rows) / batch
    diffusion = diffusion_on(nx.empty_graph(1), bernoulli(m, n), batch=batch)
    assert spectral_radius(diffusion, step) == pytest.approx((after**2).sum(axis=1).mean(), 0.01)


@pytest.mark.parametrize("scale", [1e-3, 1.2, 1e4])
def test_an_unscaled_matrix_gets_its_own_bounds(scale):
    matrix = gaussian(60, 300)
    unit, scaled = diffusion_on(FIVE, matrix), diffusion_on(FIVE, scale * matrix)
    assert mu_max(scaled) * scale**2 == pytest.approx(mu_max(unit), rel=0.03)
    assert mu_max_fixed(scaled) * scale**2 == pytest.approx(mu_max_fixed(unit), rel=1e-4)


ROWS = gaussian(24, 50, seed=3)
FIXED_CASES = {
    "atc": reference(),
    "cta, S = I": reference(order="cta", share=False),
    "batches": reference(batch=3),
    "own steps": reference(step_shape=np.array([1, 0.5, 0.7, 0.4, 0.9])),
    "empty node": diffusion_on(FIVE, None, blocks=np.split(ROWS, [6, 6, 12, 18])),
    "repeated rows": diffusion_on(FIVE, np.vstack([ROWS, ROWS[:6]])),
    "one-way chain": replace(
        diffusion_on(nx.path_graph(3), ROWS, share=False),
        combination_weights=csr_array([[1, 0.5, 0], [0, 0.5, 0.5], [0, 0, 0.5]]),
    ),
}


@pytest.mark.parametrize("case", FIXED_CASES)
@pytest.mark.sampled(every=7)
def test_a_run_is_stable_just_below_mu_max_fixed_and_diverges_just_above(case):
    diffusion = FIXED_CASES[case]
    limit = mu_max_fixed(diffusion)
    assert simulated_growth(diffusion, 0.98 * limit, 3000) < 1
    assert simulated_growth(diffusion, 1.02 * limit, 3000) > 1e3
    assert step_warning(diffusion, 1.02 * limit)


def test_mu_max_fixed_needs_a_period_of_modest_length():
    assert mu_max_fixed(reference(batch=3, sampling="shuffle")) is None
    assert mu_max_fixed(reference(loss=0.1)) is None
    coprime = np.split(gaussian(228, 300), np.cumsum([37, 41, 43, 47]))
    assert mu_max_fixed(diffusion_on(FIVE, None, blocks=coprime)) is None


def test_the_caveat_names_the_hypothesis_that_fails():
    assert "one step" in range_caveat(reference(step_shape=np.linspace(0.5, 1, 5)))
    assert "lost messages" in range_caveat(reference(loss=0.2))
    lopsided = replace(reference(), data_weights=reference().combination_weights)
    assert "doubly stochastic" in range_caveat(lopsided)


def test_the_warning_names_the_bound_that_is_broken():
    assert step_warning(reference(), 2.9) is None
    assert "mu_max_fixed" in step_warning(reference(), 3.2)
    assert "mu_max is 3.8" in step_warning(reference(), 4)
    assert "mu_max is 3.8" in step_warning(reference(), 1e200)


def test_a_dry_run_warns_where_f_is_blind():
    """Entries of 0 and 1 make the rows far from independent."""
    matrix = (gaussian(60, 200) > 0) * np.sqrt(2 / 60)
    diffusion = diffusion_on(nx.cycle_graph(6), matrix, batch=5, sampling="random")
    step = mu_max(diffusion) / 2
    assert simulated_growth(diffusion, step, 200) > 1e3
    assert "dry run" in step_warning(diffusion, step)
    assert step_warning(diffusion, step / 20) is None
