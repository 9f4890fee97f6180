"""What a mote is charged for rows of each form, against counts made by hand."""

import numpy as np
import pytest
import scipy.sparse
from support import own

import wsn_cs
from wsn_cs.node.costs import Costs
from wsn_cs.sensing.bases import make_basis
from wsn_cs.sensing.operators.factored import Factored
from wsn_cs.sensing.operators.sparse import Sparse

N, ROWS, FLOPS = 256, 32, 1e6
MOTE = {"mote": {"base": "nrf52840", "flops": FLOPS, "ram": "1GB"}}
HADAMARD, COSINES, HAAR = N * 8 + N, round(3 * N * np.log2(N + 1)), 4 * 2 * N
SIGNAL = {"kind": "signal", "sample": "ecg", "n": N, "m": 2 * ROWS, "precondition": False}
PAIR = {"node": MOTE, "stop": {"max_rounds": 1}}


def operations(result):
    return round(result.nodes[0]["time_computing_s"] * FLOPS)


def doing(work):
    async def run(node):
        work(node)
        await node.end_round()

    return own(run)


def charge(work, **problem):
    network = {"kind": "line", "nodes": 2}
    scenario = {"problem": SIGNAL | problem, "network": network, "algorithm": doing(work)}
    return operations(wsn_cs.run(PAIR | scenario))


@pytest.mark.parametrize(
    ("ensemble", "basis", "seeded", "product", "row"),
    [
        ("gaussian", "dct", False, 2 * ROWS * N, 0),
        ("gaussian", "dct", True, 12 * ROWS * N + COSINES, 10 * N + COSINES),
        ("subsampled_hadamard", "identity", False, HADAMARD, 0),
        ("subsampled_hadamard", "haar", True, HADAMARD + HAAR + 10 * (N + ROWS), 10 * N + HAAR),
        ("subsampled_dct", "identity", False, COSINES + N, 0),
        ("subsampled_identity", "identity", False, 2 * ROWS, 0),
        ("subsampled_identity", "dct", False, 2 * ROWS + COSINES, COSINES),
        # Each column has 8 entries, so each of the 64 rows has 32.
        ("sparse_binary", "identity", True, 12 * ROWS * 32, 10 * 32),
    ],
)
def test_a_product_and_a_row_cost_what_the_form_takes(ensemble, basis, seeded, product, row):
    keys = {"ensemble": ensemble, "basis": basis, "seeded_rows": seeded}
    both = charge(lambda node: node.adjoint(node.apply(np.ones(N))), **keys)
    assert (both, charge(lambda node: node.some_rows([1, 5, 2]), **keys)) == (2 * product, 3 * row)


def test_few_rows_of_a_transform_are_used_as_rows():
    keys = {"ensemble": "subsampled_dct", "basis": "identity", "m": 4}
    assert charge(lambda node: node.apply(np.ones(N)), **keys) == 2 * 2 * N


def test_a_sparse_product_costs_the_entries_that_it_uses():
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((2 * ROWS, N)) * (rng.random((2 * ROWS, N)) < 0.1)

    def cost(work, matrix=matrix, **problem):
        settings = PAIR | {"algorithm": doing(work), "problem": problem}
        sparse = scipy.sparse.csr_array(matrix)
        return operations(wsn_cs.reconstruct(sparse, matrix[:, 0], [(0, 1)], **settings))

    entries, x = np.count_nonzero(matrix[:ROWS], axis=0), 1.0 * (np.arange(N) < 50)
    assert cost(lambda node: node.apply(x), precondition=False) == 2 * entries[:50].sum()
    assert cost(lambda node: node.apply(x), precondition=False, sparse=False) == 2 * ROWS * 50
    # Rows of ones lose what they have in common, and each node then mixes its own.
    whole = 2 * entries.sum() + 2 * (N + ROWS) + 2 * ROWS**2
    assert cost(lambda node: node.adjoint(np.ones(ROWS)), 1.0 * (matrix != 0)) == whole
    mixing = 2 * entries.sum()  # each row is made of all the node's rows
    assert cost(lambda node: node.some_rows([4]), 1.0 * (matrix != 0)) == mixing + 2 * N


def test_the_columns_factors_cost_an_operation_each_if_a_basis_stands_before_them():
    rows = Factored.of(Sparse.of(np.eye(4, N))).in_basis(make_basis("dct", (N,)))
    costs = Costs(sparse=True, basis=COSINES)
    assert costs.product(rows.scale_columns(np.ones(N))) == 2 * 4 + COSINES + N


@pytest.mark.parametrize(("name", "least", "most"), [("atc", 4, 4), ("lean", 21 * ROWS, 45 * ROWS)])
def test_work_on_single_sparse_rows_skips_their_zeros(name, least, most):
    """These are the operations for each entry. lean tries each step from one to four times."""
    problem = SIGNAL | {"ensemble": "subsampled_identity", "basis": "identity"}
    scenario = PAIR | {"network": {"kind": "line", "nodes": 2}, "algorithm": {"name": name}}
    full, sparse = (
        operations(wsn_cs.run(scenario | {"problem": problem | {"sparse": kept}}))
        for kept in (False, True)
    )
    assert (full - sparse) / (N - 1) in range(least, most + 1)
