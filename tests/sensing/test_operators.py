"""Each form of the matrix, and each step on it, against the same in plain NumPy."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

from wsn_cs.sensing.bases import make_basis
from wsn_cs.sensing.ensembles import Ensemble
from wsn_cs.sensing.operators.given import Products, real_operator
from wsn_cs.sensing.operators.hadamard import transform_in_place

FORMS = {
    "dense": np.copy,
    "sparse": scipy.sparse.csr_array,
    "operator": lambda matrix: Products(aslinearoperator(matrix)),
    "mapped": lambda matrix: np.asfortranarray(matrix).view(np.memmap),
}
STEPS = ("basis", "rows", "columns", "common", "mix", "divide")


def assert_is(operator, matrix, rng):
    x, z = rng.standard_normal(matrix.shape[1]), rng.standard_normal(len(matrix))
    found = [operator.dense(), operator.apply(x), operator.adjoint(z), operator.row(0)]
    found += [operator.squared_row_norms, operator.squared_column_norms]
    right = [matrix, matrix @ x, z @ matrix, matrix[0], *(np.sum(matrix**2, k) for k in (1, 0))]
    found, right = (
        [*found, operator.apply_each([x, x**2])],
        [*right, [matrix @ x, matrix @ x**2]],
    )
    for one, other in zip(found, right, strict=True):
        assert_allclose(one, other, atol=1e-10)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(FORMS)),
    st.sets(st.sampled_from(STEPS)),
    st.sampled_from(["real", "complex data", "complex signal"]),
    st.booleans(),
    st.integers(0, 999),
)
def test_steps_on_any_form_give_the_matrix_that_they_describe(form, steps, kind, peek, seed):
    rng = np.random.default_rng(seed)
    given = rng.standard_normal((7, 12)) * (rng.random((7, 12)) < 0.4)
    given = given * np.exp(1j * rng.random((7, 12))) if kind != "real" and seed % 2 else given
    operator = real_operator(FORMS[form](given), kind != "real", kind == "complex signal", False)
    wide = np.hstack([given, 1j * given]) if kind == "complex signal" else given
    matrix = wide if kind == "real" else np.array([p for row in wide for p in (row.real, row.imag)])
    m, n = matrix.shape
    rows, columns, left, right = (rng.uniform(0.5, 2, size) for size in (m, n, m, n))
    if peek:  # norms that are known are handed on
        assert_is(operator, matrix, rng)
    if "basis" in steps:
        basis = make_basis("db2", (n,))
        atoms = np.array([basis.synthesize(unit) for unit in np.eye(n)]).T
        operator, matrix = operator.in_basis(basis), matrix @ atoms
    if "rows" in steps:
        operator, matrix = operator.scale_rows(rows), np.diag(rows) @ matrix
    if "common" in steps:
        operator, matrix = operator.less_outer(left, right), matrix - np.outer(left, right)
    if "mix" in steps:
        groups = np.split(rng.permutation(m), [3])
        mixers = [(own, rng.standard_normal((len(own), len(own)))) for own in groups]
        mixing = np.zeros((m, m))
        for own, mixer in mixers:
            mixing[np.ix_(own, own)] = mixer
        operator, matrix = operator.mix(mixers), mixing @ matrix
    if "columns" in steps:
        operator, matrix = operator.scale_columns(columns), matrix @ np.diag(columns)
    if "divide" in steps:
        operator, matrix = operator.divide(3.0), matrix / 3
    for some in (rng.permutation(m)[:4], np.arange(2, 5), np.arange(0, m, 2)):
        assert_is(operator.take(some), matrix[some], rng)
    assert_is(operator, matrix, rng)
    assert_is(operator.take(np.arange(1, 4)), matrix[1:4], rng)


@pytest.mark.parametrize("n", [1, 2, 4, 8, 32, 64])
def test_the_fast_transform_is_sylvesters_matrix(n):
    values = np.random.default_rng(n).standard_normal(n)
    right = scipy.linalg.hadamard(n) @ values
    transform_in_place(values)
    assert_allclose(values, right)


@pytest.mark.parametrize(
    "name", ["gaussian", "sparse_binary", "subsampled_dct", "subsampled_hadamard"]
)
def test_an_ensembles_products_are_those_of_its_rows(name):
    form = Ensemble(name, 5, 20, 64, 3).form()
    matrix, x = form.dense(), np.random.default_rng(0).standard_normal(64)
    assert_allclose(form.apply(x), matrix @ x, atol=1e-12)
    x[3] += 1  # the same array again, so a result that is remembered would be stale
    assert_allclose(form.take(np.array([7, 2])).apply(x), matrix[[7, 2]] @ x, atol=1e-12)
    assert np.sum(matrix**2) == pytest.approx(64, rel=0.1)


@pytest.mark.parametrize("spread", [0, 1])
def test_the_norms_of_a_huge_operator_are_estimated(spread):
    rng = np.random.default_rng(1)
    sizes = 10 ** (spread * rng.random(4000))
    sizes[5] = 0
    places = np.arange(4000).repeat(20), rng.permutation(80_000)
    entries = scipy.sparse.csr_array((sizes.repeat(20) * rng.choice([-1, 1], 80_000), places))
    operator = real_operator(Products(aslinearoperator(entries)), False, False, False)
    assert_allclose(operator.squared_row_norms, 20 * sizes**2, rtol=0.7 if spread else 0.01)
    assert_allclose(operator.squared_column_norms, entries.power(2).sum(axis=0))
