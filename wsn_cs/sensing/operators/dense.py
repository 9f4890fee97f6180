"""A matrix that is held whole. Each step of preparation is multiplied into it."""

from typing import Self

import numpy as np

from wsn_cs.sensing.bases import Basis, Identity
from wsn_cs.sensing.operators.form import as_slice, row_squares
from wsn_cs.sensing.operators.operator import Mixers, Operator
from wsn_cs.types import Indices, Matrix, Vector

_WORTH_PICKING = 8  # `apply_at` picks out the columns if under 1 in this many is used


class Dense(Operator):
    is_full = True

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self.shape = matrix, (len(matrix), matrix.shape[1])

    @property
    def nbytes(self) -> int:
        return self._matrix.nbytes

    def apply(self, x: Vector) -> Vector:
        return np.asarray(np.einsum("ij,j->i", self._matrix, x))

    def adjoint(self, z: Vector) -> Vector:
        return np.asarray(np.einsum("ij,i->j", self._matrix, z))

    def apply_at(self, x: Vector, columns: Indices) -> Vector:
        if _WORTH_PICKING * len(columns) < len(x):
            return np.asarray(np.einsum("ij,j->i", self._matrix[:, columns], x[columns]))
        return self.apply(x)

    def adjoint_at(self, z: Vector, columns: Indices) -> Vector:
        return np.asarray(np.einsum("ij,i->j", self._matrix[:, columns], z))

    def take(self, rows: Indices) -> Self:
        """A run of rows shares the memory of the whole."""
        return type(self)(self._matrix[as_slice(rows) or rows])

    def row(self, number: int) -> Vector:
        return np.asarray(self._matrix[number])

    def is_at_hand(self, whole_size: int = 0) -> bool:
        return True

    def dense(self) -> Matrix:
        return self._matrix

    def _find_row_squares(self) -> Vector:
        return row_squares(self._matrix)

    def _find_column_squares(self) -> Vector:
        return row_squares(self._matrix.T)

    def in_basis(self, basis: Basis) -> Self:
        for row in () if isinstance(basis, Identity) else self._matrix:
            row[:] = basis.analyze(row)
        return type(self)(self._matrix)

    def scale_rows(self, factors: Vector) -> Self:
        self._matrix *= factors[:, None]
        return type(self)(self._matrix)

    def divide(self, divisor: float) -> Self:
        self._matrix /= divisor
        return type(self)(self._matrix)

    def scale_columns(self, factors: Vector) -> Self:
        return type(self)(self._matrix * factors)

    def less_outer(self, left: Vector, right: Vector) -> Self:
        return type(self)(self._matrix - np.outer(left, right))

    def mix(self, mixers: Mixers) -> Self:
        mixed = np.empty_like(self._matrix)
        for rows, mixer in mixers:
            mixed[rows] = np.einsum("ik,kj->ij", mixer, self._matrix[rows])
        return type(self)(mixed)

    def _entries(self) -> Matrix:
        return self._matrix
