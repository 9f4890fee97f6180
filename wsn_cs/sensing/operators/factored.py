"""A matrix as the product W (R Φ Ω C - u vᵀ), of which nothing is multiplied out.

Φ has the rows in the form that they came in, and Ω is the basis. R and C scale the rows and the
columns, u vᵀ is what the rows had in common, and W mixes them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from wsn_cs.sensing.bases import Basis, Identity
from wsn_cs.sensing.operators.form import Form, rows_in_a_block
from wsn_cs.sensing.operators.operator import Mixers, Operator
from wsn_cs.sensing.operators.sampled import Function, Sampled, remembering
from wsn_cs.sensing.operators.sparse import Sparse
from wsn_cs.types import Indices, Matrix, Vector

_RECENT_ENTRIES = 2**21  # of the rows that were last made, which neighbours ask for too
_LEAST_MIXED_BLOCK = 512  # rows; a smaller block would make the same groups again and again
_CANCELLED = 1e-14  # a difference below this share of its terms is rounding error


@dataclass(frozen=True, eq=False)
class Factored(Operator):
    form: Form
    row_factors: Vector
    basis: Basis = field(default_factory=Identity)
    column_factors: Vector | None = None
    # u and v.
    common: tuple[Vector, Vector] | None = None
    # W, which has a column for each row of `form`.
    mixing: Sparse | None = None
    # `basis.synthesize`, with a memory that all nodes' rows share.
    _synthesize: Function = np.asarray

    @classmethod
    def of(cls, form: Form) -> Self:
        return cls(form, np.ones(len(form)))

    def __post_init__(self) -> None:
        shape = len(self.form if self.mixing is None else self.mixing), self.form.shape[1]
        vars(self).update(shape=shape, is_full=self.form.is_full)

    @property
    def nbytes(self) -> int:
        return self.form.nbytes + (0 if self.mixing is None else self.mixing.nbytes)

    @property
    def work(self) -> int:
        return self.form.work + self.basis.operations

    @property
    def sparse_form(self) -> Sparse | None:
        return self.form if isinstance(self.form, Sparse) else None

    @property
    def has_basis(self) -> bool:
        return not isinstance(self.basis, Identity)

    @property
    def is_filled(self) -> bool:
        """Whether a row may have entries where that of `form` has none."""
        return self.has_basis or self.common is not None or self.mixing is not None

    def apply(self, x: Vector) -> Vector:
        return self.apply_each([x])[0]

    def apply_each(self, vectors: Sequence[Vector]) -> list[Vector]:
        factors, given = self.column_factors, [np.asarray(x, float) for x in vectors]
        signals = [self._synthesize(x if factors is None else x * factors) for x in given]
        images = [self.row_factors * image for image in self.form.apply_each(signals)]
        for image, x in zip(images, given, strict=True):
            if self.common:
                image -= self.common[0] * np.sum(self.common[1] * x)
        return images if self.mixing is None else self.mixing.apply_each(images)

    def adjoint(self, z: Vector) -> Vector:
        z = np.asarray(z, float)
        z = z if self.mixing is None else self.mixing.adjoint(z)
        result = self.basis.analyze(self.form.adjoint(self.row_factors * z))
        if self.column_factors is not None:
            result = result * self.column_factors
        return result - self.common[1] * np.sum(self.common[0] * z) if self.common else result

    def take(self, rows: Indices) -> Self:
        inner, mixing = rows, None
        if self.mixing is not None:
            weights = self.mixing.entries[rows]
            inner = np.unique(weights.indices).astype(np.intp)
            mixing = Sparse(weights[:, inner])
        part = replace(
            self,
            form=self.form.take(inner),
            row_factors=self.row_factors[inner],
            common=self.common and (self.common[0][inner], self.common[1]),
            mixing=mixing,
        )
        return self._handing_on_norms(part, lambda squares: squares[rows])

    def row(self, number: int) -> Vector:
        return self._recent_row(number)

    def in_basis(self, basis: Basis) -> Self:
        plain = isinstance(basis, Identity)
        synthesize: Function = np.asarray if plain else remembering(basis.synthesize)
        return self._handing_on_norms(replace(self, basis=basis, _synthesize=synthesize), np.copy)

    def scale_rows(self, factors: Vector) -> Self:
        assert self.mixing is None
        return self._handing_on_norms(self._times(factors), lambda squares: squares * factors**2)

    def divide(self, divisor: float) -> Self:
        divided = self._times(1 / divisor)
        return self._handing_on_norms(divided, lambda squares: squares / divisor**2)

    def scale_columns(self, factors: Vector) -> Self:
        total = factors if self.column_factors is None else self.column_factors * factors
        common = self.common and (self.common[0], self.common[1] * factors)
        return replace(self, column_factors=total, common=common)

    def less_outer(self, left: Vector, right: Vector) -> Self:
        assert self.mixing is None
        assert self.common is None
        return replace(self, common=(left, right))

    def mix(self, mixers: Mixers) -> Self:
        assert self.mixing is None
        values = np.concatenate([mixer.ravel() for _, mixer in mixers])
        rows = np.concatenate([own.repeat(len(own)) for own, _ in mixers])
        columns = np.concatenate([np.tile(own, len(own)) for own, _ in mixers])
        return replace(self, mixing=Sparse.of((values, (rows, columns)), (len(self), len(self))))

    def _find_row_squares(self) -> Vector:
        form, factors = self.form, self.column_factors
        turns_only = factors is None  # the basis then leaves the norms as they are
        if self.mixing is not None:
            return Form._find_row_squares(self)
        if isinstance(form, Sparse) and (turns_only or not self.has_basis):
            weights = np.ones(self.shape[1]) if factors is None else factors**2
            squares = form.squares(self.row_factors).apply(weights)
        elif turns_only and isinstance(form, Sampled) and form.transform.squared_row_norm:
            squares = form.transform.squared_row_norm * self.row_factors**2
        else:
            plain = replace(self, basis=Identity(), _synthesize=np.asarray)
            return Form._find_row_squares(plain if turns_only and not self.common else self)
        if not self.common:
            return squares
        return _less_common(squares, replace(self, common=None).apply, *self.common)

    def _find_column_squares(self) -> Vector:
        if not isinstance(self.form, Sparse) or self.has_basis or self.mixing is not None:
            return Form._find_column_squares(self)
        squares = self.form.squares(self.row_factors).adjoint(np.ones(len(self)))
        squares *= 1 if self.column_factors is None else self.column_factors**2
        if not self.common:
            return squares
        return _less_common(squares, replace(self, common=None).adjoint, *self.common[::-1])

    @cached_property
    def _recent_row(self) -> Callable[[int], Vector]:
        @lru_cache(max(1, _RECENT_ENTRIES // self.shape[1]))
        def make(number: int) -> Vector:
            return self.take(np.array([number])).adjoint(np.ones(1))

        return make

    @property
    def _rows_in_a_block(self) -> int:
        return max(rows_in_a_block(self.shape[1]), _LEAST_MIXED_BLOCK * (self.mixing is not None))

    def _entries(self) -> Matrix:
        entries = self.form.dense() * self.row_factors[:, None]
        for row in entries if self.has_basis else ():
            row[:] = self.basis.analyze(row)
        if self.column_factors is not None:
            entries *= self.column_factors
        if self.common:
            entries -= np.outer(*self.common)
        return entries if self.mixing is None else np.asarray(self.mixing.entries @ entries)

    def _times(self, factors: Vector | float) -> Self:
        common = self.common and (self.common[0] * factors, self.common[1])
        return replace(self, row_factors=self.row_factors * factors, common=common)

    def _handing_on_norms(self, other: Self, change: Function) -> Self:
        """The rows' norms may have been costly to find."""
        if "squared_row_norms" in vars(self):
            vars(other)["squared_row_norms"] = change(self.squared_row_norms)
        return other


def _less_common(squares: Vector, product: Function, left: Vector, right: Vector) -> Vector:
    """The squared norms of the rows of B - left rightᵀ, from those of B and its product."""
    both = squares + left**2 * np.sum(right**2)
    rest = both - 2 * left * product(right)
    return np.where(rest > _CANCELLED * both, rest, 0)
