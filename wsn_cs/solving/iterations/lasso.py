"""The lasso, which minimizes ½|y - Ax|² + penalty × |x|₁, by conjugate gradients from sums alone.

Each step asks for the sums at a trial point. The cost is a parabola on the way there, so they give
the best point on that line and its sums as well. So the cost falls, whatever the matrix.
"""

import math

import numpy as np

from wsn_cs.sensing.problem import norm_of
from wsn_cs.solving.priors.interface import Spend
from wsn_cs.solving.questions import Asking, Question, Sums
from wsn_cs.types import Vector

_BLUR, GRAIN = 0.2, 0.1  # in tolerances
_OVERSHOOT = 1.3  # of a trial, since a point short of it is known better than one beyond
_MOST_GROWTH = 4.0  # of the step, from one trial to the next
_ROUNDING = 1.1  # times the misfit, beyond which a rise is not put down to rounding
_FURTHEST = 2.0  # trials; beyond that, errors in the sums would grow from step to step
_LEAST_KNOWN = 0.5  # of a measured misfit; a lower one that is worked out may be only rounding
_OPERATIONS_AN_ENTRY = 30


class Lasso:
    def __init__(
        self, x: Vector, rows: int, spend: Spend, holds_out: bool = False, on_support: bool = False
    ) -> None:
        self.x, self.misfit = x, math.inf
        self.waves = 0
        # What the last trial point gave.
        self.last = Sums(x, x, math.inf, rows)
        self._gradient, self._holds_out, self._spend = np.zeros_like(x), holds_out, spend
        self._on_support = on_support
        self._curvature = len(x) / rows * (not on_support) + 1  # |Ad|² / |d|², as last seen

    def solve(
        self, start: Vector, penalty: float, tolerance: float, most_waves: int
    ) -> Asking[None]:
        """Until the slope is within the tolerance in each entry."""
        sums = yield from self._ask(start, tolerance)
        self.x, self._gradient, self.misfit = sums.x, sums.gradient, sums.misfit
        way = _Directions(self.x, penalty, tolerance)
        for _ in range(most_waves):
            if not way.turn(self.x, self._gradient):
                return
            direction = way.direction
            step = dot(direction, way.slope) / (self._curvature * dot(direction, direction))
            trial = self.x + _OVERSHOOT * step * direction
            crossed = (self.x * trial < 0) & bool(penalty)
            sums = yield from self._ask(np.where(crossed, 0, trial), tolerance)
            self._move_towards(sums, penalty, bool(crossed.any()))

    def _ask(self, x: Vector, tolerance: float) -> Asking[Sums]:
        self.waves += 1
        self._spend(_OPERATIONS_AN_ENTRY * len(x))
        grain, blur = GRAIN * tolerance, _BLUR * tolerance
        self.last = yield Question(
            x, grain, blur, on_support=self._on_support, holds_out=self._holds_out
        )
        return self.last

    def _move_towards(self, trial: Sums, penalty: float, drops_entries: bool) -> None:
        x, change, gradient_change = self.x, trial.x - self.x, trial.gradient - self._gradient
        image = -dot(change, gradient_change)  # |A change|²
        if not image > 0:  # the step was lost in the rounding
            worse = trial.misfit > _ROUNDING * self.misfit
            self._curvature *= _MOST_GROWTH if worse else 1 / 2
            if not worse:
                self.x, self._gradient, self.misfit = trial.x, trial.gradient, trial.misfit
            return
        self._curvature = max(image / dot(change, change), self._curvature / _MOST_GROWTH)
        signs = np.sign(np.where(x != 0, x, change))
        share = dot(change, self._gradient - penalty * signs) / image
        if share <= 0:
            self._curvature *= _MOST_GROWTH  # so that the next trial drops fewer entries
            return
        shrinking = (x * change < 0) & bool(penalty)
        share = min(share, float(np.min(-x[shrinking] / change[shrinking], initial=_FURTHEST)))
        share = 1.0 if drops_entries and share > 0.5 else share
        moved = x + share * change
        self.x = np.where(shrinking & (np.abs(moved) < 1e-6 * np.abs(x)), 0, moved)
        self._gradient = self._gradient + share * gradient_change
        squares = (1 - share) * (self.misfit**2 - share * image) + share * trial.misfit**2
        self.misfit = max(
            math.sqrt(max(squares, 0.0)), _LEAST_KNOWN * min(self.misfit, trial.misfit)
        )


class _Directions:
    """Conjugate directions (Polak and Ribière) in which the cost falls."""

    def __init__(self, like: Vector, penalty: float, tolerance: float) -> None:
        self.direction = self.slope = np.zeros_like(like)
        self._penalty, self._tolerance = penalty, tolerance

    def turn(self, x: Vector, gradient: Vector) -> bool:
        """Find the next direction. False if the slope is within the tolerance."""
        penalty, last, used = self._penalty, self.slope, x != 0
        slope = gradient - np.where(used, penalty * np.sign(x), gradient.clip(-penalty, penalty))
        if norm_of(slope) <= self._tolerance * math.sqrt(used.sum()):
            return False
        if penalty and norm_of(slope[~used]) < norm_of(slope[used]):
            slope = slope * used  # settle the entries in use before adding more
        turn = max(0.0, dot(slope, slope - last) / (dot(last, last) or math.inf))
        direction = slope + turn * self.direction * used
        self.direction, self.slope = direction if dot(direction, slope) > 0 else slope, slope
        return True


def dot(a: Vector, b: Vector) -> float:
    """Not through BLAS, whose last bit depends on the number of threads."""
    return float(np.einsum("i,i", a, b))
