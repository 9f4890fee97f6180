"""A node's own rows, and the order in which it uses them."""

from dataclasses import dataclass

import numpy as np

from wsn_cs.types import Indices, Matrix, Vector


@dataclass
class Rows:
    """Θ_k and y_k. A faulty sensor changes `measurements` under the node."""

    matrix: Matrix
    measurements: Vector
    # Each row's number in the whole matrix, which is what a seeded pair carries.
    numbers: Indices

    def __len__(self) -> int:
        return len(self.measurements)


class Sampler:
    """Picks each round's mini-batch: Q rows, or all of them if the node has fewer."""

    def __init__(self, sampling: str, size: int, rows: int, rng: np.random.Generator) -> None:
        self.size = min(size, rows)
        self._sampling = sampling
        self._rows = rows
        self._rng = rng
        self._offsets = np.arange(self.size)
        self._queue: Indices = np.arange(0)

    def batch(self, round_number: int) -> Indices:
        if self._sampling == "cyclic":
            return ((round_number - 1) * self.size + self._offsets) % self._rows
        if self._sampling == "random":
            return self._rng.integers(self._rows, size=self.size, dtype=np.intp)
        if len(self._queue) < self.size:
            self._queue = np.concatenate([self._queue, self._rng.permutation(self._rows)])
        batch, self._queue = self._queue[: self.size], self._queue[self.size :]
        return batch
