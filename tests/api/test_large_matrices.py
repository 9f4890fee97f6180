"""A matrix stays in the form that it came in, and gives the same estimate in each."""

import gc
import pickle
import tracemalloc
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import scipy.fft
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from support import own

import wsn_cs
from wsn_cs.report.charts.signal import picture_chart
from wsn_cs.running import execute, prepare
from wsn_cs.sensing import arguments

RING = nx.cycle_graph(4)
SPARSE_TREE = {"name": "tree", "options": {"prior": "sparse"}}
# Just over the size up to which the emulator may keep a matrix whole.
M, N = 1030, 8192
SEEDED = {
    "problem": {"kind": "synthetic", "n": N, "m": M, "k": 10, "noise": 1e-3},
    "network": {"kind": "ring", "nodes": 4},
}


@contextmanager
def taking_at_most(nbytes):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < nbytes
    finally:
        tracemalloc.stop()


@cache
def drawn(m, n, entries_a_column=6):
    """Uneven, and not negative, so that every step of preconditioning is taken."""
    rng = np.random.default_rng(3)
    places = rng.integers(m, size=n * entries_a_column), np.arange(n).repeat(entries_a_column)
    values = rng.uniform(1, 4, n).repeat(entries_a_column)
    x = np.zeros(n)
    x[rng.choice(n, 4, replace=False)] = 1, -2, 3, 1.5
    return scipy.sparse.csr_array((values, places), (m, n)), x


def solve(matrix, readings, name="tree", **settings):
    algorithm = {"name": name, "options": {"k": 4} if name == "diht" else {}}
    return wsn_cs.reconstruct(matrix, readings, RING, algorithm=algorithm, **settings)


@pytest.mark.parametrize("basis", ["identity", "dct"])
@pytest.mark.parametrize("name", ["tree", "collect", "diht", "lean", "atc"])
@pytest.mark.sampled(every=3)
def test_each_form_gives_the_same_estimate(name, basis, monkeypatch):
    monkeypatch.setattr(arguments, "_MOST_MULTIPLIED_OUT", 0)
    matrix, x = drawn(60, 128)
    signal = scipy.fft.idct(x, norm="ortho") if basis == "dct" else x
    readings = matrix @ signal + 1e-3 * np.random.default_rng(0).standard_normal(60)
    settings = {"problem": {"basis": basis}, "stop": {"max_rounds": 1500}}
    forms = matrix.toarray(), matrix, aslinearoperator(matrix)
    dense, *others = (solve(form, readings, name, **settings) for form in forms)
    assert_allclose(dense.estimate, signal, atol=0.05)
    for other in others:
        assert_allclose(other.estimate, dense.estimate, atol=1e-5)
        assert (other.status, other.warnings) == (dense.status, dense.warnings)


@pytest.mark.parametrize("engine", ["simpy", "udp"])
def test_collect_sends_sparse_rows_as_they_came_and_its_sink_prepares_them(engine):
    matrix, x = drawn(120, 512)
    signal = scipy.fft.idct(x, norm="ortho")
    result = solve(matrix, matrix @ signal, "collect", problem={"basis": "dct"}, engine=engine)
    assert_allclose(result.estimate, signal, atol=1e-4)
    # A row's number, its reading, its share of what rows have in common, and the widest's entries.
    record = 4 + 8 + 8 + 10 * np.diff(matrix.indptr).max()
    hops = 30 * (1 + 1 + 2)
    assert 1 < result.summary["bytes"]["payload"] / (hops * record) < 1.1
    # The sink stores what it is sent, and the common row and the columns' factors, if any.
    sink, other = sorted(result.nodes, key=lambda node: -node["storage_rows_bytes"])[:2]
    shared = sink["storage_rows_bytes"] - other["storage_rows_bytes"] - 90 * (record - 4)
    assert 512 * 8 - 1000 < shared < 2 * 512 * 8 + 1000


@pytest.mark.parametrize("form", ["sparse", "operator", "npz", "mat"])
@pytest.mark.sampled(every=2)
def test_a_huge_matrix_is_never_made_whole(form, tmp_path):
    matrix, x = drawn(3000, 12_000, 10)
    solve(drawn(60, 128)[0], np.ones(60), stop={"max_rounds": 1})  # loads the libraries
    scipy.sparse.save_npz(tmp_path / "a.npz", matrix)
    scipy.io.savemat(tmp_path / "a.mat", {"A": matrix})
    np.save(tmp_path / "y.npy", matrix @ x)
    files = {"kind": "files", "matrix": tmp_path / f"a.{form}", "measurements": tmp_path / "y.npy"}
    with taking_at_most(8 * 3000 * 12_000 / 4):
        if form in ("npz", "mat"):
            result = wsn_cs.run(SEEDED | {"problem": files, "algorithm": SPARSE_TREE})
        else:
            given = matrix if form == "sparse" else aslinearoperator(matrix)
            result = wsn_cs.reconstruct(given, matrix @ x, RING, algorithm=SPARSE_TREE)
    assert_allclose(result.estimate, x, atol=0.01)
    assert not result.warnings


