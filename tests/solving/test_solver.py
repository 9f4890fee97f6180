"""The solver of tree and collect, from rows at hand: against linear programs and closed forms."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import idct
from scipy.optimize import linprog
from scipy.stats import chi2
from support import ROOT, solved

from wsn_cs.node.costs import Charged, Costs
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.sensing.problem import Problem
from wsn_cs.solving.chance import largest_ratio
from wsn_cs.solving.holding_out import overlap_of, rows_to_hold_out, spread_evenly
from wsn_cs.solving.share import Share


def draw(m, n, k, seed=0):
    rng = np.random.default_rng(seed)
    truth = np.zeros(n)
    truth[:k] = rng.uniform(0.2, 1, k) * rng.choice((-1, 1), k)
    return rng.standard_normal((m, n)) / np.sqrt(m), rng.permutation(truth), rng


def linear_program(matrix, readings):
    n = matrix.shape[1]
    parts = linprog(np.ones(2 * n), A_eq=np.hstack([matrix, -matrix]), b_eq=readings).x
    return parts[:n] - parts[n:]


def error_db(estimate, truth):
    return 10 * np.log10(np.sum((estimate - truth) ** 2) / np.sum(truth**2) + 1e-40)


def posed(matrix, readings):
    m = len(matrix)
    return Problem(Dense(matrix), readings, None, np.arange(m), np.ones(m), m)


def share_of(matrix, readings, held_out=(), sensors=None):
    rows = np.arange(len(matrix))
    sensors = 0 * rows if sensors is None else sensors
    operator = Charged(Dense(matrix), Costs(), float, lambda operations: None)
    return Share(operator, lambda: readings, 1.0, np.isin(rows, held_out), sensors)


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
    assert error_db(solved(matrix, readings).x, linear_program(matrix, readings)) < -70


@pytest.mark.parametrize("m", [60, 90])
def test_a_dense_signal_is_recovered_from_as_many_rows(m):
    matrix, truth, _ = draw(m, 60, 60)
    assert error_db(solved(matrix, matrix @ truth).x, truth) < -80


def test_small_entries_are_found_beside_a_large_one():
    matrix, truth, _ = draw(50, 120, 7)
    truth[0] = 300
    assert error_db(solved(matrix, matrix @ truth).x[1:], truth[1:]) < -50


@pytest.mark.parametrize("kind", ["gaussian", "correlated"])
@pytest.mark.parametrize("m", [60, 90, 100, 120])
def test_noise_is_not_fitted(m, kind):
    matrix, truth, rng = draw(m, 100, 4)
    matrix, support = MATRICES[kind](matrix), truth != 0
    readings = matrix @ truth + 1e-3 * rng.standard_normal(m)
    oracle = error_db(np.linalg.lstsq(matrix[:, support], readings)[0], truth[support])
    assert error_db(solved(matrix, readings).x, truth) < oracle + (7 if kind == "gaussian" else 22)
    if m >= 100:
        exact_fit = np.linalg.lstsq(matrix, readings)[0]
        assert error_db(solved(matrix, readings).x, truth) < error_db(exact_fit, truth) - 10


def test_the_held_out_misfit_is_that_of_new_readings():
    """On a Gaussian matrix, the held-out misfit squared is |noise|² + |x - truth|²."""
    ratios = []
    for seed in range(12):
        matrix, truth, rng = draw(300, 600, 30, seed)
        found = solved(matrix, matrix @ truth + 0.1 * rng.standard_normal(300) / np.sqrt(300))
        ratios.append(found.held_out**2 / (0.1**2 + np.sum((found.x - truth) ** 2)))
    assert np.mean(ratios) == pytest.approx(1, abs=0.2)


def test_the_held_out_misfit_is_renewed_if_only_all_rows_find_the_signal():
    runs = [draw(130, 1000, 25, seed) for seed in range(8)]
    found = [(solved(matrix, matrix @ truth), truth) for matrix, truth, _ in runs]
    recovered = [one for one, truth in found if error_db(one.x, truth) < -80]
    assert len(recovered) >= 6
    assert max(one.held_out for one in recovered) < 1e-3


def test_in_the_end_all_readings_count():
    """Only a held-out row sees the last entry."""
    matrix, truth, _ = draw(80, 100, 5)
    matrix[:, -1], truth[-1] = np.arange(80) == np.flatnonzero(spread_evenly(np.arange(80)))[0], 1
    assert solved(matrix, matrix @ truth).x[-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_units_do_not_matter(scale):
    matrix, truth, _ = draw(50, 120, 7)
    assert error_db(solved(matrix * scale, matrix @ truth).x * scale, truth) < -80


def test_zero_readings_give_zero():
    assert not solved(np.ones((3, 5)), np.zeros(3)).x.any()


@pytest.mark.full
def test_the_number_of_threads_changes_no_bit():
    script = (
        "import numpy as np; from support import solved;"
        "a = np.random.default_rng(0).standard_normal((40, 20000));"
        "print(solved(a, a[:, 0] + a[:, 1]).x.tobytes().hex())"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script],
            env=os.environ | {"OPENBLAS_NUM_THREADS": threads},
            cwd=ROOT / "tests",
        )
        for threads in "12"
    }
    assert len(outputs) == 1


def test_a_share_follows_the_recursion_and_keeps_held_out_rows_out_of_it():
    matrix, x, rng = draw(6, 9, 4)
    readings, fitted = rng.standard_normal(6), [0, 1, 2, 4]
    share = share_of(matrix, readings, held_out=[3, 5])
    share.sums(0 * x, 0.0, None, True)
    gradient, own, held = share.sums(x, 0.5, None, True)
    errors = readings - matrix @ x
    z = (errors + 0.5 * readings)[fitted]
    np.testing.assert_allclose(gradient, matrix[fitted].T @ z)
    assert (*own, *held) == pytest.approx((4, z @ z, 2, errors[3] ** 2 + errors[5] ** 2))
    errors[fitted] += 0.25 * z
    np.testing.assert_allclose(
        share.sums(x, 0.25, x.nonzero()[0], False)[0], (errors @ matrix)[x != 0]
    )


def test_screening_finds_a_wild_reading_a_noisy_sensor_and_a_stuck_one():
    readings = np.concatenate([[1, -1, 4, -1, 1, 0], [2.5, -2.5] * 3, [1.2] * 6, [1.2, -1.2] * 3])
    share = share_of(np.zeros((24, 2)), readings, sensors=np.arange(24) // 6)
    kept, others = share.screen(np.zeros(2), 1.0)
    assert np.flatnonzero(share.wrong).tolist() == [2, *range(6, 18)]
    assert (kept.rows, others.rows, share.sums(np.zeros(2), 0, None, False)[1].rows) == (
        11,
        13,
        11,
    )
    share.screen(np.zeros(2), np.inf)
    assert not share.wrong.any()


@pytest.mark.parametrize("count", [1, 4, 20, 500])
def test_the_bound_on_chance_is_a_quantile_of_chi_squared(count):
    assert largest_ratio(count) == pytest.approx(chi2.isf(1e-3, count) / count, rel=0.04)


@given(st.integers(0, 10**6), st.integers(1, 90))
def test_a_tenth_of_the_rows_is_held_out_whatever_their_period(start, period):
    assert 0.08 < spread_evenly(start + period * np.arange(2000)).mean() < 0.12


def test_rows_that_repeat_each_other_are_held_out_together_and_large_readings_never():
    matrix, _, rng = draw(100, 30, 1)
    order = rng.permutation(100)
    both, readings = np.vstack([matrix, -3 * matrix[order]]), np.ones(200)
    held = rows_to_hold_out(posed(both, readings))
    assert (held.sum(), (held[100:] == held[order]).all()) == (20, True)
    readings[np.argmax(held)] = 100
    assert rows_to_hold_out(posed(both, readings)).sum() == 18


@pytest.mark.parametrize("width", [1, 5])
def test_the_overlap_is_how_many_readings_see_a_value(width):
    matrix = sum(np.roll(np.eye(40), shift, axis=1) for shift in range(width))[::2]
    assert overlap_of(posed(matrix, np.ones(20))).of_values == pytest.approx(width / 2)
    waves = idct(matrix, norm="ortho")
    assert overlap_of(posed(waves, np.ones(20))).of_cosines == pytest.approx(width / 2)
