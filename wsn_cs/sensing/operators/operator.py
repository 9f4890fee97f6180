"""A problem's matrix: rows in some form, and the steps that prepare them for solving."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from wsn_cs.sensing.bases import Basis
from wsn_cs.sensing.operators.form import SMALL, Form
from wsn_cs.sensing.operators.sparse import Sparse
from wsn_cs.types import Indices, Matrix, Vector

# Groups of rows that together are all rows, each with the matrix that mixes them.
Mixers = Sequence[tuple[Indices, Matrix]]


class Operator(Form):
    """`in_basis`, `scale_rows` and `divide` may reuse the operator's memory, and so use it up."""

    @abstractmethod
    def in_basis(self, basis: Basis) -> Self:
        """AΩ. It must be the first step."""

    @abstractmethod
    def scale_rows(self, factors: Vector) -> Self: ...

    @abstractmethod
    def divide(self, divisor: float) -> Self: ...

    @abstractmethod
    def scale_columns(self, factors: Vector) -> Self: ...

    @abstractmethod
    def less_outer(self, left: Vector, right: Vector) -> Self:
        """A - left rightᵀ."""

    @abstractmethod
    def mix(self, mixers: Mixers) -> Self: ...

    @abstractmethod
    def row(self, number: int) -> Vector:
        """One row, which must not be changed."""

    @property
    def sparse_form(self) -> Sparse | None:
        """The rows before any step, if they came as sparse ones."""
        return None

    def is_at_hand(self, whole_size: int = 0) -> bool:
        """Whether `dense` costs little memory. Some rows of a matrix are judged by its size."""
        return max(self.size, whole_size) <= SMALL

    def apply_at(self, x: Vector, columns: Indices) -> Vector:
        """Ax, for an x that is zero but at `columns`."""
        return self.apply(x)

    def adjoint_at(self, z: Vector, columns: Indices) -> Vector:
        """The entries of Aᵀz at `columns`."""
        return self.adjoint(z)[columns]

    def sample(self, most_rows: int) -> Indices:
        """The numbers of at most so many rows, evenly spread."""
        return np.arange(0, len(self), -(-len(self) // most_rows))
