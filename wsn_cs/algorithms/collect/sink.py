"""What `collect` does at its sink: keep the rows that arrive, and answer the solver from them."""

from collections.abc import Awaitable, Callable

import numpy as np

from wsn_cs.algorithms.collect.records import Gathered, Records
from wsn_cs.algorithms.collect.settings import RowForm, SinkSettings
from wsn_cs.algorithms.pooling import Pool
from wsn_cs.algorithms.solver_needs import brief_of
from wsn_cs.node.costs import Charged
from wsn_cs.node.node import Node
from wsn_cs.sensing.targets import rms
from wsn_cs.solving.at_hand import AtHand
from wsn_cs.solving.following import Follower
from wsn_cs.solving.holding_out import spread_evenly
from wsn_cs.solving.questions import Scale
from wsn_cs.types import Indices, Mask, Vector

_LARGEST_READING = {"float64": 1e100, "float32": 1e12}  # so that sums of squares are finite


class Sink:
    def __init__(self, node: Node, m: int, form: RowForm, has_rows: bool) -> None:
        # The solution fits so well that more rows would change little.
        self.is_sure = False
        self._rows_when_solved: int | None = None
        self.estimate: Vector = np.zeros(node.n, node.dtype)
        self.rows_used = 0
        self._node, self._given = node, SinkSettings.read(node.settings)
        self._rows = Gathered(node, m, form, self._given.shared, has_rows)
        self._pool, self._follower = Pool.read(node.settings), Follower()
        # Which rows it has, whether or not it has their readings; and which it last solved with.
        self.known: Mask = np.full(m, has_rows)
        self._solved_with: Indices = np.zeros(0, np.intp)
        self._readings: Vector = np.full(m, np.nan, node.dtype)

    def begin_epoch(self) -> None:
        self._readings[:], self._rows_when_solved, self.rows_used = np.nan, None, 0
        self.is_sure = False

    @property
    def received(self) -> Mask:
        """Which rows the sink has with their readings."""
        return np.isfinite(self._readings)

    @property
    def rows_at_hand(self) -> int:
        """Its own rows, and those that it has received."""
        return len(np.union1d(self.received.nonzero()[0], self._node.row_numbers))

    @property
    def has_solved(self) -> bool:
        return self._rows_when_solved is not None

    @property
    def has_new_rows(self) -> bool:
        return self.rows_at_hand != self._rows_when_solved

    def keep(self, records: Records) -> None:
        if "row" in (records.dtype.names or ()):
            self._rows.keep(records)
            self.known[records["number"]] = True
        self._readings[records["number"]] = records["reading"]

    async def solve(self, meanwhile: Callable[[], Awaitable[None]] | None = None) -> None:
        """Solve, and show the observer each iterate and its residual once its work is charged."""
        node, given, readings = self._node, self._given, self._readings
        if not len(self._solved_with):
            self._rows.keep_own()
        readings[node.row_numbers] = node.measurements
        here = np.flatnonzero(np.abs(readings) < _LARGEST_READING[node.dtype.name])
        self._rows_when_solved, self.rows_used = self.rows_at_hand, len(here)
        node.report_rows(self.rows_used)
        if self._pool.pool_total and node.epoch > 1:
            readings = self._pool.shifted(
                readings, self._pool.shift(self._pool.parts(readings, here))
            )
        if not np.array_equal(here, self._solved_with):
            self._follower.forget_rows()
        rows, readings, self._solved_with = self._rows.operator(here), readings[here], here
        await node.end_round()
        if not (readings.any() and rows.squared_row_norms.any()):
            if self.estimate.any():
                self.estimate = 0 * self.estimate
                await node.end_round(self.estimate)
            return
        held_out = spread_evenly(here) if given.held_out is None else np.isin(here, given.held_out)
        sensors = here if given.sensors is None else np.array(given.sensors)[here]
        scale = Scale(rms(readings), float(rows.squared_row_norms.sum()) / node.n, len(here))
        operator = Charged(rows, self._rows.costs, node.dtype, node.spend)
        work = AtHand(operator, readings, scale, held_out, sensors)
        brief = brief_of(node, scale, len(here), len(here) < len(self._readings))
        if node.epoch > 1:
            solver = self._follower.follow(brief, self.estimate)
        else:
            solver = self._follower.first(brief, 0 * self.estimate)
        for x in work.iterates(solver):
            self.estimate = x
            await node.end_round(x, work.residual)
            if meanwhile:
                await meanwhile()
        self.is_sure = work.solution.sure
        node.report_fit(
            prior=work.solution.prior, held_out=work.held_out, wrong_rows=here[work.wrong]
        )
