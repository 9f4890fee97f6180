"""Matrices that are drawn from a seed. No row depends on another, so a node can make any alone.

Each has columns of mean squared norm 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from wsn_cs.errors import SettingError
from wsn_cs.randomness import Purpose, stream
from wsn_cs.sensing.bases import Cosine, cosine_operations
from wsn_cs.sensing.operators.form import Form
from wsn_cs.sensing.operators.full import Fetched
from wsn_cs.sensing.operators.sampled import Function, Sampled, Transform, remembering
from wsn_cs.sensing.operators.sparse import Sparse
from wsn_cs.types import Indices, Vector

SPARSE = ("sparse_binary", "subsampled_identity")
_FULL = ("gaussian", "bernoulli")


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

    def form(self) -> Form:
        if self.name in SPARSE:
            return self._binary() if self.name == "sparse_binary" else self._samples()
        if self.name in _FULL:
            return Fetched.drawn(self._draw, self.m, self.n)
        return Sampled(self._transform(), self._picks())

    @property
    def transform_operations(self) -> int:
        """Those of the whole fast transform with its signs, or 0 if there is none."""
        if self.name == "subsampled_hadamard":  # n/2 butterflies of two operations, at each level
            return self.n * self.n.bit_length()
        return (self.n + cosine_operations(self.n)) * (self.name == "subsampled_dct")

    def _draw(self, number: int) -> Vector:
        rng = stream(self.seed, Purpose.ROW, number)
        gaussian = self.name == "gaussian"
        entries = rng.standard_normal(self.n) if gaussian else rng.choice((-1.0, 1.0), self.n)
        return np.asarray(entries / np.sqrt(self.m))

    def _binary(self) -> Sparse:
        """Rows are dealt into groups, and each column has one non-zero entry in each group."""
        groups = max(1, min(self.ones_per_column, self.m // 4))
        rows = [np.resize(np.arange(group, self.m, groups), self.n) for group in range(groups)]
        columns = [stream(self.seed, Purpose.COLUMNS, k).permutation(self.n) for k in range(groups)]
        places = np.concatenate(rows), np.concatenate(columns)
        return Sparse.of((np.full(groups * self.n, groups**-0.5), places), (self.m, self.n))

    def _samples(self) -> Sparse:
        values = np.full(self.m, math.sqrt(self.n / self.m))
        return Sparse.of((values, (np.arange(self.m), self._picks())), (self.m, self.n))

    def _picks(self) -> Indices:
        return stream(self.seed, Purpose.COLUMNS, 0).permutation(self.n)[: self.m].copy()

    def _transform(self) -> Transform:
        """Random signs make the rows incoherent with any basis."""
        signs = stream(self.seed, Purpose.COLUMNS, 1).choice((-1.0, 1.0), self.n)
        forward: Function
        backward: Function
        if self.name == "subsampled_dct":
            cosine = Cosine((self.n,))
            forward, backward = cosine.analyze, cosine.synthesize
            signs *= math.sqrt(self.n / self.m)
        else:
            forward = backward = _hadamard
            signs /= math.sqrt(self.m)
        return Transform(
            (self.n, self.n),
            remembering(lambda x: forward(signs * x)),
            lambda z: signs * backward(z.astype(float)),
            self.transform_operations,
            self.n / self.m,
        )


def _hadamard(values: Vector) -> Vector:
    from wsn_cs.sensing.operators.hadamard import transform_in_place

    transform_in_place(values)
    return values
