"""Images and fields as signals, bases in two dimensions and from files, and the ensembles."""

import numpy as np
import pytest
import pywt
import scipy.fft
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from support import ROOT, command, text_of

import wsn_cs
from wsn_cs.engines.udp.bundles.provisioning import make_bundles
from wsn_cs.randomness import Purpose, stream
from wsn_cs.running import prepare
from wsn_cs.sensing.bases import make_basis
from wsn_cs.sensing.ensembles import Ensemble

NEW_ENSEMBLES = ["sparse_binary", "subsampled_dct", "subsampled_hadamard", "subsampled_identity"]
COEFFICIENTS = np.zeros((8, 16))
COEFFICIENTS[[0, 1, 3], [1, 2, 0]] = 5, -3, 2
FIELD = scipy.fft.idctn(COEFFICIENTS, norm="ortho")


def scenario(file, name="tree", **problem):
    problem = {"kind": "signal", "file": file, "m": 48} | problem
    return {
        "problem": problem,
        "network": {"kind": "ring", "nodes": 4},
        "algorithm": {"name": name},
    }


def plain_basis_pursuit(matrix, measurements, steps=150):
    """Douglas-Rachford splitting."""
    gram, z = scipy.linalg.cho_factor(matrix @ matrix.T), np.zeros(matrix.shape[1])
    shrink = 0.003 * np.linalg.norm(measurements)
    for _ in range(steps):
        x = z + matrix.T @ scipy.linalg.cho_solve(
            gram, measurements - matrix @ z, check_finite=False
        )
        z += np.sign(2 * x - z) * np.maximum(np.abs(2 * x - z) - shrink, 0) - x
    return x


@pytest.mark.figures
@pytest.mark.full
def test_the_shipped_image_comes_back_within_3_db_of_basis_pursuit(tmp_path, capsys):
    assert command(capsys, "run", "example:image", "--out", tmp_path).status == 0
    pixels = np.asarray(Image.open(ROOT / "scenarios/shed.png"), float)
    problem = prepare(wsn_cs.load("example:image")).layout.problem.original
    central = problem.to_user(plain_basis_pursuit(problem.operator.dense(), problem.measurements))
    ours, theirs = (
        np.sum((x - pixels) ** 2) for x in (np.load(tmp_path / "estimate.npy"), central)
    )
    assert pixels.shape == (64, 64)
    assert ours < 10**0.3 * theirs < 0.01 * np.sum(pixels**2)
    assert "The recovered picture and the original" in text_of(tmp_path / "report.html")


def test_a_field_from_an_array_a_table_and_a_larger_image(tmp_path):
    np.save(tmp_path / "a.npy", FIELD)
    np.savetxt(tmp_path / "a.csv", FIELD, delimiter=",")
    Image.fromarray(np.kron(FIELD, np.ones((3, 3))).astype("f4")).save(tmp_path / "a.tif")
    for name, keys in (("a.npy", {}), ("a.csv", {"field": True}), ("a.tif", {"shrink": 3})):
        result = wsn_cs.run(scenario(tmp_path / name, **keys))
        np.testing.assert_allclose(result.estimate, FIELD, atol=1e-3)
    with pytest.raises(wsn_cs.InputError, match="column: this key is only for a column"):
        wsn_cs.check(scenario(tmp_path / "a.tif", column=1))


def test_the_wavelet_in_two_dimensions_is_pywavelets_own():
    image = np.random.default_rng(0).standard_normal((32, 64))
    expected, _ = pywt.coeffs_to_array(pywt.wavedec2(image, "db2", "periodization", 3))
    np.testing.assert_allclose(
        make_basis("db2", (32, 64)).analyze(image), expected.ravel(), atol=1e-12
    )


