"""Following a sparse signal by least squares on its support, in one wave where that stays.

The solver keeps G = AᵀA on the support. With g = Aᵀ(y - Ax) there, the best x is x + G⁻¹g, and its
squared misfit is |y - Ax|² - gᵀG⁻¹g. So one short wave gives the answer and checks it. Only if
that misfit is above the noise does a whole wave look for new entries.
"""

import math

import numpy as np

from wsn_cs.solving.brief import EXACT_MISFIT, SPARSE, Brief, Fit
from wsn_cs.solving.questions import PRODUCT_NOISE, Asking, Question, Sums
from wsn_cs.types import Indices, Matrix, Vector

# G and its factor take the place of this many of the general solver's vectors.
_VECTORS = 6
_MOST_ENTRIES = 0.35  # for each row
_MOST_WAVES = 12  # in an epoch, apart from those that only bring more of G
# A misfit is put down to noise up to so many standard deviations above it. After a whole wave has
# shown no new entry, the noise may have grown by the second factor. A fall by that factor is
# checked too, as what was taken for noise may have been entries.
_DEVIATIONS, _MOST_GROWTH = 2.5, 1.5
_MOST_DOUBT = 0.3  # the share of a squared misfit by which rounding may have falsified it
_AVERAGING_WEIGHT = 0.1  # of one epoch in the noise
# In units of an entry's noise: the rounding noise of sums on the support and of all sums, the step
# to which x is rounded, the size below which an entry is faint, and a new entry's margin on chance.
_ROUNDING_NOISE, _SEARCH_NOISE, _ROUNDING_STEP, _FAINT, _MARGIN = 0.35, 0.7, 0.3, 3.0, 0.4
# The rounding noise of sums that are to predict a misfit, over that misfit squared and times the
# move; and its least value, over the move.
_PREDICTING_NOISE, _FINEST_NOISE = 0.02, 1e-6
_LEAST_EIGENVALUE = 1e3 * PRODUCT_NOISE  # of G, over its largest
_MOST_KEPT = 0.5  # the largest weight of the last epoch's x in the answer


