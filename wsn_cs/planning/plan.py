"""Everything that a run needs, checked."""

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property

from wsn_cs.errors import SettingError, listing
from wsn_cs.memory import Leftovers, require_memory
from wsn_cs.network.graph.topology import Edge
from wsn_cs.network.macs.mac import Idling, find_mac
from wsn_cs.network.macs.schedule import Schedule
from wsn_cs.network.traffic import Sent
from wsn_cs.node.rows import place_type
from wsn_cs.node.setup import NodeSetup, Timing, Wiring
from wsn_cs.planning.commissioning import Commissioning, commission
from wsn_cs.planning.faults import PlacedFault, name_the_root, place_faults
from wsn_cs.planning.fitting import how_to_fit, longest_signals
from wsn_cs.planning.hardware import battery_hints, frame_delivery
from wsn_cs.planning.layout import Layout, lay_out
from wsn_cs.planning.messages import Format, round_cost
from wsn_cs.planning.radio.scheduling import demand_of, radio_warnings
from wsn_cs.planning.radio.timing import plan_timing, work_seconds
from wsn_cs.planning.storage import Needs, storage_needs
from wsn_cs.planning.trees import commissioned_parents, main_root
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.paths import with_short_paths
from wsn_cs.sensing.given import Arrays
from wsn_cs.sensing.preconditioning import Purpose
from wsn_cs.sensing.targets import Target
from wsn_cs.units import TICKS_PER_SECOND, show_seconds

_VECTORS_PER_NODE = 6  # held by the emulator itself: estimates, and messages in flight
_EARLIER_RUNS = Leftovers()


@dataclass(frozen=True)
class Plan:
    # Every `auto` is resolved, except a timeout that nodes learn. Running it repeats the run.
    scenario: Scenario
    layout: Layout
    commissioning: Commissioning
    needs: list[Needs]
    # None on the ideal radio.
    schedule: Schedule | None
    timing: Timing
    faults: list[PlacedFault]
    target: Target | None
    warnings: list[str]

    @property
    def max_rounds(self) -> int:
        return int(self.scenario.stop.max_rounds)

    @property
    def wirings(self) -> list[Wiring]:
        return self.commissioning.wirings

    @property
    def in_step(self) -> bool:
        return self.wirings[0].in_step

    @cached_property
    def holders(self) -> frozenset[int]:
        """The nodes whose roles have an estimate."""
        return frozenset(k for k, role in enumerate(self.commissioning.roles) if role.has_estimate)

    @property
    def largest_step(self) -> float | None:
        return max((role.step for role in self.commissioning.roles if role.step), default=None)

    def in_epoch(self, number: int) -> "Plan":
        return replace(self, layout=self.layout.in_epoch(number))

    def idlings(self) -> list[Idling]:
        """What each node's radio does while there is no work."""
        if self.schedule and (demand := demand_of(self.layout, self.commissioning)):
            return find_mac(demand.radio).idling(demand, self.schedule)
        return [Idling()] * self.layout.topology.size

    def round_cost(self) -> dict[str, Sent]:
        form = Format.of(self.commissioning.deployment)
        radio, unicast = self.scenario.radio, self.scenario.links.delivery == "unicast"
        ack_bytes = 0 if radio.kind == "ideal" else find_mac(radio).ack_bytes
        return round_cost(self.wirings, form, unicast, ack_bytes)

    @property
    def whole_matrix_bytes(self) -> int:
        problem, value = self.layout.problem, self.commissioning.deployment.value_bytes
        entry = value + place_type(problem.n).itemsize
        sparse = [entry * sum(way.entries) for way in self.layout.sparse_ways]
        return min([problem.operator.size * value, *sparse])

    @property
    def frame_deliveries(self) -> dict[Edge, float]:
        """The share of frames that each link is expected to deliver."""
        return frame_delivery(self.layout.links, self.layout.topology)

    def mailbox_bytes(self, node: int) -> int | None:
        room = self.layout.hardware[node].budget.mailbox_capacity(self.needs[node])
        return None if room == math.inf else int(room)

    def setup_of(self, node: int) -> NodeSetup:
        scenario, role = self.scenario, self.commissioning.roles[node]
        return NodeSetup(
            algorithm=scenario.algorithm.name,
            id=self.layout.topology.ids[node],
            number=node,
            n=self.layout.problem.n,
            seed=scenario.seed,
            wiring=self.wirings[node],
            timing=self.timing,
            patience=scenario.links.patience,
            unicast=scenario.links.delivery == "unicast",
            max_rounds=self.max_rounds,
            dtype=scenario.wire.dtype,
            message_bytes=int(role.message_bytes),
            mailbox_bytes=self.mailbox_bytes(node),
            settings=json.loads(json.dumps(dict(role.settings))),  # a copy, as from a bundle
            precision=scenario.node.precision,
            work_share=self._work_shares[node],
        )

    @cached_property
    def _work_shares(self) -> list[float]:
        seconds = work_seconds(self.layout, self.commissioning)
        longest = max(seconds)
        return [own / longest if longest else 1.0 for own in seconds]


