"""What commissioning tells one node about the sums of tree and diht."""

from wsn_cs.algorithms.records import Settings
from wsn_cs.solving.brief import SPARSE


class SumSettings(Settings):
    """The same at every node."""

    m: int
    # The number of nodes that have rows, each of which adds a rounding error to a sum.
    holders: int
    # The root mean square of the readings.
    reading: float
    column_energy: float
    dtype: str
    may_stop: bool
    question_bytes: int


class FitSettings(Settings):
    """For tree. Bundles of releases up to 0.2.0 have neither of these fields."""

    # An answer names its prior by a place in this list.
    prior_names: tuple[str, ...] = (SPARSE,)
    # The places of the held-out rows among the node's own.
    held_out: list[int] | None = None
