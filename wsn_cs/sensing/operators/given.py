"""The user's matrix as an operator on real numbers, in the form that it came in.

A complex row becomes two, side by side, as one sensor takes them. The columns for a complex
signal's imaginary parts follow those for its real parts.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.sensing.operators.factored import Factored
from wsn_cs.sensing.operators.form import as_slice
from wsn_cs.sensing.operators.full import Fetched
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.sensing.operators.sampled import Sampled, Transform, remembering
from wsn_cs.sensing.operators.sparse import Sparse
from wsn_cs.types import Indices, Matrix, Vector

_WORK_A_VALUE = 100  # a guess at what a user's operator costs, for each of its rows and columns


class Products:
    """A user's linear operator, which never sees or keeps an array of ours."""

    def __init__(self, operator: Any) -> None:
        self._operator, self.shape = operator, (int(operator.shape[0]), int(operator.shape[1]))
        self.probe = np.random.default_rng(0).standard_normal(self.shape[1])
        self.image = _copied(operator.matvec(self.probe.copy()))
        self.dtype = self.image.dtype

    def __len__(self) -> int:
        return self.shape[0]

    def __matmul__(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._product(self._operator.matvec, x)

    def adjoint(self, z: NDArray[Any]) -> NDArray[Any]:
        return self._product(self._operator.rmatvec, z)

    def _product(self, function: Any, vector: NDArray[Any]) -> NDArray[Any]:
        if np.iscomplexobj(vector) and self.dtype.kind != "c":
            real, imaginary = (self._product(function, part) for part in (vector.real, vector.imag))
            return np.asarray(real + 1j * imaginary)
        return _copied(function(vector.copy()))


def _copied(values: Any) -> NDArray[Any]:
    kind = np.dtype(complex if np.iscomplexobj(values) else float)
    return np.array(values, kind).ravel()


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocsr")


def product(matrix: Any, x: NDArray[Any]) -> NDArray[Any]:
    """The user's matrix times x."""
    is_array = isinstance(matrix, np.ndarray)
    return np.asarray(np.einsum("ij,j->i", matrix, x) if is_array else matrix @ x)


def peak_of(matrix: Any) -> float:
    """The size of the largest real or imaginary part of an entry. For `Products`, only roughly."""
    values = matrix.data if is_sparse(matrix) else getattr(matrix, "image", matrix)
    parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
    return max(max(float(part.max(initial=0)), -float(part.min(initial=0))) for part in parts)


def real_operator(matrix: Any, two_rows: bool, complex_signal: bool, sparse: bool) -> Operator:
    """An array in memory is used up. With `sparse`, any other form is made sparse."""
    if is_sparse(matrix):
        return Factored.of(Sparse.of(_real_entries(matrix, complex_signal) if two_rows else matrix))
    operator: Operator
    if isinstance(matrix, Products):
        rows = np.arange(len(matrix) * (1 + two_rows))
        operator = Factored.of(Sampled(_real_products(matrix, two_rows, complex_signal), rows))
    elif isinstance(matrix, np.memmap):
        operator = Factored.of(_mapped(np.asarray(matrix), two_rows, complex_signal))
    else:
        operator = Dense(_real_rows(matrix, complex_signal) if two_rows else matrix)
    return Factored.of(Sparse.copy_of(operator)) if sparse else operator


def _real_rows(rows: NDArray[Any], complex_signal: bool) -> Matrix:
    rows = np.hstack([rows, 1j * rows]) if complex_signal else rows
    return np.stack([rows.real, rows.imag], axis=1, dtype=float).reshape(-1, rows.shape[1])


def _real_entries(entries: Any, complex_signal: bool) -> Any:
    from scipy.sparse import hstack, vstack

    entries = hstack([entries, 1j * entries], "csr") if complex_signal else entries
    side_by_side = np.arange(2 * entries.shape[0]).reshape(2, -1).T.ravel()
    return vstack([entries.real, entries.imag], "csr")[side_by_side]


def _mapped(array: NDArray[Any], two_rows: bool, complex_signal: bool) -> Fetched:
    m, n = array.shape

    def fetch(numbers: Indices) -> Matrix:
        if not two_rows:
            return np.asarray(array[as_slice(numbers) or numbers], float, order="C")
        sources, places = np.unique(numbers // 2, return_inverse=True)
        return np.asarray(_real_rows(array[sources], complex_signal)[2 * places + numbers % 2])

    return Fetched(fetch, np.arange(m * (1 + two_rows)), n * (1 + complex_signal), effort=2)


def _real_products(given: Products, two_rows: bool, complex_signal: bool) -> Transform:
    m, n = given.shape

    def apply(x: Vector) -> Vector:
        image = given @ (x[:n] + 1j * x[n:] if complex_signal else x)
        return np.stack([image.real, image.imag], axis=1).ravel() if two_rows else image

    def adjoint(z: Vector) -> Vector:
        back = given.adjoint(z[::2] + 1j * z[1::2] if two_rows else z)
        return np.asarray(np.concatenate([back.real, back.imag][: 1 + complex_signal]))

    shape = m * (1 + two_rows), n * (1 + complex_signal)
    return Transform(shape, remembering(apply), adjoint, _WORK_A_VALUE * sum(shape))
