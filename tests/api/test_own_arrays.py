"""What `reconstruct` takes beside plain arrays, and how sparse rows are charged."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.fft
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import wsn_cs

A = np.random.default_rng(0).standard_normal((30, 60))
X = np.zeros(60)
X[[4, 40]] = 1, -2


def solve(matrix, measurements, graph=None, name="tree", **settings):
    graph = nx.cycle_graph(3) if graph is None else graph
    return wsn_cs.reconstruct(matrix, measurements, graph, algorithm={"name": name}, **settings)


def assert_finds(result, truth=X):
    np.testing.assert_allclose(result.estimate, truth, atol=0.01)


def test_masked_rows_are_left_out_also_when_the_run_is_repeated(tmp_path):
    matrix, y = np.ma.array(A.copy()), A @ X
    y[3], matrix[7, 2] = -9999, np.nan
    result = solve(np.ma.masked_invalid(matrix), np.ma.masked_equal(y, -9999), name="lean")
    assert_finds(result)
    assert result.warnings == ["2 of 30 rows have a masked value, and are left out."]
    assert result.summary["m"] == 28
    result.save(tmp_path / "out")
    assert wsn_cs.run(tmp_path / "out/scenario.yaml").estimate.tolist() == result.estimate.tolist()


def test_frames_are_matched_by_their_labels():
    labels = [f"row {k}" for k in range(30)]
    edges = pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"]})
    result = solve(pd.DataFrame(A, labels).convert_dtypes(), pd.Series(A @ X, labels)[::-1], edges)
    assert_finds(result)
    assert [node["node"] for node in result.nodes] == list("abc")
    with pytest.raises(wsn_cs.InputError, match="not numbers: sensor"):
        solve(pd.DataFrame(A).assign(sensor="x"), A @ X)
    with pytest.raises(wsn_cs.InputError, match=r"measurements\[0\] is NaN"):
        solve(A, pd.Series([None, *(A @ X)[1:]], dtype="Float64"))


@pytest.mark.parametrize(
    "operator",
    [
        aslinearoperator(A),
        LinearOperator(A.shape, lambda x: A @ x),
        LinearOperator(A.shape, lambda x: A @ x, lambda y: np.linalg.pinv(A) @ y),
    ],
    ids=["with an adjoint", "without", "with a wrong one"],
)
def test_linear_operators(operator):
    assert_finds(solve(operator, A @ X))


def test_a_matrix_of_ones_own_takes_a_basis():
    signal = scipy.fft.idct(X, norm="ortho")
    result = solve(A, A @ signal, truth=signal, problem={"basis": "dct"})
    assert_finds(result, signal)
    assert result.msd_db < -40


def test_sparse_rows_are_charged_as_sparse(tmp_path):
    rng = np.random.default_rng(1)
    dense = np.zeros((30, 60))
    for number, row in enumerate(dense):
        row[(7 * number + 5 * np.arange(12) + rng.integers(0, 5, 12)) % 60] = rng.choice(
            [-1, 1], 12
        )
    plain = {"problem": {"precondition": False}, "name": "collect"}
    whole, sparse = (solve(m, dense @ X, **plain) for m in (dense, scipy.sparse.csr_array(dense)))
    assert sparse.estimate.tolist() == whole.estimate.tolist()
    # Ten rows: 12 values of 8 B with places of 2 B, a reading and a length; or 61 values.
    assert min(node["storage_rows_bytes"] for node in sparse.nodes) == 10 * (12 * 10 + 8 + 2)
    assert min(node["storage_rows_bytes"] for node in whole.nodes) == 10 * 61 * 8
    assert sparse.summary["whole_matrix_bytes"] == 30 * 12 * 10
    # Twenty rows travel one hop, each with its number and its reading.
    assert 1 < sparse.summary["bytes"]["payload"] / (20 * (12 * 10 + 12)) < 1.1
    sparse.save(tmp_path / "out")
    assert wsn_cs.run(tmp_path / "out/scenario.yaml").nodes == sparse.nodes


def test_a_node_pays_for_the_preconditioning_that_would_fill_its_rows():
    ones = scipy.sparse.csr_array((np.random.default_rng(2).random((60, 400)) < 0.15) * 1.0)
    entries, common_row = ones[:20].nnz, 400 + 20
    for name, mixer in (("lean", 20 * 20), ("tree", 0)):
        result = solve(ones, ones[:, [3]].toarray(), name=name)
        stored = 10 * entries + 10 * 20 + 8 * (common_row + mixer)
        assert result.nodes[0]["storage_rows_bytes"] == stored
