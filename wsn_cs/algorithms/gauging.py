"""How nodes that keep step find out how large an epoch's readings are, and how their estimate fits.

For the first rounds of a later epoch, each node sends four sums with its estimate, and averages
them with its neighbours'. Every node then has nearly the same ratios of them.
"""

import math
import struct
from collections.abc import Iterable

import numpy as np

from wsn_cs.node.node import Node
from wsn_cs.types import Vector

_SUMS = struct.Struct("<4f")
GAUGE_BYTES = _SUMS.size
_ROUNDS = 8
_JUMP = 2.0  # a smaller change is left to the algorithm
_LARGEST_READING = 1e12  # in typical readings of the first epoch


class Gauge:
    def __init__(self, node: Node, estimate: Vector, typical: float) -> None:
        """`typical` is the root mean square of the first epoch's readings."""
        y, fitted = (v.astype(float) / typical for v in (node.measurements, node.apply(estimate)))
        usable = (np.abs(y) < _LARGEST_READING) & (np.abs(fitted) < _LARGEST_READING)
        y, fitted = y[usable], fitted[usable]
        node.spend(6 * len(y))
        self._sums = np.array([len(y), np.sum(y * y), np.sum(y * fitted), np.sum(fitted**2)])
        self._rounds = 0

    @property
    def is_ready(self) -> bool:
        return self._rounds >= _ROUNDS

    def note(self) -> bytes:
        return _SUMS.pack(*self._sums)

    def take_in(self, notes: Iterable[bytes]) -> None:
        """A neighbour that has no gauge sends nothing, or zeros."""
        others = [np.array(_SUMS.unpack(note)) for note in notes if any(note)]
        self._sums, self._rounds = np.mean([self._sums, *others], axis=0), self._rounds + 1

    def size(self, before: float) -> float:
        """Of the readings, over the first epoch's. It stays as `before`, unless it has jumped."""
        rows, squares = self._sums[:2]
        size = math.sqrt(squares / rows) if rows and squares else before
        return before if 1 / _JUMP < size / before < _JUMP else size

    @property
    def factor(self) -> float:
        """With which the estimate fits best, unless that is near 1. It is near 0 if none helps."""
        factor = float(self._sums[2] / self._sums[3]) if self._sums[3] else 1.0
        return 1.0 if 1 / _JUMP < factor < _JUMP else factor
