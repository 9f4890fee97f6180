"""A node's own rows and readings."""

import ctypes
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wsn_cs.types import Indices, Matrix, Vector

OPERATIONS_TO_DRAW = 10  # for each entry of a seeded row
_WORTH_PICKING = 8  # `apply` picks out the non-zero columns if under 1 in this many is used


def place_type(n: int) -> np.dtype[Any]:
    """The dtype of the column index that is stored beside each entry of a sparse row."""
    return np.dtype("<u2" if n <= 2**16 else "<u4")


def row_bytes(n: int, seeded: bool, value_bytes: int, entries: int | None = None) -> int:
    """The bytes that store a row and its measurement. `entries` is a sparse row's non-zeros."""
    if entries is not None and not seeded:
        return entries * (value_bytes + place_type(n).itemsize) + value_bytes
    return value_bytes * (1 if seeded else n + 1)


@dataclass(frozen=True)
class SparseRows:
    """What nodes keep of a sparse matrix. Lists are by node."""

    entries: Sequence[int]
    # The further values that a node stores in order to precondition its sparse rows.
    further_values: Sequence[int]
    # The most entries in a row, if preconditioning has left the rows sparse.
    widest: int | None

    def stored_bytes(self, node: int, rows: int, n: int, value_bytes: int) -> int:
        """The bytes for one node's rows, each with its length and its measurement."""
        places = place_type(n).itemsize * (self.entries[node] + rows)
        return places + value_bytes * (self.entries[node] + self.further_values[node] + rows)


class DenseRows:
    """Products with a matrix, and their cost. einsum's bits do not depend on the threads."""

    def __init__(self, matrix: Matrix, spend: Callable[[int], None], to_draw: int = 0) -> None:
        """Each product is also charged `to_draw` operations for each entry of the matrix."""
        self._matrix, self.spend, self._drawing = matrix, spend, to_draw * matrix.size

    def apply(self, x: ArrayLike) -> Vector:
        x = np.asarray(x, self._matrix.dtype)
        used = np.flatnonzero(x)
        self.spend(2 * len(self._matrix) * len(used) + self._drawing * bool(len(used)))
        if _WORTH_PICKING * len(used) < len(x):
            return np.asarray(np.einsum("ij,j->i", self._matrix[:, used], x[used]))
        return np.asarray(np.einsum("ij,j->i", self._matrix, x))

    def adjoint(self, z: ArrayLike, *, columns: ArrayLike | None = None) -> Vector:
        part = self._matrix if columns is None else self._matrix[:, np.asarray(columns)]
        self.spend(2 * part.size + self._drawing)
        return np.asarray(np.einsum("ij,i->j", part, np.asarray(z, part.dtype)))


class Rows:
    """Θ_k and y_k, read-only, in the node's precision."""

    def __init__(
        self,
        matrix: Matrix,
        measurements: Vector,
        numbers: Indices,
        draw: Callable[[int], Vector] | None = None,
        precision: str = "float64",
    ) -> None:
        with np.errstate(over="ignore"):
            self.matrix = _detached(np.ascontiguousarray(matrix, precision))
        self.set_measurements(measurements)
        # Each row's number in the whole matrix.
        self.numbers = numbers
        # Makes any row from its number, if rows are seeded.
        self.draw = draw

    def set_measurements(self, measurements: Vector) -> None:
        """Replace the measurements. A sensor fault does this while the node runs."""
        self.measurements: Vector = self.rounded(measurements)

    def rounded(self, values: Vector) -> Vector:
        """A read-only copy in the node's precision."""
        with np.errstate(over="ignore"):
            return np.frombuffer(np.asarray(values, self.matrix.dtype).tobytes(), self.matrix.dtype)

    def __len__(self) -> int:
        return len(self.measurements)


def _detached(block: Matrix) -> Matrix:
    """The same memory, as an array whose `base` does not lead to the rest of the matrix.

    A copy for each node would double the memory of a run.
    """
    memory = (ctypes.c_char * block.nbytes).from_address(block.ctypes.data)
    weakref.finalize(memory, id, block).atexit = False  # holds `block` as long as `memory` lives
    return np.frombuffer(memoryview(memory).toreadonly(), block.dtype).reshape(block.shape)
