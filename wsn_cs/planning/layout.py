"""The problem laid over the network: who holds which rows."""

from dataclasses import dataclass, replace
from functools import cached_property

from wsn_cs.algorithms.lookup import algorithm_of
from wsn_cs.errors import SettingError, blaming
from wsn_cs.network.graph.building import build_topology
from wsn_cs.network.graph.topology import Edge, Topology
from wsn_cs.network.links import LinkModel
from wsn_cs.node.costs import Costs
from wsn_cs.node.rows import Rows, SparseRows
from wsn_cs.planning.hardware import MOTE_BITRATE, Hardware, link_models, node_hardware
from wsn_cs.planning.holding import costs_of, sparse_ways
from wsn_cs.planning.partition import partition_rows
from wsn_cs.scenario.hardware import Wire
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.problem import FilesProblem, SignalProblem, epoch_count
from wsn_cs.sensing.generated import signal_problem, synthetic_problem
from wsn_cs.sensing.given import Arrays, given_problem, read_arrays
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.sensing.preconditioning import Purpose, lower_weak_rows, precondition
from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Indices


@dataclass(frozen=True)
class Layout:
    """The problem, the network and each node's share. Lists are indexed by node."""

    # The scenario, with the values that depend on the problem and the network filled in.
    scenario: Scenario
    problem: Problem
    topology: Topology
    hardware: list[Hardware]
    links: dict[Edge, LinkModel]
    rows: list[Indices]
    blocks: list[Operator]

    @property
    def seeded_rows(self) -> bool:
        spec = self.scenario.problem
        return not isinstance(spec, FilesProblem) and spec.seeded_rows

    @cached_property
    def sparse_ways(self) -> list[SparseRows]:
        return sparse_ways(self.problem, self.rows) if self.scenario.problem.sparse else []

    @cached_property
    def costs(self) -> list[Costs]:
        return costs_of(self.scenario, self.problem, self.sparse_ways, self.rows)

    @property
    def epochs(self) -> int:
        return epoch_count(self.scenario.problem)

    def in_epoch(self, number: int) -> "Layout":
        """With the readings and the truth of this epoch, counted from 1."""
        return replace(self, problem=self.problem.in_epoch(number - 1, self.rows))

    def rows_of(self, node: int) -> Rows:
        numbers, problem, precision = self.rows[node], self.problem, self.scenario.node.precision
        readings = problem.measurements[numbers]
        return Rows(
            self.blocks[node], readings, numbers, precision, self.costs[node], problem.operator
        )


def lay_out(
    scenario: Scenario, arrays: Arrays | None = None, purpose: Purpose | None = None
) -> Layout:
    """`arrays`, if given, stand in for the problem's files. Raises SettingError."""
    purpose = purpose or purpose_of(scenario)
    topology, network = build_topology(scenario.network, scenario.seed)
    hardware = node_hardware(scenario, topology)
    links = scenario.links
    if hardware[0].currents and scenario.radio.kind == "ideal" and links.bitrate is None:
        links = links.model_copy(update={"bitrate": MOTE_BITRATE})
    models = link_models(scenario, links, topology)
    problem, spec = _problem(scenario, arrays, purpose), scenario.problem
    if isinstance(spec, FilesProblem):
        found = {"equalize_rows": problem.equalized, "shape": list(problem.shape)}
        spec = spec.model_copy(update=found)
    elif isinstance(spec, SignalProblem):
        spec = spec.model_copy(update={"n": problem.n})
    if problem.epochs:
        spec = spec.model_copy(update={"epochs": len(problem.epochs.measurements)})
    if scenario.stop.target_db is not None and problem.truth is None:
        raise SettingError(("stop", "target_db"), "needs `problem.truth`; add one, or remove this")
    with blaming("problem", "partition"):
        rows = partition_rows(spec, problem, topology)
    problem = precondition(problem, spec, rows, purpose)
    sparse = problem.operator.sparse_form is not None if spec.sparse == "auto" else spec.sparse
    spec = spec.model_copy(update={"precondition": bool(problem.preconditioning), "sparse": sparse})
    problem.operator.squared_row_norms  # noqa: B018  (found once, and handed on to the blocks)
    resolved: dict[str, object] = {"network": network, "links": links, "problem": spec}
    if problem.epochs and scenario.stop.wait == "auto":  # a missing node can join in the next epoch
        resolved["stop"] = scenario.stop.model_copy(update={"wait": 0})
    if scenario.wire.dtype == "float64":
        resolved["wire"] = Wire(dtype=scenario.node.precision)
    return Layout(
        scenario.model_copy(update=resolved),
        problem,
        topology,
        hardware,
        models,
        rows,
        [problem.operator.take(own) for own in rows],
    )


def purpose_of(scenario: Scenario) -> Purpose:
    """Raises SettingError."""
    algorithm = algorithm_of(scenario)
    tuned = not algorithm.uses_paper_keys or scenario.algorithm.step == "auto"
    screens = algorithm.screens_readings
    return Purpose(tuned, algorithm.uses_paper_keys, screens, algorithm._pools_readings)


def _problem(scenario: Scenario, arrays: Arrays | None, purpose: Purpose) -> Problem:
    spec = scenario.problem
    if isinstance(spec, FilesProblem):
        problem = given_problem(spec, arrays or read_arrays(spec), purpose.tuned)
        return (
            lower_weak_rows(problem) if problem.equalized and purpose.judges_readings else problem
        )
    if isinstance(spec, SignalProblem):
        return signal_problem(spec, scenario.seed)
    return synthetic_problem(spec, scenario.seed)
