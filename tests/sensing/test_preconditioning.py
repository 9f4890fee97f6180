"""Problems that are hard to iterate on, and results that stay in the user's terms."""

import networkx as nx
import numpy as np
import pytest
import pywt
from hard_problems import FAMILIES, draw
from support import ROOT, laid_out

import wsn_cs
from wsn_cs.planning.layout import lay_out
from wsn_cs.sensing.bases import make_basis

every_algorithm = pytest.mark.parametrize("name", ["atc", "lean", "collect"])


def run_case(case, changes):
    return wsn_cs.run(wsn_cs.load(ROOT / "tests" / "cases" / case / "scenario.yaml", changes))


def choosing(name):
    return {"algorithm.name": name, "engine": "lockstep" if name == "atc" else "simpy"}


def decibels(error, size):
    return 20 * np.log10(np.linalg.norm(error) / np.linalg.norm(size))


def awkward(folder, **sections):
    """A problem that needs every step: the matrix, y, x and the scenario."""
    rng = np.random.default_rng(1)
    matrix = (rng.standard_normal((32, 64)) + 3) * 10 ** rng.uniform(-1, 1, 64)
    x = np.zeros(64)
    x[[0, 9, 30, 41]] = 3000, 1, -2, 1.5
    y = matrix @ x + 1e-3 * rng.standard_normal(32)
    np.savez(folder / "p.npz", A=matrix, y=y, x=x)
    files = {"matrix": "A", "measurements": "y", "truth": "x"}
    problem = {"kind": "files"} | {key: f"{folder}/p.npz:{name}" for key, name in files.items()}
    return matrix, y, x, {"problem": problem, "network": {"kind": "ring", "nodes": 4}, **sections}


def pressure(folder, **keys):
    """A signal whose mean is 10,000 times its variation, and its scenario."""
    phases = np.pi * (np.arange(96) + 0.5) / 96
    signal = 1e4 + np.cos(3 * phases) - 0.7 * np.cos(10 * phases) + 0.5 * np.cos(23 * phases)
    np.savetxt(folder / "log.csv", signal)
    problem = {"kind": "signal", "file": str(folder / "log.csv"), "m": 36, **keys}
    return signal, {"problem": problem, "network": {"kind": "ring", "nodes": 3}}


@every_algorithm
def test_uneven_columns(name):
    expected = np.zeros(len(estimate := run_case("uneven-columns", choosing(name)).estimate))
    expected[[27, 30, 45]] = -2, 1, 1.5
    np.testing.assert_allclose(estimate, expected, atol=1e-3)


@every_algorithm
@pytest.mark.sampled(every=3)
def test_a_matrix_of_zeros_and_ones(name):
    assert run_case("zero-one-matrix", choosing(name)).msd_db < -40


@pytest.mark.parametrize("name", ["lean", "collect"])
@pytest.mark.full
def test_a_dense_signal_with_a_square_matrix(name):
    result = run_case("dense-signal", choosing(name) | {"stop.max_rounds": 4000})
    assert result.status == "converged"
    assert result.msd_db < -40


@pytest.mark.parametrize("seed", range(11))
def test_atc_on_a_tiny_problem(seed):
    assert run_case("atc-tiny", choosing("atc") | {"seed": seed}).msd_db < -40


@every_algorithm
def test_a_complex_signal(name):
    estimate = run_case("complex-signal", choosing(name) | {"problem.complex": True}).estimate
    expected = np.zeros(len(estimate), complex)
    expected[[5, 20, 33]] = 1 + 0.2j, -1.5 + 0.3j, 0.8 - 0.1j
    np.testing.assert_allclose(estimate, expected, atol=1e-3)


def test_complex_readings_of_a_real_matrix_suggest_a_complex_signal():
    matrix = np.random.default_rng(0).standard_normal((30, 60))

    def suggested(value, **sections):
        result = wsn_cs.reconstruct(
            matrix, matrix[:, 7] * value, [(0, 1)], algorithm={"name": "collect"}, **sections
        )
        return any("problem.complex: true" in warning for warning in result.warnings)

    assert suggested(1 + 1j)
    assert not suggested(1 + 0j)
    assert not suggested(1 + 1j, problem={"complex": True})


