"""A node's own rows and readings."""

import ctypes
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsn_cs.types import Indices, Matrix, Vector

OPERATIONS_TO_DRAW = 10  # for each entry of a seeded row


def place_type(n: int) -> np.dtype[Any]:
    """Of the number of a column, which is kept beside each entry of a sparse row."""
    return np.dtype("<u2" if n <= 2**16 else "<u4")


def row_bytes(n: int, seeded: bool, value_bytes: int, entries: int | None = None) -> int:
    """What a row and its measurement take to store. A sparse row has so many `entries`."""
    if entries is not None and not seeded:
        return entries * (value_bytes + place_type(n).itemsize) + value_bytes
    return value_bytes * (1 if seeded else n + 1)


@dataclass(frozen=True)
class SparseRows:
    """What nodes keep of a sparse matrix. Lists are by node."""

    entries: Sequence[int]
    # The values from which it makes its preconditioned rows out of those.
    further_values: Sequence[int]
    # The most entries in a row, if preconditioning has left the rows sparse.
    widest: int | None

    def stored_bytes(self, node: int, rows: int, n: int, value_bytes: int) -> int:
        """Each row also needs its length."""
        places = place_type(n).itemsize * (self.entries[node] + rows)
        return places + value_bytes * (self.entries[node] + self.further_values[node] + rows)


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
        """A faulty sensor changes them under the node."""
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
