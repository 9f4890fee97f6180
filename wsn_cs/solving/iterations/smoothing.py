"""The safe iteration for `smooth`: conjugate gradients on ½|y - Ax|² plus a penalty on roughness.

The penalty weighs each cosine of the signal by a power of its frequency. Each cosine's step is
divided by that weight plus the matrix's response to its band, which is about the cost's curvature.
As in the lasso, each step asks for the sums at a trial point, and moves to the best on that line.
"""

import math

import numpy as np

from wsn_cs.sensing.bases import cosine_operations
from wsn_cs.solving.brief import Brief
from wsn_cs.solving.iterations.lasso import dot
from wsn_cs.solving.iterations.paths import Path
from wsn_cs.solving.priors.cosines import bands_of, cosines_of, signal_of
from wsn_cs.solving.questions import Asking, Question, Sums
from wsn_cs.types import Vector

_POWERS = {1: 3.0, 2: 2.0}  # by the number of dimensions
_FIRST_CORNER = 2.0  # the frequency at which the first penalty is as strong as a usual response
_LEAST_GAIN = 1e-4
_SETTLED_GRADIENT = 0.15  # a stage ends once the cost's gradient is this share of its first size
# As shares of an entry of the cost's gradient, and of an entry of a step.
_ROUNDING_NOISE, _ROUNDING_STEP = 0.15, 0.2
_LONGEST_STEP = 3.0  # in trial steps
_MOST_WAVES_A_STAGE = 25
_OPERATIONS_AN_ENTRY = 30


class Smoothing(Path):
    weight_factor = 0.25

    def __init__(self, brief: Brief, start: Vector) -> None:
        super().__init__(brief, "smooth", start, 1.0)
        assert brief.view
        self._view = view = brief.view
        bands, self._shape = bands_of(tuple(view.shape)), (view.parts, *view.shape)
        roughness = (bands.frequencies / _FIRST_CORNER) ** _POWERS[len(view.shape)]
        self._roughness = np.tile(roughness.ravel(), view.parts)
        self._gains = np.tile(np.array(view.gains)[bands.numbers.ravel()], view.parts) + _LEAST_GAIN
        self._rounding_noise = _ROUNDING_NOISE * brief.size / math.sqrt(len(start))
        self._rounding_step = self._rounding_noise / (1 + len(start) / brief.rows)
        # The ratio of the cost's measured curvature to the one that the gains predict.
        self._excess = 1.0

    def _stage(self, start: Vector, holds_out: bool) -> Asking[Sums]:
        sums = yield from self._begin(start, holds_out)
        (u, gradient), weights = self._in_cosines(sums), self._weight * self._roughness
        curvatures = self._gains + weights
        settled = _SETTLED_GRADIENT ** (1 if holds_out or self._repeats else 2)
        direction, last_descent, last_size, first_size = 0 * u, 0 * u, math.inf, 0.0
        for _ in range(_MOST_WAVES_A_STAGE):
            descent = gradient - weights * u
            size = dot(descent, preconditioned := descent / curvatures)
            first_size = first_size or size
            if not size > settled**2 * first_size:
                break
            beta = max(dot(preconditioned, descent - last_descent) / last_size, 0.0)
            direction, last_descent, last_size = preconditioned + beta * direction, descent, size
            expected = dot(curvatures, direction**2)
            step = size / (self._excess * expected)
            self._rounding_noise = (
                _ROUNDING_NOISE * self._view.usual_scale * math.sqrt(size / np.sum(1 / curvatures))
            )
            self._rounding_step = _ROUNDING_STEP * step * math.sqrt(expected / np.sum(curvatures))
            self._rounding_step /= self._view.largest_scale
            trial = yield self._question(self._unknowns(u + step * direction), holds_out)
            new, new_gradient = self._in_cosines(trial)
            move, gradient_drop = new - u, gradient - new_gradient
            if not (line_curvature := max(dot(move, gradient_drop), 0.0) + dot(weights, move**2)):
                break
            self._excess = max(
                line_curvature / dot(curvatures, move**2), self._excess / _LONGEST_STEP
            )
            share = min(max(dot(descent, move) / line_curvature, 0.0), _LONGEST_STEP)
            u, gradient = u + share * move, gradient - share * gradient_drop
        return (yield self._question(self._unknowns(u), holds_out))

    def _question(self, x: Vector, holds_out: bool) -> Question:
        self.waves += 1
        transforms = self._view.operations + cosine_operations(len(x))
        self._brief.spend(3 * transforms + _OPERATIONS_AN_ENTRY * len(x))
        return Question(x, self._rounding_step, self._rounding_noise, holds_out=holds_out)

    def _in_cosines(self, sums: Sums) -> tuple[Vector, Vector]:
        signal, gradient = self._view.signal(sums.x), self._view.gradient(sums.gradient)
        return cosines_of(signal).ravel(), cosines_of(gradient).ravel()

    def _unknowns(self, cosines: Vector) -> Vector:
        return self._view.unknowns(signal_of(cosines.reshape(self._shape)))
