"""Proposition 1: stability for the actual matrix, from the product Γ of one period's rounds."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.linalg import ArpackError

from wsn_cs.algorithms.diffusion.theory.model import LinearModel, ends
from wsn_cs.algorithms.diffusion.theory.recursion import cyclic_rounds, round_work
from wsn_cs.algorithms.diffusion.theory.spectra import NEUTRAL, dominant, first_crossing
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.types import Matrix, Vector

MOST_ROWS = 2000
# The most multiply-adds for one product with Γ, and for a whole search.
MOST_PRODUCT_WORK = 2e8
_MOST_WORK = 1e11
_BASIS, _EIGENVALUES, _TOLERANCES = 30, 4, (1e-2, 1e-5, 1e-10)  # for ARPACK
_SEARCH_FACTOR, _PRECISION, _RANK_TOLERANCE = 1.3, 1e-5, 1e-12
_OVERFLOW = 1e100


class _OutOfWork(Exception):
    pass


def period(diffusion: LinearModel) -> int | None:
    """Rounds until every node is back at its first row. None if anything is left to chance."""
    counts, sizes = diffusion.row_counts, diffusion.batch_sizes
    in_order = diffusion.batch is None or diffusion.sampling == "cyclic"
    whole = (sizes == counts).all() and (diffusion.sampling == "shuffle" or counts.max() == 1)
    if not (diffusion.lossless and (in_order or whole)):
        return None
    pairs = zip(counts.tolist(), sizes.tolist(), strict=True)
    return math.lcm(*(count // math.gcd(count, size) for count, size in pairs if count))


def product_work(diffusion: LinearModel) -> float:
    """Multiply-adds in one product with Γ and in ARPACK's use of it; infinite if out of reach."""
    rounds = period(diffusion)
    if rounds is None or rounds > MOST_PRODUCT_WORK or diffusion.m > MOST_ROWS:
        return math.inf
    rank = min(diffusion.m, diffusion.n)
    return rounds * round_work(diffusion, rank) + 8 * _BASIS * diffusion.nodes * rank


def mu_max_fixed(diffusion: LinearModel) -> float | None:
    """The step at which ρ(Γ), on the matrix's row space, reaches 1.

    None if there is no period (random batches, lost messages), or the problem is too large.
    """
    if product_work(diffusion) > MOST_PRODUCT_WORK:
        return None
    product = _Product(diffusion, _MOST_WORK)
    try:
        return first_crossing(product.excess, _guess(diffusion), _SEARCH_FACTOR, _PRECISION)
    except (_OutOfWork, ArpackError):
        return None


def is_stable_fixed(diffusion: LinearModel, step: float, work: float) -> bool | None:
    """Proposition 1's verdict on one step, or None if it takes more multiply-adds than `work`."""
    preparation = diffusion.m**2 * (diffusion.n + 10 * diffusion.m) / 4
    if preparation + 2 * _BASIS * product_work(diffusion) > work:
        return None
    try:
        return _Product(diffusion, work).excess(step) <= 0
    except (_OutOfWork, ArpackError):
        return None


def _guess(diffusion: LinearModel) -> float:
    """A lone node's limit, from which the search climbs to the first unstable step."""
    return 2 / max(float(squares.max(initial=0.0)) for squares in diffusion.squared_row_norms)


class _Product:
    def __init__(self, diffusion: LinearModel, work: float) -> None:
        self._diffusion = diffusion
        self._rows = _in_row_space(diffusion)
        self._rounds = period(diffusion) or 1
        self._products_left = work / product_work(diffusion)
        size = diffusion.nodes * self._rows.shape[1]
        self._start = np.random.default_rng(0).standard_normal(size)

    def excess(self, step: float) -> float:
        """log ρ(Γ), which is positive if the step is unstable."""
        d = self._diffusion
        gains = (d.gains.indptr.astype(np.intp), ends(d.gains)[1], step * d.gains.data)
        links = (*ends(d.links), d.links.data)

        def apply(flat: Vector) -> Vector:
            self._products_left -= 1
            if self._products_left < 0:
                raise _OutOfWork
            errors = flat.reshape(d.nodes, -1).copy()
            cyclic_rounds(
                errors, self._rounds, self._rows, d.row_counts, d.batch_sizes, gains, links
            )
            if not np.abs(errors).max() < _OVERFLOW:
                raise OverflowError
            return errors.ravel()

        try:
            radius = self._radius(apply)
        except OverflowError:
            radius = _OVERFLOW
        return math.log(max(radius, 1 / _OVERFLOW) / NEUTRAL)

    def _radius(self, apply: Callable[[Vector], Vector]) -> float:
        """Refines only a radius near 1. It finds several eigenvalues, as they lie in a ring."""
        for tolerance in _TOLERANCES:
            radius, _ = dominant(apply, self._start, tolerance, count=_EIGENVALUES, basis=_BASIS)
            if abs(radius - 1) > 10 * tolerance:
                break
        return radius


def _in_row_space(diffusion: LinearModel) -> Matrix:
    """The rows in an orthonormal basis of their span. That drops Γ's N - M eigenvalues of 1."""
    values, vectors = np.linalg.eigh(_gram([block for block in diffusion.blocks if len(block)]))
    spanned = values > _RANK_TOLERANCE * values[-1]
    return np.ascontiguousarray(vectors[:, spanned] * np.sqrt(values[spanned]))


def _gram(blocks: Sequence[Operator]) -> Matrix:
    """Each row's products with all rows. A large matrix that is not held whole is not made so."""
    if blocks[0].is_at_hand(sum(block.size for block in blocks)):
        matrix = np.concatenate([block.dense() for block in blocks])
        return np.asarray(matrix @ matrix.T)
    parts = (list(rows) for block in blocks for _, rows in block.blocks())
    return np.vstack([np.hstack([block.apply_each(rows) for block in blocks]) for rows in parts])