@pytest.mark.parametrize("saved_as", ["<f8", ">f4 by columns", "u1 patterns last"])
@pytest.mark.sampled(every=3)
def test_a_large_file_is_mapped_and_gives_what_the_array_does(saved_as, tmp_path):
    rng = np.random.default_rng(0)
    matrix, x = rng.integers(0, 4, (M, N)).astype(saved_as[:3].strip()), drawn(M, N)[1]
    stored = np.asfortranarray(matrix) if "columns" in saved_as else matrix
    np.save(
        tmp_path / "a.npy", matrix.T.reshape(64, 128, M).copy() if "last" in saved_as else stored
    )
    np.save(tmp_path / "y.npy", matrix @ x)
    right = wsn_cs.reconstruct(matrix, matrix @ x, RING, algorithm=SPARSE_TREE)
    files = {"kind": "files", "matrix": tmp_path / "a.npy", "measurements": tmp_path / "y.npy"}
    with taking_at_most(8 * M * N / 2):
        found = wsn_cs.run(SEEDED | {"problem": files, "algorithm": SPARSE_TREE})
    assert_allclose(found.estimate.ravel(), right.estimate, atol=1e-4)
    assert_allclose(right.estimate, x, atol=0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {"algorithm": {"step": 1, "xi": 1e-6}},
        {"algorithm": {"step": 1, "xi": 1e-6}, "engine": "lockstep"},
        {"algorithm": {"name": "cta", "step": 1, "xi": 1e-6, "batch": 3}},
        {"algorithm.name": "lean", "stop.max_rounds": 2},
        {"algorithm.name": "diht", "stop.max_rounds": 2},
    ],
    ids=str,
)
@pytest.mark.sampled(every=5)
def test_seeded_rows_that_are_drawn_when_needed_give_what_stored_ones_do(changes):
    stored = wsn_cs.load(SEEDED | {"stop": {"rule": "none", "max_rounds": 70}}, changes)
    right = execute(prepare(stored, vet_step=False), explain=False).estimate
    with taking_at_most(8 * M * N * 0.9):
        seeded = wsn_cs.load(stored, {"problem.seeded_rows": True})
        found = execute(prepare(seeded, vet_step=False), explain=False).estimate
    assert_allclose(found, right, atol=1e-12)
    assert right.any()


@pytest.mark.parametrize(
    ("name", "engine"), [("tree", "simpy"), ("collect", "simpy"), ("tree", "udp")]
)
@pytest.mark.sampled(every=3)
def test_a_photograph_comes_back_from_a_fast_transform(name, engine):
    changes = {"problem.shrink": 4, "problem.m": 4096, "algorithm.name": name, "engine": engine}
    result = wsn_cs.run(wsn_cs.load("example:photograph", changes | {"network.nodes": 4}))
    assert result.summary["prior"] == "edges"
    assert 10 * np.log10(255**2 / np.mean((result.estimate - result.reference) ** 2)) > 28


def test_a_long_signal_goes_in_longer_pieces_unless_nodes_lack_the_room():
    loaded = wsn_cs.load("example:photograph", {"problem.shrink": 2, "problem.m": 100})
    loaded = wsn_cs.load(loaded, {"algorithm.options.prior": "sparse"})
    roomy = wsn_cs.check(loaded)
    tight = wsn_cs.check(wsn_cs.load(loaded, {"node.storage": roomy["storage_bytes"]["total"] - 1}))
    longer = roomy["largest_message_bytes"] - tight["largest_message_bytes"]
    assert longer == 256**2 // 64 - 400


def test_a_large_picture_is_drawn_as_means_of_squares():
    picture = np.random.default_rng(0).random((301, 800))
    summary = {"signal": None}
    run = SimpleNamespace(
        estimate=picture, reference=picture, summary=summary, scenario_data={"problem": {}}
    )
    shown = picture_chart(run).axes[0].images[0].get_array()
    assert shown.shape == (101, 267)
    assert_allclose(shown[[1, -1], [2, -1]], [picture[3:6, 6:9].mean(), picture[300, 798:].mean()])


