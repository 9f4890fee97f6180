import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from support import CASES, laid_out, solved

import wsn_cs
from wsn_cs.planning.layout import lay_out
from wsn_cs.results.diagnosis import diagnose
from wsn_cs.results.second_opinion import _free
from wsn_cs.results.uncertainty import assess
from wsn_cs.sensing.bases import make_basis
from wsn_cs.sensing.given import Arrays
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.sensing.problem import Problem
from wsn_cs.solving.at_hand import AtHand

NAMES = ["gate", "barn", "well", "shed", "pond", "mill"]


def draw(m=60, n=128, k=5, seed=0):
    rng = np.random.default_rng(seed)
    x = np.zeros(n)
    x[1 + rng.choice(n - 1, k, replace=False)] = rng.uniform(0.5, 1.5, k) * rng.choice((-1, 1), k)
    return rng.standard_normal((m, n)), x, rng


def posed(matrix, readings, **keys):
    files = {"kind": "files", "matrix": "a.npy", "measurements": "y.npy"}
    scenario = wsn_cs.load({"problem": files | keys, "network": {"kind": "ring", "nodes": 6}})
    return lay_out(scenario, Arrays(matrix.copy(), readings.copy(), None))


def solution(layout):
    return solved(layout.problem.operator.dense(), layout.problem.measurements).x


def exact_fit(layout):
    return np.linalg.lstsq(layout.problem.operator.dense(), layout.problem.measurements)[0]


def said(layout, estimate=None, **options):
    """The warning of distrust, or an empty string. Without an estimate, the solver's is judged."""
    estimate = solution(layout) if estimate is None else estimate
    warnings = diagnose(layout.problem, estimate, layout.rows, NAMES, **options)
    return " ".join(warning for warning in warnings if warning.startswith("Do not trust this "))


@pytest.fixture
def solves(monkeypatch):
    """The products that the diagnosis has taken, two for each of the solver's questions."""
    taken, answer = [], AtHand.answer

    def counted(self, question):
        taken.extend([2] * (self._share._operator.spend is _free))
        return answer(self, question)

    monkeypatch.setattr(AtHand, "answer", counted)
    return taken


@pytest.mark.parametrize("noise", [0, 3e-3])
@pytest.mark.parametrize("mean", [0, 1])
def test_a_good_estimate_is_cleared_without_solving(noise, mean, solves):
    matrix, x, rng = draw()
    matrix += mean
    assert not said(posed(matrix, matrix @ x + noise * rng.standard_normal(60)))
    assert not solves


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.full
def test_the_ecg_is_cleared_by_a_few_short_solves(seed, solves):
    problem = {"kind": "signal", "sample": "ecg", "m": 400, "basis": "db4"}
    network = {"kind": "ring", "nodes": 6}
    assert not said(lay_out(wsn_cs.load({"seed": seed, "problem": problem, "network": network})))
    assert sum(solves) < 300


@pytest.mark.parametrize(("m", "n", "k"), [(60, 128, 50), (12, 24, 12)])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled(every=4)
def test_too_few_measurements(m, n, k, seed):
    matrix, x, _ = draw(m, n, k, seed)
    assert "too few measurements" in said(posed(matrix, matrix @ x))


def test_rows_that_repeat_others_do_not_count():
    matrix, x, rng = draw(20, 64, 40)
    matrix = rng.standard_normal((90, 20)) @ matrix
    assert "too few measurements" in said(posed(matrix, matrix @ x))


def test_a_few_repeated_rows_in_a_large_matrix_do_no_harm():
    matrix, x, _ = draw(780, 900, 250)
    matrix[4] = matrix[0]
    layout = posed(matrix, matrix @ x)
    assert not said(layout, x / layout.problem.signal_scale, budget=0)


def test_entries_that_no_row_measures_are_unknown():
    matrix, x, _ = draw()
    matrix[:, ::2] = 0
    assert said(posed(matrix, matrix @ x))


def test_noise_as_large_as_the_signal():
    matrix, x, rng = draw(100, 64)
    assert "too noisy" in said(posed(matrix, matrix @ x + 2 * rng.standard_normal(100)))


@pytest.mark.parametrize("seed", range(3))
def test_an_offset_in_the_first_entry_does_not_hide_an_error(seed):
    matrix, x, _ = draw(k=60, seed=seed)
    x[0] = 1e4
    assert "too few measurements" in said(posed(matrix, matrix @ x))


