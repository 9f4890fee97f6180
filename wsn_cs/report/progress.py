"""Progress of a run: a live line on a terminal, and an occasional plain line in a log."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console

from wsn_cs.report.terminal import plain
from wsn_cs.scenario.algorithm import Stop
from wsn_cs.sensing.targets import has_offset
from wsn_cs.units import show_bytes, show_seconds

_SECONDS_BETWEEN_LOG_LINES = 5.0
_SECONDS_BEFORE_ETA = 1.0  # the time that must pass before the time left is estimated
_POINTS_KEPT = 64  # points of the curve, which span one doubling of the rounds
_CLEAR_FALL_DB = 1.0  # the least fall in error that is extrapolated to the target


class Narrator:
    """Describes each point of a run's curve, with the time left if that can be estimated."""

    def __init__(self, stop: Stop, clock: Callable[[], float] = time.monotonic) -> None:
        self._stop, self._last = stop, int(stop.max_rounds)
        self._clock = clock
        self._began: tuple[float, int] | None = None
        self._errors: deque[tuple[int, float]] = deque(maxlen=_POINTS_KEPT)

    def describe(self, point: Mapping[str, Any]) -> str:
        parts = [f"round {point['round']:,} of at most {self._last:,}"]
        if "epoch" in point:
            parts = [f"epoch {point['epoch']:,} of {point['epochs']:,}"]
        if has_offset(point):
            parts.append(f"error {point['centred_db']:.1f} dB about the mean")
        elif point["msd_db"] is not None:
            parts.append(f"error {point['msd_db']:.1f} dB")
        elif point["running_residual_db"] is not None:
            parts.append(f"residual {point['running_residual_db']:.1f} dB")
        sent = f"{show_bytes(point['bytes_encoded'])} sent in {show_seconds(point['sim_time_s'])}"
        left = self._time_for_epochs(point) if "epoch" in point else self._time_left(point)
        return ", ".join([*parts, sent, *left])

    def _time_for_epochs(self, point: Mapping[str, Any]) -> list[str]:
        """The first epoch is the slowest, so timing begins after it."""
        now, number = self._clock(), point["epoch"]
        if number == 1:
            return []
        self._began = since, first = self._began or (now, number)
        if now - since < _SECONDS_BEFORE_ETA or number <= first:
            return []
        pace = (now - since) / (number - first)
        return [f"{_about(pace * (point['epochs'] - number + 1))} left"]

    def _time_left(self, point: Mapping[str, Any]) -> list[str]:
        now, number, stop = self._clock(), point["round"], self._stop
        self._began = since, first = self._began or (now, number)
        to_target = self._rounds_to_target(point)
        if now - since < _SECONDS_BEFORE_ETA or number <= first:
            return []
        pace, rest = (now - since) / (number - first), self._last - number
        if to_target is not None and to_target < rest:
            return [f"{_about(pace * to_target)} to the target"]
        if stop.rule == "none" and stop.target_db is None and stop.max_time is None:
            return [f"{_about(pace * rest)} left"]
        return [f"{_about(pace * rest)} left at most"] if rest < 10 * number else []

    def _rounds_to_target(self, point: Mapping[str, Any]) -> float | None:
        """The rounds left to the target, if the error keeps falling at its recent rate."""
        target, error = self._stop.target_db, point[f"{self._stop.metric}_db"]
        if target is None or error is None or error <= target:
            return None
        self._errors.append((point["round"], error))
        then, before = self._errors[0]
        if before - error < _CLEAR_FALL_DB:
            return None
        return float((error - target) / (before - error) * (point["round"] - then))


@contextmanager
def showing_progress(console: Console, stop: Stop) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    narrator = Narrator(stop)
    with status_line(console) as show:
        yield lambda point: show(narrator.describe(point))


@contextmanager
def showing_trials(console: Console) -> Iterator[Callable[[int, int], None]]:
    began: list[tuple[float, int]] = []

    def describe(done: int, known: int) -> str:
        """The first trial's time includes starting the workers, so timing begins after it."""
        now, text = time.monotonic(), f"{done:,} of {known:,} trials done"
        if len(began) < 2 and (not began or done > began[0][1]):
            began.append((now, done))
        since, first = began[-1]
        if done in (first, known) or now - since < _SECONDS_BEFORE_ETA:
            return text
        return f"{text}, {_about((now - since) / (done - first) * (known - done))} left"

    with status_line(console) as show:
        yield lambda done, known: show(describe(done, known))


@contextmanager
def status_line(console: Console) -> Iterator[Callable[[str], None]]:
    if console.is_terminal:
        with console.status("starting", refresh_per_second=5) as status:
            yield lambda text: status.update(plain(text))
        return
    due = 0.0

    def log(text: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LOG_LINES
            console.print(plain(text), soft_wrap=True)

    yield log


def _about(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"about {round(seconds / length):,} {unit}"
    return f"about {max(1, round(seconds))} s"
