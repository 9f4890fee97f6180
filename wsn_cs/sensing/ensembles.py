"""Matrices that are drawn from a seed. No row depends on another, so a node can make any alone.

Each has columns of mean squared norm 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wsn_cs.errors import SettingError
from wsn_cs.randomness import Purpose, stream
from wsn_cs.types import Indices, Vector

SPARSE = ("sparse_binary", "subsampled_identity")


@dataclass(frozen=True)
class Ensemble:
    name: str
    seed: int
    m: int
    n: int
    ones_per_column: int

    def __post_init__(self) -> None:
        if self.name.startswith("subsampled") and self.m > self.n:
            raise SettingError(("problem", "m"), f"the transform has only {self.n:,} rows; lower m")
        if self.name == "subsampled_hadamard" and self.n & (self.n - 1):
            reason = f"it needs a length that is a power of 2, not {self.n:,}; use subsampled_dct"
            raise SettingError(("problem", "ensemble"), reason)

    def row(self, number: int) -> Vector:
        if self.name == "sparse_binary":
            return self._binary_row(number)
        if self.name.startswith("subsampled"):
            return self._transform_row(int(self._order[number])) * math.sqrt(self.n / self.m)
        rng = stream(self.seed, Purpose.ROW, number)
        gaussian = self.name == "gaussian"
        entries = rng.standard_normal(self.n) if gaussian else rng.choice((-1.0, 1.0), self.n)
        return np.asarray(entries / np.sqrt(self.m))

    def _binary_row(self, number: int) -> Vector:
        """A row of the sparse binary matrix.

        Rows are dealt into groups, and each column has one non-zero entry in each group.
        """
        groups = max(1, min(self.ones_per_column, self.m // 4))
        place, group = divmod(number, groups)
        columns = stream(self.seed, Purpose.COLUMNS, group).permutation(self.n)
        row = np.zeros(self.n)
        row[columns[place :: len(range(group, self.m, groups))]] = groups**-0.5
        return row

    def _transform_row(self, which: int) -> Vector:
        """A transform's row, of norm 1. Random signs make the rows incoherent with any basis."""
        columns = np.arange(self.n)
        if self.name == "subsampled_identity":
            return np.asarray(columns == which, float)
        if self.name == "subsampled_dct":
            wave = np.cos(np.pi * which * (columns + 0.5) / self.n) * math.sqrt(1 + (which > 0))
        else:
            bits = [(columns & which) >> place & 1 for place in range(self.n.bit_length())]
            wave = (-1.0) ** np.sum(bits, axis=0)
        return np.asarray(wave * self._signs / math.sqrt(self.n))

    @cached_property
    def _order(self) -> Indices:
        return stream(self.seed, Purpose.COLUMNS, 0).permutation(self.n)

    @cached_property
    def _signs(self) -> Vector:
        return stream(self.seed, Purpose.COLUMNS, 1).choice((-1.0, 1.0), self.n)
