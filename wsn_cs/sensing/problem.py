"""A compressive sensing problem, in the scale in which the nodes solve it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wsn_cs.sensing.bases import Basis, Identity
from wsn_cs.types import Indices, Matrix, Vector


@dataclass(frozen=True)
class Problem:
    """measurements ≈ matrix @ x, where `to_user(x)` is the signal in the user's units."""

    matrix: Matrix
    measurements: Vector
    truth: Vector | None
    # For each row: the user's row that it came from, and the factor its measurement was given.
    source_rows: Indices
    measurement_scales: Vector
    user_row_count: int
    signal_scale: float = 1.0
    basis: Basis = field(default_factory=Identity)
    equalized: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def m(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def n(self) -> int:
        return int(self.matrix.shape[1])

    @cached_property
    def squared_column_norm(self) -> float:
        """The mean squared norm of a column."""
        return float(squared_row_norms(self.matrix).sum()) / self.n

    def to_user(self, coefficients: Vector) -> Vector:
        return self.basis.synthesize(coefficients) * self.signal_scale


def squared_row_norms(matrix: Matrix) -> Vector:
    """Without a temporary of the matrix's size."""
    norms: Vector = np.einsum("ij,ij->i", matrix, matrix)
    return norms


def norm_of(vector: Vector) -> float:
    """Not through BLAS, whose last bit depends on the number of threads."""
    return float(np.sqrt(np.sum(vector * vector)))
