"""The rows of a log that `problem.where` picks."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping

from wsn_cs.errors import InputError, listing
from wsn_cs.readers.files import quoted
from wsn_cs.readers.tables.cells import Notation
from wsn_cs.readers.tables.separators import Row
from wsn_cs.readers.tables.table import Table

Key = str | int
Where = Mapping[Key, str | int | float]


def matching_rows(table: Table, where: Where) -> Iterator[Row]:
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
        raise InputError(" ".join([f"{table.path}: {reason}", *table.warnings()]))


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
    return lambda cell: cell == text or finite_or_nan(cell, notation) == number


def finite_or_nan(cell: str, notation: Notation) -> float:
    value = notation.number_or_nan(cell)
    return value if math.isfinite(value) else math.nan
