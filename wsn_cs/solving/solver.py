"""The order of the solver's work: message passing, and the safe iterations where that fails.

Each part returns a fit with a score. A later fit replaces an earlier one only by that evidence.
"""

import math
from dataclasses import replace

import numpy as np

from wsn_cs.solving.brief import BETTER_RATIO, EXACT_MISFIT, SPARSE, Brief, Fit
from wsn_cs.solving.chance import is_better
from wsn_cs.solving.iterations.message_passing import MessagePassing
from wsn_cs.solving.iterations.paths import FINE_MISFIT, Path
from wsn_cs.solving.iterations.proximal_gradient import ProximalGradient
from wsn_cs.solving.iterations.pursuit import LONG_PATIENCE, Pursuit, pursue
from wsn_cs.solving.iterations.second_try import try_again, try_to_the_end
from wsn_cs.solving.iterations.smoothing import Smoothing
from wsn_cs.solving.questions import Asking, Solution
from wsn_cs.solving.screening import fit_robustly
from wsn_cs.types import Vector

# A fit is repeated without the suspect readings if leaving them out cuts its misfit to this share.
# The second share is for a safe iteration with a prior on the signal, whose errors have long tails
# even if all readings are sound.
_SUSPECTS_MATTER, _SUSPECTS_MATTER_IN_LONG_TAILS = 0.87, 0.6
_STANDARD_ERRORS = 1.0  # by which one prior must beat another
_PATIENCE = 30  # waves that a prior is given while it is behind another
_NEARLY_EXACT, _SURE_SCORE = 1e-4, 0.01  # scores, as shares of the misfit of x = 0
_MOST_SURE_DOF = 0.5  # for each row


def solve(brief: Brief, start: Vector) -> Asking[Solution]:
    return solution_of((yield from find_fit(brief, start, 0.0)))


def find_fit(brief: Brief, start: Vector, rounding_noise: float) -> Asking[Fit]:
    """`rounding_noise` suited the last question about `start`, or is 0 if there was none."""
    fit = yield from _pass_messages(brief, start, rounding_noise)
    if fit.steady:
        fit = yield from fit_robustly(_pass_messages, brief, fit, _SUSPECTS_MATTER)
    brief = replace(brief, size=fit.size, rows=fit.rows)
    if fit.confirmed or fit.score <= EXACT_MISFIT * fit.size:
        fit = yield from try_again(brief, fit)
    else:
        safe = yield from _descend(brief, np.zeros_like(start))
        safe = safe._replace(limit=fit.limit)
        matter = _SUSPECTS_MATTER if safe.prior == SPARSE else _SUSPECTS_MATTER_IN_LONG_TAILS
        safe = yield from fit_robustly(_descend, brief, safe, matter)
        fit = fit if fit.steady and fit.score < safe.score else safe
    return (yield from try_to_the_end(brief, fit)) if brief.lacks_rows else fit


def solution_of(fit: Fit) -> Solution:
    sure = fit.score <= _SURE_SCORE * fit.size and fit.dof_per_row <= _MOST_SURE_DOF
    return Solution(
        fit.x,
        fit.rounding_step,
        bool(sure),
        fit.prior,
        fit.held_out,
        fit.limit,
        fit.score,
        fit.evidence,
    )


def path_for(brief: Brief, name: str, start: Fit) -> Path:
    """The safe iteration of a prior on the signal."""
    if name == "smooth":
        return Smoothing(brief, start.x)
    return ProximalGradient(brief, name, brief.signal_priors()[name], start)


def _pass_messages(brief: Brief, start: Vector, rounding_noise: float = 0.0) -> Asking[Fit]:
    return (yield from MessagePassing(brief, start).run(rounding_noise))


def _descend(brief: Brief, start: Vector) -> Asking[Fit]:
    """Run the safe iterations, and let the held-out readings pick the prior.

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
            if fit.score < BETTER_RATIO * min(leader.best.score, BETTER_RATIO * brief.size):
                return fit.after(trial, brief)
    assert leader
    return (yield from try_again(brief, (yield from leader.finish()).after(leader.best, brief)))


def _best_on_signal(brief: Brief, start: Vector) -> Asking[tuple[Path | None, int]]:
    """The path of the best prior other than `sparse`, and the waves that all those paths took.

    A proximal gradient path begins at the best fit so far. A good fit can be beaten by a smaller
    margin, as two good fits differ less by chance than two poor ones.
    """
    leader: Path | None = None
    waves = 0
    for name in brief.signal_priors():
        best = leader.best if leader else Fit(start, name)
        path = path_for(brief, name, Fit(start, name) if name == "smooth" else best)
        yield from path.follow(best.score, max(waves, _PATIENCE))
        errors = min(2 * best.expected / brief.size, _STANDARD_ERRORS)
        untested = leader and leader.was_implied and path.best.expected < FINE_MISFIT * brief.size
        if leader is None or untested or _beats(path.best, best, errors):
            leader = path
        waves += path.waves
    return leader, waves


def _beats(fit: Fit, other: Fit, errors: float = _STANDARD_ERRORS) -> bool:
    return bool(fit.held_rows) and is_better(fit.expected, other.expected, fit.held_rows, errors)
