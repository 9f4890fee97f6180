"""A second try by basis pursuit, for as long as chance could have spoilt the first fit.

Among few rows, message passing stalls by chance, and the held-out readings decide little. With as
many rows as unknowns, least squares finds any signal.
"""

import math

import numpy as np

from wsn_cs.solving.brief import BETTER_RATIO, EXACT_MISFIT, SPARSE, Brief, Fit
from wsn_cs.solving.iterations.pursuit import (
    FEW_ENTRIES,
    LONG_PATIENCE,
    is_at_noise,
    pursue,
    pursue_to_the_end,
)
from wsn_cs.solving.questions import Asking

# The second try's patience is _WAVE_BUDGET / M² - _FEW_WAVES waves, which is none from about 150
# rows on.
_WAVE_BUDGET, _FEW_WAVES, _MOST_WAVES = 5e5, 30, 200
# Factors on that budget: after a fit that left only noise, and after one that left a tail.
_BUDGET_AT_NOISE, _BUDGET_WITH_TAIL = 0.5, 1.5
# A sparse fit whose score is above this share of the misfit of x = 0 may have missed entries.
_MOST_NOISE = 0.12
_FEW_ROWS, _POOR_SCORE = 150, 0.05  # for a try to the end; the score is a share of that misfit
_FAR_BETTER = 0.2  # the ratio to the first fit's score, below which that try replaces it
_GOOD_SCORE = 0.3  # a fit explains the readings below this share of the misfit of x = 0
_MOST_CLEAR_DOF = 0.35  # for each row; a sparse fit with more has many doubtful entries
_DENSE_SHARE = 0.4  # a fit is dense with degrees of freedom above this share of the unknowns
# Ratios to the first fit's score, below which the second fit replaces it.
_SPARSE_FIT_RATIO, _CLOSE_FIT_RATIO = 0.85, 1.5


def try_again(brief: Brief, fit: Fit) -> Asking[Fit]:
    """Returns the better fit."""
    if SPARSE not in brief.priors or fit.score <= EXACT_MISFIT * fit.size:
        return fit
    at_noise = fit.prior == SPARSE and fit.dof_per_row < _MOST_CLEAR_DOF and is_at_noise(brief, fit)
    if (waves := _waves(brief, fit, at_noise)) < 2:
        return fit
    start = fit if fit.prior == SPARSE else fit._replace(x=np.zeros_like(fit.x), score=math.inf)
    other = yield from pursue(brief, start, waves, fit.score)
    if _suits_signal_priors(fit):
        bar = BETTER_RATIO
    elif other.dof_per_row <= FEW_ENTRIES:
        bar = _SPARSE_FIT_RATIO
    else:  # a close fit suits a signal with many small entries, but not noisy readings
        bar = 0 if at_noise and fit.score < _MOST_NOISE * fit.size else _CLOSE_FIT_RATIO
    return other.after(fit, brief) if other.score < bar * fit.score else fit


def try_to_the_end(brief: Brief, fit: Fit) -> Asking[Fit]:
    """Basis pursuit from zero, if few rows have left a poor fit."""
    if SPARSE not in brief.priors or fit.rows > _FEW_ROWS or fit.score < _POOR_SCORE * fit.size:
        return fit
    other = yield from pursue_to_the_end(brief, np.zeros_like(fit.x))
    return other.after(fit, brief) if other.score < _FAR_BETTER * fit.score else fit


def _waves(brief: Brief, fit: Fit, at_noise: bool) -> float:
    n, unexplained = len(fit.x), min(fit.score / fit.size, 1)
    if fit.rows >= n and fit.dof_per_row * fit.rows > _DENSE_SHARE * n:
        return LONG_PATIENCE
    if _suits_signal_priors(fit):
        factor = 0.0 if brief.is_picture else unexplained**2
    elif at_noise:
        factor = _BUDGET_AT_NOISE if unexplained < _MOST_NOISE else 1.0
    else:
        factor = _BUDGET_WITH_TAIL if unexplained < BETTER_RATIO else 1.0
    return min(factor * _WAVE_BUDGET / fit.rows**2 - _FEW_WAVES, _MOST_WAVES)


def _suits_signal_priors(fit: Fit) -> bool:
    """Whether a prior on the signal suits the fit, so that the signal is not exactly sparse.

    `has_shape` counts only for a good fit, as one that explains little is near any prior.
    """
    return fit.prior != SPARSE or (fit.has_shape and fit.score < _GOOD_SCORE * fit.size)