def test_the_bound_for_a_large_matrix_is_found_without_making_it_whole(monkeypatch):
    problem = SEEDED["problem"] | {"n": 256, "m": 22, "ensemble": "sparse_binary"}
    scenario = SEEDED | {"problem": problem}
    whole = wsn_cs.bounds(scenario)["mu_max_fixed"]
    monkeypatch.setattr("wsn_cs.sensing.operators.operator.SMALL", 0)
    assert whole > 0
    assert wsn_cs.bounds(scenario)["mu_max_fixed"] == pytest.approx(whole, rel=1e-4)


def test_a_users_algorithm_still_gets_arrays():
    matrix, x = drawn(60, 128)
    seen = []

    class Looks(wsn_cs.Algorithm):
        def commission(self, deployment):
            seen.append(np.vstack(deployment.rows))
            return super().commission(deployment)

        async def run(self, node):
            seen.append(node.rows)
            assert_allclose(node.some_rows([2, 0]), node.rows[[2, 0]])

    wsn_cs.register_algorithm("looks", Looks)
    solve(matrix, matrix @ x, "looks", problem={"scale": "none"})
    for found in (seen[0], np.vstack(seen[1:])):
        assert_allclose(found, matrix.toarray())


def test_rows_that_cannot_be_held_are_refused_with_their_size():
    async def run(node):
        node.rows  # noqa: B018

    problem = SEEDED["problem"] | {"n": 2**20, "m": 2**19, "ensemble": "subsampled_identity"}
    with pytest.raises(wsn_cs.InputError, match="131,072 × 1,048,576 matrix needs 1 TiB"):
        wsn_cs.run(SEEDED | {"problem": problem | {"sparse": True}, "algorithm": own(run)})


@pytest.mark.parametrize("form", [scipy.sparse.coo_array, aslinearoperator])
def test_a_saved_result_repeats_and_has_no_dense_copy_of_a_sparse_matrix(form, tmp_path):
    matrix, x = drawn(300, 4096, 12)
    result = solve(form(matrix), np.ma.masked_array(matrix @ x, np.arange(300) == 7))
    pickle.loads(pickle.dumps(result)).save(tmp_path)
    again = wsn_cs.run(tmp_path / "scenario.yaml")
    assert_allclose(again.estimate, result.estimate, atol=1e-5)
    assert result.summary["m"] == again.summary["m"] == 299
    size = sum(path.stat().st_size for path in tmp_path.glob("inputs*"))
    assert (size < 8 * 300 * 4096 / 10) == (form is scipy.sparse.coo_array)


def test_a_huge_operator_is_not_saved_and_one_without_an_adjoint_is_refused(tmp_path):
    matrix, x = drawn(3000, 12_000, 10)
    result = solve(aslinearoperator(matrix), matrix @ x, stop={"max_rounds": 1})
    with pytest.warns(UserWarning, match="too large to be saved"):
        result.save(tmp_path)
    assert wsn_cs.write_report(tmp_path, tmp_path / "again").exists()
    one_way = LinearOperator((10**5, 10**6), lambda v: v[: 10**5], dtype=float)
    with pytest.raises(wsn_cs.InputError, match=r"`rmatvec` is missing.*of memory"):
        solve(one_way, np.ones(10**5))


def test_a_bad_entry_of_a_sparse_matrix_is_placed(tmp_path):
    matrix = scipy.sparse.lil_array((5, 9))
    matrix[0, 1], matrix[3, 7] = 1, np.inf
    with pytest.raises(wsn_cs.InputError, match=r"matrix\[3, 7\] is NaN or infinite"):
        solve(matrix, np.ones(5))
    scipy.sparse.save_npz(tmp_path / "a.npz", matrix.tocsc())
    files = {"kind": "files", "matrix": tmp_path / "a.npz", "measurements": "y.npy"}
    with pytest.raises(wsn_cs.InputError, match=r"a.npz, row 4, column 8 .* infinite"):
        wsn_cs.check(SEEDED | {"problem": files})


@pytest.mark.parametrize("engine", ["simpy", "lockstep"])
def test_runs_in_a_row_do_not_keep_each_others_matrices(engine):
    problem = {"kind": "synthetic", "n": 5000, "m": 1000, "k": 10}
    scenario = {"engine": engine, "problem": problem, "network": {"kind": "ring", "nodes": 4}}
    scenario["stop"] = {"max_rounds": 2}
    wsn_cs.run(scenario)  # compiles
    gc.disable()
    tracemalloc.start()
    try:
        for seed in range(4):
            wsn_cs.run(scenario | {"seed": seed})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert peak < 1.9 * (8 * 5000 * 1000)
