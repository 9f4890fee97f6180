"""How the nodes hold their rows: what they store of a sparse matrix, and what using rows costs."""

from collections.abc import Sequence
from typing import overload

import numpy as np

from wsn_cs.node.costs import Costs
from wsn_cs.node.rows import SparseRows, row_bytes
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.problem import FilesProblem, names_a_file
from wsn_cs.sensing.generated import ensemble_of
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Indices, Matrix


class WholeRows(Sequence[Matrix]):
    """Each node's rows as an array, which is made only when it is asked for."""

    def __init__(self, blocks: Sequence[Operator]) -> None:
        self._blocks, self._made = blocks, dict[int, Matrix]()

    def __len__(self) -> int:
        return len(self._blocks)

    @overload
    def __getitem__(self, node: int) -> Matrix: ...

    @overload
    def __getitem__(self, node: slice) -> list[Matrix]: ...

    def __getitem__(self, node: int | slice) -> Matrix | list[Matrix]:
        if isinstance(node, slice):
            return [self[k] for k in range(len(self))[node]]
        if node not in self._made:
            self._made[node] = self._blocks[node].dense()
        return self._made[node]


def sparse_ways(problem: Problem, rows: Sequence[Indices]) -> list[SparseRows]:
    """The ways to keep sparse rows: as they came, and with the basis multiplied in.

    A node applies on the fly any preconditioning that would fill its rows. The columns' factors are
    multiplied into the entries, unless a basis stands between.
    """
    done, matrix = problem.preconditioning, problem.original.operator
    steps, mixers = (done.steps, done.mixers) if done else ((), {})
    common, in_basis = "mean" in steps, bool(problem.basis.operations)

    def way(entries: Indices, has_basis: bool) -> SparseRows:
        mixing = (sum(mixers[row].size for row in own.tolist() if row in mixers) for own in rows)
        shared = (1 if done and done.shift else problem.n) * common
        return SparseRows(
            [int(entries[own].sum()) for own in rows],
            [values + len(own) * common for values, own in zip(mixing, rows, strict=True)],
            None if mixers else int(entries.max()),
            has_basis,
            common,
            shared + problem.n * (has_basis and "columns" in steps),
        )

    ways, form = [], matrix.sparse_form
    if form is not None and not names_a_file(problem.basis_name):
        ways.append(way(form.row_counts, in_basis))
    if (in_basis or form is None) and matrix.can_sweep:
        counts = [np.count_nonzero(block, axis=1) for _, block in matrix.blocks()]
        ways.append(way(np.concatenate(counts), has_basis=False))
    return ways


def costs_of(
    scenario: Scenario, problem: Problem, ways: Sequence[SparseRows], rows: Sequence[Indices]
) -> list[Costs]:
    """A node uses its rows in their sparse form if it draws them so, or saves storage by that."""
    spec, n, value = scenario.problem, problem.n, np.dtype(scenario.node.precision).itemsize
    seeded, transform = False, 0
    if not isinstance(spec, FilesProblem):
        seeded, transform = spec.seeded_rows, ensemble_of(spec, n, 0).transform_operations
    as_given = problem.operator.sparse_form is not None and not names_a_file(problem.basis_name)

    def is_sparse(node: int, count: int) -> bool:
        if not (ways and as_given):
            return False
        stored = min(way.stored_bytes(node, count, n, value) for way in ways)
        return seeded or stored < count * row_bytes(n, False, value)

    basis = problem.basis.operations
    return [Costs(seeded, is_sparse(k, len(own)), transform, basis) for k, own in enumerate(rows)]
