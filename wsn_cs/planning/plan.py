"""Everything that a run needs, checked."""

from dataclasses import dataclass

import numpy as np

from wsn_cs.analysis.costs import Format
from wsn_cs.errors import SettingError, listing
from wsn_cs.planning.faults import PlacedFault, place_faults
from wsn_cs.planning.hardware import expected_delivery
from wsn_cs.planning.layout import Layout, lay_out
from wsn_cs.planning.lockstep import require_ideal
from wsn_cs.planning.parameters import Parameters, choose_parameters
from wsn_cs.planning.storage import Needs, Workload, how_to_fit
from wsn_cs.planning.timing import Timing, plan_timing
from wsn_cs.planning.wiring import by_receiver, wire_up
from wsn_cs.protocols import tuner
from wsn_cs.protocols.diffusion import phases
from wsn_cs.protocols.messages import Kind
from wsn_cs.protocols.node import Wiring
from wsn_cs.protocols.setup import Settings, Setup
from wsn_cs.readers.limits import require_memory
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.sensing.given import Arrays
from wsn_cs.sensing.problem import squared_row_norms
from wsn_cs.units import TICKS_PER_SECOND, show_seconds

_VECTORS_PER_NODE = 6  # that the emulator itself holds: estimates, and messages on their way


@dataclass(frozen=True)
class Plan:
    """Lists are by node."""

    # With every `auto` resolved: running it repeats the run.
    scenario: Scenario
    layout: Layout
    settings: Settings
    setups: list[Setup]
    workload: Workload
    needs: list[Needs]
    timing: Timing
    faults: list[PlacedFault]
    warnings: list[str]


def make_plan(scenario: Scenario, arrays: Arrays | None = None, vet_step: bool = True) -> Plan:
    """Raises InputError, naming the scenario's file and line."""
    with scenario._origin.placing_errors():
        return _plan(lay_out(scenario, arrays), vet_step)


def _plan(layout: Layout, vet_step: bool) -> Plan:
    scenario, topology, n = layout.scenario, layout.topology, layout.problem.n
    faults = place_faults(scenario.faults, topology, scenario.seed)
    running = f"running {topology.size:,} nodes on a signal of length {n:,}"
    require_memory(8 * n * _VECTORS_PER_NODE * topology.size, running)
    parameters = choose_parameters(layout, vet_step)
    algorithm = parameters.algorithm
    order = phases(algorithm.name, algorithm.share_data, algorithm.batch is not None)
    wirings = wire_up(topology, order, layout.has_rows)
    settings = _settings(layout, parameters)
    workload = _workload(scenario, settings)
    needs = [workload.needs(w, len(rows)) for w, rows in zip(wirings, layout.rows, strict=True)]
    tight = _check_storage(layout, workload, wirings, needs)
    if scenario.engine == "lockstep":
        require_ideal(layout, needs)
    lossy = bool(
        faults
        or tight
        or scenario.radio.kind != "ideal"
        or any(node.battery for node in layout.hardware)
        or expected_delivery(layout.links, topology) is not None
    )
    form = workload.form
    timing = plan_timing(scenario, topology, layout.links, wirings, form, layout.hardware, lossy)
    links = scenario.links.model_copy(update={"timeout": timing.timeout / TICKS_PER_SECOND})
    resolved = {
        "links": links,
        "algorithm": algorithm,
        "stop": parameters.stop,
        "faults": [fault.spec for fault in faults],
    }
    warnings = [*layout.problem.warnings, *topology.warnings, *parameters.warnings, *tight]
    if document := scenario._origin.document:
        warnings += document.warnings
    if timing.timeout < timing.exchange:
        warnings.append(
            f"An exchange can take {show_seconds(timing.exchange / TICKS_PER_SECOND)}, which is "
            "longer than `links.timeout`: messages may arrive too late to be used."
        )
    return Plan(
        scenario.model_copy(update=resolved),
        layout,
        settings,
        _setups(layout, wirings, parameters.steps),
        workload,
        needs,
        timing,
        faults,
        warnings,
    )


def _settings(layout: Layout, parameters: Parameters) -> Settings:
    algorithm, stop, spec = parameters.algorithm, parameters.stop, layout.scenario.problem
    seeded = not isinstance(spec, FilesProblem) and spec.seeded_rows
    return Settings(
        n=layout.problem.n,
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
        # A row depends only on the seed and its number, so the matrix serves as a shared cache.
        seeded_row=layout.problem.matrix.__getitem__ if seeded else None,
    )


def _workload(scenario: Scenario, settings: Settings) -> Workload:
    form = Format(
        settings.n,
        scenario.wire.dtype,
        seeded_rows=settings.seeded_row is not None,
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


def _check_storage(
    layout: Layout, workload: Workload, wirings: list[Wiring], needs: list[Needs]
) -> list[str]:
    """Refuse a budget that is too small, and warn of one that leaves the mailbox tight."""
    ids, budgets = layout.topology.ids, [node.budget for node in layout.hardware]
    if short := [k for k, budget in enumerate(budgets) if not budget.fits(needs[k])]:
        worst = max(short, key=lambda node: needs[node].total)
        mend = how_to_fit(workload, wirings, [len(rows) for rows in layout.rows], budgets)
        raise SettingError(
            ("node", "mote" if budgets[worst].mote else "storage"),
            f"{len(short)} of {len(ids)} nodes have too little storage. Node {ids[worst]} needs "
            f"{needs[worst]}, but {budgets[worst]}. {mend}; or raise the limit",
        )
    tight = [
        ids[node]
        for node, budget in enumerate(budgets)
        if budget.mailbox_capacity(needs[node]) < 2 * needs[node].mailbox
    ]
    warning = (
        f"The mailboxes of nodes {listing(tight)} hold less than two exchanges, "
        "so messages may be dropped as overflow."
    )
    return [warning] if tight else []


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
