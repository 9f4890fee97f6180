import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import pywt
import scipy.io
from support import EDGES, run_tiny, tiny

import wsn_cs
from wsn_cs.planning.layout import lay_out
from wsn_cs.sensing.bases import make_basis
from wsn_cs.sensing.ensembles import Ensemble

SETTINGS = {"algorithm": {"step": 0.8, "xi": 1e-4}, "stop": {"rule": "none", "max_rounds": 1200}}


def problem_of(**keys):
    return lay_out(wsn_cs.load(tiny(problem=keys))).problem


@pytest.fixture
def own():
    rng, truth = np.random.default_rng(5), np.zeros(40)
    truth[[3, 17, 30]] = 2, -1.5, 1
    matrix = rng.standard_normal((25, 40))
    return matrix, matrix @ truth, truth


def test_the_papers_recipe():
    problem = problem_of(n=2000, m=1000, k=100, noise=0.1)
    entries = abs(problem.truth[problem.truth != 0])
    assert len(entries) == 100
    assert np.linalg.norm(entries) == pytest.approx(1)
    assert 4 < entries.max() / entries.min() <= 5
    assert problem.operator.dense().var() == pytest.approx(1 / 1000, rel=0.01)
    noise = problem.measurements - problem.operator.dense() @ problem.truth
    assert np.linalg.norm(noise) == pytest.approx(0.1, rel=0.07)


def test_bernoulli_entries():
    assert set(np.unique(problem_of(ensemble="bernoulli").operator.dense())) == {-0.2, 0.2}


def test_a_node_could_regenerate_any_row():
    problem = problem_of(kind="signal", sample="ecg", n=64, m=20, basis="haar")
    np.testing.assert_array_equal(
        problem.operator.dense()[13],
        problem.basis.analyze(Ensemble("gaussian", 1, 20, 64, 1).form().dense()[13]),
    )


@pytest.mark.parametrize("name", ["identity", "dct", "wavelet", "haar", "sym4", "coif1"])
@pytest.mark.parametrize("n", [64, 100])
def test_bases_are_orthonormal(name, n):
    basis = make_basis(name, (n,))
    omega = np.array([basis.synthesize(unit) for unit in np.eye(n)]).T
    np.testing.assert_allclose(omega.T @ omega, np.eye(n), atol=1e-10)
    np.testing.assert_allclose(basis.analyze(omega[:, 5]), np.eye(n)[5], atol=1e-10)


@pytest.mark.parametrize(("a", "b"), [(1e-3, 1e4), (1e150, 1e-150), (1e-160, 1e160)])
@pytest.mark.sampled(every=3)
def test_any_scale_gives_the_same_run(own, a, b):
    matrix, y, truth = own
    plain = wsn_cs.reconstruct(matrix, y, EDGES, truth=truth, **SETTINGS)
    scaled = wsn_cs.reconstruct(a * matrix, a * b * y, EDGES, truth=b * truth, **SETTINGS)
    assert scaled.msd_db == pytest.approx(plain.msd_db, abs=0.5)
    np.testing.assert_allclose(scaled.estimate / b, truth, atol=0.03)


def test_the_truth_never_reaches_the_nodes(own):
    matrix, y, truth = own
    blind, told = (wsn_cs.reconstruct(matrix, y, EDGES, truth=t) for t in (None, truth + 1))
    np.testing.assert_array_equal(blind.estimate, told.estimate)
    assert blind.msd_db is None
    assert blind.summary["residual_db"] < -30


def test_the_callers_arrays_are_left_alone(own):
    matrix, y, _ = own
    before = matrix.copy()
    wsn_cs.reconstruct(matrix, y, nx.grid_2d_graph(2, 2), stop={"max_rounds": 2})
    np.testing.assert_array_equal(matrix, before)


def test_complex_measurements_of_a_real_signal_are_stacked(own):
    fourier = np.fft.fft(np.eye(40))[[*range(0, 10), 12, 13, 15, 18, 20]]
    result = wsn_cs.reconstruct(fourier, fourier @ own[2], nx.path_graph(2), **SETTINGS)
    assert result.summary["m"] == 2 * 15 - 2  # rows 0 and 20 are real
    np.testing.assert_allclose(result.estimate, own[2], atol=0.05)


def test_zero_measurements_give_zero(own):
    assert not wsn_cs.reconstruct(own[0], np.zeros(25), EDGES).estimate.any()


def test_every_file_type_gives_the_same_estimate(own, tmp_path):
    matrix, y, _ = own
    np.save(tmp_path / "a.npy", np.asfortranarray(matrix))
    np.save(tmp_path / "y.npy", y[:, None])
    np.savetxt(tmp_path / "a.csv", matrix, delimiter=",")
    np.savetxt(tmp_path / "y.csv", y)
    np.savez(tmp_path / "p.npz", first=matrix, second=y)
    scipy.io.savemat(tmp_path / "p.mat", {"A": matrix, "y": y})
    expected = wsn_cs.reconstruct(matrix, y, EDGES, **SETTINGS | {"stop": tiny()["stop"]}).estimate
    for a, b in (
        ("a.npy", "y.npy"),
        ("a.csv", "y.csv"),
        ("p.npz:first", "p.npz:second"),
        ("p.mat",) * 2,
    ):
        problem = {"kind": "files", "matrix": tmp_path / a, "measurements": tmp_path / b}
        np.testing.assert_array_equal(run_tiny(problem=problem).estimate, expected)


def test_a_table_column_comes_back_in_its_units(tmp_path):
    signal = 20 + 8 * np.cos(np.pi * 3 * (np.arange(40) + 0.5) / 40)
    rows = [f"{mote},{value * mote!r}" for value in signal.tolist() for mote in (1, 2)]
    (tmp_path / "log.csv").write_text("\n".join(["mote,celsius", *rows]))
    source = {"file": tmp_path / "log.csv", "column": "celsius", "where": {"mote": 2}}
    result = run_tiny(1500, problem={"kind": "signal", "m": 25, **source})
    np.testing.assert_allclose(result.estimate, 2 * signal, atol=0.5)


@pytest.mark.full
def test_a_large_problem_is_the_same_with_any_number_of_threads():
    code = (
        "import wsn_cs, zlib; from wsn_cs.running import execute, prepare;"
        "print(zlib.crc32(execute(prepare(wsn_cs.load('example:paper', {"
        "'problem.n': 50_000, 'problem.k': 50_000, 'problem.m': 20, 'algorithm.step': 1e-4, "
        "'stop.max_rounds': 2})), explain=False).estimate))"
    )
    checksums = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"OMP_NUM_THREADS": n}
        )
        for n in "12"
    }
    assert len(checksums) == 1


def test_a_wavelets_depth_can_be_limited():
    signal = np.random.default_rng(0).standard_normal(64)
    expected = np.concatenate(pywt.wavedec(signal, "db4", "periodization", level=2))
    np.testing.assert_allclose(make_basis("db4:2", (64,)).analyze(signal), expected, atol=1e-12)


@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_noise_is_a_share_of_a_real_signals_norm(size, tmp_path):
    np.save(tmp_path / "signal.npy", size * np.sin(np.arange(300) / 9))
    spec = {"kind": "signal", "file": tmp_path / "signal.npy", "m": 280, "noise": 0.1}
    problem = lay_out(wsn_cs.load(tiny(problem=spec))).problem.original
    noise = problem.measurements - problem.operator.dense() @ problem.truth
    assert np.linalg.norm(noise) / np.linalg.norm(problem.truth) == pytest.approx(0.1, rel=0.15)
