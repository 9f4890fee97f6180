"""An estimate of the largest step that the reuse of rows allows.

Using a row overshoots along it, at the nodes that take its gradient. Combining spreads that
overshoot, and what is still there when the row returns is overshot again. F leaves this out. Rows
are taken to be orthogonal here, so each node's rows can be followed alone.
"""

import numpy as np

from wsn_cs.algorithms.diffusion.theory.model import LinearModel
from wsn_cs.types import Indices, Matrix, Vector

# The response is followed for this many passes, or rounds at most, and then taken as constant.
_PASSES, _MOST_ROUNDS = 6, 200
_MOST_WORK = 3e8


def reuse_limit(diffusion: LinearModel) -> float:
    holders = np.flatnonzero(diffusion.mean_gains.sum(axis=1) > 0)
    sizes = diffusion.batch_sizes[holders]
    passes = diffusion.row_counts[holders] / sizes
    sampling = diffusion.sampling if diffusion.batch else "cyclic"
    affordable = max(2, int(_MOST_WORK / (diffusion.nodes * diffusion.mean_combination.nnz)))
    rounds = min(int(_PASSES * passes.max()), _MOST_ROUNDS, affordable)
    limits = [np.inf]
    for node, size, length, response in zip(
        holders, sizes, passes, _responses(diffusion, holders, rounds), strict=True
    ):
        chances = _gap_chances(sampling, length, rounds)
        second = response[np.minimum(2 * np.arange(rounds) + 1, rounds - 1)]
        squared_norm = float(diffusion.squared_row_norms[node].mean())
        if (overshoot := squared_norm / size * float(chances @ response**2)) > 0:
            # For a response h that stays, this is LMS's limit 2/h; for one that fades, 1/h.
            limits.append(float(chances @ (response + second)) / overshoot)
    return min(limits)


def _responses(diffusion: LinearModel, holders: Indices, rounds: int) -> Matrix:
    """For each node, how much of a unit step along its row is seen again 1, 2, ... rounds later."""
    gains = diffusion.mean_gains[holders].tocoo()
    totals = gains.sum(axis=1)
    spread = np.ascontiguousarray(gains.T.toarray())
    mix = diffusion.mean_combination.T.tocsr()
    responses = np.empty((len(holders), rounds))
    for index in range(rounds):
        spread = mix @ spread
        seen = gains.data * spread[gains.col, gains.row]
        responses[:, index] = np.bincount(gains.row, seen, len(holders)) / totals
    return responses


def _gap_chances(sampling: str, length: float, rounds: int) -> Vector:
    """The chance that a row returns after 1, 2, ... rounds, if a pass takes `length` rounds."""
    gaps = np.arange(1, rounds + 1)
    if sampling == "random":
        chances = (1 - 1 / length) ** (gaps - 1) / length
    else:
        width = length if sampling == "shuffle" else 1.0
        chances = np.maximum(width - np.abs(gaps - length), 0) / width**2
    chances[-1] += max(0.0, 1 - chances.sum())
    return np.asarray(chances / chances.sum())
