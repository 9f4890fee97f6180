"""A node's own rows and readings."""

import ctypes
import math
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wsn_cs.node.costs import Costs
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.sensing.operators.form import SMALL
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.types import Indices, Matrix, Vector

_FEW_ROWS = 8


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
    """One way for nodes to keep a sparse matrix. Lists are by node."""

    entries: Sequence[int]
    # The further values that a node stores in order to precondition its sparse rows.
    further_values: Sequence[int]
    # The most entries in a row, unless preconditioning mixes the rows.
    widest: int | None
    # The basis and what the rows have in common are not in the entries, but applied apart.
    has_basis: bool = False
    has_common: bool = False
    # The values, the same at all nodes, that this needs.
    shared_values: int = 0

    def grown(self, factor: float, row_counts: Sequence[int]) -> "SparseRows":
        """At most what nodes keep of rows that are `factor` times as long, and as dense."""
        if factor == 1:
            return self
        # Each row's count may have been rounded down before, and may be rounded up now.
        pairs = zip(self.entries, row_counts, strict=True)
        return replace(
            self,
            entries=[math.ceil(factor * (entries + rows)) + rows for entries, rows in pairs],
            widest=self.widest and math.ceil(factor * self.widest),
            shared_values=math.ceil(factor * self.shared_values),
        )

    def stored_bytes(self, node: int, rows: int, n: int, value_bytes: int) -> int:
        """The bytes for one node's rows, each with its length and its measurement."""
        places = place_type(n).itemsize * (self.entries[node] + rows)
        further = self.further_values[node] + self.shared_values
        return places + value_bytes * (self.entries[node] + further + rows)


class Rows:
    """Θ_k and y_k, read-only, in the node's precision."""

    def __init__(
        self,
        operator: Operator,
        measurements: Vector,
        numbers: Indices,
        precision: str = "float64",
        costs: Costs = Costs(),  # noqa: B008
        whole: Operator | None = None,
    ) -> None:
        self.operator, self.costs, self.dtype = operator, costs, np.dtype(precision)
        # Each row's number in the whole matrix.
        self.numbers = numbers
        # All nodes' rows, if they are seeded or in this process.
        self.whole = whole
        # The whole matrix is small; `matrix` costs the emulator little memory, or no more.
        self.are_few = (operator if whole is None else whole).size <= SMALL
        self.are_at_hand = operator.is_at_hand(0 if whole is None else whole.size)
        if isinstance(operator, Dense):
            self.operator = Dense(self.matrix)
        self.set_measurements(measurements)

    @cached_property
    def matrix(self) -> Matrix:
        """Raises InputError if there is no room for it."""
        with np.errstate(over="ignore"):
            return _detached(np.ascontiguousarray(self.operator.dense(), self.dtype))

    def some(self, places: slice | Indices) -> Matrix:
        if self.are_at_hand:
            return self.matrix[places]
        chosen = np.arange(len(self))[places]
        if self.whole is not None and 0 < len(chosen) <= _FEW_ROWS:  # which it remembers
            rows = np.array([self.whole.row(number) for number in self.numbers[chosen].tolist()])
        else:
            rows = self.operator.take(chosen).dense()
        return self.rounded(rows).reshape(rows.shape)

    def set_measurements(self, measurements: Vector) -> None:
        """Replace the measurements. A sensor fault does this while the node runs."""
        self.measurements: Vector = self.rounded(measurements)

    def rounded(self, values: Vector) -> Vector:
        """A read-only copy in the node's precision."""
        with np.errstate(over="ignore"):
            return np.frombuffer(np.asarray(values, self.dtype).tobytes(), self.dtype)

    def __len__(self) -> int:
        return len(self.measurements)


def _detached(block: Matrix) -> Matrix:
    """The same memory, as an array whose `base` does not lead to the rest of the matrix.

    A copy for each node would double the memory of a run.
    """
    memory = (ctypes.c_char * block.nbytes).from_address(block.ctypes.data)
    weakref.finalize(memory, id, block).atexit = False  # holds `block` as long as `memory` lives
    return np.frombuffer(memoryview(memory).toreadonly(), block.dtype).reshape(block.shape)
