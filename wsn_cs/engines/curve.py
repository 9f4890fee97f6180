"""The curve of error against cost: which points it keeps, and when the target ends a run."""

from collections import deque

from wsn_cs.planning.plan import Plan
from wsn_cs.record import CurvePoint
from wsn_cs.types import Progress

_POINTS_PER_DOUBLING = 64


def next_recorded(round_number: int) -> int:
    """The curve has every round up to 128, and then 64 rounds for each doubling."""
    stride = 1 << max(0, (round_number // _POINTS_PER_DOUBLING).bit_length() - 1)
    return (round_number // stride + 1) * stride


def is_recorded(round_number: int) -> bool:
    return next_recorded(round_number - 1) == round_number


class Curve:
    def __init__(self, plan: Plan, progress: Progress | None) -> None:
        self._target, self._stop, self._in_step = plan.target, plan.scenario.stop, plan.in_step
        self._progress = progress
        # By the number of the look. The last two crossings of the target are kept as well, so
        # that the cost of reaching it and staying there is exact.
        self._regular: dict[int, CurvePoint] = {}
        self._crossings: deque[tuple[int, CurvePoint]] = deque(maxlen=2)
        self._looks = 0
        self._on_target = False

    def add(self, point: CurvePoint, regular: bool) -> bool:
        """Returns whether the run should end here."""
        self._looks, row = self._looks + 1, point._asdict()
        on_target = self._target is not None and self._target.met_by(row)
        if on_target and self._stop.at_target == "end":
            return True
        if on_target != self._on_target:
            self._on_target = on_target
            self._crossings.append((self._looks, point))
        if regular:
            self._regular[self._looks] = point
            if self._progress:
                self._progress(row)
        # With no stop rule, the run ends once it has stayed on target for as many rounds as it took
        # to get there.
        endless = on_target and self._in_step and self._stop.rule == "none"
        return endless and point.round >= 2 * self._crossings[-1][1].round

    def ending_with(self, final: CurvePoint) -> list[CurvePoint]:
        """The kept points, then `final`. If nodes keep step, `final` replaces its round's point."""
        points = [point for _, point in sorted((self._regular | dict(self._crossings)).items())]
        return [*(p for p in points if p.round < final.round or not self._in_step), final]
