"""One column of a table, as a signal."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from wsn_cs.errors import InputError, listing
from wsn_cs.memory import require_memory
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_TABLE_BYTES
from wsn_cs.readers.signals.oddities import far_value_warnings, series_warnings, time_warnings
from wsn_cs.readers.signals.signal import Signal
from wsn_cs.readers.signals.times import Times, names_time, read_times
from wsn_cs.readers.tables.cells import Kind, Notation, NumberError, kind_of
from wsn_cs.readers.tables.header_units import split_unit
from wsn_cs.readers.tables.reading import Table, parse_table
from wsn_cs.readers.tables.separators import Row
from wsn_cs.readers.tables.workbooks import read_table_text
from wsn_cs.types import Vector

Missing = Literal["error", "skip", "interpolate"]
Where = Mapping[str | int, str | int | float]

_MISSING_ADVICE = "set `problem.missing` to `skip` or `interpolate`"
_MEMORY_PER_CELL = 200
_MAX_UPSAMPLING = 10  # the most samples that resampling may make for each row


@dataclass
class _Window:
    """The rows that the signal is taken from. A missing value is NaN."""

    values: list[float] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    # The nearest values before and after the window, keyed by position from its start.
    outside: dict[int, float] = field(default_factory=dict)
    rows_seen: int = 0


def read_column(
    path: Path,
    column: str | int | None,
    where: Where | None = None,
    *,
    start: int = 0,
    count: int | None = None,
    missing: Missing = "error",
    fill_values: Collection[float] = (),
    time: str | int | None = None,
    resample: bool = False,
) -> Signal:
    """`count` values of a column, after `start` of the rows that `where` picks.

    Columns are names, or positions counted from 1. Raises InputError.
    """
    keys = [key for key in (column, time, *(where or ())) if key is not None]
    several = any(str(key).isdecimal() and str(key) != "1" for key in keys)
    text = read_table_text(path, MAX_TABLE_BYTES, list(map(str, keys)))
    table = parse_table(text, several_columns=several)
    clock = None if time is None else table.find(time)
    index = _only_column(table, clock) if column is None else table.find(column)
    rows = _matching_rows(table, where) if where else table.rows()
    first, wanted = (0, None) if resample else (start, count)
    if not where:
        require_memory(
            _MEMORY_PER_CELL * table.width * min(wanted or table.stop, table.stop), str(path)
        )
    window = _collect(table, rows, index, first, wanted, missing, fill_values)
    values, lines = np.array(window.values), np.array([row.line for row in window.rows])
    read, place = ~np.isnan(values), f"{table.path}, {table.label(index)}"
    usable = int(read.sum()) if missing == "skip" or not read.any() else len(values)
    if usable < (wanted or 1):
        raise _too_few(table, index, window.rows_seen, usable, first, wanted, bool(where))
    cells = [[""] * table.width if table.width_error(row) else row.cells for row in window.rows]
    times = read_times(table, cells, index, clock)
    if times is None and (resample or time is not None):
        remedy = "name their column with `problem.time`, and write dates like 2024-01-31T12:00:00"
        raise error_at(table.path, None, f"the rows' times cannot be read; {remedy}")
    whole = [own for own, known in zip(cells, read, strict=True) if known]
    own_times = times and replace(times, values=times.values[read])
    warnings = list(series_warnings(table, whole, index, values[read], own_times))
    if times and not (warnings or resample):
        warnings += time_warnings(str(table.path), times, lines.tolist())
    warnings += far_value_warnings(place, values[read], lines[read].tolist())
    if not read.all():
        done = "skipped" if missing == "skip" and not resample else "interpolated"
        where_missing = listing(lines[~read].tolist())
        warnings.append(f"{place}: {(~read).sum()} missing {done}: line {where_missing}.")
    warnings += [*table.warnings, *_name_warnings(table, keys), *_blank_warnings(table, lines[-1])]
    if times and resample:
        signal = _resampled(table, values, times).window(place, start, count)
    elif missing == "skip":
        signal = Signal(values[read], _filled(times.values)[read] if times else None)
    else:
        signal = Signal(_filled(values, window.outside), _filled(times.values) if times else None)
    name = split_unit(table.names[index])[0] if table.headers else ""
    return replace(
        signal,
        name=name or None,
        unit=table.unit(index),
        warnings=warnings,
        **_time_axis(table, times, cells, signal.times) if times else {},
    )


def _resampled(table: Table, values: Vector, times: Times) -> Signal:
    """Sort by time, average the values of equal times, and interpolate at the median interval."""
    known = ~np.isnan(values + times.values)
    moments, which = np.unique(times.values[known], return_inverse=True)
    means = np.bincount(which, values[known]) / np.bincount(which)
    count = round((moments[-1] - moments[0]) / times.interval) + 1 if known.any() else 0
    if not 0 < count <= _MAX_UPSAMPLING * len(values):
        reason = f"{known.sum():,} rows with a time would have to give {count:,} even samples"
        raise error_at(
            table.path, None, f"{reason}; mend any wrong date, or cut the log at its gap"
        )
    even = moments[0] + times.interval * np.arange(count)
    return Signal(np.interp(even, moments, means), even)


def _time_axis(
    table: Table, times: Times, cells: list[list[str]], used: Vector | None
) -> dict[str, Any]:
    """The `Signal` fields for the time axis.

    Seconds count from the earliest row, and `began` is that row's time as the file writes it.
    """
    assert used is not None
    if not times.in_seconds:
        return {"time_name": table.names[times.columns[0]] if table.headers else "time"}
    earliest = int(np.nanargmin(times.values))
    began = " ".join(cells[earliest][column] for column in times.columns)
    return {"times": used - times.values[earliest], "began": began}


def _only_column(table: Table, clock: int | None) -> int:
    numeric = [column for column in table.numeric_columns() if column != clock]
    if table.headers:
        numeric = [column for column in numeric if not names_time(table.names[column])] or numeric
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise error_at(table.path, table.sample[0].line, "no column holds numbers; check the file")
    choices = listing([table.label(column) for column in numeric])
    reason = f"several columns hold numbers: {choices}; choose one with `problem.column`"
    if len(table.sample) == 1:
        reason += ", or write the signal one value to a line"
    raise error_at(table.path, None, reason)


def _matching_rows(table: Table, where: Where) -> Iterator[Row]:
    """The rows that `where` picks.

    A row of the wrong length also matches if the wanted value seems only to have moved to another
    column.
    """
    tests = [(table.find(key), _equals(value, table.notation)) for key, value in where.items()]
    whole = [row.cells for row in table.sample if not table.width_error(row)]
    usual = {column: {cells[column] for cells in whole} for column, _ in tests}

    def may_match(cells: list[str], column: int, test: Callable[[str], bool]) -> bool:
        if column >= len(cells):
            return False
        cell = cells[column]
        fits = cell in usual[column] or (
            cell.isdecimal() and all(map(str.isdecimal, usual[column]))
        )
        return test(cell) if fits else any(map(test, cells))

    found = False
    for row in table.rows():
        if table.width_error(row):
            if all(may_match(row.cells, column, test) for column, test in tests):
                yield row
        elif all(test(row.cells[column]) for column, test in tests):
            found = True
            yield row
    if not found:
        held = "; ".join(_describe_column(table, column) for column, _ in tests)
        wanted = " and ".join(f"{key} = {value}" for key, value in where.items())
        reason = f"no row has {wanted} ({held}); change `problem.where`"
        raise InputError(" ".join([f"{table.path}: {reason}", *table.warnings]))


def _describe_column(table: Table, column: int) -> str:
    cells = dict.fromkeys(table.column(column))
    return f"{table.label(column)} holds {listing([quoted(cell) for cell in cells])}"


def _equals(value: str | int | float, notation: Notation) -> Callable[[str], bool]:
    """Numbers match however they are written, and text matches exactly."""
    text = unicodedata.normalize("NFC", str(value)).strip()
    if isinstance(value, bool):
        return lambda cell: cell.casefold() == text.casefold()
    is_number = not isinstance(value, str) or re.fullmatch("0|-?[1-9][0-9]{0,14}", text)
    if not is_number or (isinstance(value, int) and abs(value) >= 2**53):
        return lambda cell: cell == text
    number = float(value)
    return lambda cell: cell == text or _finite_or_nan(cell, notation) == number


def _finite_or_nan(cell: str, notation: Notation) -> float:
    value = notation.number_or_nan(cell)
    return value if math.isfinite(value) else math.nan


def _collect(
    table: Table,
    rows: Iterator[Row],
    column: int,
    start: int,
    count: int | None,
    missing: Missing,
    fill_values: Collection[float],
) -> _Window:
    window, taken = _Window(), 0
    for position, row in enumerate(rows, start=-start):
        window.rows_seen += 1
        fits = not table.width_error(row)
        value = _finite_or_nan(row.cells[column], table.notation) if fits else math.nan
        value = math.nan if value in fill_values else value
        if position < 0:
            if not math.isnan(value):
                window.outside = {position: value}
        elif taken != count:
            if math.isnan(value):
                _check_gap(table, row, column, missing)
            window.values.append(value)
            window.rows.append(row)
            taken += missing != "skip" or not math.isnan(value)
            if taken == count and not math.isnan(value):
                break
        elif not math.isnan(value):
            window.outside[position] = value
            break
    return window


def _check_gap(table: Table, row: Row, column: int, missing: Missing) -> None:
    """Raise InputError unless this row may count as a missing value."""
    if reason := table.width_error(row):
        if missing == "error":
            raise error_at(table.path, row.line, f"{reason}; mend the row, or {_MISSING_ADVICE}")
        return
    cell = row.cells[column]
    if kind_of(cell) is not Kind.MISSING and re.search(r"\d", cell):
        try:
            table.notation.number(cell)
        except NumberError as error:  # an unreadable number is an error, and not a gap
            raise table.error(row.line, column, error) from None
    if missing == "error":
        found = f"{quoted(cell)} is not a reading" if cell else "the value is missing"
        raise table.error(row.line, column, f"{found}; fill it in, or {_MISSING_ADVICE}")


def _filled(values: Vector, outside: dict[int, float] | None = None) -> Vector:
    """The values with each NaN interpolated. `outside` gives known values beyond both ends."""
    if not np.isnan(values).any():
        return values
    known = {n: value for n, value in enumerate(values.tolist()) if not math.isnan(value)}
    positions, readings = zip(*sorted((known | (outside or {})).items()), strict=True)
    return np.asarray(np.interp(np.arange(len(values)), positions, readings), dtype=np.float64)


def _too_few(
    table: Table, column: int, rows: int, usable: int, start: int, count: int | None, filtered: bool
) -> InputError:
    have = f"there are {rows} rows" + (" that match `problem.where`" if filtered else "")
    if usable != rows:
        have += f", which give {usable} values" + (f" after the first {start}" if start else "")
    advice = "lower `problem.n`" + (" or `problem.start`" if start else "")
    if not usable and rows > start:
        advice = "choose another `problem.column`"
    need = f"{count} values are needed" if count else "values are needed"
    return InputError(f"{table.path}, {table.label(column)}: {need}, but {have}; {advice}")


def _name_warnings(table: Table, keys: list[str | int]) -> Iterator[str]:
    for key in keys:
        if isinstance(key, int) and str(key) in table.names:
            yield (
                f"{table.path}: {key} was taken as a position, which is {table.label(key - 1)}. "
                f'For the column of that name, write "{key}" in quotes.'
            )
    first, *others = table.sample
    counting = first.cells == [str(n) for n in range(table.width)]
    later = [cell for row in others for cell in row.cells]
    unnamed = counting and later and not any(map(str.isdecimal, later))  # as pandas writes it
    pairs = zip(first.cells, table.kinds, strict=False)
    has_names = any(kind_of(cell) is Kind.WORD is not usual for cell, usual in pairs)
    if (unnamed or has_names) and table.header_line is None:
        yield f"{table.path}, line {first.line}: read as data. If it is a header, begin it with #."


def _blank_warnings(table: Table, last_line: int) -> Iterator[str]:
    """Warn of empty rows, which may be missing values.

    Such a row holds only separators, or is a blank line in a table of one column.
    """
    marks = " \t" + table.splitter.separator
    between = range(table.header_line or table.sample[0].line, last_line)
    blanks = [
        index + 1
        for index in between
        if not table.lines[index].strip(marks) and (table.width == 1 or table.lines[index].strip())
    ]
    if blanks:
        yield (
            f"{table.path}: empty rows were skipped: line {listing(blanks)}. "
            "If they are missing values, write NaN there."
        )
