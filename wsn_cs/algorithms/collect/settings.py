"""What commissioning tells one node of collect, and the form in which a row travels."""

import numpy as np

from wsn_cs.algorithms.records import Settings
from wsn_cs.node.rows import place_type

BATCH_BYTES = 400


class RowForm(Settings):
    dtype: str
    seeded: bool
    # How many entries of a sparse row are sent with their places, or 0 for whole rows.
    entries: int = 0
    # The sink applies the basis, and takes off what the rows have in common: see `Shared`.
    has_basis: bool = False
    has_common: bool = False

    def record_type(self, n: int) -> np.dtype[np.void]:
        """A row's number, its reading, and unless it is seeded the row or its entries."""
        value = np.dtype(self.dtype).newbyteorder("<")
        row = ("row", value, (0 if self.seeded else self.entries or n,))
        places = ("places", place_type(n), (self.entries,))
        common = ("common", value, (int(self.has_common),))
        return np.dtype([("number", "<u4"), ("reading", value), row, places, common])


def reading_type(m: int, dtype: str) -> np.dtype[np.void]:
    """The record for a row that the sink has already: the row's number, and its new reading."""
    return np.dtype([("number", place_type(m)), ("reading", np.dtype(dtype).newbyteorder("<"))])


class Shared(Settings):
    """What turns the sparse rows that are sent into those that are solved with."""

    basis: str
    shape: tuple[int, ...]
    parts: int
    column_factors: list[float]
    # Each row loses this, times its own `common`.
    common: list[float]


class CollectSettings(Settings):
    m: int
    # Rows in one batch, and the batches that this node can hold.
    per_batch: int
    batches: int
    hand_back: bool
    # The sink was given all rows beforehand.
    gateway: bool = False


class SinkSettings(Settings):
    """Bundles of releases up to 0.2.0 have none of these fields."""

    held_out: list[int] | None = None
    # Each row's node.
    sensors: list[int] | None = None
    shared: Shared | None = None
