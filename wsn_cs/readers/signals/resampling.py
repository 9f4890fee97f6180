"""Whether a log's times are even, and making them so."""

from collections.abc import Iterator

import numpy as np

from wsn_cs.errors import InputError, listing
from wsn_cs.memory import require_memory
from wsn_cs.readers.signals.signal import Signal
from wsn_cs.readers.signals.time_formats import DAY, has_clock, has_date
from wsn_cs.readers.signals.times import Times
from wsn_cs.types import Indices, Vector
from wsn_cs.units import show_seconds

_GAP = 1.75  # a time step above this multiple of the usual one is a gap
_MOST_CHANGE = 3  # the most by which resampling may multiply or divide the rows, unless told
_BYTES_PER_VALUE = 40


def partial_reading(times: Times, lines: Indices) -> str | None:
    """A sign that the times lack a part, so that sorting by them would mix up the rows."""
    steps, distinct = np.diff(times.values), len(np.unique(times.values))
    has_hours = has_clock(times.form)
    if has_date(times.form) and distinct * (_MOST_CHANGE if has_hours else 1.5) <= len(lines):
        what = "times" if has_hours else "dates"
        return (
            f"{len(lines):,} rows have only {distinct:,} different {what}. "
            "If another column holds the rest of the time, name both, as in "
            "`problem.time: [date, clock]`"
        )
    falls = np.flatnonzero(steps < 0)
    if not len(falls) or 4 * len(falls) > len(steps) or _is_even(np.sort(times.ticks)):
        return None
    half_days = np.abs(steps[falls] - times.interval + DAY / 2) < times.interval / 2
    if "%H" in times.form and half_days.any():
        return (
            f"time goes back by 12 hours on line {lines[falls[half_days][0] + 1]}, as on a clock "
            "without AM and PM. If a column holds those, add it to `problem.time`"
        )
    restarts = falls[-steps[falls] > max(np.ptp(times.values) / 4, 4 * times.interval)]
    if len(restarts) and not has_date(times.form) and times.form not in ("unix", "excel"):
        return (
            f"time begins again on line {listing(lines[restarts + 1].tolist(), 4)}, as a counter "
            "or a clock does that wraps or is reset. Name columns with the whole time as "
            "`problem.time`, or set `problem.time_format: none`"
        )
    return None


def _is_even(ticks: Vector) -> bool:
    return bool(((np.diff(ticks) > 0) & (np.diff(ticks) <= _GAP)).all())


def uneven_times(times: Times, lines: Indices) -> Iterator[str]:
    steps, order = np.diff(times.ticks), np.argsort(times.ticks, kind="stable")
    after_gaps = order[1:][np.diff(times.ticks[order]) > _GAP]
    places = {
        "goes back": lines[1:][steps < 0],
        "repeats": lines[1:][steps == 0],
        f"leaves a gap, against the usual {_shown(times, times.interval)},": np.sort(
            lines[after_gaps]
        ),
    }
    found = [f"{what} on line {listing(at.tolist(), 4)}" for what, at in places.items() if len(at)]
    if found:
        keys = "`problem.resample: true`"
        keys += " and a `problem.interval`" * _is_drastic(len(lines), round(times.ticks.max()) + 1)
        jumps = np.abs(np.diff(times.values) - times.interval)
        local = has_date(times.form) and "%z" not in times.form and (jumps == 3600).sum() == 1
        local &= (jumps > times.interval / 2).sum() == 1
        yield (
            f"time {'; it '.join(found)}. The rows were taken as evenly spaced, in the file's "
            f"order{', which is right if the clocks changed there' * bool(local)}. "
            f"To sort and interpolate them, set {keys}."
        )


def resampled(
    place: str, values: Vector, times: Times, lines: Indices, interval: float | None
) -> Signal:
    """Sort by time, average the values of one time, and interpolate. Raises InputError.

    With an `interval` well above the usual one, each value is the mean of the rows in its interval.
    """
    # A row without a time is kept only if it fills the one gap that its neighbours leave.
    even = np.abs(np.abs(np.diff(times.ticks)) - 1) < 0.25
    unsure = times.placed & ~(np.r_[True, even] & np.r_[even, True])
    used = ~np.isnan(values) & ~unsure
    ticks = times.ticks if interval is None else (times.values - times.values.min()) / interval
    count = round(ticks.max()) + 1
    if is_mean := interval is not None and interval > 1.5 * times.interval:
        ticks = np.floor(ticks + 1e-6)
        count = int(ticks.max()) + 1
    step = _shown(times, interval or times.interval)
    change = f"{used.sum():,} rows {{}} {count:,} values, {step} apart"
    if not used.any() or (interval is None and _is_drastic(len(values), count)):
        raise InputError(
            f"{place}: {change.format('would become')}; mend any wrong date, or cut the log at its "
            "gap. If that is meant, give the time between values as `problem.interval`"
        )
    require_memory(_BYTES_PER_VALUE * count, f"{place}: resampling to {count:,} values")
    moments, which = np.unique(ticks[used], return_inverse=True)
    means = np.bincount(which, values[used]) / np.bincount(which)
    grid, order = np.arange(count, dtype=float), np.argsort(ticks)
    if interval is None and np.array_equal(ticks, np.round(ticks)):
        seconds = np.interp(grid, ticks[order], times.values[order])
    else:
        seconds = times.values.min() + grid * (interval or times.interval)
    warnings = []
    if not np.array_equal(np.sort(ticks[used]), grid) or unsure.any():
        how = "as the mean of each interval" if is_mean else "by interpolation"
        lost = f"; left out, having no time: line {listing(lines[unsure].tolist())}"
        warnings.append(f"{place}: {change.format('became')}, {how}{lost * bool(unsure.any())}.")
    return Signal(np.interp(grid, moments, means), seconds, warnings=warnings)


def _is_drastic(rows: int, count: int) -> bool:
    return not rows / _MOST_CHANGE <= count <= rows * _MOST_CHANGE


def _shown(times: Times, interval: float) -> str:
    if not times.in_seconds:
        return f"{interval:g}"
    return f"{interval / DAY:.4g} days" if interval >= 2 * DAY else show_seconds(interval)
