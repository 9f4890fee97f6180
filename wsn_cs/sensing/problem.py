"""A compressive sensing problem, in the scale in which the nodes solve it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsn_cs.readers.signals.signal import Signal
from wsn_cs.sensing.bases import Basis, Identity, Shape
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.sensing.targets import offset_db
from wsn_cs.types import Indices, Matrix, Vector


class Epochs(NamedTuple):
    """A changing signal, with a row for each epoch. A problem's own values are the first's."""

    measurements: Matrix
    truths: Matrix | None
    # The times of a log's values.
    times: Matrix | None = None

    def scaled(self, factors: Vector | float, truth_factor: float = 1.0) -> "Epochs":
        truths = None if self.truths is None else self.truths * truth_factor
        return self._replace(measurements=self.measurements * factors, truths=truths)


class Pooling(NamedTuple):
    """Each reading has lost its `cut` times one sum of all readings, which has these `weights`."""

    cut: Vector
    weights: Vector


@dataclass(frozen=True)
class Preconditioning:
    """How a problem was made from `original`, whose solution is offset + scales × its own."""

    original: "Problem"
    steps: tuple[str, ...]
    scales: Vector
    offset: Vector
    # Each group of readings is multiplied by its mixer, keyed by its first row, and then by `gain`.
    mixers: dict[int, Matrix]
    gain: float
    # The constant subtracted from each entry of a sparse binary matrix. Seeded rows need it.
    shift: float = 0.0
    pooling: Pooling | None = None


@dataclass(frozen=True)
class Problem:
    """measurements ≈ operator.apply(x), where `to_user(x)` is the signal in the user's units."""

    operator: Operator
    measurements: Vector
    truth: Vector | None
    # For each row: the user's row that it came from, and the factor its measurement was given.
    source_rows: Indices
    measurement_scales: Vector
    user_row_count: int
    signal_scale: float = 1.0
    basis: Basis = field(default_factory=Identity)
    basis_name: str = "identity"
    equalized: bool = False
    warnings: list[str] = field(default_factory=list)
    # If the signal is complex, x holds its real parts' coefficients and then its imaginary parts'.
    complex_signal: bool = False
    complex_data: bool = False
    preconditioning: Preconditioning | None = None
    # The signal as it was read, with its shape, times and unit.
    source: Signal | None = None
    # The shape of a signal that has no `source`.
    given_shape: Shape | None = None
    # None if the signal is measured once. They are in the scale of `original`.
    epochs: Epochs | None = None

    @property
    def m(self) -> int:
        return len(self.operator)

    @property
    def n(self) -> int:
        return self.operator.shape[1]

    @property
    def parts(self) -> int:
        """How many real numbers a value of the signal has."""
        return 2 if self.complex_signal else 1

    @property
    def shape(self) -> Shape:
        """The shape of the user's signal, whose product is n / `parts`."""
        if self.source:
            return self.source.values.shape
        return self.given_shape or (self.n // self.parts,)

    @property
    def is_picture(self) -> bool:
        return sum(side > 1 for side in self.shape) > 1

    @cached_property
    def squared_column_norm(self) -> float:
        """The mean squared norm of a column."""
        return float(self.operator.squared_row_norms.sum()) / self.n

    @property
    def original(self) -> "Problem":
        """The problem before preconditioning. Errors and residuals are measured against it."""
        return self.preconditioning.original if self.preconditioning else self

    @property
    def error_scales(self) -> Vector:
        """What each entry of an error is multiplied by in the coordinates of `original`."""
        return self.preconditioning.scales if self.preconditioning else np.ones(self.n)

    def to_original(self, coefficients: Vector) -> Vector:
        """The same solution, in the coordinates of `original`."""
        done = self.preconditioning
        return done.offset + done.scales * coefficients if done else coefficients

    def to_user(self, coefficients: Vector) -> NDArray[Any]:
        signal = self.basis.synthesize(self.to_original(coefficients)) * self.signal_scale
        if self.complex_signal:
            return (signal[: self.n // 2] + 1j * signal[self.n // 2 :]).reshape(self.shape)
        return signal.reshape(self.shape)

    @property
    def reference(self) -> NDArray[Any] | None:
        """The truth in the user's units."""
        truth = self.original.truth
        return None if truth is None else self.original.to_user(truth)

    @cached_property
    def offset_db(self) -> float | None:
        return offset_db(self.reference)

    def original_in_epoch(self, place: int) -> "Problem":
        assert self.epochs
        readings, truths = self.epochs.measurements[place], self.epochs.truths
        truth = None if truths is None or not truths[place].any() else truths[place]
        return replace(self.original, measurements=np.ascontiguousarray(readings), truth=truth)

    def in_epoch(self, place: int, rows: Sequence[Indices]) -> "Problem":
        """The same matrix and scale with an epoch's values, as nodes with these rows have them.

        A node cannot know the epoch's pooled sum, so the first epoch's is taken off.
        """
        original = self.original_in_epoch(place)
        readings, truth = original.measurements, original.truth
        if not (done := self.preconditioning):
            return original
        measurements = np.empty_like(readings)
        for own in rows:
            measurements[own] = self.readings_from(own, readings[own])
        return replace(
            self,
            measurements=measurements,
            truth=None if truth is None else (truth - done.offset) / done.scales,
            preconditioning=replace(done, original=original),
        )

    def pooled(self, readings: Vector) -> Vector:
        """An epoch's `measurements`, with that epoch's own pooled sum taken off."""
        if not (self.preconditioning and (pooling := self.preconditioning.pooling)):
            return readings
        return readings - pooling.cut * np.sum(pooling.weights * (readings - self.measurements))

    def readings_from(self, own_rows: Indices, readings: Vector) -> Vector:
        """Precondition one node's `readings`, which are given in the scale of `original`."""
        if not (done := self.preconditioning):
            return readings
        change = readings - done.original.measurements[own_rows]
        for start, row in enumerate(own_rows.tolist()):
            if (mixer := done.mixers.get(row)) is not None:
                group = slice(start, start + len(mixer))
                change[group] = np.einsum("ik,k->i", mixer, change[group])
        return np.asarray(self.measurements[own_rows] + done.gain * change)


def norm_of(vector: Vector) -> float:
    """The Euclidean norm, avoiding BLAS, whose last bit depends on the number of threads."""
    return float(np.sqrt(np.sum(vector * vector)))