class Tracker:
    def __init__(self, fit: Fit) -> None:
        # The misfit that noise alone gives, and what it was when last checked by a whole wave.
        self._noise = self._checked = fit.score
        # What the noise may be instead, after the readings' size has jumped.
        self._other_noise = 0.0
        # How far the signal moved in the last epoch, and the entries that were faint in it.
        self._move = 0.1 * fit.size
        self._faint: Indices = np.zeros(0, np.intp)
        self.forget_rows()

    @staticmethod
    def suits(x: Vector, rows: int) -> bool:
        return bool(
            0 < np.count_nonzero(x) <= min(_MOST_ENTRIES * rows, (_VECTORS * len(x)) ** 0.5)
        )

    def forget_rows(self) -> None:
        """Other rows are fitted from now on, so G is no longer theirs. `run` may be under way."""
        self._places: Indices = np.zeros(0, np.intp)
        self._products: Matrix = np.zeros((0, 0))
        self._rows = 0

    def rescale(self, growth: float) -> None:
        """The readings have grown by this factor, which the noise may have done or not."""
        self._other_noise, self._move = self._noise * max(growth, 1), self._move * growth
        self._noise *= min(growth, 1)

    def question(self, brief: Brief, x: Vector, move: float | None = None) -> Question:
        """About an x that is expected to be `move` from the signal."""
        noise, move = max(self._noise, EXACT_MISFIT * brief.size), move or self._move
        usual = _ROUNDING_NOISE * noise / math.sqrt(brief.rows)
        fine = max(min(usual, _PREDICTING_NOISE * noise**2 / move), _FINEST_NOISE * move)
        step = _ROUNDING_STEP * max(noise, move / 4) / math.sqrt(brief.rows)
        return Question(x, step, fine, on_support=True, known_products=self._places)

    def run(self, brief: Brief, asked: Question, sums: Sums) -> Asking[Fit | None]:
        """Go on from an answer to `question`. None if the signal has changed too much for this."""
        start, least = sums.x, EXACT_MISFIT * brief.size
        noise = max(self._noise, least)
        most, self._other_noise = _MOST_GROWTH * max(noise, self._other_noise), 0.0
        self._move = max(sums.misfit, least)
        for _ in range(_MOST_WAVES):
            while not self._learn(sums):
                asked = self.question(brief, sums.x, sums.misfit)
                sums = yield asked
            if not (self.suits(sums.x, sums.rows) and (inverse := self._inverse(brief)).size):
                return None
            x, places, gradient = sums.x.copy(), self._places, sums.gradient[self._places]
            x[places] += (step := np.einsum("ij,j->i", inverse, gradient))
            move, free = float(np.sqrt(np.sum(step**2))), sums.rows - len(places)
            left = sums.misfit**2 - float(np.sum(step * gradient))
            doubt = 2 * move * math.hypot(2 * asked.rounding_noise, 1.5 * PRODUCT_NOISE * move)
            found = math.sqrt(max(left, least**2) * sums.rows / free)
            if doubt > _MOST_DOUBT * max(left, noise**2):
                found = math.sqrt(doubt)
            elif noise / _MOST_GROWTH < found <= noise * (1 + _DEVIATIONS / math.sqrt(2 * free)):
                self._noise = min(noise + _AVERAGING_WEIGHT * (found - noise), self._checked)
                return self._fit(brief, start, x, places, inverse, found, sums.rows)
            elif (more := (yield from _with_new_entries(x, found, sums.rows))) is not None:
                x = more
            elif found <= most:
                self._noise = self._checked = found
                return self._fit(brief, start, x, places, inverse, found, sums.rows)
            else:
                return None
            asked = self.question(brief, x, found / 4)
            sums = yield asked
        return None

    def _learn(self, sums: Sums) -> bool:
        """Take in these columns of G. Returns whether it is now known on the whole support."""
        support = np.flatnonzero(sums.x)
        if sums.rows != self._rows and len(self._places):
            self.forget_rows()
            return not len(support)
        assert sums.products
        old = np.isin(self._places, support)
        places = np.union1d(self._places[old], sums.products.places)
        before, new = (
            np.searchsorted(places, p) for p in (self._places[old], sums.products.places)
        )
        products = np.zeros((len(places),) * 2)
        products[np.ix_(before, before)] = self._products[np.ix_(old, old)]
        products[:, new] = sums.products.columns[np.searchsorted(support, places)]
        products[new, :] = products[:, new].T
        self._places, self._products, self._rows = places, (products + products.T) / 2, sums.rows
        return len(places) == len(support)

    def _inverse(self, brief: Brief) -> Matrix:
        """G⁻¹, or an empty array if the columns on the support are nearly dependent."""
        brief.spend(len(self._places) ** 3 + 8 * len(self._places) ** 2)
        values = np.linalg.eigvalsh(self._products)
        if not values[0] > _LEAST_EIGENVALUE * values[-1]:
            return np.zeros((0, 0))
        return np.asarray(np.linalg.inv(self._products), float)

    def _fit(
        self,
        brief: Brief,
        start: Vector,
        x: Vector,
        places: Indices,
        inverse: Matrix,
        noise: float,
        rows: int,
    ) -> Fit:
        """An entry is dropped once it is faint twice in a row, as it may be passing through zero.

        The last epoch's x counts as far as the move from it is only noise (James and Stein).
        """
        variances = noise**2 / rows * np.diag(inverse)
        faint = np.abs(x[places]) < _FAINT * np.sqrt(variances)
        dropped = faint & (np.isin(places, self._faint) | (start[places] == 0))
        self._faint, kept = places[faint], min(variances.sum() / _squares(x - start), _MOST_KEPT)
        x += kept * (start - x)
        if dropped.any():
            shares = np.linalg.solve(inverse[np.ix_(dropped, dropped)], x[places[dropped]])
            x[places] -= np.einsum("ij,j->i", inverse[:, dropped], shares)
            x[places[dropped]] = 0
        step, dof = _ROUNDING_STEP * noise / math.sqrt(rows), len(places) / rows
        return Fit(x, SPARSE, noise, None, 0, noise, step, dof, brief.size, rows, confirmed=True)


def _with_new_entries(x: Vector, misfit: float, rows: int) -> Asking[Vector | None]:
    """x with the entries whose sums stand out from chance, or None if none does."""
    noise = misfit / math.sqrt(rows)
    sums = yield Question(x, _ROUNDING_STEP * noise, _SEARCH_NOISE * noise)
    spread = math.hypot(sums.misfit / math.sqrt(sums.rows), _SEARCH_NOISE * noise)
    new = np.abs(sums.gradient) > (math.sqrt(2 * math.log(len(x))) + _MARGIN) * spread
    new &= sums.x == 0
    return np.where(new, sums.gradient, sums.x) if new.any() else None


def _squares(vector: Vector) -> float:
    return max(float(np.sum(vector.astype(float) ** 2)), float(np.finfo(float).tiny))
