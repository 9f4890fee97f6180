"""The safe iteration for a prior on the signal: accelerated gradient steps, each one denoised.

This is FISTA (Beck and Teboulle, 2009) with the denoiser as its proximal map. The denoiser is given
a high noise level at first, and a lower one in each stage. The gradient is linear in x, so it is
asked for at each iterate, and worked out for the extrapolated point.
"""

import math

import numpy as np

from wsn_cs.sensing.targets import rms
from wsn_cs.solving.brief import Brief, Fit
from wsn_cs.solving.iterations.paths import Path
from wsn_cs.solving.priors.interface import SignalPrior
from wsn_cs.solving.questions import Asking, Question, Sums
from wsn_cs.types import Vector

# As shares of the root mean square of the gradient, and of a plain gradient step.
_ROUNDING_NOISE, _ROUNDING_STEP = 0.1, 0.3
# The denoiser's first noise level, over the error of an entry that the start's score implies.
_FIRST_STRENGTH = 1.0
_SETTLED_STEP = 0.03  # a stage ends once a step is this share of a plain gradient step
# The curvature is kept at least _CURVATURE_MARGIN times the one just measured, and otherwise decays
# by the second factor in each wave.
_CURVATURE_MARGIN, _CURVATURE_DECAY = 1.3, 0.97
_LEAST_WAVES, _MOST_WAVES = 4, 100  # of a stage
# A stage also ends after _PATIENCE waves in which the held-out misfit has not fallen to _PROGRESS
# times its record.
_PATIENCE, _PROGRESS = 12, 0.9
_LEAST_ERROR = 0.03  # the start's error is taken to be at least this share of the misfit of x = 0
_OPERATIONS_AN_ENTRY = 20


class ProximalGradient(Path):
    """The prior's weight is the noise level that the denoiser is given, times the curvature."""

    weight_factor = 0.5

    def __init__(self, brief: Brief, name: str, prior: SignalPrior, start: Fit) -> None:
        super().__init__(brief, name, start.x, math.inf)
        assert brief.view
        self._view, self._prior, n = brief.view, prior, len(start.x)
        # The largest |Ad|² / |d|² that is expected.
        self._curvature = max([(1 + math.sqrt(n / brief.rows)) ** 2, *self._view.gains[1:]])
        error = min(max(start.score, _LEAST_ERROR * brief.size), brief.size) / math.sqrt(n)
        self._weight = _FIRST_STRENGTH * error * self._curvature
        self._rounding_noise = (
            _ROUNDING_NOISE * min(start.misfit, brief.size) / math.sqrt(brief.rows)
        )

    @property
    def _unit_of_weight(self) -> float:
        return self._brief.size

    def _stage(self, start: Vector, holds_out: bool) -> Asking[Sums]:
        sums = yield from self._begin(start, holds_out)
        signal, gradient = self._view.signal(sums.x), self._view.step(sums.gradient)
        before, gradient_before, run = signal, gradient, 0
        record, record_wave = sums.held_out, 0
        for wave in range(_MOST_WAVES):
            if sums.held_out < _PROGRESS * record or wave == _LEAST_WAVES:
                record, record_wave = sums.held_out, wave
            self._rounding_noise = _ROUNDING_NOISE * rms(sums.gradient) or self._rounding_noise
            momentum = run / (run + 3)
            extrapolated = signal + momentum * (signal - before)
            plain = (gradient + momentum * (gradient - gradient_before)) / self._curvature
            new = self._prior.denoise(extrapolated + plain, self._weight / self._curvature)
            settled = wave >= _LEAST_WAVES and rms(new - extrapolated) < _SETTLED_STEP * rms(plain)
            if settled or wave >= record_wave + _PATIENCE:
                break
            trial = yield self._question(self._view.unknowns(new), holds_out)
            new, new_gradient = self._view.signal(trial.x), self._view.step(trial.gradient)
            seen = self._view.curvature(new - extrapolated, self._curvature * plain - new_gradient)
            overshot = seen > _CURVATURE_MARGIN * self._curvature
            self._curvature = max(_CURVATURE_MARGIN * seen, _CURVATURE_DECAY * self._curvature)
            if overshot:
                before, gradient_before, run = signal, gradient, 0
                continue
            run = 0 if np.sum((new - extrapolated) * (new - signal)) < 0 else run + 1
            before, gradient_before, signal, gradient = signal, gradient, new, new_gradient
            sums = trial
        return sums

    def _question(self, x: Vector, holds_out: bool) -> Question:
        self.waves += 1
        self._brief.spend(3 * self._view.operations + _OPERATIONS_AN_ENTRY * len(x))
        scale = self._view.largest_scale * self._view.usual_scale
        self._rounding_step = (
            _ROUNDING_STEP / _ROUNDING_NOISE * self._rounding_noise / self._curvature / scale
        )
        return Question(x, self._rounding_step, self._rounding_noise, holds_out=holds_out)
