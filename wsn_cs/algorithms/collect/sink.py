"""What `collect` does at its sink: keep the rows that arrive, and solve by basis pursuit."""

import logging
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from wsn_cs.node.node import Node
from wsn_cs.node.rows import OPERATIONS_TO_DRAW
from wsn_cs.sensing.problem import norm_of
from wsn_cs.types import Matrix, Vector

SOLVER_VECTORS = 8  # of each length, that SPGL1 works with
_MOST_ITERATIONS = 3000
_LARGEST_READING = 1e100


def record_type(n: int, dtype: str, seeded: bool) -> np.dtype[np.void]:
    """A row's number, its reading, and unless it is seeded the row itself."""
    value = np.dtype(dtype).newbyteorder("<")
    return np.dtype([("number", "<u4"), ("reading", value), ("row", value, (0 if seeded else n,))])


class Sink:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._rows: Matrix = np.zeros((node.settings["m"], node.n))
        self._readings: Vector = np.full(node.settings["m"], np.nan)

    def keep(self, records: NDArray[Any]) -> None:
        for record in records:
            number, seeded = int(record["number"]), self._node.settings["seeded"]
            self._rows[number] = self._node.seeded_row(number) if seeded else record["row"]
            self._readings[number] = record["reading"]

    def solve(self) -> tuple[Vector, float | None]:
        """The estimate, and its mean squared error on the rows that are here."""
        node, rows, readings = self._node, self._rows, self._readings
        rows[node.row_numbers], readings[node.row_numbers] = node.rows, node.measurements
        here = np.abs(readings) < _LARGEST_READING
        if not here.all():
            node.warn(f"only {here.sum():,} of {len(here):,} measurements reached this sink.")
            rows, readings = rows[here], readings[here]
        size = norm_of(readings)
        if not size:
            return np.zeros(node.n), None
        scale = float(np.sqrt(np.einsum("ij,ij", rows, rows) / node.n)) or 1.0
        solution, misfit, products = _basis_pursuit(rows, scale, readings / size)
        node.spend(products * rows.size * (2 + OPERATIONS_TO_DRAW * node.settings["seeded"]))
        return solution * size / scale, (misfit * size) ** 2 / len(readings)


def _basis_pursuit(rows: Matrix, scale: float, readings: Vector) -> tuple[Vector, float, int]:
    """The solution for `rows / scale`, its residual's norm, and the matrix products taken."""
    from spgl1 import spgl1

    # einsum, unlike BLAS, gives the same bits with any number of threads.
    matrix = LinearOperator(
        rows.shape,
        lambda x: np.einsum("ij,j->i", rows, x) / scale,
        lambda r: np.einsum("ij,i->j", rows, r) / scale,
        dtype=float,
    )
    logging.getLogger("spgl1").setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        solution, _, _, info = spgl1(matrix, readings, iter_lim=_MOST_ITERATIONS)
    return solution, float(info["rnorm"]), int(info["nprodA"] + info["nprodAt"])
