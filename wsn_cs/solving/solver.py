"""The order of the solver's work: message passing, and the safe iterations where that fails.

Each part returns a fit with a score. A later fit replaces an earlier one only by that evidence.
"""

import math
from dataclasses import replace

import numpy as np

from wsn_cs.solving.brief import BETTER, EXACT, SPARSE, Brief, Fit
from wsn_cs.solving.chance import is_better
from wsn_cs.solving.iterations.message_passing import Passing
from wsn_cs.solving.iterations.paths import FINE, Path
from wsn_cs.solving.iterations.proximal_gradient import Denoising
from wsn_cs.solving.iterations.pursuit import LONG_PATIENCE, Pursuit, pursue
from wsn_cs.solving.iterations.second_try import try_again
from wsn_cs.solving.iterations.smoothing import Smoothing
from wsn_cs.solving.questions import Asking, Solution
from wsn_cs.solving.screening import fit_robustly
from wsn_cs.types import Vector

# Of the misfit, once suspect readings are left out, for the fit to be repeated without them. The
# errors of a safe iteration with a prior on the signal have long tails even if all are sound.
_SUSPECTS_MATTER, _SUSPECTS_MATTER_IN_LONG_TAILS = 0.87, 0.6
_CLEARLY = 1.0  # standard errors, by which one prior must beat another
_PATIENCE = 30  # waves, for a prior that is behind
_NEARLY_EXACT, _SURE = 1e-4, 0.01  # of the misfit of x = 0
_SURE_FREEDOM = 0.5


def solve(brief: Brief, start: Vector, blur: float = 0.0) -> Asking[Solution]:
    """`blur` suited the last question that was asked about `start`, if there was one."""
    fit = yield from _pass_messages(brief, start, blur)
    if fit.steady:
        fit = yield from fit_robustly(_pass_messages, brief, fit, _SUSPECTS_MATTER)
    brief = replace(brief, size=fit.size, rows=fit.rows)
    if fit.confirmed or fit.score <= EXACT * fit.size:
        fit = yield from try_again(brief, fit)
    else:
        safe = yield from _descend(brief, np.zeros_like(start))
        safe = safe._replace(limit=fit.limit)
        matter = _SUSPECTS_MATTER if safe.prior == SPARSE else _SUSPECTS_MATTER_IN_LONG_TAILS
        safe = yield from fit_robustly(_descend, brief, safe, matter)
        fit = fit if fit.steady and fit.score < safe.score else safe
    sure = fit.score <= _SURE * fit.size and fit.freedom <= _SURE_FREEDOM
    return Solution(
        fit.x, fit.grain, bool(sure), fit.prior, fit.held_out, fit.limit, fit.score, fit.evidence
    )


def _pass_messages(brief: Brief, start: Vector, blur: float = 0.0) -> Asking[Fit]:
    return (yield from Passing(brief, start).run(blur))


def _descend(brief: Brief, start: Vector) -> Asking[Fit]:
    """The held-out readings pick the prior.

    Unless they clearly favour another, a picture is taken to be smooth, and all else sparse.
    """
    leader, waves = yield from _best_on_signal(brief, start)
    if SPARSE in brief.priors:
        pursuit = Pursuit(brief, np.zeros_like(start))
        yield from pursuit.follow(leader.best.score if leader else math.inf, min(waves, _PATIENCE))
        trial = pursuit.best
        exact = trial.expected < _NEARLY_EXACT * brief.size
        if exact or not (leader and (brief.is_picture or _beats(leader.best, trial))):
            return (yield from pursue(brief, trial, LONG_PATIENCE)).after(trial, brief)
        if _beats(trial, leader.best):
            fit = yield from pursue(brief, trial, _PATIENCE)
            if fit.score < BETTER * min(leader.best.score, BETTER * brief.size):
                return fit.after(trial, brief)
    assert leader
    return (yield from try_again(brief, (yield from leader.finish()).after(leader.best, brief)))


def _best_on_signal(brief: Brief, start: Vector) -> Asking[tuple[Path | None, int]]:
    """The path of the best prior but `sparse`, and the waves that all took.

    Each begins at the best fit so far. Two good fits differ less by chance than two poor ones.
    """
    leader: Path | None = None
    waves = 0
    for name, prior in brief.signal_priors().items():
        best = leader.best if leader else Fit(start, name)
        path = Smoothing(brief, start) if name == "smooth" else Denoising(brief, name, prior, best)
        yield from path.follow(best.score, max(waves, _PATIENCE))
        errors = min(2 * best.expected / brief.size, _CLEARLY)
        untested = leader and leader.was_implied and path.best.expected < FINE * brief.size
        if leader is None or untested or _beats(path.best, best, errors):
            leader = path
        waves += path.waves
    return leader, waves


def _beats(fit: Fit, other: Fit, errors: float = _CLEARLY) -> bool:
    return bool(fit.held_rows) and is_better(fit.expected, other.expected, fit.held_rows, errors)