def test_an_offset_in_every_entry_does_not_hide_an_error():
    matrix, x, _ = draw(80, 64)
    layout = posed(matrix, matrix @ (x + 1e3), precondition=False)
    assert "stopped short" in said(layout, np.full(64, solution(layout).mean()))


def test_a_flat_line_through_a_signal_with_a_large_offset():
    matrix, x, _ = draw()
    x[0] = 1e4
    layout = posed(matrix, matrix @ x, precondition=False)
    flat = np.where(np.arange(128) == 0, solution(layout), 0)
    assert "stopped short" in said(layout, flat)
    assert not said(layout)


def test_an_offset_that_was_taken_out_is_not_yet_the_signal():
    matrix, x, _ = draw()
    x[0] = 1e4
    assert "stopped short" in said(posed(matrix, matrix @ x), np.zeros(128))


@pytest.mark.parametrize("signal", [np.zeros(40), np.ones(40)])
def test_a_constant_signal_is_no_fault(signal):
    matrix, _, _ = draw(60, 40)
    assert not said(posed(matrix, matrix @ signal))


def test_weak_columns_magnify_the_error():
    matrix, x, _ = draw(k=50)
    matrix *= np.geomspace(1, 1e-3, 128)
    assert said(posed(matrix, matrix @ x))


@pytest.mark.parametrize("basis", ["dct", "db4", "haar"])
def test_a_better_basis_is_named(basis):
    matrix, x, _ = draw(k=12)
    signal = make_basis(basis, (128,)).synthesize(x)
    assert f"`problem.basis: {basis}`" in said(posed(matrix, matrix @ signal))


def test_spikes_are_sparser_with_no_basis(tmp_path):
    np.savetxt(tmp_path / "log.csv", draw()[1])
    problem = {"kind": "signal", "file": str(tmp_path / "log.csv"), "m": 60, "basis": "dct"}
    layout = lay_out(wsn_cs.load({"problem": problem, "network": {"kind": "ring", "nodes": 6}}))
    assert "`problem.basis: identity`" in said(layout)


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda y: 0 * y + 4, "one value every time"),
        (lambda y: -y, "values that the rest contradict"),
        (lambda y: 1000 * y, "values that the rest contradict"),
    ],
)
@pytest.mark.parametrize("mean", [0, 3])
def test_a_wrong_sensor_is_named(spoil, fault, mean):
    matrix, x, _ = draw()
    readings = (matrix + mean) @ x
    readings[20:30] = spoil(readings[20:30])
    layout = posed(matrix + mean, readings)
    assert f"the sensor of node well gave {fault}" in said(layout, exact_fit(layout))


def test_two_wrong_sensors_are_named():
    matrix, x, rng = draw(90)
    readings = matrix @ x
    readings[:30] = 6 * rng.standard_normal(30)
    assert "the sensors of nodes gate, barn gave" in said(posed(matrix, readings))


def test_stuck_sensors_are_known_by_their_readings_in_the_users_units():
    matrix, x, _ = draw(120)
    matrix *= np.tile([1, 3], 60)[:, None]
    readings = matrix @ x
    readings[:60] = 2.5
    assert "nodes gate, barn, well gave one value" in said(posed(matrix, readings))


def test_no_sensor_is_blamed_because_the_rest_make_a_square_matrix():
    matrix, x, rng = draw(12, 10, 9)
    assert "too noisy" in said(posed(matrix, matrix @ x + 4 * rng.standard_normal(12)))


def test_readings_that_changed_in_the_run():
    matrix, x, _ = draw()
    layout = posed(matrix, matrix @ x)
    readings = layout.problem.measurements.copy()
    readings[50:] = 0.3
    spoilt = solved(layout.problem.operator.dense(), readings).x
    assert "node mill" in said(layout, spoilt, readings=readings)
    assert not said(layout, readings=readings)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
def test_unusable_readings_are_left_out(value):
    matrix, x, _ = draw()
    layout = posed(matrix, matrix @ x)
    readings = layout.problem.measurements.copy()
    readings[:10] = value
    assert not said(layout, readings=readings)
    assert "stopped short" in said(layout, np.zeros(128), readings=readings)
    assert "no sensor gave a usable" in said(layout, readings=np.full(60, value))
    assert "blown up" in said(layout, np.full(128, value))