@pytest.mark.figures
@pytest.mark.full
def test_a_complex_truth_is_saved_and_reported(tmp_path):
    case = draw("complex_signal", 0)
    result = case.run("collect", truth=case.signal)
    result.save(tmp_path)
    np.testing.assert_allclose(np.load(tmp_path / "reference.npy"), case.signal, atol=1e-9)
    error = np.load(tmp_path / "estimate.npy") - case.signal
    assert result.msd_db == pytest.approx(decibels(error, case.signal), abs=0.01)
    wsn_cs.write_report(tmp_path, export=tmp_path / "figures")
    assert "magnitude" in (tmp_path / "figures" / "signal.svg").read_text("utf-8")
    with pytest.raises(wsn_cs.InputError, match=r"problem\.complex: true"):
        case.run("collect", truth=case.signal, problem={"complex": False})


@pytest.mark.parametrize("n", [241, 250, 255])
def test_wavelets_at_any_length(n):
    assert run_case("wavelet-length", {"problem.n": n}).msd_db < -50


@pytest.mark.parametrize("n", [1, 2, 5, 13, 64, 75])
def test_a_wavelet_basis_is_orthonormal(n):
    basis = make_basis("db4", (n,))
    analysis = np.array([basis.analyze(unit) for unit in np.eye(n)])
    np.testing.assert_allclose(analysis @ analysis.T, np.eye(n), atol=1e-12)
    np.testing.assert_allclose([basis.synthesize(row) for row in analysis], np.eye(n), atol=1e-12)


def test_a_length_that_halves_gives_the_usual_transform():
    signal = np.random.default_rng(0).standard_normal(128)
    expected = np.concatenate(pywt.wavedec(signal, "db4", "periodization"))
    np.testing.assert_array_equal(make_basis("db4", (128,)).analyze(signal), expected)


@every_algorithm
@pytest.mark.parametrize("seeded", [False, True])
def test_a_large_offset(tmp_path, name, seeded):
    signal, scenario = pressure(tmp_path, seeded_rows=seeded)
    estimate = wsn_cs.run(wsn_cs.load(scenario, choosing(name))).estimate
    assert decibels(estimate - signal, signal - signal.mean()) < -60


@pytest.mark.full
def test_seeded_rows_and_an_offset_on_udp(tmp_path):
    signal, scenario = pressure(tmp_path, seeded_rows=True)
    estimate = wsn_cs.run(scenario, engine="udp").estimate
    assert decibels(estimate - signal, signal - signal.mean()) < -60


@pytest.mark.parametrize("family", [f for f in FAMILIES if f not in ("noisy", "compressible")])
@pytest.mark.sampled(every=2)
def test_atc_solves_a_problem_of_each_family(family):
    case = draw(family, 6)
    assert case.error_db(case.signal_from(case.run("atc").estimate)) < -40


@pytest.mark.parametrize("seed", [500, 503, 519])
def test_atc_keeps_up_with_a_linear_program_on_a_compressible_signal(seed):
    case = draw("compressible", seed)
    assert case.error_db(case.run("atc").estimate) < case.error_db(case.reference()) + 3


def test_errors_are_in_the_users_terms(tmp_path):
    matrix, y, x, scenario = awkward(tmp_path, stop={"max_rounds": 30})
    scenario["problem"]["equalize_rows"] = False
    steps = lay_out(wsn_cs.load(scenario)).problem.preconditioning.steps
    assert set(steps) == {"columns", "mean", "rows", "offset"}
    result = wsn_cs.run(scenario)
    assert result.msd_db == pytest.approx(decibels(result.estimate - x, x))
    assert result.summary["residual_db"] == pytest.approx(decibels(y - matrix @ result.estimate, y))
    np.testing.assert_array_equal(result.reference != 0, x != 0)


def test_lockstep_meets_a_target_in_the_same_round(tmp_path):
    *_, scenario = awkward(tmp_path, stop={"target_db": -85})
    actors, lockstep = (wsn_cs.run(scenario, engine=engine) for engine in ("simpy", "lockstep"))
    assert lockstep.msd_db <= -85
    assert lockstep.rounds == actors.rounds > 10


