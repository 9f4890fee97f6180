"""Rows and pictures as the arrays that are drawn. This loads no plotting library."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.results.run import Row
from wsn_cs.types import Vector


def column_of(rows: Sequence[Row], key: str) -> Vector:
    """NaN where a row has no value."""
    return np.array([row.get(key) for row in rows], float)


def averaged(picture: NDArray[Any], side: int) -> NDArray[Any]:
    """The means of squares of pixels, which are smaller at the far edges."""
    for axis, length in enumerate(picture.shape) if side > 1 else ():
        starts = np.arange(0, length, side)
        counts = np.expand_dims(np.diff(starts, append=length), 1 - axis)
        picture = np.add.reduceat(picture, starts, axis) / counts
    return picture
