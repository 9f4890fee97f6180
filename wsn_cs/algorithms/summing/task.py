"""What every node does for a question, and how the leader puts a solver's questions to the tree."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.algorithms.pooling import Pool
from wsn_cs.algorithms.spanning.bodies import Merit
from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.algorithms.spanning.task import Answer, Led, Task
from wsn_cs.algorithms.summing import coding
from wsn_cs.algorithms.summing.heads import MOST_BYTES, SERIALS, AnswerHead, QuestionHead
from wsn_cs.algorithms.summing.settings import FitSettings, SumSettings
from wsn_cs.algorithms.summing.sums import OPERATIONS_TO_CODE, Sum
from wsn_cs.node.node import Node
from wsn_cs.solving.holding_out import spread_evenly
from wsn_cs.solving.questions import (
    PRODUCT_NOISE,
    Asking,
    Products,
    Question,
    Scale,
    Solution,
    Sums,
)
from wsn_cs.solving.share import Share, places_of_sums
from wsn_cs.types import Vector

_OPERATIONS_TO_ROUND = 6  # for each entry
_LEAST_KEPT = 0.75  # a solver goes on in a mended tree that has this share of its rows or more
_GOOD_MISFIT = 0.1  # as a share of the misfit of x = 0
_FINER = 4  # how much finer x is rounded, when a question is repeated
_LATER_HEAD_BYTES = 14  # more in a later epoch's question, and a byte for each of so many products:
_PRODUCTS_A_BYTE = 2
_EXACT_WIRE = np.dtype("<f8")


@dataclass
class _Work:
    """A leader's solver, which outlasts the mending of the tree."""

    solver: Asking[Solution]
    question: Question
    # The rows that it began with, and the x from which it began with the rows behind that.
    rows: int
    start: Vector
    start_rows: int
    start_misfit: float = math.inf
    serial: int = 0


