"""Each node's role in ATC or CTA: its exchanges, its storage and its weights."""

from dataclasses import asdict, replace

import numpy as np
from scipy.sparse import csr_array

from wsn_cs.algorithms.diffusion import settings, tuner
from wsn_cs.algorithms.diffusion.network import WeightedNetwork
from wsn_cs.algorithms.diffusion.parameters import is_tuned
from wsn_cs.algorithms.diffusion.settings import CommonSettings, OwnSettings
from wsn_cs.algorithms.gauging import GAUGE_BYTES
from wsn_cs.algorithms.interface import Deployment, Role
from wsn_cs.node.setup import Exchange
from wsn_cs.scenario.algorithm import FallingXi

_SPARSITY_BYTES = 4  # for each round in the sparsity rule's window


def diffusion_roles(deployment: Deployment) -> list[Role]:
    """Each node's role, for a scenario whose `auto` values have been resolved."""
    common = _common_settings(deployment)
    exchanges = exchanges_of(deployment.scenario.algorithm.name, common)
    vector = deployment.value_bytes * deployment.n
    sized = {rows: _sized_role(common, exchanges, vector, rows) for rows in (False, True)}
    if not deployment.rows:
        return [sized[count > 0] for count in deployment.row_counts]
    network, shared = WeightedNetwork(deployment), asdict(common)
    data, combination = _by_receiver(network.data), _by_receiver(network.combination)
    heard: list[list[int]] = [[] for _ in deployment.ids]
    for sender, receiver in deployment.links:
        heard[receiver].append(sender)
    roles = []
    for node, (rows, step) in enumerate(zip(deployment._blocks, network.steps, strict=True)):
        own_weight, neighbours = data[node].get(node, 0.0), heard[node]
        # At 1 / gain, a lone node's update is at most a projection onto its row.
        gain = own_weight * float(np.max(rows.squared_row_norms, initial=0.0))
        own = OwnSettings(
            step,
            lone_step=1 / gain if gain else step,
            own_data_weight=own_weight,
            data_weights=[(k, data[node][k]) for k in neighbours if k in data[node]],
            combination_weights=[(k, combination[node].get(k, 0.0)) for k in neighbours],
        )
        sharing = [k for k in neighbours if (k, node) in network.data_links]
        wired = [e if e.kind == "estimate" else replace(e, neighbours=sharing) for e in exchanges]
        roles.append(
            replace(
                sized[len(rows) > 0],
                exchanges=wired,
                operations=_operations(common, len(neighbours), deployment._row_operations(node)),
                step=step,
                settings={"common": shared, "own": vars(own)},
            )
        )
    return roles


def exchanges_of(order: str, common: CommonSettings) -> list[Exchange]:
    n, note = common.n, tuner.NOTE_BYTES if common.tuning else 0
    note += GAUGE_BYTES * bool(common.typical_reading)
    estimate = Exchange("estimate", values=n, note_bytes=note, partial=True)
    if not common.share_data:
        return [estimate]
    if common.batch:
        gradient = Exchange("gradient", values=n, replies=True, partial=True)
        data = [Exchange("probe", values=n), gradient]
    elif common.seeded_rows:
        data = [Exchange("pair", values=1, note_bytes=settings.ROW_NUMBER_BYTES)]
    else:
        data = [Exchange("pair", values=n + 1)]
    return [*data, estimate] if order == "atc" else [estimate, *data]


def _common_settings(deployment: Deployment) -> CommonSettings:
    algorithm, stop = deployment.scenario.algorithm, deployment.scenario.stop
    xi, tuning = algorithm.xi, None
    if is_tuned(deployment.scenario):
        gain, ceiling = None, xi if isinstance(xi, float) else 0.0
        if isinstance(xi, FallingXi):
            gain, ceiling = xi.gain, xi.ceiling
        problem = (sum(deployment.row_counts), algorithm.delta, deployment.mean_square)
        tuning = tuner.Tuning(
            *problem, gain, ceiling, n=deployment.n, **dict(algorithm.tracking or ())
        )
    gauges = deployment.epochs > 1 and tuning and tuning.gain
    return CommonSettings(
        n=deployment.n,
        seeded_rows=deployment.seeded_rows,
        share_data=algorithm.share_data,
        batch=algorithm.batch,
        sampling=algorithm.sampling,
        guard=algorithm.guard if algorithm.batch and isinstance(algorithm.guard, float) else None,
        xi=xi if isinstance(xi, float) else 0.0,
        tuning=tuning,
        auto_stop=stop.rule == "auto",
        wait_rounds=deployment.wait,
        delta=algorithm.delta,
        tau=algorithm.tau,
        ease=algorithm.ease,
        sparsity_rule=(stop.window or 1, stop.band) if stop.rule == "sparsity" else None,
        typical_reading=deployment.mean_square**0.5 * bool(gauges),
    )


def _sized_role(
    common: CommonSettings, exchanges: list[Exchange], vector: int, has_rows: bool
) -> Role:
    """A node keeps w, ψ, for the guard the last w, and for the gauge the epoch's first.

    Scratch is a gradient and a seeded row.
    """
    scratch = has_rows * (common.seeded_rows + any(exchange.replies for exchange in exchanges))
    window = common.sparsity_rule[0] if common.sparsity_rule else 0
    rule_state = _SPARSITY_BYTES * window + (tuner.STATE_BYTES if common.tuning else 0)
    return Role(
        message_bytes=0,
        working_bytes=vector * (2 + (common.guard is not None) + bool(common.typical_reading)),
        buffer_bytes=vector * scratch + rule_state,
        exchanges=exchanges,
    )


def _operations(common: CommonSettings, degree: int, to_make_a_row: int) -> int:
    rows = (common.batch or 1) * (1 + degree * common.share_data)
    neighbours = degree * settings.ADD * (2 if common.batch and common.share_data else 1)
    return (
        common.n * (settings.ATTRACT + rows * settings.GRADIENT + neighbours + 1)
        + rows * to_make_a_row
    )


def _by_receiver(weights: csr_array) -> list[dict[int, float]]:
    """For each node, the weight that it gives to each sender."""
    columns: list[dict[int, float]] = [{} for _ in range(weights.shape[0])]
    entries = weights.tocoo()
    for sender, receiver, weight in zip(entries.row, entries.col, entries.data, strict=True):
        columns[receiver][int(sender)] = float(weight)
    return columns
