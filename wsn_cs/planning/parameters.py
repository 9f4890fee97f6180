"""The algorithm's parameters, with `auto` resolved."""

from dataclasses import dataclass

import numpy as np

from wsn_cs.algorithms.diffusion.calibration import auto_step, calibrate, flow_of
from wsn_cs.algorithms.diffusion.theory import bounds
from wsn_cs.algorithms.diffusion.tuner import Tuning
from wsn_cs.algorithms.registry import DIFFUSION
from wsn_cs.errors import SettingError, blaming
from wsn_cs.planning.hardware import expected_delivery
from wsn_cs.planning.layout import Layout
from wsn_cs.randomness import Purpose, stream
from wsn_cs.scenario.algorithm import PAPER_GUARD, Algorithm, FallingXi, Stop, Tracking

# The default for `max_rounds`. A hard problem takes some tens of the tuner's patience.
DEFAULT_ROUNDS, _PATIENCES, _MOST_ROUNDS = 100_000, 50, 10_000_000


@dataclass(frozen=True)
class Parameters:
    algorithm: Algorithm
    stop: Stop
    steps: list[float]
    tuning: Tuning | None
    warnings: list[str]


def given_steps(layout: Layout) -> list[float] | None:
    """Each node's step, or None if it is `auto`."""
    step, topology = layout.scenario.algorithm.step, layout.topology
    if step == "auto":
        return None
    with blaming("algorithm", "step"):
        return [step] * topology.size if isinstance(step, float) else topology.per_node(step)


def linear_part(layout: Layout, with_loss: bool) -> bounds.LinearModel:
    """The run as the step-size theory sees it."""
    algorithm, steps = layout.scenario.algorithm, given_steps(layout)
    return bounds.LinearModel(
        "atc" if algorithm.name == "atc" else "cta",
        layout.data_weights,
        layout.combination_weights,
        layout.blocks,
        algorithm.batch,
        algorithm.sampling,
        step_shape=None if steps is None else np.array(steps) / max(steps),
        delivery=expected_delivery(layout.links, layout.topology) if with_loss else None,
    )


def choose_parameters(layout: Layout, vet_step: bool) -> Parameters:
    """None of this reads the truth. `vet_step` asks the theory about a step that was given."""
    scenario, problem = layout.scenario, layout.problem
    algorithm, stop, steps = scenario.algorithm, scenario.stop, given_steps(layout)
    diffusion, warnings = linear_part(layout, with_loss=True), []
    tuned = not isinstance(algorithm.xi, float) or stop.rule == "auto"
    flow = flow_of(diffusion) if tuned or steps is None else None
    changes: dict[str, object] = {}
    if steps is None:
        assert flow
        changes["step"] = step = auto_step(diffusion, flow, stream(scenario.seed, Purpose.TUNING))
        steps = [step] * layout.topology.size
    elif vet_step and (warning := bounds.step_warning(diffusion, max(steps))):
        warnings.append(warning[0].upper() + warning[1:])
    if algorithm.guard == "auto":
        changes["guard"] = PAPER_GUARD if isinstance(algorithm.xi, float) else "none"
    tuning = None
    if tuned:
        assert flow
        mean_square, hops = float(np.mean(problem.measurements**2)), layout.topology.diameter
        found = calibrate(flow, max(steps), algorithm.delta, mean_square, hops)
        xi = (
            FallingXi(gain=found.gain, ceiling=found.ceiling)
            if algorithm.xi == "auto"
            else algorithm.xi
        )
        tracking = algorithm.tracking or Tracking(
            **{k: getattr(found, k) for k in Tracking.model_fields}
        )
        changes |= {"xi": xi, "tracking": tracking}
        gain, ceiling = (None, xi) if isinstance(xi, float) else (xi.gain, xi.ceiling)
        tuning = Tuning(problem.m, algorithm.delta, mean_square, gain, ceiling, **dict(tracking))
    if stop.max_rounds == "auto":
        needed = _PATIENCES * tuning.patience if tuning and stop.rule == "auto" else 0
        stop = stop.model_copy(
            update={"max_rounds": min(max(DEFAULT_ROUNDS, needed), _MOST_ROUNDS)}
        )
    if stop.rule == "sparsity" and stop.window is None:
        stop = stop.model_copy(update={"window": max(1, round(0.2 * problem.n))})
    return Parameters(algorithm.model_copy(update=changes), stop, steps, tuning, warnings)


def safe_step(layout: Layout) -> float:
    """What `auto` would have chosen."""
    diffusion = linear_part(layout, with_loss=True)
    return auto_step(diffusion, flow_of(diffusion), stream(layout.scenario.seed, Purpose.TUNING))


def step_bounds(layout: Layout) -> dict[str, object]:
    """What `wsn-cs bounds` prints. The paper's bounds are for links that lose nothing."""
    if (name := layout.scenario.algorithm.name) not in DIFFUSION:
        reason = f"the bounds are for atc and cta; {name} has no step. Use --set algorithm.name=atc"
        raise SettingError(("algorithm", "name"), reason)
    ideal, lossy = linear_part(layout, with_loss=False), linear_part(layout, with_loss=True)
    step = max(choose_parameters(layout, vet_step=False).steps)
    low, high = bounds.mu_range(ideal)
    limit, fixed = bounds.mu_max(ideal), bounds.mu_max_fixed(ideal)
    notes = [bounds.range_caveat(ideal)]
    if ideal.batch:
        notes.append("For mini-batches, F is this project's own extension of the paper's.")
    if fixed is None:
        notes.append("Proposition 1 needs a short, fixed order of rows; see docs/step-size.md.")
    figures = {
        "mu_max": limit,
        "mu_low": low,
        "mu_high": high,
        "mu_max_fixed": fixed,
        "mu_max_with_loss": None if lossy.lossless else bounds.mu_max(lossy),
        "step": step,
        "spectral_radius": bounds.spectral_radius(ideal, step) if step < 1e6 * limit else None,
    }
    finite = {k: float(v) if v is not None and np.isfinite(v) else None for k, v in figures.items()}
    return {**finite, "notes": [note for note in notes if note]}
