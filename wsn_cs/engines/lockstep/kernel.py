"""Whole rounds, fused into one pass over the columns.

ATC and CTA go round one cycle: adapt at the point x, combine, and so reach the next x. They differ
in where the estimate w is read: after combining (ATC), or after adapting (CTA).

A round needs each row twice: for its errors, and then for the update. So a pass applies this
round's update to a tile and, while that tile is in cache, gathers the next round's errors. A row
thus comes from memory once. The columns are cut into blocks that depend on N alone, and sums over
blocks are taken in order, so that the number of threads changes no bit.
"""

from typing import NamedTuple

from wsn_cs.engines.lockstep.loops import (
    Reals,
    adapt,
    add_products,
    combine,
    copy,
    count_above,
    inlined,
    squared_norm,
)
from wsn_cs.engines.lockstep.threads import (
    CALL,
    CLAIMS,
    DONE,
    LINE,
    PASS,
    atomic_add,
    atomic_load,
    atomic_max,
)
from wsn_cs.kernels import compiled
from wsn_cs.types import Indices, Mask, Matrix, Vector


class Model(NamedTuple):
    """A slot is one row of one node's batch; a term is one slot's part in one node's update."""

    matrix: Reals
    measurements: Vector
    term_starts: Indices  # by node; its own slots come first
    term_slots: Indices
    term_weights: Vector
    batch_sizes: Indices
    source_starts: Indices  # by node; the first source is the node itself
    sources: Indices
    source_weights: Reals
    atc: bool
    tau: Reals  # one value, in the working precision
    guard: float  # negative for none
    guard_after: float
    counts_sparsity: bool
    # For the observer: -P × truth, for P nodes; the squared error of the nodes' sum to stop at
    # (negative for none); and the squared row error that shows divergence.
    minus_truth: Reals
    error_scales: Reals  # by column, to undo preconditioning
    target: float
    error_limit: float


class State(NamedTuple):
    """All the memory that rounds use. Vectors are stored as [copy, tile, node, column].

    If the guard may need to undo a round, there are two copies, used in turn.
    """

    points: Reals
    adapted: Reals  # CTA's estimates; empty for ATC
    steps: Vector
    attraction: Reals  # by node: the zero attraction's μξδ², μξδ and 1/δ
    errors: Vector  # by term, of the coming round
    gains: Reals
    rows: Indices  # [this round or the next, term]
    held: Mask
    sparsity: Indices
    residuals: Vector  # by node, of the last round
    residual_sums: Vector
    recent_residuals: Vector  # the residuals' moving average; negative before the first round
    # By block.
    tile_starts: Indices
    scratch: Reals
    products: Matrix
    counts: Indices
    squared_deviations: Vector


@compiled(None, _nrt=False, nogil=True)
def _pass_over_block(
    model: Model, state: State, block: int, old: int, new: int, keep: bool
) -> None:
    nodes, width, n = len(state.steps), state.points.shape[3], model.matrix.shape[1]
    products, counts, psi = state.products[block], state.counts[block], state.scratch[block]
    products[:] = 0
    counts[:] = 0
    squared_deviation = 0.0
    for tile in range(state.tile_starts[block], state.tile_starts[block + 1]):
        start = tile * width
        size = min(width, n - start)
        before, after = state.points[old, tile], state.points[new, tile]
        if keep and not model.atc:
            psi = state.adapted[new, tile]
        for k in range(nodes):
            first, last = model.term_starts[k], model.term_starts[k + 1]
            rows, gains = state.rows[0, first:last], state.gains[first:last]
            attraction = (state.attraction[k, 0], state.attraction[k, 1], state.attraction[k, 2])
            if state.held[k] and not model.atc:
                copy(psi[k, :size], state.adapted[old, tile, k])
            else:
                adapt(psi[k, :size], before[k], attraction, model.matrix, start, rows, gains)
        for k in range(nodes):
            first, last = model.source_starts[k], model.source_starts[k + 1]
            out = after[k, :size]
            if state.held[k] and model.atc:
                copy(out, before[k])
            else:
                combine(out, psi, model.sources[first:last], model.source_weights[first:last])
            first, last = model.term_starts[k], model.term_starts[k + 1]
            add_products(products[first:last], out, model.matrix, start, state.rows[1, first:last])
            if model.counts_sparsity:
                counts[k] += count_above(out if model.atc else psi[k, :size], model.tau[0])
        if model.target >= 0:
            total = state.scratch[block, nodes, :size]
            _sum_errors(total, after if model.atc else psi, nodes, model.minus_truth[start:])
            for i in range(size):
                total[i] *= model.error_scales[start + i]
            squared_deviation += squared_norm(total)
    state.squared_deviations[block] = squared_deviation


@inlined
def _sum_errors(total: Reals, estimates: Reals, nodes: int, minus_truth: Reals) -> None:
    copy(total, minus_truth)
    for k in range(nodes):
        estimate = estimates[k]
        for i in range(len(total)):
            total[i] += estimate[i]