def test_a_garbage_value_is_in_the_users_units(tmp_path):
    """A sensor that is stuck at what it truly reads changes nothing."""
    matrix, _, x, scenario = awkward(tmp_path, stop={"max_rounds": 40})
    matrix[:8] *= 7 / (matrix[:8] @ x)[:, None]
    np.savez(tmp_path / "p.npz", A=matrix, y=matrix @ x, x=x)
    clean, same, other = (
        wsn_cs.run(scenario | {"faults": faults}).estimate
        for faults in ([], *([{"at_round": 1, "garbage": 0, "value": v}] for v in (7, 8)))
    )
    np.testing.assert_allclose(same, clean, atol=1e-6)
    assert np.abs(other - clean).max() > 1


def test_a_node_mixes_only_its_own_readings(tmp_path):
    """Beyond that, a reading reaches the other nodes through three common numbers."""
    matrix, y, x, scenario = awkward(tmp_path)
    seen = []
    for change in np.random.default_rng(0).standard_normal((8, 8)):
        np.savez(tmp_path / "p.npz", A=matrix, y=y + np.pad(change, (0, 24)), x=x)
        seen.append(lay_out(wsn_cs.load(scenario)).problem.measurements[8:])
    assert np.linalg.matrix_rank(seen, tol=1e-8) == 3


@pytest.mark.parametrize("name", ["atc", "lean"])
def test_the_saved_scenario_repeats_the_run(tmp_path, name):
    *_, scenario = awkward(tmp_path, algorithm={"name": name}, stop={"max_rounds": 40})
    (first := wsn_cs.run(scenario)).save(tmp_path / "out")
    assert first.scenario.problem.precondition is True
    again = wsn_cs.run(tmp_path / "out" / "scenario.yaml")
    np.testing.assert_array_equal(again.estimate, first.estimate)


def test_explicit_parameters_give_the_papers_algorithm():
    """A lone node with ξ = 0 runs LMS on the rows as they are."""
    case = draw("tiny", 1)
    matrix, y = case.matrix + 1, case.measurements
    result = wsn_cs.reconstruct(
        matrix,
        y,
        nx.empty_graph(1),
        algorithm={"step": 0.2, "xi": 0},
        stop={"rule": "none", "max_rounds": 20},
    )
    w, step = np.zeros(matrix.shape[1]), 0.2 * matrix.shape[1] / np.sum(matrix**2)
    for row in np.arange(1, 21) % len(y):
        w += step * (y[row] - matrix[row] @ w) * matrix[row]
    np.testing.assert_allclose(result.estimate, w, rtol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_gaussian_matrix_is_left_alone(seed):
    case = draw("noisy", seed)
    assert case.run("atc", stop={"max_rounds": 1}).scenario.problem.precondition is False


def test_the_ecg_is_left_alone():
    assert lay_out(wsn_cs.load("example:ecg")).problem.preconditioning is None


@pytest.mark.parametrize("name", ["atc", "lean", "tree"])
@pytest.mark.parametrize("seeded", [False, True])
def test_the_readings_are_shifted_with_the_mean_row(name, seeded):
    """The entries of this signal do not add up to zero, so the mean row reads much of it."""
    problem = {"kind": "synthetic", "n": 200, "m": 60, "k": 1, "noise": 0, "seeded_rows": seeded}
    scenario = {"problem": problem | {"ensemble": "sparse_binary"}, "algorithm": {"name": name}}
    found = lay_out(wsn_cs.load(scenario | {"network": {"kind": "line", "nodes": 2}})).problem
    assert "mean" in found.preconditioning.steps
    np.testing.assert_allclose(found.operator.dense() @ found.truth, found.measurements, atol=1e-12)


@pytest.mark.parametrize("name", ["atc", "lean", "tree"])
@pytest.mark.parametrize("seed", range(4))
def test_the_truth_still_solves_a_users_problem_after_every_step(name, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((40, 90)) * rng.lognormal(0, 1.5 * (seed % 2), 90)
    truth = 50 * (seed // 2) + (rng.random(90) < 0.1) * rng.random(90)
    found = laid_out(matrix, matrix @ truth, truth, name, nodes=3)
    assert "mean" in found.preconditioning.steps
    np.testing.assert_allclose(found.operator.dense() @ found.truth, found.measurements, atol=1e-9)
