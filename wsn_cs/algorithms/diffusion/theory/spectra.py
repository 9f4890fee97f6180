"""Spectral radii of operators that are never formed, and the step at which one reaches 1."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, eigs

from wsn_cs.types import Vector

# Errors that no row sees keep their size. That is an eigenvalue of 1, but no instability.
NEUTRAL = 1 + 1e-9
_DENSE_SIZE = 40
_MOST_BRACKETS = 200


def dominant(
    apply: Callable[[Vector], Vector],
    start: Vector,
    tolerance: float,
    *,
    count: int = 1,
    basis: int = 20,
    which: str = "LM",
) -> tuple[float, Vector]:
    """The spectral radius, and a vector that is a good start for a similar operator."""
    size = len(start)
    if size <= _DENSE_SIZE:
        matrix = np.array([apply(unit) for unit in np.eye(size)])
        return float(np.abs(np.linalg.eigvals(matrix)).max()), start
    if not apply(start).any():  # ARPACK refuses an operator that is zero
        return 0.0, start
    operator = LinearOperator((size, size), apply, dtype=float)
    values, vectors = eigs(operator, count, v0=start, ncv=basis, tol=tolerance, which=which)
    largest = np.abs(values).argmax()
    return float(abs(values[largest])), vectors[:, largest].real + vectors[:, largest].imag


def first_crossing(
    excess: Callable[[float], float], guess: float, factor: float, precision: float
) -> float:
    """The step near `guess` at which `excess` turns positive; infinity if it never does."""
    excess = cache(excess)
    low = high = guess
    for _ in range(_MOST_BRACKETS):
        if excess(low) > 0:
            low, high = low / factor, low
        elif excess(high) <= 0:
            low, high = high, high * factor
        else:
            return float(brentq(excess, low, high, xtol=precision * low))
    return math.inf if high > guess else 0.0
