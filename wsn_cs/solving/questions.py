"""What a solver may ask about the readings, and what it is told. A solver is a generator.

The solver sees the matrix A scaled so that the columns of the fitted rows have a mean norm of 1. A
*misfit* is the root mean square of some rows' errors, times the root of the number of fitted rows.
On a random matrix it is about the distance of x from the signal, whichever rows it was taken over.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from wsn_cs.types import Indices, Matrix, Vector

# The standard deviation that rounding may add to the product of two columns.
PRODUCT_NOISE = 4e-6


@dataclass(frozen=True)
class Question:
    """With z = (y - Ax) + onsager × (the last z) on the fitted rows, what is Aᵀz?"""

    x: Vector
    # The step to which x may be rounded on its way, or 0 to send it as it is.
    rounding_step: float = 0.0
    # The standard deviation that rounding may add to each sum, or 0 for exact sums.
    rounding_noise: float = 0.0
    onsager: float = 0.0
    # Only the sums at the places where x is not zero are wanted. The others come back as zero.
    on_support: bool = False
    # The held-out rows are not fitted.
    holds_out: bool = False
    # The misfit of sound readings. If it is given, no sums are wanted, and readings whose errors
    # are far beyond it are left out until the next question with a limit.
    limit: float | None = None
    # Only the misfit is wanted.
    no_sums: bool = False
    # The misfit of x = 0 is wanted too.
    with_size: bool = False
    # If given, the columns of AᵀA on the support are wanted too, but for those at these places.
    known_products: Indices | None = None

    def wanted_products(self, x: Vector) -> Indices | None:
        """The places of those columns, for the rounded x. With the sums, they fit one vector."""
        if self.known_products is None:
            return None
        support = np.flatnonzero(x)
        return np.setdiff1d(support, self.known_products)[
            : max(len(x) // (len(support) or 1) - 1, 1)
        ]


class Products(NamedTuple):
    places: Indices
    # For each of those a column of AᵀA, over the fitted rows and on the support of x.
    columns: Matrix


class Sums(NamedTuple):
    x: Vector  # as it was rounded
    gradient: Vector  # Aᵀz, the direction in which the misfit falls
    misfit: float  # of z
    rows: int
    # The misfit of y - Ax on the held-out rows, or after a `limit` on the rows that are left out.
    other_misfit: float = 0.0
    other_rows: int = 0
    # If they were asked for.
    size: float = 0.0
    products: Products | None = None

    @property
    def pooled_misfit(self) -> float:
        total = self.rows * self.misfit**2 + self.other_rows * self.other_misfit**2
        return math.sqrt(total / (self.rows + self.other_rows))

    @property
    def held_out(self) -> float:
        """The held-out misfit, or the fitted rows' misfit if the former is missing or zero."""
        return self.other_misfit or self.misfit


class Tally(NamedTuple):
    """A number of rows and the sum of their squared errors, in units of a typical reading."""

    rows: int = 0
    squares: float = 0.0

    def plus(self, other: "Tally") -> "Tally":
        return Tally(self.rows + other.rows, self.squares + other.squares)


_NO_ROWS = Tally()


class Scale(NamedTuple):
    """Converts from the nodes' units to a solver's."""

    reading: float  # the root mean square of y, as commissioned
    column_energy: float  # the mean squared norm of the columns
    m: int

    @property
    def misfit(self) -> float:
        """The misfit of errors as large as the readings, which is that of x = 0."""
        return self.reading * math.sqrt(self.m / self.column_energy)

    def gain(self, rows: int) -> float:
        """The mean squared norm of the columns, over `rows` of the rows. 0 stands for all."""
        return self.column_energy * (rows or self.m) / self.m

    def sums(self, x: Vector, gradient: Vector, fitted: Tally, other: Tally = _NO_ROWS) -> Sums:
        return Sums(
            x, gradient, self.misfit_of(fitted), fitted.rows, self.misfit_of(other), other.rows
        )

    def misfit_of(self, tally: Tally) -> float:
        return self.misfit * math.sqrt(tally.squares / (tally.rows or 1))


class Solution(NamedTuple):
    x: Vector
    rounding_step: float
    # x fits so well that more rows would change little.
    sure: bool
    prior: str | None = None
    held_out: float | None = None
    # Readings far beyond this misfit were found to be wrong.
    limit: float = math.inf
    # The misfit to be expected on new readings, and how many readings that rests on.
    score: float | None = None
    evidence: int = 0


T = TypeVar("T")
Asking = Generator[Question, Sums, T]
