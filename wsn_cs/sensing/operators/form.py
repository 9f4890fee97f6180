"""Rows in any form: their products, some of them, and their norms.

Products avoid BLAS, whose last bits depend on the number of threads.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from wsn_cs.memory import require_memory
from wsn_cs.types import Indices, Matrix, Vector

SMALL = 2**23  # entries; a matrix of up to so many may also be kept whole, where that is quicker
_MOST_SWEPT = 2**25  # entries that are worth making, to look at each
_BLOCK = 2**19  # entries that are made at once
_PROBES = 128  # random products, from which norms are estimated


class Form(ABC):
    shape: tuple[int, int]
    # Each entry is stored or drawn, so making all of them costs no more than a product.
    is_full = False

    @abstractmethod
    def apply(self, x: Vector) -> Vector:
        """Ax."""

    @abstractmethod
    def adjoint(self, z: Vector) -> Vector:
        """Aᵀz."""

    @abstractmethod
    def take(self, rows: Indices) -> Self:
        """These rows, in the same form."""

    def apply_each(self, vectors: Sequence[Vector]) -> list[Vector]:
        """Rows that must be made are made only once for all the vectors."""
        return [self.apply(x) for x in vectors]

    @property
    def nbytes(self) -> int:
        """The memory that the emulator holds for the entries."""
        return 0

    @property
    def work(self) -> int:
        """About what a product costs the emulator, in multiply-adds."""
        return self.size

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def can_sweep(self) -> bool:
        """Whether all entries can be looked at in a reasonable time."""
        return self.is_full or self.size <= _MOST_SWEPT

    def __len__(self) -> int:
        return self.shape[0]

    def dense(self) -> Matrix:
        """All entries, which must not be changed. Raises InputError if there is no room."""
        if len(self) <= self._rows_in_a_block:
            return self._entries()
        require_memory(8 * self.size, f"a whole {len(self):,} × {self.shape[1]:,} matrix")
        whole = np.empty(self.shape)
        for rows, block in self.blocks():
            whole[rows] = block
        return whole

    def blocks(self) -> Iterator[tuple[slice, Matrix]]:
        """All entries, a few rows at a time."""
        for start in range(0, len(self), self._rows_in_a_block):
            stop = min(start + self._rows_in_a_block, len(self))
            yield slice(start, stop), self.take(np.arange(start, stop))._entries()

    @cached_property
    def squared_row_norms(self) -> Vector:
        return self._find_row_squares()

    @cached_property
    def squared_column_norms(self) -> Vector:
        return self._find_column_squares()

    def _find_row_squares(self) -> Vector:
        if not self.can_sweep:
            return _estimated_squares(self.apply, self.shape[1])
        return np.concatenate([np.zeros(0), *(row_squares(block) for _, block in self.blocks())])

    def _find_column_squares(self) -> Vector:
        if not self.can_sweep:
            return _estimated_squares(self.adjoint, len(self))
        return sum((row_squares(block.T) for _, block in self.blocks()), np.zeros(self.shape[1]))

    @property
    def _rows_in_a_block(self) -> int:
        return rows_in_a_block(self.shape[1])

    def _entries(self) -> Matrix:
        return np.array([self.adjoint(unit) for unit in np.eye(len(self))]).reshape(self.shape)


def rows_in_a_block(n: int) -> int:
    return max(1, min(_BLOCK // n, math.isqrt(_BLOCK)))


def row_squares(matrix: Matrix) -> Vector:
    """Each row's squared norm, computed without a temporary of the matrix's size."""
    squares: Vector = np.einsum("ij,ij->i", matrix, matrix)
    return squares


def as_slice(rows: Indices) -> slice | None:
    """The same rows as a slice, if they rise in equal steps."""
    step = int(rows[1] - rows[0]) if len(rows) > 1 else 1
    is_even = len(rows) and step > 0 and (np.diff(rows) == step).all()
    return slice(int(rows[0]), int(rows[-1]) + 1, step) if is_even else None


def _estimated_squares(product: Callable[[Vector], Vector], length: int) -> Vector:
    """The mean squares of products with random signs. If they differ only by chance, their mean."""
    rng = np.random.default_rng(0)
    signs = (np.where(rng.integers(2, size=length, dtype=bool), 1.0, -1.0) for _ in range(_PROBES))
    squares: Vector = sum((product(one) ** 2 for one in signs), np.zeros(1)) / _PROBES
    used = squares[squares > 0]
    # An estimate's relative variance is 2 / _PROBES, and chance puts none beyond twice the mean.
    if len(used) and np.var(used / used.mean()) < 2.5 / _PROBES and used.max() < 2 * used.mean():
        return np.where(squares > 0, used.mean(), 0)
    return squares
