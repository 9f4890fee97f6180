"""Type aliases shared by every layer."""

import os
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
NodeId: TypeAlias = int | str
PathLike: TypeAlias = str | os.PathLike[str]
# A callback that is given each row of the curve.
Progress: TypeAlias = Callable[[Mapping[str, Any]], None]
