"""A plan as the kernel's arrays, and the network's state between calls of the kernel."""

import copy
import math
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import cast

import numba
import numpy as np

from wsn_cs.algorithms.diffusion.protocol import Diffusion
from wsn_cs.algorithms.diffusion.sampling import Sampler
from wsn_cs.algorithms.diffusion.settings import CommonSettings, OwnSettings, read_settings
from wsn_cs.alignment import aligned_zeros
from wsn_cs.engines.host import RESIDUAL_SMOOTHING
from wsn_cs.engines.lockstep.kernel import Model, State, assist, run_rounds
from wsn_cs.engines.lockstep.threads import CALL, Pacer, new_shared_array
from wsn_cs.planning.plan import Plan
from wsn_cs.sensing.problem import norm_of
from wsn_cs.types import Indices, Matrix

# A tile of every vector that a pass touches should fit in a core's own cache.
TILE_BYTES = 320_000
_TILE_LIMITS = (64, 2048)
_MOST_BLOCKS = 16
# Below this many entries in a round, threads cost more than they save.
_THREADED_ENTRIES = 100_000
_MOST_MADE = 2**21  # entries of rows that are made for one call of the kernel
_PADDING = 16  # extra columns, which keep blocks' sums on separate cache lines


class Stepper:
    def __init__(self, plan: Plan, samplers: Sequence[Sampler], divergence_limit: float) -> None:
        self.round = 0
        settings = [read_settings(role.settings) for role in plan.commissioning.roles]
        self.common, self.own = common, own = settings[0][0], [own for _, own in settings]
        self._plan = plan
        self._samplers = copy.deepcopy(list(samplers))
        self._matrix = matrix = plan.layout.problem.operator
        # Otherwise the kernel is given only the rows that its next rounds use.
        self._has_all_rows = matrix.is_at_hand()
        rows = matrix.dense() if self._has_all_rows else np.zeros((0, common.n))
        self._model = _model(plan, rows, common, own, [s.size for s in samplers], divergence_limit)
        self.state = _state(common, own, self._model)
        self._coming = self._rows(1, 1)
        self.state.errors[:] = self._model.measurements[self._coming[0, self._model.term_slots]]
        wanted = plan.scenario.lockstep.threads or numba.config.NUMBA_NUM_THREADS
        worthwhile = len(self._model.term_slots) * common.n >= _THREADED_ENTRIES
        blocks = len(self.state.squared_deviations)
        self._helpers = min(wanted, numba.config.NUMBA_NUM_THREADS, blocks) - 1 if worthwhile else 0
        self._shared, self._pacer = new_shared_array(blocks), Pacer()
        self._pool = ThreadPoolExecutor(max(1, self._helpers))

    def close(self) -> None:
        self._shared[CALL] += 1
        self._pool.shutdown(cancel_futures=True)

    def set_attraction(self, xi: float | Sequence[float]) -> None:
        delta = self.common.delta
        attraction = self.state.steps * xi * delta
        self.state.attraction[:, 0], self.state.attraction[:, 1] = attraction * delta, attraction

    def advance(self, count: int) -> bool:
        """Run up to `count` rounds. Returns True at the target or at divergence."""
        shared, pacer = self._shared, self._pacer
        count = min(count, pacer.rounds_in_a_spell) if self._helpers else count
        if not self._has_all_rows:
            count = min(count, max(_MOST_MADE // (self.common.n * self._coming.shape[1]) - 1, 1))
        known = len(self._coming)
        if known <= count:  # draw well ahead, so that single rounds are cheap
            more = self._rows(self.round + known + 1, max(count + 1 - known, 256))
            self._coming = np.concatenate([self._coming, more])
        model, schedule = self._with_rows(self._coming[: count + 1])
        before, began = self.round, time.perf_counter()
        for helper in range(1, 1 + self._helpers * pacer.helped * bool(before)):
            self._pool.submit(assist, model, self.state, shared, int(shared[CALL]), helper)
        self.round, stopped_early = run_rounds(
            model, self.state, schedule, before, RESIDUAL_SMOOTHING, shared
        )
        shared[CALL] += 1
        if before:  # the first call may have had to compile
            pacer.took(time.perf_counter() - began, self.round - before)
        elif self._helpers:
            assist(model, self.state, shared, -1, 1)
        self._coming = self._coming[self.round - before :]
        return stopped_early

    def estimates(self) -> Matrix:
        """A copy of each node's w."""
        tiles = self.state.points if self._model.atc else self.state.adapted
        by_node = np.ascontiguousarray(tiles[self.round % len(tiles)].transpose(1, 0, 2), float)
        return by_node.reshape(len(by_node), -1)[:, : self.common.n].copy()

    def _with_rows(self, schedule: Indices) -> tuple[Model, Indices]:
        """A model that has the rows of the schedule, and their places in it."""
        model = self._model
        if self._has_all_rows:
            return model, schedule
        numbers = schedule.ravel()
        rows = np.array([self._matrix.row(k) for k in numbers.tolist()], model.matrix.dtype)
        model = model._replace(matrix=rows, measurements=model.measurements[numbers])
        return model, np.arange(len(numbers)).reshape(schedule.shape)

    def _rows(self, first: int, count: int) -> Indices:
        """The matrix row in each slot, for `count` rounds from round `first`."""
        rounds, batched = np.arange(first, first + count)[:, None], self.common.batch
        return np.hstack(
            [
                own[sampler.batches(first, count) if batched else rounds % len(own)]
                for own, sampler in zip(self._plan.layout.rows, self._samplers, strict=True)
            ]
        )


def _model(
    plan: Plan,
    rows: Matrix,
    settings: CommonSettings,
    setups: list[OwnSettings],
    batch_sizes: list[int],
    divergence_limit: float,
) -> Model:
    problem, nodes = plan.layout.problem, len(setups)
    precision = np.dtype(plan.scenario.lockstep.precision)
    slot_starts = np.cumsum([0, *batch_sizes])
    terms = [
        [
            (slot, weight / batch_sizes[source])
            for source, weight in ((k, setup.own_data_weight), *setup.data_weights)
            for slot in range(slot_starts[source], slot_starts[source + 1])
        ]
        for k, setup in enumerate(setups)
    ]
    sources = [
        [
            (k, 1 - sum(weight for _, weight in setup.combination_weights)),
            *setup.combination_weights,
        ]
        for k, setup in enumerate(setups)
    ]
    term_starts, term_slots, term_weights = _flattened(terms)
    source_starts, source_nodes, source_weights = _flattened(sources)
    target, truth = -1.0, problem.truth
    if plan.target and truth is not None:
        msd_db = plan.target.db - (problem.offset_db or 0) * (plan.target.metric == "centred")
        target = (nodes * norm_of(problem.to_original(truth))) ** 2 * 10 ** (min(msd_db, 300) / 10)
    return Model(
        rows.astype(precision, copy=False),
        problem.measurements,
        term_starts,
        term_slots,
        term_weights,
        np.array(batch_sizes, dtype=np.intp),
        source_starts,
        source_nodes,
        source_weights.astype(precision),
        atc=cast(Diffusion, plan.commissioning.algorithm).adapts_first,
        tau=np.array([settings.tau], precision),
        guard=-1.0 if settings.guard is None else settings.guard,
        guard_after=settings.guard_after,
        counts_sparsity=settings.guard is not None or settings.sparsity_rule is not None,
        minus_truth=(np.zeros(settings.n) if truth is None else -nodes * truth).astype(precision),
        error_scales=problem.error_scales.astype(precision),
        target=target,
        # An error this large needs an estimate beyond the observer's limit.
        error_limit=2 * divergence_limit * float(problem.operator.squared_row_norms.max()),
    )


def _flattened(lists: list[list[tuple[int, float]]]) -> tuple[Indices, Indices, Matrix]:
    entries = [entry for own in lists for entry in own]
    return (
        np.cumsum([0, *map(len, lists)], dtype=np.intp),
        np.array([index for index, _ in entries], dtype=np.intp),
        np.array([weight for _, weight in entries], dtype=float),
    )


def _state(settings: CommonSettings, setups: list[OwnSettings], model: Model) -> State:
    nodes, n, terms = len(setups), settings.n, len(model.term_slots)
    precision = model.matrix.dtype
    vectors = 2 * nodes + 2 * int(model.batch_sizes.sum())
    widest = np.clip(TILE_BYTES // (vectors * precision.itemsize), *_TILE_LIMITS)
    # Tiles of equal width, evenly divided among blocks, so that threads get equal shares.
    blocks = min(_MOST_BLOCKS, 2 ** math.floor(math.log2(max(1, n // widest))))
    tiles = blocks * math.ceil(n / (blocks * widest))
    width = 32 * math.ceil(n / (32 * tiles))
    tiles = math.ceil(n / width)
    shape = (1 + (model.guard >= 0), tiles, nodes, width)
    attraction = np.zeros((nodes, 3), precision)
    attraction[:, 2] = 1 / settings.delta
    return State(
        points=aligned_zeros(shape, precision),
        adapted=aligned_zeros((0, 0, 0, 0) if model.atc else shape, precision),
        steps=np.array([setup.step for setup in setups]),
        attraction=attraction,
        errors=np.zeros(terms),
        gains=np.zeros(terms, precision),
        rows=np.zeros((2, terms), np.intp),
        held=np.zeros(nodes, bool),
        sparsity=np.zeros(nodes, np.intp),
        residuals=np.zeros(nodes),
        residual_sums=np.zeros(nodes),
        recent_residuals=np.full(nodes, -1.0),
        tile_starts=np.arange(blocks + 1, dtype=np.intp) * tiles // blocks,
        scratch=aligned_zeros((blocks, nodes + 1, width), precision),
        products=np.zeros((blocks, terms + _PADDING)),
        counts=np.zeros((blocks, nodes + _PADDING), np.intp),
        squared_deviations=np.zeros(blocks),
    )