def test_a_complex_signal():
    matrix, x, rng = draw(40)
    matrix = matrix + 4j * rng.standard_normal((40, 128))
    readings = matrix @ (x * np.exp(2j * np.pi * rng.random(128)))
    assert "no real signal fits" in said(posed(matrix, readings))
    assert "If the signal may be complex" in said(posed(matrix, readings), budget=0)
    assert not said(posed(matrix, readings, complex=True))
    assert not said(posed(matrix, matrix @ x))


@pytest.mark.parametrize(("settled", "mend"), [(True, "another algorithm"), (False, "for longer")])
def test_an_algorithm_that_stopped_short(settled, mend):
    matrix, x, _ = draw()
    layout = posed(matrix, matrix @ x)
    warning = said(layout, 0.6 * solution(layout), settled=settled)
    assert "stopped short" in warning
    assert mend in warning


def test_a_sparse_estimate_that_fits_well_but_took_the_wrong_one_of_two_like_columns():
    matrix, x, rng = draw()
    used = np.flatnonzero(x)[0]
    matrix[:, 0] = matrix[:, used] + 0.15 * rng.standard_normal(60)
    layout = posed(matrix, matrix @ x, precondition=False)
    x[[0, used]] = x[[used, 0]]
    assert "stopped short" in said(layout, x / layout.problem.signal_scale)


def test_every_sensor_stuck():
    assert said(posed(draw()[0], np.ones(60)))


def test_a_square_matrix_determines_a_dense_signal_but_a_small_residual_does_not():
    matrix, x, _ = draw(64, 64, 63)
    layout = posed(matrix, matrix @ x)
    exact = solution(layout)
    weakest = np.linalg.svd(layout.problem.operator.dense())[2][-1]
    assert not said(layout, exact)
    assert "stopped short" in said(layout, exact + 0.5 * np.linalg.norm(exact) * weakest)


def test_an_exact_estimate_that_basis_pursuit_cannot_find_is_trusted():
    matrix, x, rng = draw(k=34)
    layout = posed(matrix, matrix @ x + 0.12 * rng.standard_normal(60))
    assert said(layout)
    assert not said(layout, x / layout.problem.signal_scale)


@pytest.mark.parametrize("products", [300, 400, 1500])
def test_the_budget_is_kept(products, solves):
    matrix, x, _ = draw(k=50)
    assert "likeliest cause" in said(posed(matrix, matrix @ x), budget=products * matrix.size)
    assert sum(solves) <= products


def test_with_no_budget_the_matrix_is_not_copied_and_a_stuck_sensor_is_still_named():
    matrix, x, _ = draw(1200, 2400, 30)
    readings, rows = matrix @ x, np.array_split(np.arange(1200), 6)
    problem = Problem(Dense(matrix), readings, None, np.arange(1200), np.ones(1200), 1200)
    stuck = replace(problem, measurements=np.where(np.arange(1200) < 200, 0, readings))
    tracemalloc.start()
    cases = [(problem, x), (problem, x / 2), (stuck, x)]
    good, short, named = (diagnose(*case, rows, NAMES, settled=False, budget=0) for case in cases)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not good
    assert "stopped short" in short[0]
    assert "node gate" in named[0]
    assert peak < matrix.nbytes / 10


def test_a_run_names_its_stuck_sensor():
    result = wsn_cs.run(CASES / "stuck-sensor" / "scenario.yaml")
    assert any("estimate: the sensor of node 0 gave" in warning for warning in result.warnings)


def test_an_offset_does_not_flatter_the_estimate():
    file = CASES / "offset-flatters-error" / "scenario.yaml"
    assert "`algorithm.options.prior: smooth`" in said(lay_out(wsn_cs.load(file)))
    advised = wsn_cs.run(wsn_cs.load(file, {"algorithm.options.prior": "smooth"}))
    assert advised.summary["recovered"]


def test_the_estimated_error_does_not_depend_on_the_signals_unit():
    rng = np.random.default_rng(0)
    matrix, truth = rng.standard_normal((40, 80)), np.r_[0, 1, -2, 3, np.zeros(76)]
    readings = matrix @ truth + 0.05 * rng.standard_normal(40)

    def error_db(unit):
        problem = laid_out(matrix, unit * readings, unit * truth)
        return assess(problem, problem.truth).error_db

    assert [error_db(1e-3), error_db(1e3)] == pytest.approx([error_db(1)] * 2)
