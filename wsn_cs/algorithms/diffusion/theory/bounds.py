"""Step-size bounds: Section IV of the paper. All are on the largest of the nodes' steps."""

import math

import numpy as np

from wsn_cs.algorithms.diffusion.theory.fixed import is_stable_fixed, mu_max_fixed
from wsn_cs.algorithms.diffusion.theory.mean_square import MeanSquare, row_moments
from wsn_cs.algorithms.diffusion.theory.model import LinearModel
from wsn_cs.algorithms.diffusion.theory.recursion import affordable_rounds, dry_run_growth
from wsn_cs.algorithms.diffusion.theory.spectra import NEUTRAL, first_crossing

__all__ = [
    "LinearModel",
    "mu_max",
    "mu_max_fixed",
    "mu_range",
    "range_caveat",
    "spectral_radius",
    "step_warning",
]

# The budget of `step_warning`: the most nodes for which it uses F, and the multiply-adds for
# Proposition 1 and for a dry run.
_QUICK_NODES = 100
_FIXED_WORK = 3e8
_DRY_RUN_WORK = 2e9
_CLEAR_GROWTH = 30.0
_DRY_RUN_PASSES, _DRY_RUN_ROUNDS, _FEWEST_DRY_ROUNDS = 20, 200, 12
_FINE, _COARSE = 1e-6, 1e-3  # relative precisions
_ABSURD_STEP = 1e6  # times the safe step; ρ(F) is not computed beyond it


def spectral_radius(diffusion: LinearModel, step: float) -> float:
    """ρ(F). Below 1, the run is stable in the mean square if rows are never reused."""
    return MeanSquare(diffusion).radius(step, _FINE)


def mu_max(diffusion: LinearModel, precision: float = 1e-4) -> float:
    """The step at which ρ(F) reaches 1, to about this relative precision."""
    operator = MeanSquare(diffusion)
    safe = operator.safe_step()
    if math.isinf(safe):
        return safe

    def excess(step: float) -> float:
        # ρ - 1 is about -aμ + bμ², so this is nearly a line, and few radii are needed.
        return (operator.radius(step, precision) - NEUTRAL) / step

    return first_crossing(excess, 2 * safe, 2.0, precision / 10)


def mu_range(diffusion: LinearModel) -> tuple[float, float]:
    """Proposition 2's range for `mu_max`. See `range_caveat` for whether it is guaranteed."""
    variance, spread = row_moments(diffusion)
    holders = diffusion.row_counts > 0
    # The paper's 1/M and N + 1.
    scale = float(variance[holders].mean())
    noise = float(spread[holders].mean()) / scale**2
    weights = diffusion.data_weights
    # By Cauchy-Schwarz the largest entry of SᵀS is on its diagonal.
    zeta = float(weights.multiply(weights).sum(axis=0).max())
    return 2 / (scale * (noise * zeta + 1)), 2 / (scale * (noise / diffusion.nodes + 1))


def range_caveat(diffusion: LinearModel) -> str | None:
    """Which of Proposition 2's hypotheses fail, or None if `mu_max` must lie in `mu_range`."""
    variance, spread = row_moments(diffusion)
    weights = diffusion.data_weights
    sums = np.concatenate([weights.sum(axis=0), weights.sum(axis=1)])
    hypotheses = {
        "doubly stochastic data weights": np.allclose(sums, 1),
        "one step for all nodes": diffusion.step_shape is None
        or np.allclose(diffusion.step_shape, 1),
        "rows of one variance and batches of one size at every node": np.allclose(
            [variance / variance.max(), spread / (spread.max() or 1)], 1
        ),
        "no lost messages": diffusion.lossless,
    }
    unmet = [name for name, holds in hypotheses.items() if not holds]
    if not unmet:
        return None
    return f"Proposition 2's range is only a guide here: it assumes {'; '.join(unmet)}."


def step_warning(diffusion: LinearModel, step: float) -> str | None:
    """A quick check of a step. None means that no instability was found, which is no proof."""
    mend = "lower algorithm.step, or set it to auto"
    operator = MeanSquare(diffusion)
    if step > operator.safe_step():
        quick = diffusion.nodes <= _QUICK_NODES
        absurd = step > _ABSURD_STEP * operator.safe_step()
        if quick and (absurd or operator.radius(step, _COARSE) > NEUTRAL):
            limit = mu_max(diffusion, _COARSE)
            if step > limit:
                return f"step {step:g} is unstable in theory: mu_max is {limit:.3g}; {mend}."
        elif not quick and step > (limit := mu_range(diffusion)[1]) and not range_caveat(diffusion):
            return f"step {step:g} is unstable in theory: mu_max is at most {limit:.3g}; {mend}."
    stable = is_stable_fixed(diffusion, step, _FIXED_WORK)
    if stable is None:
        wanted = max(_DRY_RUN_PASSES * diffusion.rounds_per_pass, _DRY_RUN_ROUNDS)
        rounds = min(wanted, max(affordable_rounds(diffusion, _DRY_RUN_WORK), _FEWEST_DRY_ROUNDS))
        if dry_run_growth(diffusion, step, rounds, np.random.default_rng(0)) > _CLEAR_GROWTH:
            return f"step {step:g} looks unstable: the error grew in a dry run; {mend}."
    elif not stable:
        return f"step {step:g} is unstable for this matrix: it exceeds mu_max_fixed; {mend}."
    return None
