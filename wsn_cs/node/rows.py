"""A node's own rows and readings."""

import ctypes
import weakref
from collections.abc import Callable

import numpy as np

from wsn_cs.types import Indices, Matrix, Vector

OPERATIONS_TO_DRAW = 10  # for each entry of a seeded row


def row_bytes(n: int, seeded: bool, value_bytes: int) -> int:
    """What a row and its measurement take to store."""
    return value_bytes * (1 if seeded else n + 1)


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
