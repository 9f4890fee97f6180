"""Everything that a run needs, checked."""

from dataclasses import dataclass

from wsn_cs.algorithms.registry import DIFFUSION
from wsn_cs.errors import SettingError, listing
from wsn_cs.node.timing import Timing
from wsn_cs.planning.diffusion import DiffusionProgram
from wsn_cs.planning.faults import PlacedFault, place_faults
from wsn_cs.planning.hardware import expected_delivery
from wsn_cs.planning.layout import Layout, lay_out
from wsn_cs.planning.lockstep import require_ideal
from wsn_cs.planning.program import Program
from wsn_cs.planning.roles import RoleProgram
from wsn_cs.planning.timing import plan_timing
from wsn_cs.readers.limits import require_memory
from wsn_cs.scenario.model import Scenario
from wsn_cs.sensing.given import Arrays
from wsn_cs.units import TICKS_PER_SECOND, show_seconds

_VECTORS_PER_NODE = 6  # that the emulator itself holds: estimates, and messages on their way


@dataclass(frozen=True)
class Plan:
    # With every `auto` resolved: running it repeats the run.
    scenario: Scenario
    layout: Layout
    program: Program
    timing: Timing
    faults: list[PlacedFault]
    warnings: list[str]

    @property
    def max_rounds(self) -> int:
        return int(self.scenario.stop.max_rounds)

    @property
    def diffusion(self) -> DiffusionProgram:
        """The program, for code that runs only the paper's algorithms."""
        assert isinstance(self.program, DiffusionProgram)
        return self.program


def make_plan(scenario: Scenario, arrays: Arrays | None = None, vet_step: bool = True) -> Plan:
    """Raises InputError, naming the scenario's file and line."""
    with scenario._origin.placing_errors():
        return _plan(lay_out(scenario, arrays), vet_step)


def _plan(layout: Layout, vet_step: bool) -> Plan:
    scenario, topology, n = layout.scenario, layout.topology, layout.problem.n
    faults = place_faults(scenario.faults, topology, scenario.seed)
    running = f"running {topology.size:,} nodes on a signal of length {n:,}"
    require_memory(8 * n * _VECTORS_PER_NODE * topology.size, running)
    diffusion = scenario.algorithm.name in DIFFUSION
    program: Program = DiffusionProgram(layout, vet_step) if diffusion else RoleProgram(layout)
    tight = _check_storage(layout, program)
    if scenario.engine == "lockstep":
        require_ideal(layout, program.needs)
    lossy = bool(
        faults
        or tight
        or scenario.radio.kind != "ideal"
        or any(node.battery for node in layout.hardware)
        or expected_delivery(layout.links, topology) is not None
    )
    timing = plan_timing(layout, program, lossy)
    links = scenario.links.model_copy(update={"timeout": timing.timeout / TICKS_PER_SECOND})
    resolved = {
        "links": links,
        "algorithm": program.algorithm,
        "stop": program.stop,
        "faults": [fault.spec for fault in faults],
    }
    warnings = [*layout.problem.warnings, *topology.warnings, *program.warnings, *tight]
    if document := scenario._origin.document:
        warnings += document.warnings
    if timing.timeout < timing.exchange:
        warnings.append(
            f"An exchange can take {show_seconds(timing.exchange / TICKS_PER_SECOND)}, which is "
            "longer than `links.timeout`: messages may arrive too late to be used."
        )
    return Plan(scenario.model_copy(update=resolved), layout, program, timing, faults, warnings)


def _check_storage(layout: Layout, program: Program) -> list[str]:
    """Refuse a budget that is too small, and warn of one that leaves the mailbox tight."""
    ids, budgets = layout.topology.ids, [node.budget for node in layout.hardware]
    needs = program.needs
    if short := [k for k, budget in enumerate(budgets) if not budget.fits(needs[k])]:
        worst = max(short, key=lambda node: needs[node].total)
        mend = program.how_to_fit(budgets)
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
