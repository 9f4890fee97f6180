"""The time of each row of a log, from whichever columns give it."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from wsn_cs.readers.tables.header_units import split_unit, symbol_of
from wsn_cs.readers.tables.headers import simplified
from wsn_cs.readers.tables.reading import Table
from wsn_cs.types import Vector
from wsn_cs.units import SECONDS

Cells = Sequence[Sequence[str]]

_CLOCK = re.compile(r"(\d{1,4}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?", re.IGNORECASE)
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d{8}T\d|^\d{4}-\d\d$"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ,]+\d{2,4}|[A-Za-z]{3,9}\.? +\d\d?,? \d"
)
_TIME_NAME = re.compile("(?:unix|utc|local|elapsed|sim|up|date)?(?:time|timestamp|epoch)(?:utc)?")
_COUNTER_NAME = re.compile("ts?|elapsed|sample|reading|seq(?:uence)?|index|step|tick|frame|no?|")
_PARTS = (
    "year|yr|yy|yyyy",
    "month|mon?|mm",
    "day|dy|dd",
    "hour|hr|hh",
    "minute|min|mn|mm",
    "sec.*",
)
_UNIX_SECONDS = (5e8, 5e9)  # the range of numbers that are taken for Unix times, from 1985 on
_DAY = SECONDS["d"]
_MIN_READABLE_SHARE = 0.8  # the share of rows whose time must be readable


@dataclass(frozen=True)
class Times:
    values: Vector  # NaN for a row whose time cannot be read
    columns: tuple[int, ...]
    # If False, the values are a count, or are in a unit that is not known.
    in_seconds: bool

    @property
    def interval(self) -> float:
        """The median step between distinct times."""
        steps = np.diff(np.unique(self.values[np.isfinite(self.values)]))
        return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 1.0


def names_time(name: str) -> bool:
    return _TIME_NAME.fullmatch(simplified(split_unit(name)[0])) is not None


def read_times(table: Table, rows: Cells, skipped: int, chosen: int | None) -> Times | None:
    """The rows' times, from the `chosen` column or else from any but the `skipped` one.

    Every row must have the table's width.
    """
    columns = [c for c in range(table.width) if c != skipped] if chosen is None else [chosen]
    found = [*_calendar_times(table, rows, columns)]
    found += _numbered_times(table, rows, columns, chosen is not None)
    readable = (t for t in found if np.isfinite(t.values).mean() >= _MIN_READABLE_SHARE)
    varied = [t for t in readable if np.nanmax(t.values) > np.nanmin(t.values)]
    return max(varied, key=lambda t: (t.in_seconds, len(np.unique(t.values))), default=None)


def _calendar_times(table: Table, rows: Cells, columns: list[int]) -> Iterator[Times]:
    """Times from a date and a time of day, each in one column, in several, or absent."""
    examples = {c: next((row[c] for row in rows if row[c]), "")[:60] for c in columns}
    parts = _part_columns(table, columns)

    def cells(column: int) -> list[str]:
        return [row[column] for row in rows]

    clock: Times | None = None
    if written := [c for c in columns if _CLOCK.fullmatch(examples[c])]:
        clock = Times(np.array([_time_of_day(c) for c in cells(written[0])]), (written[0],), True)
    elif 3 in parts:
        own = {parts[k]: size for k, size in ((3, 3600), (4, 60), (5, 1)) if k in parts}
        seconds = np.sum([size * _numbers(table, rows, c) for c, size in own.items()], axis=0)
        clock = Times(seconds, tuple(own), True)
    days = [Times(_stamps(cells(c)), (c,), True) for c in columns if _DATE.search(examples[c])]
    if parts.keys() >= {0, 1, 2}:
        own_columns = parts[0], parts[1], parts[2]
        joined = ["/".join(row[c] for c in own_columns) for row in rows]
        days.append(Times(_stamps(joined, year_first=True), own_columns, True))
    for day in days:
        if clock and not np.nansum(day.values % _DAY):
            day = Times(day.values + clock.values, day.columns + clock.columns, True)
        yield day
    if clock and not days:
        past_midnight = np.diff(clock.values, prepend=np.nan) < -_DAY / 2
        yield Times(clock.values + _DAY * np.cumsum(past_midnight), clock.columns, True)


def _part_columns(table: Table, columns: list[int]) -> dict[int, int]:
    """The columns of year, month, day and so on, keyed by their index in `_PARTS`.

    They must come in that order. Any part but the year and the hour must follow the part before it,
    which tells apart the two meanings of `mm`.
    """
    found: dict[int, int] = {}
    for column in columns if table.headers else ():
        name = simplified(table.names[column])
        for part in range(max(found, default=-1) + 1, len(_PARTS)):
            if re.fullmatch(_PARTS[part], name) and (part in (0, 3) or part - 1 in found):
                found[part] = column
                break
    return found


def _time_of_day(cell: str) -> float:
    if not (match := _CLOCK.fullmatch(cell)):
        return math.nan
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def _stamps(cells: list[str], year_first: bool = False) -> Vector:
    """Unix times of dates, read day first or month first, whichever keeps adjacent rows closer."""
    readings = []
    for day_first in (False, True):
        known = {cell: _stamp(cell, day_first, year_first) for cell in set(cells)}
        readings.append(np.array([known[cell] for cell in cells]))
    return min(readings, key=lambda times: float(np.nansum(np.abs(np.diff(times)))))


def _stamp(cell: str, day_first: bool, year_first: bool) -> float:
    """Without a zone a time is taken as UTC, so that the machine's own zone cannot shift it."""
    try:
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            from dateutil.parser import parse

            with warnings.catch_warnings(action="ignore"):
                moment = parse(
                    cell[:60],
                    default=datetime(2000, 1, 1),
                    dayfirst=day_first and not (year_first or cell[:4].isdecimal()),
                    yearfirst=year_first,
                )
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, ArithmeticError):
        return math.nan


def _numbered_times(table: Table, rows: Cells, columns: list[int], chosen: bool) -> Iterator[Times]:
    """Times from numeric columns that are named as times, or look like times and rise evenly."""
    for column in columns:
        written = table.names[column] if table.headers else ""
        name, values = simplified(split_unit(written)[0]), _numbers(table, rows, column)
        if np.isnan(values).all():
            continue
        unit = SECONDS.get(symbol_of(table.unit(column) or written))
        middle = float(np.nanmedian(values))
        unix = [
            s for s in (1, 1e-3, 1e-6, 1e-9) if _UNIX_SECONDS[0] < middle * s < _UNIX_SECONDS[1]
        ]
        named = chosen or names_time(written)
        likely = (unit or unix or _COUNTER_NAME.fullmatch(name)) and (name or unix or not column)
        if named or (likely and any(map(_counts_evenly, (values, *[-values] * bool(unix))))):
            unit = unit or next(iter(unix), None)
            yield Times(values * (unit or 1), (column,), unit is not None)


def _counts_evenly(values: Vector) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    rises = steps[steps > 0]
    if len(rises) < max(2, len(steps) / 10) or (steps < 0).mean() > 1 / 4:
        return False
    return bool(np.isclose(rises, np.median(rises), rtol=0.1, atol=0).mean() > 1 / 2)


def _numbers(table: Table, rows: Cells, column: int) -> Vector:
    values = np.array([table.notation.number_or_nan(row[column]) for row in rows])
    return np.where(np.isfinite(values), values, np.nan)
