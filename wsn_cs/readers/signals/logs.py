"""One column of a table, as a signal."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from wsn_cs.errors import InputError, listing
from wsn_cs.memory import require_memory
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_TABLE_BYTES
from wsn_cs.readers.signals.gaps import Missing
from wsn_cs.readers.signals.oddities import far_value_warnings, series_warnings
from wsn_cs.readers.signals.picking import Key, Where, finite_or_nan, matching_rows
from wsn_cs.readers.signals.resampling import partial_reading, resampled, uneven_times
from wsn_cs.readers.signals.signal import Signal
from wsn_cs.readers.signals.time_columns import TimeColumns, find_time_columns, names_time
from wsn_cs.readers.signals.times import Times, UnreadTimesError, among, read_times
from wsn_cs.readers.tables.cells import Kind, NumberError, kind_of
from wsn_cs.readers.tables.header_units import split_unit
from wsn_cs.readers.tables.headers import simplified, without_unit
from wsn_cs.readers.tables.reading import parse_table
from wsn_cs.readers.tables.separators import Row
from wsn_cs.readers.tables.table import Table
from wsn_cs.readers.tables.workbooks import read_table_text
from wsn_cs.types import Indices, Mask, Vector

_MISSING_ADVICE = "set `problem.missing` to `skip` or `interpolate`"
_MEMORY_PER_CELL = 200
_HEADER_ADVICE = ". If the names are on another line, give it as `problem.header_line`"
_NO_TIMES = (
    "no times were found that differ from row to row; name their columns with `problem.time`, "
    "and give any `problem.time_format`"
)
_ERROR_CODE = re.compile(r"(?:e|err|error|fault|fail|code)[-_ :#]{0,3}(?:0x)?\d+", re.IGNORECASE)


@dataclass
class _Window:
    """The rows that the signal is taken from. A missing value is NaN."""

    values: list[float] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    # The nearest values before and after the window, keyed by position from its start.
    outside: dict[int, float] = field(default_factory=dict)
    rows_seen: int = 0
    left_out: list[Row] = field(default_factory=list)  # rows that are no readings


def read_column(
    path: Path,
    column: str | int | None,
    where: Where | None = None,
    *,
    start: int = 0,
    count: int | None = None,
    missing: Missing = "error",
    fill_values: Collection[float | str] = (),
    time: Key | Sequence[Key] | None = None,
    time_format: str | None = None,
    header_line: int | None = None,
    resample: bool = False,
    interval: float | None = None,
) -> Signal:
    """`count` values of a column, after `start` of the rows that `where` picks.

    Columns are names, or positions counted from 1. Raises InputError.
    """
    time_keys = [time] if isinstance(time, str | int) else list(time or ())
    keys = [key for key in (column, *time_keys, *(where or ())) if key is not None]
    table = _table(path, keys, header_line)
    chosen = [table.find(key) for key in time_keys]
    index = None if column is None else table.find(column)
    clock = find_time_columns(table, index, chosen, time_format)
    index = _only_column(table, chosen, clock) if index is None else index
    clock = None if clock and index in clock.columns and not chosen else clock
    rows = matching_rows(table, where) if where else table.rows()
    first, wanted = (0, None) if resample else (start, count)
    if not where:
        require_memory(
            _MEMORY_PER_CELL * table.width * min(wanted or table.stop, table.stop), str(path)
        )
    window = _collect(table, rows, index, clock, first, wanted, missing, fill_values)
    values, lines = np.array(window.values), np.array([row.line for row in window.rows])
    read, place = ~np.isnan(values), f"{table.path}, {table.label(index)}"
    usable = int(read.sum()) if missing == "skip" or not read.any() else len(values)
    if usable < (wanted or 1):
        raise _too_few(table, index, window.rows_seen, usable, first, wanted, bool(where))
    cells = [[""] * table.width if table.width_error(row) else row.cells for row in window.rows]
    times, doubt = None, None
    try:
        times = read_times(table, clock, cells, lines) if clock else None
    except UnreadTimesError as error:
        doubt = str(error)
    if times is None and (resample or (time_format not in (None, "none") and len(lines) > 1)):
        raise error_at(table.path, None, doubt or _NO_TIMES)
    whole = [own for own, known in zip(cells, read, strict=True) if known]
    warnings = list(
        series_warnings(table, whole, index, values[read], times and among(times, read))
    )
    if times and not (warnings or interval) and (doubt := partial_reading(times, lines)):
        if resample:
            advice = "To sort and average the rows as they are, give a `problem.interval`"
            raise error_at(table.path, None, f"{doubt}. {advice}")
        times = None
    notes = [f"{doubt}. The rows were taken in the file's order, without times."] * bool(doubt)
    if times:
        notes += _time_notes(times, lines, read)
        notes += [] if warnings or resample else uneven_times(times, lines)
    warnings += [f"{table.path}: {note}" for note in notes]
    warnings += far_value_warnings(place, values[read], lines[read].tolist())
    if not read.all():
        done = "skipped" if missing == "skip" and not resample else "interpolated"
        where_missing = listing(lines[~read].tolist())
        warnings.append(f"{place}: {(~read).sum()} missing {done}: line {where_missing}.")
    warnings += table.warnings(window.left_out)
    warnings += [*_name_warnings(table, keys), *_blank_warnings(table, lines[-1])]
    if times and resample:
        signal = resampled(place, values, times, lines, interval).window(place, start, count)
    elif missing == "skip":
        signal = Signal(values[read], times.values[read] if times else None)
    else:
        signal = Signal(_filled(values, window.outside), times.values if times else None)
    name = split_unit(table.names[index])[0] if table.headers else ""
    signal = replace(
        signal, name=name or None, unit=table.unit(index), warnings=warnings + signal.warnings
    )
    if times is None or signal.times is None:
        return signal
    if times.in_seconds:
        return replace(
            signal, times=signal.times - times.values[~times.placed].min(), began=times.began
        )
    return replace(signal, time_name=table.names[times.columns[0]] if table.headers else "time")


def _table(path: Path, keys: list[Key], header_line: int | None) -> Table:
    names = {simplified(str(key)) for key in keys if not str(key).strip().isdecimal()}

    def has_names(cells: list[str]) -> bool:
        own = {spell(cell) for cell in cells for spell in (simplified, without_unit)}
        return bool(names) and own >= names

    return parse_table(
        read_table_text(path, MAX_TABLE_BYTES, list(map(str, keys))),
        several_columns=any(str(key).isdecimal() and str(key) != "1" for key in keys),
        is_header=has_names,
        header_line=header_line,
        header_advice=_HEADER_ADVICE,
    )


def _time_notes(times: Times, lines: Indices, read: Mask) -> list[str]:
    notes = []
    if len(times.wraps):
        at = listing(lines[times.wraps].tolist(), 4)
        notes.append(f"the counter of time wraps on line {at}, and was counted on from there.")
    if (placed := times.placed & read).any():
        notes.append(
            f"there is no time on line {listing(lines[placed].tolist(), 4)}, so the neighbouring "
            "rows gave it. If such a row is no sample, remove it."
        )
    return notes


def _only_column(table: Table, chosen: list[int], clock: TimeColumns | None) -> int:
    """A column that counts the rows is no time here, as it may be the signal."""
    timing = (
        clock.columns if clock and (clock.columns[1:] or "%" in "".join(clock.formats)) else chosen
    )
    numeric = [column for column in table.numeric_columns() if column not in timing]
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


def _collect(
    table: Table,
    rows: Iterator[Row],
    column: int,
    clock: TimeColumns | None,
    start: int,
    count: int | None,
    missing: Missing,
    fill_values: Collection[float | str],
) -> _Window:
    window, taken = _Window(), 0
    for row in rows:
        position = window.rows_seen - start
        if clock and clock.is_label(row.cells, table):
            window.left_out += [row] * (taken != count)
            continue
        window.rows_seen += 1
        fits = not table.width_error(row)
        if fits and row.cells[column] in fill_values:
            row.cells[column] = ""
        value = finite_or_nan(row.cells[column], table.notation) if fits else math.nan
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
    if (
        kind_of(cell) is not Kind.MISSING
        and re.search(r"\d", cell)
        and not _ERROR_CODE.fullmatch(cell)
    ):
        try:
            table.notation.number(cell)
        except NumberError as error:  # an unreadable number is an error, and not a gap
            mend = "If it marks a gap, add it to `problem.fill_values`"
            raise table.error(row.line, column, f"{error}. {mend}") from None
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
        yield (
            f"{table.path}, line {first.line}: read as data. "
            f"If it is a header, set `problem.header_line: {first.line}`."
        )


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
