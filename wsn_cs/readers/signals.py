"""One column of a table, as a signal."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from wsn_cs.errors import InputError, listing
from wsn_cs.readers.cells import Kind, Notation, NumberError, kind_of
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.headers import simplified
from wsn_cs.readers.limits import MAX_TABLE_BYTES
from wsn_cs.readers.separators import Row
from wsn_cs.readers.tables import Table, parse_table
from wsn_cs.readers.text import read_text
from wsn_cs.types import Vector

Missing = Literal["error", "skip", "interpolate"]
Where = Mapping[str | int, str | int | float]

_SOURCE_NAME = re.compile("(mote|node|sensor|device|station)(id)?")
_FILL_VALUES = (-999.0, -999.9, -9999.0, -99999.0)
_MISSING_ADVICE = "set `problem.missing` to `skip` or `interpolate`"


@dataclass
class _Window:
    """The rows that the signal is taken from. A missing value is NaN."""

    values: list[float] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    # The nearest values outside it, by position from its start.
    outside: dict[int, float] = field(default_factory=dict)
    rows_seen: int = 0
    sources: set[str] = field(default_factory=set)


def read_column(
    path: Path,
    column: str | int | None,
    where: Where | None = None,
    *,
    start: int = 0,
    count: int | None = None,
    missing: Missing = "error",
) -> tuple[Vector, list[str]]:
    """`count` values of a column, after `start` of the rows that `where` picks; and warnings.

    Columns are names, or positions counted from 1. Raises InputError.
    """
    if start < 0 or (count is not None and count < 1):
        raise error_at(path, None, "`problem.start` must be 0 or more, and `problem.n` 1 or more")
    keys = [key for key in (column, *(where or ())) if key is not None]
    several = any(str(key).isdecimal() and str(key) != "1" for key in keys)
    table = parse_table(read_text(path, MAX_TABLE_BYTES), several_columns=several)
    index = _only_column(table) if column is None else table.find(column)
    rows = _matching_rows(table, where) if where else table.rows()
    window = _collect(table, rows, index, start, count, missing)
    warnings = [*table.warnings, *_name_warnings(table, keys)]
    values = np.array(window.values)
    gaps = np.isnan(values)
    usable = int((~gaps).sum()) if missing == "skip" or gaps.all() else len(values)
    if usable < (count or 1):
        raise _too_few(table, index, window.rows_seen, usable, start, count, bool(where))
    if gaps.any():
        lines = listing(np.array(window.lines)[gaps].tolist())
        values = values[~gaps] if missing == "skip" else _interpolated(values, window.outside)
        done = "skipped" if missing == "skip" else "interpolated"
        warnings.append(f"{path}, {table.label(index)}: {gaps.sum()} missing {done}: line {lines}.")
    return values, [*warnings, *_value_warnings(table, window)]


def _only_column(table: Table) -> int:
    numeric = table.numeric_columns()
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
    """Rows that match, and rows of the wrong length that hold the wanted values somewhere."""
    tests = [(table.find(key), _equals(value, table.notation)) for key, value in where.items()]
    found = False
    for row in table.rows():
        if table.width_error(row):
            if all(any(map(test, row.cells)) for _, test in tests):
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
    table: Table, rows: Iterator[Row], column: int, start: int, count: int | None, missing: Missing
) -> _Window:
    window, taken = _Window(), 0
    names = [simplified(name) for name in table.names]
    source = next((n for n, name in enumerate(names) if _SOURCE_NAME.fullmatch(name)), None)
    for position, row in enumerate(rows, start=-start):
        window.rows_seen += 1
        fits = not table.width_error(row)
        value = _finite_or_nan(row.cells[column], table.notation) if fits else math.nan
        if position < 0:
            if not math.isnan(value):
                window.outside = {position: value}
        elif taken != count:
            if math.isnan(value):
                _check_gap(table, row, column, missing)
            elif source is not None and source != column:
                window.sources.add(row.cells[source])
            window.values.append(value)
            window.lines.append(row.line)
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
        found = f"{quoted(cell)} is not a finite number" if cell else "the value is missing"
        raise table.error(row.line, column, f"{found}; fill it in, or {_MISSING_ADVICE}")


def _interpolated(values: Vector, outside: dict[int, float]) -> Vector:
    known = {n: value for n, value in enumerate(values.tolist()) if not math.isnan(value)}
    positions, readings = zip(*sorted((known | outside).items()), strict=True)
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


def _value_warnings(table: Table, window: _Window) -> Iterator[str]:
    if len(window.sources) > 1:
        yield (
            f"{table.path}: the signal mixes the rows of {listing(sorted(window.sources))}. "
            "To take one source, set `problem.where`."
        )
    pairs = zip(window.lines, window.values, strict=True)
    if fills := [line for line, value in pairs if value in _FILL_VALUES]:
        yield (
            f"{table.path}: values such as -999 were used as readings: line {listing(fills)}. "
            "If they mark gaps, empty those fields."
        )
    # An empty row may be a missing value: a blank line in one column, or only separators.
    marks = " \t" + table.splitter.separator
    between = range(table.header_line or table.sample[0].line, window.lines[-1])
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