@given(st.sampled_from(["dct", "haar", "db4"]), st.integers(1, 40), st.integers(1, 40))
def test_bases_of_any_shape_are_orthonormal(name, rows, columns):
    basis, x = make_basis(name, (rows, columns)), np.cos(np.arange(rows * columns) ** 2)
    assert np.linalg.norm(basis.analyze(x)) == pytest.approx(np.linalg.norm(x))
    np.testing.assert_allclose(basis.synthesize(basis.analyze(x)), x, atol=1e-9)


def test_a_basis_from_a_file(tmp_path):
    atoms = np.linalg.qr(np.random.default_rng(0).standard_normal((96, 96)))[0]
    np.save(tmp_path / "s.npy", atoms[:, 5] - 2 * atoms[:, 50])
    np.save(tmp_path / "psi.npy", atoms * np.arange(1, 97))
    np.save(tmp_path / "skew.npy", atoms + 0.1)
    assert wsn_cs.run(scenario(tmp_path / "s.npy", basis=tmp_path / "psi.npy")).msd_db < -40
    with pytest.raises(wsn_cs.InputError, match="not orthogonal"):
        wsn_cs.check(scenario(tmp_path / "s.npy", basis=tmp_path / "skew.npy"))
    with pytest.raises(wsn_cs.InputError, match="remove `seeded_rows`"):
        wsn_cs.load(scenario(tmp_path / "s.npy", basis=tmp_path / "psi.npy", seeded_rows=True))


def matrix_of(name, m=20, n=64):
    return Ensemble(name, 3, m, n, 4).form().dense()


def test_a_sparse_binary_matrix_has_its_ones_in_every_column():
    matrix = matrix_of("sparse_binary", m=22)
    assert set(matrix.ravel()) == {0, 0.5}
    assert set((matrix > 0).sum(axis=0)) == {4}


@pytest.mark.parametrize(
    ("name", "transform"),
    [
        ("subsampled_dct", scipy.fft.dct(np.eye(64), axis=0, norm="ortho")),
        ("subsampled_hadamard", scipy.linalg.hadamard(64) / 8),
        ("subsampled_identity", np.eye(64)),
    ],
)
def test_subsampled_rows_are_distinct_rows_of_the_transform_but_for_signs(name, transform):
    rows = matrix_of(name) * np.sqrt(20 / 64)
    np.testing.assert_allclose(rows @ rows.T, np.eye(20), atol=1e-12)
    signs = (
        1 if name == "subsampled_identity" else stream(3, Purpose.COLUMNS, 1).choice((-1, 1), 64)
    )
    np.testing.assert_allclose(((rows * signs) @ transform.T).max(axis=1), 1)


@pytest.mark.parametrize("name", ["tree", "lean", "collect"])
@pytest.mark.parametrize("ensemble", NEW_ENSEMBLES)
@pytest.mark.sampled(every=5)
def test_each_ensemble_recovers_a_field_from_seeded_rows(tmp_path, ensemble, name):
    np.save(tmp_path / "a.npy", FIELD)
    assert (
        wsn_cs.run(scenario(tmp_path / "a.npy", name, ensemble=ensemble, seeded_rows=True)).msd_db
        < -40
    )


@pytest.mark.parametrize("ensemble", NEW_ENSEMBLES)
def test_a_node_that_runs_alone_draws_the_same_rows(tmp_path, ensemble):
    np.save(tmp_path / "a.npy", FIELD + 9)
    plan = prepare(wsn_cs.load(scenario(tmp_path / "a.npy", ensemble=ensemble, seeded_rows=True)))
    draw = next(make_bundles(plan, [("127.0.0.1", 1)] * 4)).rows().whole.row
    np.testing.assert_allclose(
        [draw(k) for k in range(48)], plan.layout.problem.operator.dense(), atol=1e-12
    )


@pytest.mark.parametrize("name", ["subsampled_dct", "subsampled_hadamard", "subsampled_identity"])
def test_all_the_rows_of_a_transform_are_orthonormal(name):
    rows = Ensemble(name, 1, 16, 16, 1).form().dense()
    np.testing.assert_allclose(rows @ rows.T, np.eye(16), atol=1e-12)
