"""The safe iteration for a prior on the signal: accelerated gradient steps, each one denoised.

This is FISTA (Beck and Teboulle, 2009) with the denoiser as its proximal map. The denoiser is first
told of much noise, and of less in each stage. The gradient is linear in x,
so it is asked for at each iterate, and worked out for the point ahead.
"""

import math

import numpy as np

from wsn_cs.sensing.targets import rms
from wsn_cs.solving.brief import Brief, Fit
from wsn_cs.solving.iterations.paths import Path
from wsn_cs.solving.priors.interface import SignalPrior
from wsn_cs.solving.questions import Asking, Question, Sums
from wsn_cs.types import Vector

_BLUR, _GRAIN = 0.1, 0.3  # of the gradient's entries, and of a plain step's
_FIRST_STRENGTH = 1.0  # times the error of an entry, as the start's score implies it
_SETTLED = 0.03  # a stage ends once a step is this much of a plain one
_MARGIN, _EASING = 1.3, 0.97  # of the curvature: over the largest seen, and in each wave
_LEAST_WAVES, _MOST_WAVES = 4, 100  # of a stage
_PATIENCE, _PROGRESS = 12, 0.9  # it also ends after so many waves without such a fall in misfit
_LEAST_ERROR = 0.03  # of the misfit of x = 0
_OPERATIONS_AN_ENTRY = 20


class Denoising(Path):
    """Its weight is the noise that the denoiser is told of, times the curvature."""

    fall = 0.5

    def __init__(self, brief: Brief, name: str, prior: SignalPrior, start: Fit) -> None:
        super().__init__(brief, name, start.x, math.inf)
        assert brief.view
        self._view, self._prior, n = brief.view, prior, len(start.x)
        # The largest |Ad|² / |d|² that is expected.
        self._curvature = max([(1 + math.sqrt(n / brief.rows)) ** 2, *self._view.gains[1:]])
        error = min(max(start.score, _LEAST_ERROR * brief.size), brief.size) / math.sqrt(n)
        self._weight = _FIRST_STRENGTH * error * self._curvature
        self._blur = _BLUR * min(start.misfit, brief.size) / math.sqrt(brief.rows)

    def _stage(self, start: Vector, holds_out: bool) -> Asking[Sums]:
        sums = yield from self._begin(start, holds_out)
        signal, gradient = self._view.signal(sums.x), self._view.step(sums.gradient)
        before, gradient_before, run = signal, gradient, 0
        record, record_wave = sums.held_out, 0
        for wave in range(_MOST_WAVES):
            if sums.held_out < _PROGRESS * record or wave == _LEAST_WAVES:
                record, record_wave = sums.held_out, wave
            self._blur = _BLUR * rms(sums.gradient) or self._blur
            momentum = run / (run + 3)
            ahead = signal + momentum * (signal - before)
            plain = (gradient + momentum * (gradient - gradient_before)) / self._curvature
            new = self._prior.denoise(ahead + plain, self._weight / self._curvature)
            settled = wave >= _LEAST_WAVES and rms(new - ahead) < _SETTLED * rms(plain)
            if settled or wave >= record_wave + _PATIENCE:
                break
            trial = yield self._question(self._view.unknowns(new), holds_out)
            new, new_gradient = self._view.signal(trial.x), self._view.step(trial.gradient)
            seen = self._view.curvature(new - ahead, self._curvature * plain - new_gradient)
            overshot = seen > _MARGIN * self._curvature
            self._curvature = max(_MARGIN * seen, _EASING * self._curvature)
            if overshot:
                before, gradient_before, run = signal, gradient, 0
                continue
            run = 0 if np.sum((new - ahead) * (new - signal)) < 0 else run + 1
            before, gradient_before, signal, gradient = signal, gradient, new, new_gradient
            sums = trial
        return sums

    def _question(self, x: Vector, holds_out: bool) -> Question:
        self.waves += 1
        self._brief.spend(3 * self._view.operations + _OPERATIONS_AN_ENTRY * len(x))
        scale = self._view.largest_scale * self._view.usual_scale
        self._grain = _GRAIN / _BLUR * self._blur / self._curvature / scale
        return Question(x, self._grain, self._blur, holds_out=holds_out)
