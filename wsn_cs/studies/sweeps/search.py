"""The largest step at which every trial passes."""

import math

_MOST_HALVINGS, _MOST_DOUBLINGS = 6, 20


class StepSearch:
    """Halve until a step passes, double until one fails, and then bisect between the two."""

    def __init__(self, start: float, tolerance: float) -> None:
        # The step to try next, or None when the search is over.
        self.step: float | None = start
        self.passing: float | None = None
        self.failing: float | None = None
        self._tolerance = tolerance
        self._tries = 0

    def record(self, passed: bool) -> None:
        if passed:
            self.passing = self.step
        else:
            self.failing = self.step
        self._tries += 1
        low, high = self.passing, self.failing
        if low and high:
            following = math.sqrt(low * high) if high > low * (1 + self._tolerance) else None
        elif low:
            following = 2 * low if self._tries <= _MOST_DOUBLINGS else None
        else:
            following = high / 2 if high and self._tries <= _MOST_HALVINGS else None
        self.step = following and float(f"{following:.5g}")
