"""The lasso, which minimizes ½|y - Ax|² + penalty × |x|₁, by conjugate gradients from sums alone.

Each step asks for the sums at a trial point. The cost is a parabola on the line to that point, so
those sums give the best point on the line, and its sums as well. So the cost falls on any matrix.
"""

import math

import numpy as np

from wsn_cs.sensing.problem import norm_of
from wsn_cs.solving.priors.interface import Spend
from wsn_cs.solving.questions import Asking, Question, Sums
from wsn_cs.types import Vector

_ROUNDING_NOISE, ROUNDING_STEP = 0.2, 0.1  # in tolerances
# A trial is this many times the expected step, as interpolating is more exact than extrapolating.
_OVERSHOOT = 1.3
_MOST_GROWTH = 4.0  # the largest factor by which the step grows from one trial to the next
_MOST_ROUNDING_RISE = 1.1  # a misfit that rises by a larger factor is not put down to rounding
_LONGEST_STEP = 2.0  # in trial steps; with longer ones, errors in the sums would grow
# An interpolated misfit is at least this share of a measured one, as less may be only rounding.
_LEAST_MISFIT_SHARE = 0.5
_OPERATIONS_AN_ENTRY = 30


class Lasso:
    def __init__(
        self, x: Vector, rows: int, spend: Spend, holds_out: bool = False, on_support: bool = False
    ) -> None:
        self.x, self.misfit = x, math.inf
        self.waves = 0
        # The sums at the last trial point.
        self.last = Sums(x, x, math.inf, rows)
        self._gradient, self._holds_out, self._spend = np.zeros_like(x), holds_out, spend
        self._on_support = on_support
        self._curvature = len(x) / rows * (not on_support) + 1  # |Ad|² / |d|², as last seen

    def solve(
        self, start: Vector, penalty: float, tolerance: float, most_waves: int
    ) -> Asking[None]:
        """Iterate until the cost's subgradient is within the tolerance, on average for an entry."""
        sums = yield from self._ask(start, tolerance)
        self.x, self._gradient, self.misfit = sums.x, sums.gradient, sums.misfit
        directions = _Directions(self.x, penalty, tolerance)
        for _ in range(most_waves):
            if not directions.update(self.x, self._gradient):
                return
            direction = directions.direction
            step = dot(direction, directions.descent) / (
                self._curvature * dot(direction, direction)
            )
            trial = self.x + _OVERSHOOT * step * direction
            crossed = (self.x * trial < 0) & bool(penalty)
            sums = yield from self._ask(np.where(crossed, 0, trial), tolerance)
            self._move_towards(sums, penalty, bool(crossed.any()))

    def _ask(self, x: Vector, tolerance: float) -> Asking[Sums]:
        self.waves += 1
        self._spend(_OPERATIONS_AN_ENTRY * len(x))
        rounding_step, rounding_noise = ROUNDING_STEP * tolerance, _ROUNDING_NOISE * tolerance
        self.last = yield Question(
            x, rounding_step, rounding_noise, on_support=self._on_support, holds_out=self._holds_out
        )
        return self.last

    def _move_towards(self, trial: Sums, penalty: float, drops_entries: bool) -> None:
        x, change, gradient_change = self.x, trial.x - self.x, trial.gradient - self._gradient
        line_curvature = -dot(change, gradient_change)  # |A change|²
        if not line_curvature > 0:  # the step was lost in the rounding
            worse = trial.misfit > _MOST_ROUNDING_RISE * self.misfit
            self._curvature *= _MOST_GROWTH if worse else 1 / 2
            if not worse:
                self.x, self._gradient, self.misfit = trial.x, trial.gradient, trial.misfit
            return
        self._curvature = max(line_curvature / dot(change, change), self._curvature / _MOST_GROWTH)
        signs = np.sign(np.where(x != 0, x, change))
        share = dot(change, self._gradient - penalty * signs) / line_curvature
        if share <= 0:
            self._curvature *= _MOST_GROWTH  # so that the next trial drops fewer entries
            return
        shrinking = (x * change < 0) & bool(penalty)
        share = min(share, float(np.min(-x[shrinking] / change[shrinking], initial=_LONGEST_STEP)))
        share = 1.0 if drops_entries and share > 0.5 else share
        moved = x + share * change
        self.x = np.where(shrinking & (np.abs(moved) < 1e-6 * np.abs(x)), 0, moved)
        self._gradient = self._gradient + share * gradient_change
        squares = (1 - share) * (self.misfit**2 - share * line_curvature) + share * trial.misfit**2
        self.misfit = max(
            math.sqrt(max(squares, 0.0)), _LEAST_MISFIT_SHARE * min(self.misfit, trial.misfit)
        )


class _Directions:
    """Conjugate directions (Polak and Ribière). `descent` is the direction of steepest descent."""

    def __init__(self, like: Vector, penalty: float, tolerance: float) -> None:
        self.direction = self.descent = np.zeros_like(like)
        self._penalty, self._tolerance = penalty, tolerance

    def update(self, x: Vector, gradient: Vector) -> bool:
        """Find the next direction. False if the subgradient is within the tolerance."""
        penalty, last, used = self._penalty, self.descent, x != 0
        descent = gradient - np.where(used, penalty * np.sign(x), gradient.clip(-penalty, penalty))
        if norm_of(descent) <= self._tolerance * math.sqrt(used.sum()):
            return False
        if penalty and norm_of(descent[~used]) < norm_of(descent[used]):
            descent = descent * used  # settle the entries in use before adding more
        beta = max(0.0, dot(descent, descent - last) / (dot(last, last) or math.inf))
        direction = descent + beta * self.direction * used
        self.direction, self.descent = (
            direction if dot(direction, descent) > 0 else descent,
            descent,
        )
        return True


def dot(a: Vector, b: Vector) -> float:
    """Not through BLAS, whose last bit depends on the number of threads."""
    return float(np.einsum("i,i", a, b))
