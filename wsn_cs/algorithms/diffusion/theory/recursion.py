"""The error recursion on the actual rows, with no noise and no attraction."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from wsn_cs.algorithms.diffusion.sampling import Sampler
from wsn_cs.algorithms.diffusion.theory.model import LinearModel, ends
from wsn_cs.kernels import compiled
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.types import Indices, Matrix, Vector

_CALL_WORK = 4000  # the cost of one call from Python, in multiply-adds
_LOOP_WORK = 20  # the cost of starting one loop over a vector, in multiply-adds
_BLOW_UP, _ROUNDING = 1e8, 1e-20  # times the first squared residual


@compiled(None)
def _adapt(
    out: Matrix, errors: Matrix, rows: Matrix, batch: Indices, takers: Indices, gains: Vector
) -> float:
    """Apply one node's batch at each node that takes its gradient. Returns Σ residual²."""
    squares = 0.0
    for index in batch:
        row = rows[index]
        for link in range(len(takers)):
            error, target = errors[takers[link]], out[takers[link]]
            residual = 0.0
            for i in range(len(row)):
                residual += row[i] * error[i]
            squares += residual * residual
            scale = gains[link] * residual / len(batch)
            for i in range(len(row)):
                target[i] -= scale * row[i]
    return squares


@compiled(None)
def _combine(
    out: Matrix, errors: Matrix, senders: Indices, receivers: Indices, weights: Vector
) -> None:
    """Leaves the result in both `out` and `errors`."""
    _copy(out, errors)
    for link in range(len(weights)):
        target, own, other = out[receivers[link]], errors[receivers[link]], errors[senders[link]]
        weight = weights[link]
        for i in range(len(own)):
            target[i] += weight * (other[i] - own[i])
    _copy(errors, out)


@compiled(None)
def _copy(out: Matrix, source: Matrix) -> None:
    for k in range(out.shape[0]):
        for i in range(out.shape[1]):
            out[k, i] = source[k, i]


@compiled(None)
def cyclic_rounds(
    errors: Matrix,
    rounds: int,
    rows: Matrix,
    counts: Indices,
    sizes: Indices,
    gains: tuple[Indices, Indices, Vector],
    links: tuple[Indices, Indices, Vector],
) -> None:
    """Run ATC in place, with every node going through its `rows` in order."""
    starts, takers, weights = gains
    adapted = errors.copy()
    indices = np.empty(sizes.max(), np.intp)
    for i in range(rounds):
        first_row = 0
        for node in range(len(counts)):
            batch = indices[: sizes[node]]
            for j in range(len(batch)):
                batch[j] = first_row + (i * len(batch) + j) % counts[node]
            begin, end = starts[node], starts[node + 1]
            _adapt(adapted, errors, rows, batch, takers[begin:end], weights[begin:end])
            first_row += counts[node]
        _combine(errors, adapted, links[0], links[1], links[2])


def round_work(diffusion: LinearModel, length: int) -> int:
    """Multiply-adds in one round on vectors of this length."""
    gradients = int(np.diff(diffusion.gains.indptr) @ diffusion.batch_sizes)
    return (2 * gradients + int(diffusion.links.nnz) + 2 * diffusion.nodes) * (length + _LOOP_WORK)


def affordable_rounds(diffusion: LinearModel, work: float) -> int:
    """The rounds of a dry run that `work` multiply-adds pay for."""
    return int(work / (round_work(diffusion, diffusion.n) + _CALL_WORK * (diffusion.nodes + 4)))


def dry_run_growth(
    diffusion: LinearModel, step: float, rounds: int, rng: np.random.Generator
) -> float:
    """The factor by which the squared residual changes from a run's second quarter to its last.

    It starts from a random error, and draws batches and losses. Infinity means that it blew up.
    """
    quarter = max(1, rounds // 4)
    residuals = _squared_residuals(diffusion, step, rng)
    first = next(residuals)
    # One round's rows may be unusually small, or by chance see little of the error.
    first = max(first, *(squares.max(initial=0.0) for squares in diffusion.squared_row_norms))
    sums = [0.0] * 4
    for index, squares in zip(range(4 * quarter), residuals, strict=False):
        if not squares <= _BLOW_UP * first:
            return np.inf
        sums[index // quarter] += squares
    rounding = _ROUNDING * first * quarter
    return sums[3] / (sums[1] + rounding) if sums[3] else 0.0


def _batches_of(block: Operator, whole_size: int) -> Callable[[Indices], tuple[Matrix, Indices]]:
    """Gives an array that has a batch's rows, and their places in it."""
    if block.is_at_hand(whole_size):
        whole = np.ascontiguousarray(block.dense())
        return lambda batch: (whole, batch)
    return lambda batch: (block.take(batch).dense(), np.arange(len(batch)))


def _squared_residuals(
    diffusion: LinearModel, step: float, rng: np.random.Generator
) -> Iterator[float]:
    """Yields each round's squared residual under ATC. CTA is the same, half a round earlier."""
    gains, links = diffusion.gains, diffusion.links
    takers, (senders, receivers) = ends(gains)[1], ends(links)
    sampling = diffusion.sampling if diffusion.batch else "cyclic"
    sources = [
        (
            _batches_of(block, diffusion.m * diffusion.n),
            Sampler(sampling, diffusion.batch or 1, len(block), rng),
            slice(gains.indptr[node], gains.indptr[node + 1]),
        )
        for node, block in enumerate(diffusion.blocks)
        if len(block)
    ]
    errors = np.tile(rng.standard_normal(diffusion.n), (diffusion.nodes, 1))
    adapted = errors.copy()
    steps, weights = step * gains.data, links.data
    for round_number in itertools.count(1):
        if not diffusion.lossless:
            steps = step * gains.data * (rng.random(gains.nnz) < diffusion.gain_chances)
            weights = links.data * (rng.random(links.nnz) < diffusion.link_chances)
        yield sum(
            _adapt(adapted, errors, *rows(sampler.batch(round_number)), takers[own], steps[own])
            for rows, sampler, own in sources
        )
        _combine(errors, adapted, senders, receivers, weights)
