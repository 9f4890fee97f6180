"""The largest step at which every trial passes."""

import math

_LEAST, _MOST = 2.0**-6, 2.0**20  # the range of the search, as multiples of the first step


class StepSearch:
    """Stride down until a step passes or up until one fails, and then bisect between the two.

    The stride is a factor. It is squared after each use, up to 2.
    """

    def __init__(self, start: float, tolerance: float, stride: float = 2.0) -> None:
        # The step to try next, or None when the search is over.
        self.step: float | None = start
        self.passing: float | None = None
        self.failing: float | None = None
        self._tolerance = tolerance
        self._start = start
        self._stride = stride

    def record(self, passed: bool) -> None:
        if passed:
            self.passing = self.step
        else:
            self.failing = self.step
        low, high, stride = self.passing, self.failing, self._stride
        self._stride = min(2.0, stride**2)
        if low and high:
            following = math.sqrt(low * high) if high > low * (1 + self._tolerance) else None
        elif low:
            following = low * stride if low * math.sqrt(stride) < _MOST * self._start else None
        else:
            following = (
                high / stride if high and high > _LEAST * math.sqrt(stride) * self._start else None
            )
        self.step = following and float(f"{following:.5g}")
