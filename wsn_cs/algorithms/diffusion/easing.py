"""Keeping a node stable when it has lost part of its network.

A diffusion step is several times the stable step of a lone node, so a group that is cut off can
diverge, and then ruin the rest when it returns. No node knows its group's size. So each watches
its own error, and halves its step when that error grows.
"""

import math

_SHORTEST_WINDOW, _LONGEST_WINDOW = 16, 64  # rounds over which errors are averaged
_FEWEST_ERRORS = 4
_GROWTH = 10.0  # a rise of the mean squared error by this factor counts as instability
_DRIFT = 1.02  # the factor by which the reference may follow a rising error, per window
_RECOVERY = 1.1  # the factor by which a lowered step rises again, per window


class Easing:
    def __init__(self, step: float, lone_step: float, rows: int, mean_square: float) -> None:
        """`mean_square` is that of the measurements: the error of an estimate of zero."""
        self.step = step
        self.lone_step = min(step, lone_step)
        self.lowest_share = 1.0
        self._full_step = step
        self._window = min(max(rows, _SHORTEST_WINDOW), _LONGEST_WINDOW)
        self._mean_square = mean_square
        self._sum = 0.0
        self._count = 0
        self._reference = math.inf
        self._stable_level = math.inf

    def watch(self, squared_error: float, missed_any: int) -> None:
        """Take in a round's error. The step changes only once messages have been missed."""
        self._sum += squared_error
        self._count += 1
        if missed_any and (
            self._sum > _GROWTH * self._reference * self._window > 0
            or self._sum > _GROWTH * self._mean_square * max(self._count, _FEWEST_ERRORS) > 0
        ):
            self._stable_level = min(self._stable_level, self._reference, self._mean_square)
            self._reference = self._sum / self._window
            self.step = max(self.step / 2, self.lone_step / 2)
            self.lowest_share = min(self.lowest_share, self.step / self._full_step)
        elif self._count < self._window:
            return
        else:
            self._end_window(self._sum / self._count)
        self._sum, self._count = 0.0, 0

    def _end_window(self, level: float) -> None:
        if not 0 < self._reference < math.inf:
            self._reference = level
        elif level < self._reference:
            self._reference = math.sqrt(level * self._reference)
        else:
            self._reference = min(level, self._reference * _DRIFT)
        if self.step < self._full_step and level < self._stable_level:
            self.step = min(self.step * _RECOVERY, self._full_step)
            if self.step == self._full_step:
                self._stable_level = math.inf
