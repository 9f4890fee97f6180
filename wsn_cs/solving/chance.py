"""How far the misfit of a few sound readings can be from that of all."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wsn_cs.types import Vector

_DEVIATIONS = 3.1  # standard deviations, which a Gaussian exceeds once in a thousand times
_FEW_ROWS = 6  # with this many rows the margin is doubled, as real errors have heavy tails


def largest_ratio(count: ArrayLike) -> Vector:
    """The largest plausible ratio of the mean square of `count` Gaussian errors to their variance.

    This is Wilson and Hilferty's approximation to a quantile of χ².
    """
    spread = 2 / (9 * np.maximum(count, 1))
    return np.asarray((1 - spread + _DEVIATIONS * np.sqrt(spread)) ** 3)


def is_better(misfit: float, other: float, rows: int, errors: float) -> bool:
    """Whether `misfit` is below `other` by `errors` standard errors, both taken on `rows` rows.

    With no rows, any amount counts.
    """
    margin = errors / math.sqrt(rows) * (1 + _FEW_ROWS / rows) if rows else 0.0
    return misfit < other * math.exp(-margin)
