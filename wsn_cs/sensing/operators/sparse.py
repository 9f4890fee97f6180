"""Rows of which only the entries that are not zero are kept."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from wsn_cs.sensing.operators.form import Form, as_slice
from wsn_cs.types import Indices, Matrix, Vector


class Sparse(Form):
    def __init__(self, entries: Any) -> None:
        """`entries` is a SciPy `csr_array` with no zeros and no repeats. It is never changed."""
        self.entries, self.shape = entries, entries.shape

    @classmethod
    def of(cls, *arguments: Any, **keywords: Any) -> Self:
        """From whatever `csr_array` takes, whose memory may be reused."""
        from scipy.sparse import csr_array

        entries = csr_array(*arguments, dtype=float, **keywords)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        return cls(entries)

    @classmethod
    def copy_of(cls, rows: Form) -> Self:
        from scipy.sparse import csr_array, vstack

        return cls.of(vstack([csr_array(block) for _, block in rows.blocks()], "csr"))

    @property
    def nbytes(self) -> int:
        return int(self.entries.data.nbytes + self.entries.indices.nbytes)

    @property
    def work(self) -> int:
        return 3 * int(self.entries.nnz)

    @property
    def row_counts(self) -> Indices:
        """How many entries each row has."""
        return np.asarray(np.diff(self.entries.indptr), np.intp)

    def row_entries(self, number: int) -> tuple[Indices, Vector]:
        """One row's places and values."""
        kept = slice(*self.entries.indptr[number : number + 2])
        return self.entries.indices[kept], self.entries.data[kept]

    def count(self, columns: Indices | None = None) -> int:
        """The number of entries, or of those in these columns."""
        if columns is None or len(columns) == self.shape[1]:
            return int(self.entries.nnz)
        return int(self._column_counts[columns].sum())

    def apply(self, x: Vector) -> Vector:
        return np.asarray(self.entries @ x)

    def adjoint(self, z: Vector) -> Vector:
        return np.asarray(self._transposed @ z)

    def take(self, rows: Indices) -> Self:
        """A run of rows shares the memory of the whole."""
        whole = self.entries
        if not ((run := as_slice(rows)) and run.step == 1):
            return type(self)(whole[rows])
        starts, part = whole.indptr[rows[0] : rows[-1] + 2], type(whole)((len(rows), self.shape[1]))
        kept = slice(starts[0], starts[-1])
        part.data, part.indices = whole.data[kept], whole.indices[kept]
        part.indptr = starts - starts[0]
        return type(self)(part)

    def squares(self, row_factors: Vector) -> Self:
        """The squares of the entries, once each row is multiplied by its factor."""
        entries = self.entries
        values = np.repeat(row_factors, self.row_counts)
        values *= entries.data
        values *= values
        return type(self)(type(entries)((values, entries.indices, entries.indptr), self.shape))

    @cached_property
    def _column_counts(self) -> Indices:
        return np.bincount(self.entries.indices, minlength=self.shape[1])

    @cached_property
    def _transposed(self) -> Any:
        from scipy.sparse import csc_array

        # SciPy's own transpose copies entries that are part of a larger array.
        entries, turned = self.entries, csc_array(self.shape[::-1])
        turned.data, turned.indices, turned.indptr = entries.data, entries.indices, entries.indptr
        return turned

    def _entries(self) -> Matrix:
        return np.asarray(self.entries.toarray())
