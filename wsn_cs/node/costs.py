"""The operations that a mote is charged for using rows. See docs/motes.md."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from wsn_cs.sensing.operators.factored import Factored
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.sensing.operators.sparse import Sparse
from wsn_cs.types import Indices, Vector

OPERATIONS_TO_DRAW = 10  # for each random number of a seeded row


@dataclass(frozen=True)
class Costs:
    """How a mote has its rows. By default it stores full ones, with the basis multiplied in."""

    seeded: bool = False
    # It stores or draws only the entries that are not zero.
    sparse: bool = False
    # The operations of the fast transform that the rows are taken from, if any, and of the basis.
    transform: int = 0
    basis: int = 0

    def product(self, rows: Operator, columns: Indices | None = None) -> int:
        """A product with the rows or their transpose, which needs only `columns`, or else all."""
        m, n = rows.shape
        used = n if columns is None else len(columns)
        if not (m and used):
            return 0
        drawing = OPERATIONS_TO_DRAW * self.seeded
        if self.sparse:
            assert isinstance(rows, Factored)
            entries = _entries(rows)
            work = 2 * entries.count(None if self.basis else columns) + drawing * entries.count()
            mixing = 0 if rows.mixing is None else 2 * rows.mixing.count()
            return work + self._filling(rows, used) + mixing + 2 * m * bool(rows.common)
        by_rows = 2 * m * used + drawing * m * n
        if self.seeded and self.basis:
            by_rows += 2 * m * (n - used) + self.basis
        by_transform = self.transform + self.basis + drawing * (m + n)
        return min(by_rows, by_transform) if self.transform else by_rows

    def row(self, rows: Operator) -> float:
        """Making one of the rows, on average, if it is not stored as it is used."""
        if not self.sparse:
            return (OPERATIONS_TO_DRAW * rows.shape[1] + self.basis) * self.seeded
        assert isinstance(rows, Factored)
        entries = _entries(rows).count() / max(len(rows), 1)
        group = 0 if rows.mixing is None else rows.mixing.count() / max(len(rows), 1)
        work = entries * (OPERATIONS_TO_DRAW * self.seeded + 2 * group)
        return work + self._filling(rows, rows.shape[1])

    def width(self, rows: Operator) -> float:
        """The entries that the mote must work on in one of the rows, on average."""
        if self.sparse and isinstance(rows, Factored) and not rows.is_filled:
            return _entries(rows).count() / max(len(rows), 1)
        return rows.shape[1]

    def _filling(self, rows: Factored, used: int) -> int:
        """Without a basis, the columns' factors are multiplied into the entries beforehand."""
        scales = bool(self.basis) and rows.column_factors is not None
        return self.basis + used * (scales + 2 * bool(rows.common))


def _entries(rows: Factored) -> Sparse:
    assert rows.sparse_form is not None
    return rows.sparse_form


class Charged:
    """Products with some rows, in a node's precision, each charged by `spend`."""

    def __init__(
        self, rows: Operator, costs: Costs, dtype: DTypeLike, spend: Callable[[int], None]
    ) -> None:
        self._rows, self._costs, self._dtype, self.spend = rows, costs, dtype, spend

    def apply(self, x: ArrayLike) -> Vector:
        x = np.asarray(x, self._dtype)
        used = np.flatnonzero(x)
        self.spend(self._costs.product(self._rows, used))
        if not (len(used) and len(self._rows)):
            return np.zeros(len(self._rows), self._dtype)
        return self._rounded(self._rows.apply_at(x, used))

    def adjoint(self, z: ArrayLike, *, columns: ArrayLike | None = None) -> Vector:
        z, rows = np.asarray(z, self._dtype), self._rows
        if columns is None:
            self.spend(self._costs.product(rows))
            return self._rounded(rows.adjoint(z))
        places = np.arange(rows.shape[1])[np.asarray(columns) if np.size(columns) else slice(0)]
        self.spend(self._costs.product(rows, places))
        return self._rounded(rows.adjoint_at(z, places) if len(places) else np.zeros(0))

    def _rounded(self, values: Vector) -> Vector:
        with np.errstate(over="ignore"):
            return np.asarray(values, self._dtype)