@compiled(None, _nrt=False, nogil=True)
def _prepare(
    model: Model, state: State, rows: Indices, following: Indices, smoothing: float
) -> bool:
    """Turn the round's errors into gains. Returns whether they show divergence."""
    diverging = False
    for k in range(len(state.steps)):
        for term in range(model.term_starts[k], model.term_starts[k + 1]):
            slot, error = model.term_slots[term], state.errors[term]
            state.rows[0, term], state.rows[1, term] = rows[slot], following[slot]
            state.gains[term] = state.steps[k] * model.term_weights[term] * error
            diverging |= not error * error <= model.error_limit
        own = model.term_starts[k]
        residual = squared_norm(state.errors[own : own + model.batch_sizes[k]])
        state.residuals[k] = residual = residual / model.batch_sizes[k]
        state.residual_sums[k] += residual
        known = state.recent_residuals[k]
        state.recent_residuals[k] = (
            residual if known < 0 else known + smoothing * (residual - known)
        )
    return diverging


@compiled(None, _nrt=False, nogil=True)
def _guard_holds_back(model: Model, state: State, round_number: int, may_hold: bool) -> bool:
    """Mark the nodes whose update must be held back. If there are none, accept the round."""
    any_held = False
    for k in range(len(state.steps)):
        count, before = _column_sum(state.counts, k), state.sparsity[k]
        state.held[k] = (
            may_hold
            and model.guard >= 0
            and round_number > model.guard_after
            and before > 0
            and count - before > model.guard * before
        )
        any_held |= state.held[k]
    if not any_held:
        for k in range(len(state.steps)):
            state.sparsity[k] = _column_sum(state.counts, k)
    return any_held


@inlined
def _column_sum(table: Reals, column: int) -> float:
    total = table.dtype.type(0)
    for block in range(len(table)):
        total += table[block, column]
    return total  # type: ignore[no-any-return]


@compiled(None, _nrt=False, nogil=True)
def _conclude(model: Model, state: State) -> bool:
    """Add up the next round's errors. Returns whether the target is met."""
    for term in range(len(state.errors)):
        reading = model.measurements[state.rows[1, term]]
        state.errors[term] = reading - _column_sum(state.products, term)
    squared_deviation = 0.0
    for block in range(len(state.squared_deviations)):
        squared_deviation += state.squared_deviations[block]
    return squared_deviation <= model.target


@inlined
def _take_blocks(model: Model, state: State, shared: Indices, number: int, helper: int) -> None:
    """Process the blocks of this pass that no other thread has claimed.

    Threads begin at different blocks and go in opposite directions, so that each thread tends to
    get the same blocks in every pass.
    """
    blocks = len(state.squared_deviations)
    first, direction = _spread_out(helper // 2, blocks), -1 if helper % 2 else 1
    for step in range(blocks):
        block = (first + direction * step - helper % 2) % blocks
        claim = CLAIMS + LINE * block
        if atomic_load(shared, claim, 0) < number and atomic_max(shared, claim, number) < number:
            _pass_over_block(
                model, state, block, shared[PASS + 1], shared[PASS + 2], shared[PASS + 3] > 0
            )
            atomic_add(shared, DONE, 1)


@inlined
def _spread_out(place: int, blocks: int) -> int:
    """The block at which a pair of threads begins: at 0, 1/2, 1/4, 3/4 and so on of the blocks."""
    first, part = 0, blocks // 2
    while place:
        first, place, part = first + part * (place % 2), place // 2, part // 2
    return first


@compiled(None, nogil=True)
def assist(model: Model, state: State, shared: Indices, call: int, helper: int) -> None:
    """Help with each pass, for as long as call number `call` of `run_rounds` lasts."""
    seen = 0
    while atomic_load(shared, CALL, 0) == call:
        number = atomic_load(shared, PASS, 0)
        if number > seen:
            _take_blocks(model, state, shared, number, helper)
            seen = number


@compiled(None, nogil=True)
def run_rounds(
    model: Model, state: State, schedule: Indices, done: int, smoothing: float, shared: Indices
) -> tuple[int, bool]:
    """Run the rounds after round `done`.

    `schedule` gives each slot's row for each round, and for one round more. The run stops early at
    the target or at divergence. Returns the last round run, and whether it stopped for either.
    """
    copies, count = len(state.points), len(schedule) - 1
    for index in range(count):
        number = done + index + 1
        diverging = _prepare(model, state, schedule[index], schedule[index + 1], smoothing)
        keep = diverging or index == count - 1 or copies > 1 or model.target >= 0
        old, new = (number - 1) % copies, number % copies
        for attempt in range(2):  # again only if the guard holds a node back, which is rare
            shared[PASS + 1], shared[PASS + 2], shared[PASS + 3] = old, new, keep
            passes = atomic_add(shared, PASS, 1) + 1
            _take_blocks(model, state, shared, passes, 0)
            while atomic_load(shared, DONE, 0) < passes * len(state.squared_deviations):
                pass
            if not _guard_holds_back(model, state, number, attempt == 0):
                break
        if _conclude(model, state) or diverging:
            return number, True
    return done + count, False
