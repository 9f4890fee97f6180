"""Commissioning of the paper's algorithms."""

from collections.abc import Sequence

import numpy as np

from wsn_cs.algorithms.diffusion import tuner
from wsn_cs.algorithms.diffusion.protocol import DiffusionBrief, phases
from wsn_cs.algorithms.diffusion.setup import Settings, Setup
from wsn_cs.network.traffic import Sent
from wsn_cs.node.messages import Kind
from wsn_cs.node.node import Wiring
from wsn_cs.node.rows import OPERATIONS_TO_DRAW
from wsn_cs.planning.costs import Format, message_size, round_cost
from wsn_cs.planning.layout import Layout
from wsn_cs.planning.parameters import Parameters, choose_parameters
from wsn_cs.planning.storage import Budget, Workload, how_to_fit
from wsn_cs.planning.wiring import by_receiver, wire_up
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.sensing.problem import squared_row_norms


class DiffusionProgram:
    def __init__(self, layout: Layout, vet_step: bool) -> None:
        parameters = choose_parameters(layout, vet_step)
        self.algorithm = algorithm = parameters.algorithm
        self.stop, self.warnings, self.steps = (
            parameters.stop,
            parameters.warnings,
            parameters.steps,
        )
        order = phases(algorithm.name, algorithm.share_data, algorithm.batch is not None)
        self.wirings = wire_up(layout.topology, order, layout.has_rows)
        self.holders = frozenset(range(layout.topology.size))
        self.settings = _settings(layout, parameters)
        self.setups = _setups(layout, self.wirings, parameters.steps)
        self.workload = _workload(layout, self.settings)
        self._row_counts = [len(rows) for rows in layout.rows]
        self.needs = list(map(self.workload.needs, self.wirings, self._row_counts))
        self.sizes = {kind: message_size(self.workload.form, kind) for kind in order}
        degree = max(len(wiring.heard) for wiring in self.wirings)
        rows = (algorithm.batch or 1) * (1 + degree * algorithm.share_data)
        per_entry = 3 + 5 * degree + rows * (4 + OPERATIONS_TO_DRAW * layout.seeded_rows)
        self.operations = per_entry * layout.problem.n

    def brief(self, node: int, timeout: int) -> DiffusionBrief:
        return DiffusionBrief(self.settings, self.setups[node])

    def round_cost(self, unicast: bool) -> dict[Kind, Sent] | None:
        return round_cost(self.wirings, self.workload.form, unicast)

    def how_to_fit(self, budgets: Sequence[Budget]) -> str:
        return how_to_fit(self.workload, self.wirings, self._row_counts, budgets)


def _settings(layout: Layout, parameters: Parameters) -> Settings:
    algorithm, stop = parameters.algorithm, parameters.stop
    return Settings(
        n=layout.problem.n,
        seeded_rows=layout.seeded_rows,
        order=algorithm.name,
        batch=algorithm.batch,
        sampling=algorithm.sampling,
        guard=algorithm.guard if algorithm.batch and isinstance(algorithm.guard, float) else None,
        xi=algorithm.xi if isinstance(algorithm.xi, float) else 0.0,
        tuning=parameters.tuning,
        auto_stop=stop.rule == "auto",
        wait_rounds=stop.wait,
        delta=algorithm.delta,
        tau=algorithm.tau,
        ease=algorithm.ease,
        max_rounds=int(stop.max_rounds),
        sparsity_rule=(stop.window or 1, stop.band) if stop.rule == "sparsity" else None,
    )


def _workload(layout: Layout, settings: Settings) -> Workload:
    scenario = layout.scenario
    form = Format(
        settings.n,
        scenario.wire.dtype,
        seeded_rows=layout.seeded_rows,
        framed=scenario.radio.kind != "ideal",
        note_bytes=tuner.NOTE_BYTES if settings.tuning else 0,
        last_round=settings.max_rounds,
    )
    window = settings.sparsity_rule[0] if settings.sparsity_rule else 0
    return Workload(
        form,
        scenario.algorithm.share_data,
        guarded=settings.guard is not None,
        rule_state=4 * window + (tuner.STATE_BYTES if settings.tuning else 0),
        can_seed=not isinstance(scenario.problem, FilesProblem),
    )


def _setups(layout: Layout, wirings: list[Wiring], steps: list[float]) -> list[Setup]:
    data, combination = by_receiver(layout.data_weights), by_receiver(layout.combination_weights)
    setups = []
    for node, wiring in enumerate(wirings):
        own, neighbours = data[node].get(node, 0.0), wiring.sources[Kind.ESTIMATE]
        # At this step a lone node's update is at most a projection onto its row.
        gain = own * float(np.max(squared_row_norms(layout.blocks[node]), initial=0.0))
        setups.append(
            Setup(
                wiring,
                steps[node],
                lone_step=1 / gain if gain else steps[node],
                own_data_weight=own,
                data_weights=tuple((k, data[node][k]) for k in neighbours if k in data[node]),
                combination_weights=tuple((k, combination[node].get(k, 0.0)) for k in neighbours),
            )
        )
    return setups