class Summing(Task):
    """Subclasses supply the solver."""

    def __init__(self, node: Node) -> None:
        self.x: Vector = np.zeros(node.n, node.dtype)
        self.estimate = self.x
        self._node, self._tree = node, TreeSettings.read(node.settings)
        self._given = given = SumSettings.read(node.settings)
        self._wire = np.dtype(given.dtype).newbyteorder("<")
        self._scale = scale = Scale(given.reading, given.column_energy, given.m)
        # A typical reading, in the scale that a solver sees with all rows at hand.
        self._unit = scale.reading / math.sqrt(scale.column_energy)
        fit, places = FitSettings.read(node.settings), np.arange(len(node.row_numbers))
        self._priors, named = fit.prior_names, fit.held_out
        held_out = spread_evenly(node.row_numbers) if named is None else np.isin(places, named)
        self._pool, self._shift = Pool.read(node.settings), 0.0
        self._share = Share(node, self._readings, scale.reading, held_out, 0 * places)
        holding = math.sqrt(12 / given.holders)
        self._product_step = PRODUCT_NOISE * given.column_energy * holding
        # The step to which the last sums were rounded, and numbers of rows: those that the sums
        # rested on, those that were left out as wrong, and all whose readings were at hand.
        self._step, self._fitted, self._wrong, self._rows = 0.0, 0, 0, 0
        # The serial number of the last question, and the rows of the tree that x comes from.
        self._serial = self._rows_of_x = 0
        # As a leader: its solver, its solution, and the rows of the tree that gave that.
        self._work: _Work | None = None
        self._solution: Solution | None = None
        self._solved_rows = 0
        node.report_rows(0)

    def begin_epoch(self) -> None:
        self._work = self._solution = None
        self._serial = self._rows_of_x = self._solved_rows = 0
        self._node.report_rows(0)

    @abstractmethod
    def solve(self, rounding_noise: float, rows: int) -> Asking[Solution]:
        """Solve from `self.x`. `rounding_noise` is the last question's, or 0 if there was none."""

    def begin(self, question: bytes, children: Sequence[int], rows: int) -> Sum:
        node, share, (head, change) = self._node, self._share, QuestionHead.read(question)
        if head.pools:
            parts = self._pool.parts(node.measurements, np.flatnonzero(share.usable & ~share.wrong))
            node.spend(_OPERATIONS_TO_ROUND * len(node.measurements))
            return Sum(node, parts, [], children, _EXACT_WIRE, self._tree.piece)
        self._shift = self._shift if head.shift is None else head.shift
        if head.whole and head.serial == self._serial != 0:
            share.undo(self.x, head.onsager)
        elif head.whole and head.serial != self._serial % SERIALS + 1:
            share.forget()
        if not head.whole:
            self._rows_of_x = rows
        self._serial = head.serial
        self._change(change, head.whole)
        own: NDArray[Any] = np.zeros(0, np.int64)
        if head.limit is not None:
            tallies = list(share.screen(self.x, head.limit))
        else:
            places = places_of_sums(self.x, head.on_support, head.no_sums)
            exact, *tallies = share.sums(self.x, head.onsager, places, head.holds_out)
            own, tallies = self._rounded(exact, head.step_code), tallies[: 1 + head.holds_out]
        if head.with_size:
            tallies.append(share.size())
        if head.products is not None:
            products = share.products(self.x, np.flatnonzero(self.x)[head.products])
            own = np.append(own, self._whole_numbers(products.ravel(), self._product_step))
        self.residual = share.residual
        node.report_rows(rows if self.x.any() else 0)
        return Sum(node, own, tallies, children, self._wire, self._tree.piece)

    def accept(self, answer: bytes, sure: bool) -> None:
        node, (head, change) = self._node, AnswerHead.read(answer)
        self._change(change, whole=True)
        self._rows_of_x = head.rows
        node.report_rows(head.rows)
        if head.prior is None:
            return
        self._share.forget()
        if head.limit < math.inf:
            self._share.screen(self.x, head.limit)
        node.report_fit(
            prior=self._priors[head.prior],
            held_out=(head.held_out * self._scale.reading) ** 2 or None,
            wrong_rows=node.row_numbers[self._share.wrong],
            sure=sure,
        )

    async def lead(self, tree: Led) -> Answer:
        """A leader with at most half of the rows waits first, as another tree may have the rest."""
        rows = tree.members.roll.rows
        if 2 * rows <= self._tree.rows_in_tree:
            await tree.hold()
        if self._solution is None or (rows > self._solved_rows and not self._solution.sure):
            self._solution, self._solved_rows = await self._run_solver(tree), rows
        if not self._given.may_stop:
            await tree.run_out()
        final = self._solution.sure or self._solved_rows >= self._tree.rows_in_tree
        return Answer(self._as_answer(self._solution, self._rows), Merit(final, self._solved_rows))

    async def end(self) -> None:
        lacks_rows = self._rows_of_x == self._rows < (m := self._given.m)
        if self._solution and lacks_rows and not self._tree.has_epochs:
            self._node.warn(f"only {self._rows:,} of {m:,} measurements reached this root.")

    def _as_answer(self, solution: Solution, rows: int) -> bytes:
        prior = None if solution.prior is None else self._priors.index(solution.prior)
        held_out, limit = (v / self._scale.misfit for v in (solution.held_out or 0, solution.limit))
        change = self._encode(np.zeros_like(solution.x), solution.x, solution.rounding_step)
        return AnswerHead(rows, prior, held_out, limit).encode() + change

    async def _run_solver(self, tree: Led) -> Solution:
        rows, work = tree.members.roll.rows, self._work
        if not (work and _LEAST_KEPT * work.rows <= rows <= work.rows):
            self._fitted = self._rows = rows
            solver, self._wrong = self.solve(self._rounding_noise(), rows or self._scale.m), 0
            work = self._work = _Work(solver, next(solver), rows, self.x, self._rows_of_x)
        solution, self._work = await self._go_on(tree, work), None
        # A good estimate from more rows can be better than all that these rows give.
        bar = min(solution.score or 0, _GOOD_MISFIT * self._scale.misfit)
        if work.start_rows > rows and not solution.sure and work.start_misfit < bar:
            return Solution(work.start, work.question.rounding_step / _FINER, sure=False)
        return solution

    async def _go_on(self, tree: Led, work: _Work) -> Solution:
        """The first question has all of x, unless every node still has the last answer."""
        whole, shift = not tree.is_as_it_was, None
        if self._pool.pool_total and self._node.epoch > 1:
            total = await tree.ask(QuestionHead(False, False, False, pools=True).encode())
            assert isinstance(total, Sum)
            shift = self._pool.shift(total.total)
        while not tree.out_of_rounds:
            question = work.question
            sums = await self._ask(tree, question, whole, work.serial, shift)
            whole, shift = False, None
            if not (sums.rows or question.limit is not None):
                return Solution(self.x, question.rounding_step, sure=False)
            if not work.serial:
                work.start_misfit = sums.pooled_misfit
            try:
                work.question, work.serial = work.solver.send(sums), work.serial % SERIALS + 1
            except StopIteration as end:
                solution: Solution = end.value
                return solution
            finally:
                await tree.end_round()
        return Solution(work.question.x, work.question.rounding_step, sure=False)

    async def _ask(
        self, tree: Led, question: Question, whole: bool, serial: int, shift: float | None
    ) -> Sums:
        """The nodes' rounding errors add up, each with a variance of step² / 12."""
        scale, screens = self._scale, question.limit is not None
        step = question.rounding_noise * self._gain() * math.sqrt(12 / self._given.holders)
        rounding_step = question.rounding_step / (_FINER if whole and serial else 1)
        whole |= self._node.epoch > 1 and not question.x.any()  # shorter than any change
        old, follows = self.x * (not whole), question.known_products is not None
        more = _LATER_HEAD_BYTES * (self._node.epoch > 1)
        more += follows * int(np.count_nonzero(question.x)) // _PRODUCTS_A_BYTE
        change = self._encode(old, question.x, rounding_step, more)
        x = coding.decode_change(change, self._unit, self._wire).apply(old) if follows else old
        support, wanted = np.flatnonzero(x), question.wanted_products(x)
        head = QuestionHead(
            whole,
            question.on_support,
            question.holds_out,
            coding.STEP.encode(step / self._unit / scale.column_energy),
            question.onsager,
            None if question.limit is None else question.limit / scale.misfit,
            serial,
            question.no_sums,
            question.with_size,
            shift=shift,
            products=np.searchsorted(support, wanted)
            if wanted is not None and len(wanted)
            else None,
        )
        total = await tree.ask(head.encode() + change)
        assert isinstance(total, Sum)
        size = scale.misfit_of(total.tallies.pop()) if question.with_size else 0.0
        gradient, self._fitted, products = np.zeros_like(self.x), total.tallies[0].rows, None
        if screens:
            self._wrong = total.tallies[1].rows
        else:
            places = places_of_sums(self.x, question.on_support, question.no_sums)
            sums, rest = np.split(total.total, [len(x if places is None else places)])
            factor = (self._step or 1.0) / self._gain()
            gradient[slice(None) if places is None else places] = sums * factor
            if wanted is not None:
                columns = rest.reshape(len(support), len(wanted)) * self._product_step
                products = Products(wanted, columns / self._gain())
        self._rows = sum(tally.rows for tally in total.tallies) + self._wrong * (not screens)
        return scale.sums(self.x, gradient, *total.tallies)._replace(size=size, products=products)

    def _readings(self) -> Vector:
        return self._pool.shifted(self._node.measurements, self._shift)

    def _rounded(self, own: Vector, code: int) -> NDArray[Any]:
        self._step = coding.step_of(code) * self._unit * self._scale.column_energy
        return self._whole_numbers(own, self._step) if self._step else own

    def _whole_numbers(self, own: Vector, step: float) -> NDArray[np.int64]:
        self._node.spend(_OPERATIONS_TO_ROUND * len(own))
        most = coding.LARGEST // self._given.holders
        return coding.round_keeping_total((own.astype(float) / step).clip(-most, most))

    def _gain(self) -> float:
        return self._scale.gain(self._fitted)

    def _rounding_noise(self) -> float:
        return self._step * math.sqrt(self._given.holders / 12) / self._gain()

    def _encode(self, old: Vector, new: Vector, rounding_step: float, more: int = 0) -> bytes:
        """`more` bytes than usual are needed for the head."""
        room = self._given.question_bytes - MOST_BYTES - more
        return coding.encode_change(old, new, rounding_step, self._unit, self._wire, room)

    def _change(self, data: bytes, whole: bool) -> None:
        change = coding.decode_change(data, self._unit, self._wire)
        self.estimate = self.x = change.apply(np.zeros_like(self.x) if whole else self.x)
        self._node.spend(2 * OPERATIONS_TO_CODE * len(change.places))
