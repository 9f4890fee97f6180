"""What a solver is told beforehand, and what each of its iterations finds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from wsn_cs.solving.priors.edges import Edges
from wsn_cs.solving.priors.interface import SignalPrior, Spend
from wsn_cs.solving.priors.own import Own
from wsn_cs.solving.priors.smooth import Smooth
from wsn_cs.solving.priors.view import View
from wsn_cs.types import Vector

SPARSE = "sparse"
# A fit replaces one that was checked in another way only below this share of that one's score.
BETTER_RATIO = 0.7
EXACT_MISFIT = 1e-5  # a misfit below this share of that of x = 0 is not worth lowering


class Overlap(NamedTuple):
    """How many readings depend on one value of the signal, and how many on one of its cosines."""

    of_values: float = math.inf
    of_cosines: float = math.inf


@dataclass(frozen=True)
class Brief:
    priors: Sequence[str]
    # None if the only prior is `sparse`.
    view: View | None
    # The misfit of x = 0, and the number of rows, as far as they are known.
    size: float
    rows: int
    spend: Spend
    overlap: Overlap
    # A fault has taken rows away, so there may be barely enough.
    lacks_rows: bool = False

    @property
    def is_picture(self) -> bool:
        return bool(self.view and len(self.view.shape) > 1)

    def signal_priors(self) -> dict[str, SignalPrior]:
        return {name: self._make(name) for name in self.priors if name != SPARSE}

    def _make(self, name: str) -> SignalPrior:
        assert self.view
        if name == "smooth":
            return Smooth(self.spend)
        if name == "edges":
            return Edges(self.spend, len(self.view.shape))
        return Own(self.spend, name, self.view.unit)


class Fit(NamedTuple):
    x: Vector
    prior: str
    # The misfit to be expected on new readings, by all the evidence; the misfit on the held-out
    # readings, if any, and their number; and the misfit on the fitted readings.
    score: float = math.inf
    held_out: float | None = None
    held_rows: int = 0
    misfit: float = math.inf
    # The step to which x may be rounded.
    rounding_step: float = 0.0
    # The effective degrees of freedom of the fit, divided by the number of rows.
    dof_per_row: float = 1.0
    # The misfit of x = 0 on the rows that the fit rests on, and their number.
    size: float = math.inf
    rows: int = 0
    # Readings far beyond this misfit were left out as wrong.
    limit: float = math.inf
    # `steady`: message passing converged. `confirmed`: the held-out readings bear out its misfit.
    steady: bool = False
    confirmed: bool = False
    # `smooth` did nearly as well as the best prior.
    has_shape: bool = False
    # The weight of a prior on the signal in a safe iteration, for `Path.repeat`. Otherwise 0.
    weight: float = 0.0

    @property
    def evidence(self) -> int:
        """How many readings the score rests on."""
        return self.rows if self.confirmed else self.held_rows

    @property
    def expected(self) -> float:
        """The score, or the misfit if that is larger.

        A few held-out readings can be lucky, but new readings fit no better than the fitted ones.
        """
        return max(self.score, self.misfit)

    def after(self, trial: "Fit", brief: Brief) -> "Fit":
        """This fit to all rows, with the held-out evidence of the trial that it came from."""
        return self._replace(
            held_out=trial.held_out,
            held_rows=trial.held_rows,
            limit=trial.limit,
            size=brief.size,
            rows=brief.rows,
        )
