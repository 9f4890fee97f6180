"""The step and the tuner's constants, worked out once from the matrix and the graph."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from wsn_cs.algorithms.diffusion.theory.bounds import mu_max, mu_range
from wsn_cs.algorithms.diffusion.theory.model import LinearModel
from wsn_cs.algorithms.diffusion.theory.recursion import affordable_rounds, dry_run_growth
from wsn_cs.algorithms.diffusion.theory.reuse import reuse_limit
from wsn_cs.network.graph.mixing_systems import solver_for

_SAFETY = 0.8
_EXACT_BOUND_NODES = 200  # beyond this, F's bound gives way to Proposition 2's low end
_REUSE_NODES = 5000
_DRY_RUN_ROUNDS, _DRY_RUN_PASSES, _DRY_RUN_WORK, _GROWTH = 200, 12, 1e9, 1.5
_FEWEST_DRY_ROUNDS, _TRIED_SHARE, _BACK_OFF, _BOUND_PRECISION = 16, 0.9, 0.8, 1e-2
_MOST_DISAGREEMENT, _LEAST_CUT = 1.5, 0.2
# The attraction makes zero entries oscillate, which raises the residual, and so ξ and the
# attraction. Above this rate of convergence, in units of √(M/N), ξ therefore never falls.
_MOST_RATE = 0.15
_LEAK = 1e-5  # makes I - A invertible
_PROBES = 64

# ξ is set so that the threshold is this many times the residual's root mean square.
_THRESHOLD = 2.1
_DISAGREEMENT_WEIGHT = 0.4  # the square of that factor rises by this share of the disagreement
_MOST_OVERSHOOT = 0.05  # the largest μξδ², which caps ξ
# The time over which the residual is averaged, and the patience, in units of 1 / (μ × `Flow.rate`).
_AVERAGING_TIME, _PATIENCE = 0.9, 4.0
_MOST_MEMORY, _LEAST_PATIENCE, _ROUNDS_PER_HOP = 0.25, 60, 6
_TINY, _HUGE = 1e-9, 1e9


@dataclass(frozen=True)
class Flow:
    """The network seen as one gradient descent on |y - Θx|² + λ × penalty, at a step of 1."""

    # The share by which one round lowers an error on the support.
    rate: float
    # The ξδ that holds an entry at zero against a residual of root mean square 1.
    gain: float
    column_norm: float
    # How far nodes stray from their mean, against the threshold. They then disagree on the support.
    disagreement: float


@dataclass(frozen=True)
class Calibration:
    gain: float
    ceiling: float
    memory: float
    threshold: float
    patience: int
    spread: int


def flow_of(diffusion: LinearModel) -> Flow:
    """Only the largest group of nodes that can all reach each other counts."""
    combination, counts = diffusion.mean_combination, diffusion.row_counts
    _, labels = csgraph.connected_components(combination, connection="strong")
    core = np.flatnonzero(labels == np.bincount(labels, counts).argmax())
    size, counts = len(core), counts[core]
    gains, mix = diffusion.mean_gains[core][:, core], combination[core][:, core]
    mix = mix + sparse.diags_array(1 - mix.sum(axis=0))
    solve = solver_for(sparse.csc_array(sparse.eye_array(size) - (1 - _LEAK) * mix))
    # Each node's share in the mean that the network agrees on, and each row's weight in that mean.
    shares = solve(np.ones(size))
    shares /= shares.sum()
    weights = gains @ shares / np.maximum(counts, 1)
    used = weights > 0
    variance = sum(map(np.sum, diffusion.squared_row_norms)) / (diffusion.m * diffusion.n)
    squared_norm = variance * diffusion.m  # of a column
    norm = math.sqrt(squared_norm)
    if not used.any():
        return Flow(squared_norm / diffusion.m, norm / diffusion.m, norm, 0.0)
    typical = math.sqrt(shares[used].sum() / (shares[used] / weights[used] ** 2).sum())
    gain = typical * math.sqrt(counts.sum() * variance) / (shares @ diffusion.shares[core])
    if size <= _PROBES:
        probes = np.eye(size)
    else:
        probes = np.random.default_rng(0).standard_normal((size, _PROBES)) / math.sqrt(_PROBES)
    centred = probes - np.outer(shares, probes.sum(axis=0))
    # The differences between nodes that each node's rows cause: over a pass, and within a round.
    persistent = ((gains @ (mix @ solve(centred))) ** 2).sum(axis=1) / np.maximum(counts, 1)
    batch_sizes = np.maximum(diffusion.batch_sizes[core], 1)
    transient = ((gains @ (mix @ centred)) ** 2).sum(axis=1) / batch_sizes
    straying = math.sqrt(variance * (persistent.sum() + 2 * transient.sum()) / size)
    return Flow(
        rate=squared_norm * float(np.median(np.repeat(weights[used], counts[used]))),
        gain=float(gain),
        column_norm=norm,
        disagreement=float(straying * variance * diffusion.n / (gain * diffusion.m)),
    )


def auto_step(diffusion: LinearModel, flow: Flow, rng: np.random.Generator) -> float:
    """Below F's bound and the reuse limit, stable in a dry run, and with nodes that agree."""
    exact = diffusion.nodes <= _EXACT_BOUND_NODES
    limit = mu_max(diffusion, _BOUND_PRECISION) if exact else mu_range(diffusion)[0]
    if diffusion.nodes <= _REUSE_NODES:
        limit = min(limit, reuse_limit(diffusion))
    largest_row = max(float(squares.max(initial=0.0)) for squares in diffusion.squared_row_norms)
    if not math.isfinite(limit):
        limit = 2 / largest_row
    wanted = max(_DRY_RUN_ROUNDS, _DRY_RUN_PASSES * diffusion.rounds_per_pass)
    rounds = min(wanted, max(affordable_rounds(diffusion, _DRY_RUN_WORK), _FEWEST_DRY_ROUNDS))
    # At 1/|u|² no single update overshoots, so there is no need to go lower.
    while limit * largest_row > 1:
        if not dry_run_growth(diffusion, _TRIED_SHARE * limit, rounds, rng) > _GROWTH:
            break
        limit *= _BACK_OFF
    step = _SAFETY * limit
    step *= max(_LEAST_CUT, min(1, _MOST_DISAGREEMENT / (step * flow.disagreement + _TINY)))
    return _rounded(min(step, _MOST_RATE * math.sqrt(diffusion.m / diffusion.n) / flow.rate))


def calibrate(flow: Flow, step: float, delta: float, mean_square: float, hops: int) -> Calibration:
    """`hops` is the most rounds that a value needs to cross the network when nothing is lost."""
    rate = step * flow.rate
    disagreement = min(step * flow.disagreement, 2 * _MOST_DISAGREEMENT)
    threshold = _THRESHOLD * math.sqrt(1 + _DISAGREEMENT_WEIGHT * disagreement)
    spread = max(1, _ROUNDS_PER_HOP * hops)
    start = 2 * flow.gain * math.sqrt(mean_square) / delta
    return Calibration(
        gain=_rounded(threshold * flow.gain / delta),
        ceiling=_rounded(min(_MOST_OVERSHOOT / step / delta / delta, start)),
        memory=_rounded(min(max(rate / _AVERAGING_TIME, _TINY), _MOST_MEMORY)),
        threshold=_rounded(threshold / flow.column_norm),
        patience=round(min(max(_PATIENCE / max(rate, _TINY), spread, _LEAST_PATIENCE), _HUGE)),
        spread=spread,
    )


def _rounded(value: float) -> float:
    """To three digits, so that every machine gets the same value."""
    return float(f"{value:.3g}")
