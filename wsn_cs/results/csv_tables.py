"""Tables as CSV files, written and read back."""

import csv
import math
from collections.abc import Collection, Sequence
from pathlib import Path

from wsn_cs.errors import InputError
from wsn_cs.readers.files import error_at
from wsn_cs.readers.limits import MAX_TABLE_BYTES
from wsn_cs.readers.tables.cells import Kind, Notation, kind_of
from wsn_cs.readers.text import read_text
from wsn_cs.results.run import Row

MEND = "restore the file, or run the scenario again"
_TEXT_COLUMNS = {"node", "sender", "receiver", "state", "mote", "status", "reason", "release"}
_TEXT_COLUMNS |= {"target_metric", "recovered", "time_source"}
# The apostrophe is escaped too, so that reading can always strip a leading one.
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
# Control characters are written as Python writes them, such as `\x1b`.
_ESCAPES = {code: repr(chr(code))[1:-1] for code in (*range(32), *range(127, 160), 0x2028, 0x2029)}


def write_table(path: Path, rows: list[Row], columns: list[str]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row[column]) for column in columns] for row in rows)


def _cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe, and stays text."""
    if not isinstance(value, str):
        return value
    return "'" * value.startswith(_FORMULA_STARTS) + value.translate(_ESCAPES)


def read_columns(path: Path, needed: Sequence[str]) -> list[str]:
    return _split(path, needed)[0]


def _split(path: Path, needed: Sequence[str]) -> tuple[list[str], list[tuple[int, list[str]]], str]:
    """The columns, each row with its line, and the separator. A spreadsheet may have saved it."""
    text = read_text(path, MAX_TABLE_BYTES).content
    lines = text.split("\n")
    start = next((i for i, line in enumerate(lines) if needed[0] in line.lower()), 0)
    separator = max(",;\t", key=lines[start].count)
    reader = csv.reader(
        (line + "\n" for line in lines[start:]),
        delimiter=separator,
        skipinitialspace=True,
    )
    try:
        rows = [(start + reader.line_num, row) for row in reader if any(map(str.strip, row))]
    except csv.Error as error:
        raise error_at(path, start + reader.line_num, f"{error}; {MEND}") from None
    columns = [_text(name.strip().lower()) for name in rows[0][1]] if rows else []
    if lacking := [name for name in needed if name not in columns]:
        raise error_at(path, start + 1, f"there is no column `{lacking[0]}`; {MEND}")
    return columns, rows[1:], separator


def read_rows(
    path: Path, needed: Sequence[str], labels: Collection[str] = (), may_be_empty: bool = False
) -> list[Row]:
    columns, lines, separator = _split(path, needed)
    if not (lines or may_be_empty):
        raise InputError(f"{path} has no rows; {MEND}")
    for line, cells in lines:
        if len(cells) != len(columns):
            raise error_at(path, line, f"has {len(cells)} of {len(columns)} fields; {MEND}")
    # A column that the user added may hold words.
    numeric = {
        name
        for k, name in enumerate(columns)
        if name not in (*_TEXT_COLUMNS, *labels)
        and (name in needed or not lines or kind_of(lines[0][1][k]) is not Kind.WORD)
    }
    places = [k for k, name in enumerate(columns) if name in numeric]
    notation = Notation.shown_by({cells[k] for _, cells in lines for k in places}, separator)
    rows = []
    for line, cells in lines:
        try:
            pairs = zip(columns, cells, strict=True)
            rows.append({k: _number(c, notation) if k in numeric else _text(c) for k, c in pairs})
        except ValueError as error:
            raise error_at(path, line, f"{error}; {MEND}") from None
    return rows


def _text(cell: str) -> str:
    return cell.removeprefix("'")


def _number(cell: str, notation: Notation) -> float | None:
    """Raises NumberError."""
    value = notation.number(cell.strip())
    return value if math.isfinite(value) else None
