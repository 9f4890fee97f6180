"""What commissioning tells one node of collect, and the form in which a row travels."""

import numpy as np

from wsn_cs.algorithms.records import Settings
from wsn_cs.node.rows import place_type


class RowForm(Settings):
    dtype: str
    seeded: bool
    # How many entries of a sparse row are sent with their places, or 0 for whole rows.
    entries: int = 0

    def record_type(self, n: int) -> np.dtype[np.void]:
        """A row's number, its reading, and unless it is seeded the row or its entries."""
        value = np.dtype(self.dtype).newbyteorder("<")
        row = ("row", value, (0 if self.seeded else self.entries or n,))
        places = ("places", place_type(n), (self.entries,))
        return np.dtype([("number", "<u4"), ("reading", value), row, places])


class CollectSettings(Settings):
    m: int
    # Rows in one batch, and the batches that this node can hold.
    per_batch: int
    batches: int
    hand_back: bool


class SinkSettings(Settings):
    """Bundles of releases up to 0.2.0 have neither of these fields."""

    held_out: list[int] | None = None
    # Each row's node.
    sensors: list[int] | None = None
