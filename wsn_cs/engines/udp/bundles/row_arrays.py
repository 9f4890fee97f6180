"""A node's rows as the named arrays of its bundle: whole, sparse, or none if it can draw them."""

from collections.abc import Callable, Mapping

import numpy as np

from wsn_cs.engines.udp.bundles.config import NodeConfig
from wsn_cs.sensing.bases import make_basis
from wsn_cs.sensing.ensembles import Ensemble
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.sensing.operators.factored import Factored
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.sensing.operators.sparse import Sparse
from wsn_cs.types import Matrix

Arrays = Mapping[str, Matrix]
# Gives the array of this name, which must have this shape.
Reader = Callable[[str, tuple[int, ...]], Matrix]


def stays_sparse(rows: Operator) -> bool:
    return isinstance(rows, Factored) and rows.sparse_form is not None and rows.mixing is None


def sparse_arrays(rows: Operator) -> Arrays:
    assert isinstance(rows, Factored)
    assert rows.sparse_form is not None
    (m, n), entries = rows.shape, rows.sparse_form.entries
    left, right = rows.common or (np.zeros(m), np.zeros(n))
    columns = np.ones(n) if rows.column_factors is None else rows.column_factors
    return {
        "entries": np.stack([entries.tocoo().row, entries.indices, entries.data], axis=1),
        "row_factors": np.stack([rows.row_factors, left]),
        "column_factors": np.stack([columns, right]),
    }


def read_arrays(config: NodeConfig, read: Reader) -> Arrays:
    m, n = len(config.row_numbers), config.setup.n
    shapes: dict[str, tuple[int, ...]] = {} if config.draws_own_rows else {"rows": (m, n)}
    if sparse := config.sparse:
        shapes = {"entries": (sparse.entries, 3), "row_factors": (2, m), "column_factors": (2, n)}
    shapes |= {"matrix": (config.all_rows, n)} if config.all_rows else {}
    return {name: read(name, shape) for name, shape in (shapes | {"measurements": (m,)}).items()}


def seeded_matrix(config: NodeConfig) -> Operator | None:
    """Raises InputError."""
    if not (recipe := config.recipe):
        return None
    n = config.setup.n
    basis = make_basis(recipe.basis, recipe.shape or (n,))
    ensemble = Ensemble(recipe.ensemble, config.setup.seed, recipe.m, n, recipe.ones_per_column)
    matrix = Factored.of(ensemble.form()).in_basis(basis)
    if recipe.shift:
        matrix = matrix.less_outer(np.full(recipe.m, recipe.shift), basis.analyze(np.ones(n)))
    return matrix.scale_rows(np.full(recipe.m, recipe.gain))


def own_rows(config: NodeConfig, arrays: Arrays, seeded: Operator | None) -> Operator:
    """Raises InputError for a basis that is unknown, and ValueError for places out of range."""
    if config.draws_own_rows and seeded is not None:
        return seeded.take(np.array(config.row_numbers, np.intp))
    if not (sparse := config.sparse):
        return Dense(arrays["rows"])
    (factors, left), (columns, right) = arrays["row_factors"], arrays["column_factors"]
    *places, values = arrays["entries"].T
    form = Sparse.of((values, np.array(places, np.intp)), (len(factors), len(columns)))
    rows = Factored(form, factors).in_basis(make_basis(sparse.basis, sparse.shape, sparse.parts))
    rows = rows if (columns == 1).all() else rows.scale_columns(columns)
    return rows.less_outer(left, right) if right.any() else rows
