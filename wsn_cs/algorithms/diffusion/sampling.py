"""The order in which a node uses its rows in mini-batches."""

import numpy as np

from wsn_cs.types import Indices


class Sampler:
    """Picks each round's mini-batch: Q rows, or all of them if the node has fewer."""

    def __init__(self, sampling: str, size: int, rows: int, rng: np.random.Generator) -> None:
        self.size = min(size, rows)
        self._sampling = sampling
        self._rows = rows
        self._rng = rng
        self._queue: Indices = np.arange(0)

    def batch(self, round_number: int) -> Indices:
        return self.batches(round_number, 1).ravel()

    def batches(self, first_round: int, count: int) -> Indices:
        """The next batches, a row for each round. Drawing many at once gives the same ones."""
        total = count * self.size
        if self._sampling == "cyclic":
            picks = ((first_round - 1) * self.size + np.arange(total)) % self._rows
        elif self._sampling == "random":
            picks = self._rng.integers(self._rows, size=total, dtype=np.intp)
        else:
            if (short := total - len(self._queue)) > 0:
                passes = (self._rng.permutation(self._rows) for _ in range(-(-short // self._rows)))
                self._queue = np.concatenate([self._queue, *passes])
            picks, self._queue = self._queue[:total], self._queue[total:]
        return picks.reshape(count, self.size)
