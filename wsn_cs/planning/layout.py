"""The problem laid over the network: who holds which rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wsn_cs.algorithms.lookup import algorithm_of
from wsn_cs.errors import SettingError, blaming
from wsn_cs.network.graph.building import build_topology
from wsn_cs.network.graph.topology import Edge, Topology
from wsn_cs.network.links import LinkModel
from wsn_cs.node.rows import Rows, SparseRows
from wsn_cs.planning.hardware import MOTE_BITRATE, Hardware, link_models, node_hardware
from wsn_cs.planning.partition import block_of, partition_rows
from wsn_cs.scenario.hardware import Wire
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.problem import FilesProblem, SignalProblem
from wsn_cs.sensing.generated import signal_problem, synthetic_problem
from wsn_cs.sensing.given import Arrays, given_problem, read_arrays
from wsn_cs.sensing.preconditioning import Purpose, lower_weak_rows, precondition
from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Indices, Matrix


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
    blocks: list[Matrix]

    @property
    def seeded_rows(self) -> bool:
        spec = self.scenario.problem
        return not isinstance(spec, FilesProblem) and spec.seeded_rows

    @cached_property
    def sparse_rows(self) -> SparseRows | None:
        """What each node stores of a sparse matrix, or None if the matrix is dense.

        A node keeps the original rows, and applies on the fly any preconditioning that would make
        them dense. Scaling the columns needs no storage, as it can be applied to the entries
        themselves.
        """
        if not self.scenario.problem.sparse:
            return None
        problem, done = self.problem, self.problem.preconditioning
        steps, mixers = (done.steps, done.mixers) if done else ((), {})
        entries = np.array([np.count_nonzero(row) for row in problem.original.matrix])

        def further_values(own: Indices) -> int:
            mixing = sum(mixers[row].size for row in own.tolist() if row in mixers)
            common = (len(own) + (1 if done and done.shift else problem.n)) * ("mean" in steps)
            return mixing + common

        return SparseRows(
            [int(entries[own].sum()) for own in self.rows],
            [further_values(own) for own in self.rows],
            None if {"mean", "rows"} & set(steps) else int(entries.max()),
        )

    def rows_of(self, node: int) -> Rows:
        """A node's rows. Seeded rows are looked up in the matrix, which serves as a shared cache.

        That is valid because a seeded row depends only on the seed and its number.
        """
        numbers = self.rows[node]
        draw = self.problem.matrix.__getitem__ if self.seeded_rows else None
        readings = self.problem.measurements[numbers]
        return Rows(self.blocks[node], readings, numbers, draw, self.scenario.node.precision)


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
    if scenario.stop.target_db is not None and problem.truth is None:
        raise SettingError(("stop", "target_db"), "needs `problem.truth`; add one, or remove this")
    with blaming("problem", "partition"):
        rows = partition_rows(spec, problem, topology)
    problem = precondition(problem, spec, rows, purpose)
    sparse = problem.sparse if spec.sparse == "auto" else spec.sparse
    spec = spec.model_copy(update={"precondition": bool(problem.preconditioning), "sparse": sparse})
    resolved: dict[str, object] = {"network": network, "links": links, "problem": spec}
    if scenario.wire.dtype == "float64":
        resolved["wire"] = Wire(dtype=scenario.node.precision)
    return Layout(
        scenario.model_copy(update=resolved),
        problem,
        topology,
        hardware,
        models,
        rows,
        [block_of(problem.matrix, own) for own in rows],
    )


def purpose_of(scenario: Scenario) -> Purpose:
    """Raises SettingError."""
    algorithm = algorithm_of(scenario)
    tuned = not algorithm.uses_paper_keys or scenario.algorithm.step == "auto"
    return Purpose(tuned, algorithm.uses_paper_keys, algorithm.screens_readings)


def _problem(scenario: Scenario, arrays: Arrays | None, purpose: Purpose) -> Problem:
    spec = scenario.problem
    if isinstance(spec, FilesProblem):
        problem = given_problem(spec, arrays or read_arrays(spec), purpose.tuned)
        if problem.equalized and purpose.judges_readings:
            lower_weak_rows(problem)
        return problem
    if isinstance(spec, SignalProblem):
        return signal_problem(spec, scenario.seed)
    return synthetic_problem(spec, scenario.seed)
