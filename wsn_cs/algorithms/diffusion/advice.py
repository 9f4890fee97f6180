"""What the theory has to tell a user about a step size."""

import numpy as np

from wsn_cs.algorithms.diffusion.calibration import auto_step, flow_of
from wsn_cs.algorithms.diffusion.network import WeightedNetwork
from wsn_cs.algorithms.diffusion.parameters import choose_parameters
from wsn_cs.algorithms.diffusion.theory import bounds
from wsn_cs.algorithms.interface import Deployment
from wsn_cs.randomness import Purpose, stream
from wsn_cs.scenario.problem import FilesProblem

_STRONG_ATTRACTION = 1e-2  # μξδ above which a lower ξ is advised
_FAR_BEYOND = 1e6  # times the step limit; beyond it the spectral radius would overflow


def step_warnings(deployment: Deployment) -> list[str]:
    """Warnings about a step that the user gave."""
    if deployment.scenario.algorithm.step == "auto":
        return []
    network = WeightedNetwork(deployment)
    warning = bounds.step_warning(network.linear_model(), max(network.steps))
    return [warning[0].upper() + warning[1:]] if warning else []


def step_limit(deployment: Deployment) -> float:
    return bounds.mu_max(WeightedNetwork(deployment).linear_model())


def divergence_mend(deployment: Deployment) -> str:
    scenario, network = deployment.scenario, WeightedNetwork(deployment)
    algorithm, model, step = scenario.algorithm, network.linear_model(), max(network.steps)
    safe = min(step / 2, auto_step(model, flow_of(model), stream(scenario.seed, Purpose.TUNING)))
    mends = [f"Lower `algorithm.step` from {step:g} to {safe:.3g}, or use `auto`"]
    xi = algorithm.xi
    if isinstance(xi, float) and step * xi * algorithm.delta > _STRONG_ATTRACTION:
        mends.append("lower `algorithm.xi`")
    if algorithm.batch and algorithm.sampling == "random":
        mends.append("use `sampling: shuffle`, as random batches reuse rows too soon")
    if isinstance(scenario.problem, FilesProblem) and scenario.problem.scale == "none":
        mends.append("use `problem.scale: auto`")
    if not algorithm.ease and scenario.faults:
        mends.append("set `algorithm.ease: true`")
    return "; or ".join(mends) + "."


def step_bounds(deployment: Deployment) -> dict[str, object]:
    """What `wsn-cs bounds` prints. The paper's bounds are for links that lose nothing."""
    network = WeightedNetwork(deployment)
    ideal, lossy = network.linear_model(with_loss=False), network.linear_model()
    step = max(network.steps, default=None) or choose_parameters(deployment).algorithm.step
    assert isinstance(step, float)
    low, high = bounds.mu_range(ideal)
    limit, fixed = bounds.mu_max(ideal), bounds.mu_max_fixed(ideal)
    notes = [bounds.range_caveat(ideal)]
    if ideal.batch:
        notes.append("For mini-batches, F is this project's own extension of the paper's.")
    if fixed is None:
        notes.append("Proposition 1 needs a short, fixed order of rows; see docs/diffusion.md.")
    radius = bounds.spectral_radius(ideal, step) if step < _FAR_BEYOND * limit else None
    figures = {
        "mu_max": limit,
        "mu_low": low,
        "mu_high": high,
        "mu_max_fixed": fixed,
        "mu_max_with_loss": None if lossy.lossless else bounds.mu_max(lossy),
        "step": step,
        "spectral_radius": radius,
    }
    finite = {k: float(v) if v is not None and np.isfinite(v) else None for k, v in figures.items()}
    return {**finite, "notes": [note for note in notes if note]}
