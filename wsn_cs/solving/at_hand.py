"""Answering the solver's questions exactly, from rows that are all in one place."""

import math
from collections.abc import Iterator

import numpy as np

from wsn_cs.solving.questions import Asking, Products, Question, Scale, Solution, Sums
from wsn_cs.solving.share import Operator, Share, places_of_sums
from wsn_cs.types import Indices, Mask, Vector


class AtHand:
    def __init__(
        self, operator: Operator, readings: Vector, scale: Scale, held_out: Mask, sensors: Indices
    ) -> None:
        self.solution = Solution(np.zeros(0), 0.0, sure=False)
        self._share = Share(operator, lambda: readings, scale.reading, held_out, sensors)
        self._scale, self._dtype = scale, readings.dtype

    @property
    def residual(self) -> float | None:
        """The mean squared error of the last iterate."""
        return self._share.residual

    @property
    def held_out(self) -> float | None:
        """The solution's mean squared error on the held-out readings."""
        return self._mean_square(self.solution.held_out)

    @property
    def expected(self) -> float | None:
        """The solution's expected mean squared error on new readings, from its score."""
        return self._mean_square(self.solution.score)

    @property
    def wrong(self) -> Mask:
        return self._share.wrong

    def iterates(self, solver: Asking[Solution]) -> Iterator[Vector]:
        """Yields each x that the solver asks about. The last is the solution."""
        try:
            question = next(solver)
            while True:
                sums = self.answer(question)
                yield sums.x
                if not (sums.rows or question.limit is not None):
                    self.solution = Solution(sums.x, 0.0, sure=False)
                    return
                question = solver.send(sums)
        except StopIteration as end:
            self.solution = end.value
        yield self.answer(Question(self.solution.x, limit=self.solution.limit or math.inf)).x

    def answer(self, question: Question) -> Sums:
        x, scale = question.x.astype(self._dtype), self._scale
        gradient = np.zeros_like(x)
        if question.limit is not None:
            return scale.sums(x, gradient, *self._share.screen(x, question.limit / scale.misfit))
        places = places_of_sums(x, question.on_support, question.no_sums)
        own, fitted, other = self._share.sums(x, question.onsager, places, question.holds_out)
        gradient[slice(None) if places is None else places] = own / (
            gain := scale.gain(fitted.rows)
        )
        sums = scale.sums(x, gradient, fitted, other)
        if (wanted := question.wanted_products(x)) is not None:
            sums = sums._replace(products=Products(wanted, self._share.products(x, wanted) / gain))
        return (
            sums._replace(size=scale.misfit_of(self._share.size())) if question.with_size else sums
        )

    def _mean_square(self, misfit: float | None) -> float | None:
        return None if misfit is None else (misfit / self._scale.misfit * self._scale.reading) ** 2
