"""What a node tells the observer of how its estimate was made."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FitReport:
    prior: str | None
    # The mean squared error on held-out readings, in the nodes' units.
    held_out: float | None
    wrong_rows: list[int]
    # More measurements would not improve the estimate.
    sure: bool = False
