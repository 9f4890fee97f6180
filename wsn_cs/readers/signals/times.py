"""The time of each row of a log. It is read whole, in one format, or not at all."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from itertools import islice

import numpy as np

from wsn_cs.errors import InputError, listing
from wsn_cs.readers.files import quoted
from wsn_cs.readers.signals.time_cells import read_as
from wsn_cs.readers.signals.time_columns import Cells, TimeColumns
from wsn_cs.readers.signals.time_formats import DAY, NUMBER_FORMATS, has_date
from wsn_cs.readers.tables.cells import is_missing
from wsn_cs.readers.tables.table import Table
from wsn_cs.types import Indices, Mask, Vector

MONTH = 365.2425 * DAY / 12
_MOST_JUDGED = 100_000  # rows of the whole column that help to choose between formats
_NO_TIMES = "To do without times, set `problem.time_format: none`"


class UnreadTimesError(ValueError):
    """Why the times cannot be used, and the mend. The caller adds the file."""


@dataclass(frozen=True)
class Times:
    values: Vector
    columns: tuple[int, ...]
    form: str
    placed: Mask  # the rows that have no time, and were placed by their neighbours
    began: str  # the earliest time, as the file writes it
    wraps: Indices  # the rows at which a counter was found to begin again

    @property
    def in_seconds(self) -> bool:
        return self.form != "count"

    @cached_property
    def interval(self) -> float:
        """The median step between distinct times."""
        return _usual_step(np.unique(self.values))

    @cached_property
    def ticks(self) -> Vector:
        """The times in intervals from the earliest. Calendar months count as equally long."""
        elapsed = self.values - self.values.min()
        months = np.round(elapsed / MONTH)
        if (
            self.in_seconds
            and self.interval >= 28 * DAY
            and np.ptp(elapsed / MONTH - months) < 0.15
        ):
            return np.asarray(months / _usual_step(np.unique(months)))
        ticks = elapsed / self.interval
        # The interval is as rounded as the times are, and their mean step is more exact.
        whole = np.round(ticks)
        exact = elapsed * whole.max() / (elapsed.max() or 1)
        return np.asarray(whole if np.abs(exact - whole).max() < 0.01 else ticks)


def read_times(table: Table, found: TimeColumns, rows: Cells, lines: Indices) -> Times | None:
    """None if the rows have no two different times. Raises UnreadTimesError.

    Every row must have the table's width.
    """
    texts, carried = _with_dates_carried(found, rows)
    written = np.array([text != "" for text in texts])
    given = [text for text in texts if text]
    if len(set(given)) < 2 or not found.gives_times:
        return None
    readings = {form: read_as(table, given, form) for form in found.formats + found.fallbacks}
    fitting = {form: values for form, values in readings.items() if np.isfinite(values).all()}
    for form in [form for form in fitting if "%y" not in form.lower() and "%d" in form]:
        if (
            len(fitting) > 1 and _usual_step(fitting[form]) >= 28 * DAY
        ):  # `Jan-20` is a year's month
            del fitting[form]
    place = " and ".join(map(table.label, found.columns))
    if not fitting:
        raise _unread(readings, given, lines[written], place)
    unwrapped = {form: _unwrapped(own, form, carried[written]) for form, own in fitting.items()}
    forms = _most_even(table, found, {form: own[0] for form, own in unwrapped.items()})
    if forms[1:]:
        raise UnreadTimesError(
            f"times such as {quoted(given[0])} in {place} can be read in several ways; set "
            f"`problem.time_format` to {' or '.join(map(repr, forms))}"
        )
    form, (values, wraps) = forms[0], unwrapped[forms[0]]
    form = "count" if form == "unix" and wraps.any() else form
    earliest, began = values.min(), given[values.argmin()]
    if form.startswith("excel") and 0 < earliest < 1e11:
        began = str(datetime(1899, 12, 30) + timedelta(seconds=earliest))
    if form not in NUMBER_FORMATS or form in ("unix", "excel"):
        values = np.round(values - earliest, 6)  # a float holds no more of a date
    at = np.flatnonzero(written)
    return Times(_placed(values, at, len(texts)), found.columns, form, ~written, began, at[wraps])


def among(times: Times, rows: Mask) -> Times:
    return replace(times, values=times.values[rows], placed=times.placed[rows])


def _with_dates_carried(found: TimeColumns, rows: Cells) -> tuple[list[str], Mask]:
    """Beside a time of day, a date may be written only once for each day."""
    column, carried = found.columns[0], np.zeros(len(rows), bool)
    if found.columns[1:]:
        rows, date = list(rows), ""
        for index, row in enumerate(rows):
            if not is_missing(row[column]):
                date = row[column]
            elif date:
                rows[index], carried[index] = [*row[:column], date, *row[column + 1 :]], True
    return found.texts(rows), carried


def _unread(
    readings: dict[str, Vector], texts: list[str], lines: Indices, place: str
) -> UnreadTimesError:
    form = max(readings, key=lambda form: np.isfinite(readings[form]).sum(), default=None)
    if form is None or np.isnan(readings[form]).all():
        problem = f"does not fit {form!r}" if form else "is in no known format"
        return UnreadTimesError(
            f"the time {quoted(texts[0])} on line {lines[0]}, {place}, {problem}; give its format "
            f"as `problem.time_format`, such as '%d/%m/%Y %H:%M'. {_NO_TIMES}"
        )
    unread = np.flatnonzero(np.isnan(readings[form]))
    return UnreadTimesError(
        f"the other times in {place} fit {form!r}, but {quoted(texts[unread[0]])} does not: line "
        f"{listing(lines[unread].tolist(), 4)}; mend it, or set `problem.time_format`. {_NO_TIMES}"
    )


def _unwrapped(values: Vector, form: str, carried: Mask) -> tuple[Vector, Mask]:
    """A clock begins again each day, and a counter at a power of two. The mask marks the latter."""
    steps = np.diff(values, prepend=values[0])
    wraps = np.zeros(len(values), bool)
    if form in NUMBER_FORMATS:
        unit, usual = NUMBER_FORMATS[form], _usual_step(values)
        top = 2.0 ** np.ceil(np.log2(np.ptp(values) / unit + 1)) * unit
        for period in (top, DAY) if form != "count" else (top,):
            wraps = (steps < 0) & (np.abs(steps + period - usual) < usual / 4)
            if wraps.any() and (period == DAY or period >= 256 * unit) and period > 8 * usual:
                return values + period * np.cumsum(wraps), wraps & (period != DAY)
        return values, wraps & False
    if has_date(form) or form.startswith("excel"):
        days = np.cumsum(carried & (steps < 0))
        return values + DAY * (days - np.maximum.accumulate(np.where(carried, 0, days))), wraps
    period, direction = (
        DAY if "%H" in form or "%I" in form else 3600,
        np.sign(np.median(steps[1:])) or 1,
    )
    passed = direction * steps < -period / 2 if values.max() <= period else wraps
    return values + direction * period * np.cumsum(passed), wraps


def _most_even(table: Table, found: TimeColumns, readings: dict[str, Vector]) -> list[str]:
    """One format for each different interpretation that no other beats.

    A format beats another if none of its steps is less even, and one is more so. Rows outside the
    window count too.
    """
    if not _different(readings)[1:]:
        return _different(readings)
    whole = (row.cells for row in table.rows() if not table.width_error(row))
    try:
        rows = list(islice(whole, _MOST_JUDGED))
    except InputError:  # a fault further down is no concern of the window's
        rows = []
    texts = [text for text in found.texts(rows) if text]
    others = {form: read_as(table, texts, form) for form in readings}
    most = max(np.isfinite(values).sum() for values in others.values())
    others = {form: own for form, own in others.items() if np.isfinite(own).sum() == most}
    common = np.isfinite(list(others.values())).all(axis=0)
    faults = {
        form: np.concatenate([_faults(readings[form]), _faults(own[common])])
        for form, own in others.items()
    }
    best = [
        form
        for form, own in faults.items()
        if not any((rival <= own).all() and (rival < own).any() for rival in faults.values())
    ]
    likely = [form for form in best if form in found.formats] or best
    return _different({form: readings[form] for form in likely})


def _different(readings: dict[str, Vector]) -> list[str]:
    """Formats that give the same steps are as good as one."""
    steps = {np.round(np.diff(own), 6).tobytes(): form for form, own in reversed(readings.items())}
    return [form for form in readings if form in steps.values()]


def _faults(values: Vector) -> Vector:
    """For each step, 0 if it is the usual one, 1 if it is another, and 2 if it turns back."""
    steps = np.diff(values)
    if not steps.any():
        return np.zeros(len(steps))
    steps *= np.sign(np.sign(steps).sum()) or 1
    usual = _usual_step(values)
    return np.where(steps < 0, 2.0, (steps > 0) & (np.abs(steps - usual) > usual / 4))


def _usual_step(values: Vector) -> float:
    steps = np.abs(np.diff(values))
    return float(np.quantile(steps[steps > 0], 0.5, method="lower")) if steps.any() else 1.0


def _placed(values: Vector, rows: Indices, count: int) -> Vector:
    """The times of all rows from those of some: evenly between them, and beyond at their pace."""
    if len(rows) == count:
        return values
    every, pace = np.arange(count), np.median(np.diff(values) / np.diff(rows))
    beyond = every - np.clip(every, rows[0], rows[-1])
    return np.asarray(np.interp(every, rows, values) + pace * beyond)
