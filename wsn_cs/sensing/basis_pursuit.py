"""Basis pursuit from matrix products alone, for an unknown sparsity and noise.

The lasso minimizes ½|y - Ax|² + λ|x|₁, and tends to basis pursuit as the penalty λ falls to zero.
Each stage lowers λ and solves the lasso by conjugate gradients. The stages end when the fit is
exact, or when it uses nearly as many entries as there are rows and no longer improves.

A stage with k entries is scored by generalized cross-validation, |y - Ax| / (1 - k/M). If a sparse
stage scored best, the later ones only fitted noise, and that stage is the answer.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wsn_cs.sensing.problem import norm_of
from wsn_cs.types import Matrix, Vector

# Of length N: x, the last stage's x, the best x, a trial x, Aᵀr, two slopes and a direction.
# Of length M: y, the residual r and a trial's image.
SOLVER_VECTORS = 8  # at most, of each length
MOST_PRODUCTS = 10_000
_FALL = 0.4  # of the penalty, from one stage to the next
_LAST_PENALTY = 1e-8  # of the first
_TOLERANCE = 0.03  # the slope that ends a stage, for each entry, in penalties
_EXACT_SLOPE = 1e-13  # the same for least squares, in first penalties
_SPARSE, _FULL = 0.6, 0.9  # entries for each row
_IDLE_STAGES, _IDLE_STAGES_AFTER_SPARSE = 4, 2  # full ones without progress, before it stops
_PROGRESS = 0.9  # of the best score
_CLEAR_PROGRESS = 0.25  # the same for a full stage, whose score is unsteady
_GOOD_SCORE = 0.3  # of |y|
_PER_UNKNOWN, _PER_ROW = 12, 3


class Iterate(NamedTuple):
    estimate: Vector
    misfit: float  # |y - A estimate|
    products: int  # with A or its transpose, so far


def operations_per_product(m: int, n: int) -> int:
    """Additions and multiplications, with the work on vectors that goes with a product."""
    return 2 * m * n + _PER_UNKNOWN * n + _PER_ROW * m


def basis_pursuit(
    matrix: Matrix, readings: Vector, most_products: int = MOST_PRODUCTS
) -> Iterator[Iterate]:
    """Each iterate, starting from zero. The last is the answer, and may repeat an earlier one."""
    m, n = matrix.shape
    fit = _Fit(matrix, readings)
    yield fit.iterate()
    penalty = first_penalty = float(np.abs(fit.pull).max())
    rounding = float(np.finfo(matrix.dtype).eps)  # no slope is known more closely than this
    last_penalty, before = max(_LAST_PENALTY, rounding / _TOLERANCE) * first_penalty, fit.x
    best, best_score, idle = None, math.inf, 0
    while penalty > last_penalty and fit.products < most_products:
        penalty *= _FALL
        # While no entry joins or leaves, the solution is linear in the penalty.
        guess, before = fit.x + _FALL * (fit.x - before), fit.x
        fit.move_if_better(np.where(guess * fit.x > 0, guess, 0), penalty)
        yield from fit.descend(penalty, _TOLERANCE * penalty, most_products)
        used = np.count_nonzero(fit.x)
        full = used > _FULL * min(m, n)
        score = norm_of(fit.residual) / (1 - used / m) if used < m else math.inf
        idle = idle + 1 if full and score > _PROGRESS * best_score else 0
        if score < best_score * (_CLEAR_PROGRESS if used > _FULL * m else 1):
            sparse = used <= _SPARSE * m and score < _GOOD_SCORE * norm_of(readings)
            best, best_score = fit.iterate() if sparse else None, score
        if idle >= (_IDLE_STAGES_AFTER_SPARSE if best else _IDLE_STAGES):
            break
        if full and m >= n and best is None:  # a dense signal, which least squares determines
            yield from fit.descend(0.0, max(_EXACT_SLOPE, rounding) * first_penalty, most_products)
            break
    yield (best or fit.iterate())._replace(products=fit.products)


class _Fit:
    """x, its residual r = y - Ax, and the pull Aᵀr. No array is changed in place."""

    def __init__(self, matrix: Matrix, readings: Vector) -> None:
        self._matrix = matrix
        self.products = 0
        self._move(np.zeros(matrix.shape[1], matrix.dtype), readings)

    def iterate(self) -> Iterate:
        return Iterate(self.x, norm_of(self.residual), self.products)

    def move_if_better(self, x: Vector, penalty: float) -> bool:
        """Go to x if that lowers the lasso's cost."""
        image = self._times(x - self.x)
        gain = _dot(image, self.residual - image / 2) - penalty * np.sum(abs(x) - abs(self.x))
        if gain > 0:
            self._move(x, self.residual - image)
        return bool(gain > 0)

    def descend(self, penalty: float, tolerance: float, most_products: int) -> Iterator[Iterate]:
        """Conjugate gradients (Polak-Ribière). An entry that would change sign stops at zero."""
        direction = slope = np.zeros_like(self.x)
        while self.products < most_products:
            x, last, used = self.x, slope, self.x != 0
            hold = np.where(used, penalty * np.sign(x), self.pull.clip(-penalty, penalty))
            slope = self.pull - hold
            if norm_of(slope) <= tolerance * math.sqrt(used.sum()):
                return
            if penalty and norm_of(slope[~used]) < norm_of(slope[used]):
                slope = slope * used  # settle the entries in use before adding more
            turn = max(0.0, _dot(slope, slope - last) / (_dot(last, last) or math.inf))
            direction = slope + turn * direction * used
            if _dot(direction, slope) <= 0:
                direction = slope
            image = self._times(direction)
            step = _dot(direction, slope) / (_dot(image, image) or math.inf)
            while penalty and (crossed := x * (x + step * direction) < 0).any():
                if self.move_if_better(np.where(crossed, 0, x + step * direction), penalty):
                    break
                step /= 2
            else:
                self._move(x + step * direction, self.residual - step * image)
            yield self.iterate()

    # einsum, unlike BLAS, gives the same bits with any number of threads.
    def _times(self, x: Vector) -> Vector:
        self.products += 1
        return np.asarray(np.einsum("ij,j->i", self._matrix, x))

    def _move(self, x: Vector, residual: Vector) -> None:
        self.products += 1
        self.x: Vector = x
        self.residual: Vector = residual
        self.pull: Vector = np.einsum("ij,i->j", self._matrix, residual)


def _dot(a: Vector, b: Vector) -> float:
    return float(np.einsum("i,i", a, b))
