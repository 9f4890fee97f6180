"""Some rows of a matrix that is known only by its products: a transform, or a user's operator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from wsn_cs.sensing.operators.form import Form
from wsn_cs.types import Indices, Vector

Function = Callable[[Vector], Vector]


@dataclass(frozen=True)
class Transform:
    shape: tuple[int, int]
    apply: Function
    adjoint: Function
    # About what a product costs the emulator, in multiply-adds.
    work: int
    # The squared norm of every row, if they are all known to have the same.
    squared_row_norm: float | None = None


class Sampled(Form):
    def __init__(self, transform: Transform, numbers: Indices) -> None:
        self.transform, self._numbers = transform, numbers
        self.shape = len(numbers), transform.shape[1]

    @property
    def work(self) -> int:
        return self.transform.work

    def apply(self, x: Vector) -> Vector:
        return self.transform.apply(x)[self._numbers]

    def adjoint(self, z: Vector) -> Vector:
        spread = np.bincount(self._numbers, z, self.transform.shape[0])
        return self.transform.adjoint(np.asarray(spread, float))

    def take(self, rows: Indices) -> Self:
        return type(self)(self.transform, self._numbers[rows])


def remembering(function: Function) -> Function:
    """The function, with its last result kept, as many nodes in a row ask about the same x.

    The result must not be changed.
    """
    last: list[tuple[Vector, Vector]] = []

    def remembered(x: Vector) -> Vector:
        for asked, result in last:
            if np.array_equal(asked, x):
                return result
        last[:] = [(x.copy(), result := function(x))]
        return result

    return remembered
