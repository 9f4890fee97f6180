"""A second try by basis pursuit, for as long as chance could have spoilt the first fit.

Among few rows, message passing stalls by chance, and the held-out readings decide little. With as
many rows as unknowns, least squares finds any signal.
"""

import math

import numpy as np

from wsn_cs.solving.brief import BETTER, EXACT, SPARSE, Brief, Fit
from wsn_cs.solving.iterations.pursuit import FEW_ENTRIES, LONG_PATIENCE, is_at_noise, pursue
from wsn_cs.solving.questions import Asking

# It gets _CHANCE / M² waves, less a few. That is none from about 150 rows on.
_CHANCE, _FEW_WAVES, _MOST_WAVES = 5e5, 30, 200
_LESS, _MORE = 0.5, 1.5  # times that, after a fit that left only noise, and one that left a tail
_MOST_NOISE = 0.12  # of the readings; a sparse fit that leaves more may have missed entries
_EXPLAINED = 0.3  # of the readings
_CLEAR_FREEDOM = 0.35  # a sparse fit with more has many entries that it is unsure of
_DENSE = 0.4  # of the unknowns
_SOMEWHAT_BETTER, _ABOUT_AS_GOOD = 0.85, 1.5  # of the first fit's score


def try_again(brief: Brief, fit: Fit) -> Asking[Fit]:
    """Returns the better fit."""
    if SPARSE not in brief.priors or fit.score <= EXACT * fit.size:
        return fit
    at_noise = fit.prior == SPARSE and fit.freedom < _CLEAR_FREEDOM and is_at_noise(brief, fit)
    if (waves := _waves(brief, fit, at_noise)) < 2:
        return fit
    start = fit if fit.prior == SPARSE else fit._replace(x=np.zeros_like(fit.x), score=math.inf)
    other = yield from pursue(brief, start, waves, fit.score)
    if _suits_signal_priors(fit):
        bar = BETTER
    elif other.freedom <= FEW_ENTRIES:
        bar = _SOMEWHAT_BETTER
    else:  # a close fit suits a signal with many small entries, but not noisy readings
        bar = 0 if at_noise and fit.score < _MOST_NOISE * fit.size else _ABOUT_AS_GOOD
    return other.after(fit, brief) if other.score < bar * fit.score else fit


def _waves(brief: Brief, fit: Fit, at_noise: bool) -> float:
    n, unexplained = len(fit.x), min(fit.score / fit.size, 1)
    if fit.rows >= n and fit.freedom * fit.rows > _DENSE * n:
        return LONG_PATIENCE
    if _suits_signal_priors(fit):
        hope = 0.0 if brief.is_picture else unexplained**2
    elif at_noise:
        hope = _LESS if unexplained < _MOST_NOISE else 1.0
    else:
        hope = _MORE if unexplained < BETTER else 1.0
    return min(hope * _CHANCE / fit.rows**2 - _FEW_WAVES, _MOST_WAVES)


def _suits_signal_priors(fit: Fit) -> bool:
    """Such a signal is not exactly sparse. But a fit that explains little is near any prior."""
    return fit.prior != SPARSE or (fit.has_shape and fit.score < _EXPLAINED * fit.size)