def make_plan(
    scenario: Scenario,
    arrays: Arrays | None = None,
    vet_step: bool = True,
    purpose: Purpose | None = None,
    advises: bool = False,
) -> Plan:
    """Raises InputError, naming the scenario's file and line.

    With `advises`, a refusal for lack of storage also says what each algorithm could hold.
    """
    _EARLIER_RUNS.clear()
    with scenario._origin.placing_errors():
        return _plan(lay_out(scenario, arrays, purpose), vet_step, advises)


def _plan(layout: Layout, vet_step: bool, advises: bool) -> Plan:
    scenario, topology, n = layout.scenario, layout.topology, layout.problem.n
    target = _target(layout)
    running = f"running {topology.size:,} nodes on a signal of length {n:,}"
    require_memory(vectors := 8 * n * _VECTORS_PER_NODE * topology.size, running)
    _EARLIER_RUNS.expect(vectors + 8 * layout.problem.operator.size)
    given = commission(layout, vet_step)
    root = main_root(commissioned_parents(given.roles))
    faults = place_faults(name_the_root(scenario, topology, root), topology, scenario.seed)
    needs = storage_needs(given.deployment, given.roles, given.wirings, range(topology.size))
    tight = _check_storage(layout, given, needs, advises)
    demand = demand_of(layout, given)
    schedule = find_mac(demand.radio).schedule(demand) if demand else None
    batteries = any(node.battery for node in layout.hardware)
    timing = plan_timing(layout, given, schedule, bool(faults or tight or batteries))
    timeout = "auto" if timing.learning else timing.timeout / TICKS_PER_SECOND
    links = scenario.links.model_copy(update={"timeout": timeout})
    resolved = {"links": links, "faults": [fault.spec for fault in faults]}
    warnings = [*layout.problem.warnings, *topology.warnings, *given.warnings, *tight]
    warnings += [
        *radio_warnings(scenario, given, schedule),
        *battery_hints(scenario, layout.hardware),
    ]
    if target:
        warnings += target.warnings(layout.problem.offset_db)
    if document := scenario._origin.document:
        warnings += document.warnings
    if timing.timeout < timing.exchange:
        warnings.append(
            f"An exchange can take {show_seconds(timing.exchange / TICKS_PER_SECOND)}, which is "
            "longer than `links.timeout`: messages may arrive too late to be used."
        )
    warnings = with_short_paths(warnings, scenario)
    scenario = given.deployment.scenario.model_copy(update=resolved)
    return Plan(scenario, layout, given, needs, schedule, timing, faults, target, warnings)


def _target(layout: Layout) -> Target | None:
    stop = layout.scenario.stop
    if stop.target_db is None:
        return None
    if stop.metric == "centred" and layout.problem.offset_db is None:
        raise SettingError(("stop", "metric"), "the signal is constant; use `metric: msd`")
    return Target(stop.target_db, stop.metric)


def _check_storage(
    layout: Layout, given: Commissioning, needs: list[Needs], advises: bool
) -> list[str]:
    """Refuse a budget that is too small, and warn of one that leaves the mailbox tight."""
    ids, budgets = layout.topology.ids, [node.budget for node in layout.hardware]
    if short := [k for k, budget in enumerate(budgets) if not budget.fits(needs[k])]:
        worst = max(short, key=lambda node: needs[node].total)
        remedy = how_to_fit(layout, given, budgets) + "; or raise the limit"
        if advises and budgets[worst].mote:
            lines = (
                f"\n  {name}: {reach}" for name, reach in longest_signals(layout, given).items()
            )
            remedy += f". The largest N with {layout.problem.m:,} measurements:{''.join(lines)}"
        raise SettingError(
            ("node", "mote" if budgets[worst].mote else "storage"),
            f"{len(short)} of {len(ids)} nodes have too little storage. Node {ids[worst]} needs "
            f"{needs[worst]}, but {budgets[worst]}. {remedy}",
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
