"""The part of a question's answer that comes from some rows: one node's, or all of a sink's."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from wsn_cs.solving.chance import largest_ratio
from wsn_cs.solving.questions import Tally
from wsn_cs.types import Indices, Mask, Matrix, Vector

# In typical readings. A larger reading is left out, as its square could overflow.
_LARGEST_READING = 1e12
_LEAST_LIMIT = 1e-30
# A sensor is constant if its readings vary by less than this share of a sound error, and it has at
# least _LEAST_CONSTANT readings.
_MOST_CONSTANT_SPREAD, _LEAST_CONSTANT = 0.3, 4
_OPERATIONS_A_ROW, _OPERATIONS_TO_SCREEN = 6, 12


class Operator(Protocol):
    """Some rows of the matrix. A Node is one."""

    def apply(self, x: ArrayLike) -> Vector: ...

    def adjoint(self, z: ArrayLike, *, columns: ArrayLike | None = None) -> Vector: ...

    def spend(self, operations: int) -> None: ...


def places_of_sums(x: Vector, on_support: bool, no_sums: bool) -> Indices | None:
    """None stands for all."""
    return np.flatnonzero(x * (not no_sums)) if on_support or no_sums else None


class Share:
    """Keeps one value for each row: z, or NaN while the reading is left out as wrong."""

    def __init__(
        self,
        operator: Operator,
        readings: Callable[[], Vector],
        typical: float,
        held_out: Mask,
        sensors: Indices,
    ) -> None:
        """`typical` is the size of a typical reading, and `sensors` has each row's sensor."""
        self._operator, self._readings, self._typical = operator, readings, typical
        self._held_out, self._sensors = held_out, sensors
        self._z = np.zeros_like(readings())
        # The mean squared error of the last x, on the readings that count.
        self.residual: float | None = None

    @property
    def wrong(self) -> Mask:
        return np.isnan(self._z)

    @property
    def usable(self) -> Mask:
        return np.abs(self._readings()) < _LARGEST_READING * self._typical

    def forget(self) -> None:
        self._z = np.zeros_like(self._z)

    def undo(self, x: Vector, onsager: float) -> None:
        """Restore the z from before `sums` was called with these, as far as it was used."""
        if onsager:
            self._z = (self._z - self._errors(x)) / onsager

    def sums(
        self, x: Vector, onsager: float, places: Indices | None, holds_out: bool
    ) -> tuple[Vector, Tally, Tally]:
        """Aᵀz at `places` or everywhere, and the tallies of the fitted and the held-out rows."""
        errors, wrong = self._errors(x), self.wrong
        counted = self.usable & ~wrong
        held_out = counted & self._held_out & holds_out
        fitted = counted & ~held_out
        z = np.where(fitted, errors + onsager * self._z, 0)
        self._z = np.where(wrong, np.nan, z)
        self._note(errors[counted])
        gradient = self._operator.adjoint(z, columns=places)
        return gradient, self._tally(z[fitted]), self._tally(errors[held_out])

    def size(self) -> Tally:
        """The tally of the readings that count."""
        return self._tally(self._readings()[self.usable & ~self.wrong])

    def products(self, x: Vector, places: Indices) -> Matrix:
        """The columns of AᵀA at these places, on the support of x, over the rows that count."""
        support, counted = np.flatnonzero(x), self.usable & ~self.wrong
        columns = (self._operator.apply(np.arange(len(x)) == place) * counted for place in places)
        products = [self._operator.adjoint(column, columns=support) for column in columns]
        return np.reshape(products, (len(places), len(support))).T

    def screen(self, x: Vector, limit: float) -> tuple[Tally, Tally]:
        """Leave out single readings, then whole sensors, whose errors are beyond chance.

        `limit` is the size of a sound error, in typical readings. Returns the tallies of the rows
        that are kept, and of those that are left out.
        """
        errors, usable, sensors = self._errors(x), self.usable, self._sensors
        self._operator.spend(_OPERATIONS_TO_SCREEN * len(errors))
        ratios = (errors.astype(float) / (max(limit, _LEAST_LIMIT) * self._typical)) ** 2
        kept = usable & (ratios <= largest_ratio(1))
        counts, totals = np.bincount(sensors, kept), np.bincount(sensors, np.where(kept, ratios, 0))
        stuck = self._are_constant(limit) & (totals > counts)
        kept &= ~(stuck | (totals > counts * largest_ratio(counts)))[sensors]
        self._z = np.where(usable & ~kept, np.nan, 0).astype(self._z.dtype)
        self._note(errors[kept])
        return self._tally(errors[kept]), self._tally(errors[self.wrong])

    def _are_constant(self, limit: float) -> Mask:
        """For each sensor, whether its readings vary far less than sound errors alone would."""
        readings = np.where(self.usable, self._readings(), 0).astype(float) / self._typical
        counts = np.bincount(self._sensors)
        means = np.bincount(self._sensors, readings) / counts.clip(1)
        squares = np.bincount(self._sensors, (readings - means[self._sensors]) ** 2)
        small = np.sqrt(squares / counts.clip(1)) < _MOST_CONSTANT_SPREAD * limit
        return np.asarray(small & (counts >= _LEAST_CONSTANT))

    def _errors(self, x: Vector) -> Vector:
        self._operator.spend(_OPERATIONS_A_ROW * len(self._z))
        return np.where(self.usable, self._readings() - self._operator.apply(x), 0)

    def _note(self, errors: Vector) -> None:
        self.residual = float(np.mean(errors.astype(float) ** 2)) if len(errors) else None

    def _tally(self, errors: Vector) -> Tally:
        return Tally(len(errors), float(np.sum((errors.astype(float) / self._typical) ** 2)))
