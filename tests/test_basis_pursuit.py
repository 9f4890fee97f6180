import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog

from wsn_cs.sensing import basis_pursuit as solver
from wsn_cs.sensing.basis_pursuit import basis_pursuit


def draw(m, n, k, seed=0):
    rng = np.random.default_rng(seed)
    truth = np.zeros(n)
    truth[:k] = rng.uniform(0.2, 1, k) * rng.choice((-1, 1), k)
    return rng.standard_normal((m, n)) / np.sqrt(m), rng.permutation(truth), rng


def solve(matrix, readings):
    return list(basis_pursuit(matrix, readings))[-1]


def linear_program(matrix, readings):
    n = matrix.shape[1]
    parts = linprog(np.ones(2 * n), A_eq=np.hstack([matrix, -matrix]), b_eq=readings).x
    return parts[:n] - parts[n:]


def error_db(estimate, truth):
    return 10 * np.log10(np.sum((estimate - truth) ** 2) / np.sum(truth**2) + 1e-40)


MATRICES = {
    "gaussian": lambda a: a,
    "zero-one": lambda a: 1.0 * (a > 0),
    "sparse": lambda a: a * (abs(a) > 0.18),
    "correlated": lambda a: sum(np.roll(a, lag, 1) * 0.9**lag for lag in range(30)),
    "uneven rows": lambda a: a * np.geomspace(1, 0.01, len(a))[:, None],
}


@pytest.mark.parametrize("kind", MATRICES)
@pytest.mark.parametrize("seed", range(2))
def test_it_agrees_with_a_linear_program(kind, seed):
    matrix, truth, _ = draw(50, 120, 7, seed)
    matrix = MATRICES[kind](matrix)
    readings = matrix @ truth
    assert error_db(solve(matrix, readings).estimate, linear_program(matrix, readings)) < -80


def test_with_too_few_rows_it_still_nears_the_least_l1_norm():
    matrix, truth, _ = draw(50, 120, 40)
    readings = matrix @ truth
    found, exact = solve(matrix, readings), linear_program(matrix, readings)
    assert abs(found.estimate).sum() == pytest.approx(abs(exact).sum(), rel=0.02)
    assert found.products < 1000


@pytest.mark.parametrize("m", [60, 90])
def test_a_dense_signal_is_recovered_from_as_many_rows(m):
    matrix, truth, _ = draw(m, 60, 60)
    assert error_db(solve(matrix, matrix @ truth).estimate, truth) < -80


def test_small_entries_are_found_beside_a_large_one():
    matrix, truth, _ = draw(50, 120, 7)
    truth[0] = 1e4
    assert error_db(solve(matrix, matrix @ truth).estimate[1:], truth[1:]) < -50


@pytest.mark.parametrize("m", [90, 100, 120])
def test_noise_is_not_fitted(m):
    matrix, truth, rng = draw(m, 100, 4)
    readings = matrix @ truth + 1e-3 * rng.standard_normal(m)
    exact_fit = linear_program(matrix, readings) if m < 100 else np.linalg.pinv(matrix) @ readings
    assert error_db(solve(matrix, readings).estimate, truth) < error_db(exact_fit, truth) - 3


def test_each_iterate_has_its_misfit_and_every_product_is_counted(monkeypatch):
    matrix, truth, rng = draw(200, 1000, 25)
    readings = matrix @ truth + 7e-4 * rng.standard_normal(200)
    einsum, taken = np.einsum, []
    monkeypatch.setattr(solver.np, "einsum", lambda s, *a: taken.append("j" in s) or einsum(s, *a))
    iterates = [(iterate, sum(taken)) for iterate in basis_pursuit(matrix, readings)]
    for (estimate, misfit, products), counted in iterates:
        assert misfit == pytest.approx(np.linalg.norm(readings - matrix @ estimate))
        assert products == counted
    assert products < 500
    assert error_db(estimate, truth) < -43


def test_it_stops_at_a_limit_on_products():
    matrix, truth, _ = draw(50, 120, 7)
    assert 30 <= list(basis_pursuit(matrix, matrix @ truth, 30))[-1].products < 40


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_units_do_not_matter(scale):
    matrix, truth, _ = draw(50, 120, 7)
    assert error_db(solve(matrix * scale, matrix @ truth).estimate * scale, truth) < -80


def test_zero_readings_or_a_zero_matrix_give_zero():
    assert not solve(np.ones((3, 5)), np.zeros(3)).estimate.any()
    assert not solve(np.zeros((3, 5)), np.ones(3)).estimate.any()


def test_the_number_of_threads_changes_no_bit():
    script = (
        "import numpy as np; from wsn_cs.sensing.basis_pursuit import basis_pursuit;"
        "a = np.random.default_rng(0).standard_normal((40, 20000));"
        "print(list(basis_pursuit(a, a[:, 0] + a[:, 1], 40))[-1].estimate.tobytes().hex())"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": threads}
        )
        for threads in "12"
    }
    assert len(outputs) == 1
