"""Full rows that the emulator does not hold: those of a mapped file, and those that are drawn."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from wsn_cs.sensing.operators.form import Form
from wsn_cs.types import Indices, Matrix, Vector

_WORK_TO_DRAW = 20  # multiply-adds that take as long as drawing one entry


class Fetched(Form):
    """`fetch` gives the rows that have these numbers, at `effort` multiply-adds an entry."""

    is_full = True

    def __init__(
        self, fetch: Callable[[Indices], Matrix], numbers: Indices, n: int, effort: int
    ) -> None:
        self.shape = len(numbers), n
        self._fetch, self._numbers, self._effort = fetch, numbers, effort

    @classmethod
    def drawn(cls, draw: Callable[[int], Vector], m: int, n: int) -> Self:
        def fetch(numbers: Indices) -> Matrix:
            return np.array([draw(number) for number in numbers.tolist()]).reshape(-1, n)

        return cls(fetch, np.arange(m), n, _WORK_TO_DRAW)

    @property
    def work(self) -> int:
        return self._effort * self.size

    def apply(self, x: Vector) -> Vector:
        return self.apply_each([x])[0]

    def apply_each(self, vectors: Sequence[Vector]) -> list[Vector]:
        images = [np.empty(len(self)) for _ in vectors]
        for rows, block in self.blocks():
            for image, x in zip(images, vectors, strict=True):
                image[rows] = np.einsum("ij,j->i", block, x)
        return images

    def adjoint(self, z: Vector) -> Vector:
        parts = (np.einsum("ij,i->j", block, z[rows]) for rows, block in self.blocks())
        return sum(parts, np.zeros(self.shape[1]))

    def take(self, rows: Indices) -> Self:
        return type(self)(self._fetch, self._numbers[rows], self.shape[1], self._effort)

    def _entries(self) -> Matrix:
        return self._fetch(self._numbers)
