"""What `collect` does at its sink: keep the rows that arrive, and solve by basis pursuit."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.node.node import Node
from wsn_cs.node.rows import OPERATIONS_TO_DRAW, place_type
from wsn_cs.sensing.basis_pursuit import basis_pursuit, operations_per_product
from wsn_cs.types import Mask, Matrix, Vector

_LARGEST_READING = {"float64": 1e100, "float32": 1e12}  # so that sums of squares are finite


def record_type(n: int, settings: Mapping[str, Any]) -> np.dtype[np.void]:
    """A row's number, its reading, and unless it is seeded the row, or its entries and places."""
    value, entries = np.dtype(settings["dtype"]).newbyteorder("<"), settings.get("entries", 0)
    row = ("row", value, (0 if settings["seeded"] else entries or n,))
    return np.dtype(
        [("number", "<u4"), ("reading", value), row, ("places", place_type(n), (entries,))]
    )


class Sink:
    def __init__(self, node: Node) -> None:
        self.solved = False
        self.estimate: Vector = np.zeros(node.n, node.dtype)
        self.rows_used = 0
        self._node = node
        self._rows: Matrix = np.zeros((node.settings["m"], node.n), node.dtype)
        self._readings: Vector = np.full(node.settings["m"], np.nan, node.dtype)

    @property
    def come(self) -> Mask:
        """Which rows it has."""
        return np.isfinite(self._readings)

    def keep(self, records: NDArray[Any]) -> None:
        for record in records:
            number, seeded = int(record["number"]), self._node.settings["seeded"]
            places = record["places"] if record["places"].size else slice(None)
            self._rows[number, places] = self._node.seeded_row(number) if seeded else record["row"]
            self._readings[number] = record["reading"]

    async def solve(self, meanwhile: Callable[[], Awaitable[None]] | None = None) -> None:
        """Show each iterate once it is paid for, with its mean squared error on the rows here."""
        node, rows, readings = self._node, self._rows, self._readings
        rows[node.row_numbers], readings[node.row_numbers] = node.rows, node.measurements
        here = np.abs(readings) < _LARGEST_READING[node.dtype.name]
        self.solved, self.rows_used = True, int(here.sum())
        node.report_rows(self.rows_used)
        if not here.all():
            node.warn(f"only {here.sum():,} of {len(here):,} measurements reached this sink.")
            rows, readings = rows[here], readings[here]
        await node.end_round()
        drawing = OPERATIONS_TO_DRAW * rows.size * node.settings["seeded"]
        per_product = operations_per_product(*rows.shape) + drawing
        paid = 0
        for iterate in basis_pursuit(rows, readings) if readings.any() else ():
            node.spend((iterate.products - paid) * per_product)
            paid, self.estimate = iterate.products, iterate.estimate
            await node.end_round(iterate.estimate, iterate.misfit**2 / len(readings))
            if meanwhile:
                await meanwhile()
