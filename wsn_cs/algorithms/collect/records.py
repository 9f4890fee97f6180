"""Rows as they travel: the records that a node makes, and the rows that the sink makes of them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.algorithms.collect.settings import RowForm, Shared
from wsn_cs.memory import require_memory
from wsn_cs.node.costs import Costs
from wsn_cs.node.node import Node
from wsn_cs.sensing.bases import make_basis
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.sensing.operators.factored import Factored
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.sensing.operators.sparse import Sparse
from wsn_cs.types import Indices, Mask, Vector

Records = NDArray[np.void]


def own_records(node: Node, form: RowForm, wanted: Mask) -> Iterator[Records]:
    """Yields the node's wanted rows, each read when its turn comes, unless not finite."""
    kind = form.record_type(node.n)
    for index, number in enumerate(node.row_numbers.tolist()):
        if wanted[number]:
            record = _record(node, form, kind, index, number)
            if math.isfinite(record["reading"][0]) and (
                form.seeded or np.isfinite(record["row"]).all()
            ):
                yield record


def own_readings(node: Node, kind: np.dtype[np.void], wanted: Mask) -> Iterator[Records]:
    """Yields the finite readings of the node's wanted rows."""
    records: Any = np.zeros(len(node.row_numbers), kind)
    with np.errstate(over="ignore"):
        records["number"], records["reading"] = node.row_numbers, node.measurements
    yield from records[wanted[node.row_numbers] & np.isfinite(records["reading"])][:, None]


def _record(node: Node, form: RowForm, kind: np.dtype[np.void], index: int, number: int) -> Records:
    record: Any = np.zeros(1, kind)
    with np.errstate(over="ignore"):
        record["number"], record["reading"] = number, node.measurements[index]
        if form.entries:
            places, values, record["common"] = _entries(node, form, index)
            unused = np.setdiff1d(np.arange(form.entries), places, assume_unique=True)
            record["places"] = np.concatenate([places, unused])[: form.entries]
            record["row"][0, : len(values)] = values.astype(node.dtype)
        elif not form.seeded:
            record["row"] = node.some_rows(slice(index, index + 1))
    return record  # type: ignore[no-any-return]


def _entries(node: Node, form: RowForm, index: int) -> tuple[Indices, Vector, float]:
    """A sparse row's places and values, and its multiple of what all rows have in common."""
    rows = node._rows.operator
    if isinstance(rows, Factored) and rows.sparse_form and (form.has_basis or not rows.has_basis):
        places, values = rows.sparse_form.row_entries(index)
        values = values * rows.row_factors[index]
        if rows.column_factors is not None and not rows.has_basis:
            values *= rows.column_factors[places]
        return places, values, rows.common[0][index] if rows.common else 0.0
    (row,) = node.some_rows(slice(index, index + 1))
    return np.flatnonzero(row), row[row != 0], 0.0


class Gathered:
    """The rows at the sink.

    Rows that arrive exactly as their nodes have them are not copied, if the emulator has the whole
    matrix at hand and that is large.
    """

    def __init__(
        self, node: Node, m: int, form: RowForm, shared: Shared | None, given: bool
    ) -> None:
        """`given`: the sink had all rows from the start."""
        self._node, self._form, self._shared, self._given = node, form, shared, given
        own = node._rows
        is_exact = np.dtype(form.dtype) == node.dtype and not (own.are_few or form.entries)
        self._whole = own.whole if form.seeded or is_exact or given else None
        self._kind = form.model_copy(update={"dtype": node.dtype.name}).record_type(node.n)
        count = m * (self._whole is None and not form.entries)
        require_memory(count * self._kind.itemsize, f"keeping {m:,} rows at its sink")
        self._full = np.zeros((count, node.n), node.dtype)
        # Each sparse row's places and values, and its `common`.
        self._sparse: dict[int, tuple[Indices, Vector, Vector]] = {}

    @property
    def costs(self) -> Costs:
        own, form = self._node._rows.costs, self._form
        if form.seeded or self._given:
            return own
        if form.entries:
            return Costs(sparse=True, basis=own.basis * form.has_basis)
        return replace(own, sparse=False)

    def keep(self, records: Records) -> None:
        for record in records if self._whole is None else ():
            if self._form.entries:
                used = record["row"] != 0
                parts = record["places"][used], record["row"][used], record["common"].copy()
                self._sparse[int(record["number"])] = parts
            else:
                self._full[record["number"]] = record["row"]

    def keep_own(self) -> None:
        for index, number in enumerate(self._node.row_numbers if self._whole is None else ()):
            self.keep(_record(self._node, self._form, self._kind, index, number))

    def operator(self, numbers: Indices) -> Operator:
        node = self._node
        if self._whole is not None:
            rows = self._whole.take(numbers)
            return Dense(np.asarray(rows.dense(), node.dtype)) if isinstance(rows, Dense) else rows
        if not (self._form.entries and len(numbers)):
            return Dense(self._full).take(numbers)
        places, values, common = zip(*map(self._sparse.__getitem__, numbers.tolist()), strict=True)
        starts = np.cumsum([0, *map(len, places)])
        entries = np.concatenate(values), np.concatenate(places), starts
        rows = Factored.of(Sparse.of(entries, (len(numbers), node.n)))
        if not (shared := self._shared):
            return rows
        rows = rows.in_basis(make_basis(shared.basis, shared.shape, shared.parts))
        if shared.column_factors:
            rows = rows.scale_columns(np.array(shared.column_factors))
        if shared.common:
            rows = rows.less_outer(np.concatenate(common), np.array(shared.common))
        return rows
