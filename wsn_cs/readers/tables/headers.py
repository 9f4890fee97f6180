"""Finds a table's titles, its header and its first row of data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import multimode

from wsn_cs.errors import listing
from wsn_cs.readers.files import error_at
from wsn_cs.readers.tables.cells import Kind, is_counting, kind_of
from wsn_cs.readers.tables.header_units import DASHES, IN_BRACKETS, is_unit, is_units_row
from wsn_cs.readers.tables.separators import SPACES, Row

HeaderTest = Callable[[list[str]], bool]

_FRACTION = re.compile(r"\d[.,]\d")
_INDEX_NAME = re.compile("unnamed0|index|row|id|node|sample|t|time|timestamp|epoch|date|datetime")
_MOST_TITLE_ROWS = 100


@dataclass(frozen=True)
class TableLayout:
    width: int
    kinds: list[Kind]  # the kind of each column's data
    headers: list[Row]  # names, and any rows of groups or units, each `width` long
    data: list[Row]
    warnings: list[str]


def simplified(name: str) -> str:
    """A name without letter case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def without_unit(name: str) -> str:
    """The simplified name without its bracketed unit: `temperature` for `Temperature (°C)`."""
    return simplified(IN_BRACKETS.sub("", unicodedata.normalize("NFKC", name[:200])))


def filled_width(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


def find_layout(path: Path, rows: list[Row], separator: str, is_header: HeaderTest) -> TableLayout:
    """Sort the first rows into titles, headers and data. `is_header` recognizes known names."""
    body = rows[len(rows) // 2 :]
    width = max(multimode(len(row.cells) for row in body))
    kinds = [_column_kind(body, column) for column in range(width)]
    first = _first_data_row(rows, kinds, separator, is_header)
    if 0 < first < len(rows) - 1 and _holds_only_units(rows[first].cells, kinds):
        first += 1
    above, data = [row for row in rows[:first] if any(row.cells)], rows[first:]
    headers, titles, warnings = [], [], []
    for row in above:
        cells = _as_header(row.cells, data, width, separator)
        if cells is None:
            titles.append(row)
        else:
            headers.append(Row(row.line, cells))
            if len(cells) > len(row.cells):
                warnings.append("the header is one name short, so column 1 was read as row names")
    if titles:
        warnings.append(f"skipped as titles: line {listing([row.line for row in titles])}")
    if len(headers) > 1:
        warnings.append(f"read as the header: line {listing([row.line for row in headers])}")
    if above and not headers:
        _check_title(path, above[-1], data, width, separator)
    # Trailing separators do not add a column.
    widest = max(filled_width(row.cells) for row in (*headers, *data, *body))
    named = max((filled_width(row.cells) for row in headers), default=0)
    width = max(1, named, min(width, widest))
    kinds = (kinds + [Kind.MISSING] * width)[:width]
    headers = [Row(line, (cells + [""] * width)[:width]) for line, cells in headers]
    return TableLayout(width, kinds, headers, data, warnings)


def _holds_only_units(cells: list[str], kinds: list[Kind]) -> bool:
    """Whether this is a row of units.

    A dash or a 1 stands for no unit, so such a row can look like a row of missing values.
    """
    if len(cells) < 2 or not is_units_row(cells):
        return False
    pairs = list(zip(cells, kinds, strict=False))
    none = ("", *DASHES, *["1"] * any(is_unit(c) and kind is Kind.NUMBER for c, kind in pairs))
    return all(
        cell in none or is_unit(cell) or (kind_of(cell) is Kind.WORD is not kind)
        for cell, kind in pairs
    )


def _column_kind(body: list[Row], column: int) -> Kind:
    step = max(1, len(body) // 50)
    kinds = Counter(kind_of(row.cells[column]) for row in body[::step] if column < len(row.cells))
    del kinds[Kind.MISSING]
    order = (Kind.NUMBER, Kind.NUMBER_LIKE, Kind.WORD)
    return max(order, key=lambda kind: kinds[kind]) if kinds else Kind.MISSING


def _first_data_row(rows: list[Row], kinds: list[Kind], separator: str, known: HeaderTest) -> int:
    top = rows[:_MOST_TITLE_ROWS]
    for index, row in enumerate(top):
        if known(row.cells):
            return _next_data_row(rows, index + 1, kinds, separator)
    first = _next_data_row(rows, 0, kinds, separator)
    if first < len(rows) and _is_numbered_header(rows[first].cells, rows[first + 1 :], kinds):
        return first + 1
    # A row such as `Interval,30` looks like data, but is a title if a header follows it.
    for index in range(first, len(top)):
        cells = top[index].cells
        is_full = filled_width(cells) >= len(kinds)
        if _is_data(cells, kinds, separator):
            is_title = kind_of(cells[0]) is Kind.WORD and not (kinds[0] is Kind.WORD and is_full)
            if any(cells) and not is_title:
                break
        elif is_full and all(kind_of(cell) is Kind.WORD for cell in cells if cell):
            return _next_data_row(rows, index + 1, kinds, separator)
    return first


def _next_data_row(rows: list[Row], start: int, kinds: list[Kind], separator: str) -> int:
    found = (n for n in range(start, len(rows)) if _is_data(rows[n].cells, kinds, separator))
    return next(found, len(rows))


def _is_data(cells: list[str], kinds: list[Kind], separator: str) -> bool:
    """Whether the row holds a number or a date where the rows below it do."""
    own = [kind_of(cell) for cell in cells]
    if len(cells) != len(kinds) and Kind.WORD in own[:1] and separator == SPACES:
        return kinds[0] is Kind.WORD and own.count(Kind.NUMBER) >= own.count(Kind.WORD)
    numeric = (Kind.NUMBER, Kind.NUMBER_LIKE)
    if not any(kind in numeric for kind in kinds):
        return filled_width(cells) >= sum(kind is Kind.WORD for kind in kinds)
    compared = [triple for triple in zip(cells, own, kinds, strict=False) if triple[2] in numeric]
    if any(kind in (usual, Kind.NUMBER) for _, kind, usual in compared):
        return True
    if filled := [(cell, kind) for cell, kind, _ in compared if kind is not Kind.MISSING]:
        # `about 20.5` is a damaged reading, but `2m` is a name.
        return all(kind is Kind.NUMBER_LIKE and _FRACTION.search(cell) for cell, kind in filled)
    return Kind.WORD not in own or filled_width(cells) >= len(kinds) or any(cells[1:])


def _is_numbered_header(cells: list[str], below: list[Row], kinds: list[Kind]) -> bool:
    """Whether this is a header of numbers: `time,1,2,3`, or pandas' `,0,1,2` and `0,1,2`."""
    corner, names = cells[0], cells[1 : filled_width(cells)]
    if not below or not names or not all(name.isdecimal() for name in names):
        return False
    if corner == "0":
        counting = len(names) > 1 and names == [str(n + 1) for n in range(len(names))]
        return counting and not any(c.lstrip("-").isdecimal() for row in below for c in row.cells)
    if corner == "":
        labelled = kinds[0] is not Kind.NUMBER or _has_row_numbers(below)
        return is_counting(names) and labelled and all(row.cells[0] for row in below)
    return kinds[0] is not Kind.WORD and _INDEX_NAME.fullmatch(without_unit(corner)) is not None


def _has_row_numbers(data: list[Row]) -> bool:
    labels = [row.cells[0] for row in data]
    if not all(label.isdecimal() and len(label) < 19 for label in labels):
        return False
    return list(map(int, labels)) == sorted(set(map(int, labels)))


def _as_header(cells: list[str], data: list[Row], width: int, separator: str) -> list[str] | None:
    """The names over each column, or None if this row is a title."""
    if separator == SPACES:
        if len(cells) != width:
            cells = re.findall(r"[^\0]+", re.sub(r"\0(?=[(\[])", " ", "\0".join(cells)))
        if len(cells) == width:
            return cells
    elif len(cells) >= min(width, max((filled_width(row.cells) for row in data), default=0)):
        lone = width > 2 and filled_width(cells) == 1
        return None if lone else cells
    # R writes no name over its row names. With commas, a decimal comma would look the same.
    if len(cells) == width - 1 and data and separator != "," and _has_row_numbers(data):
        return ["", *cells]
    return None


def _check_title(path: Path, row: Row, data: list[Row], width: int, separator: str) -> None:
    """Raise InputError if the row just above the data is a header of the wrong width."""
    count = filled_width(row.cells)
    if data and separator != SPACES and count > 1 and row.line + 1 == data[0].line:
        reason = (
            f"the header has {count} names, but the rows have {width} fields; name every column "
            "(numbers with a decimal comma need `;` between fields), or begin a title with #"
        )
        raise error_at(path, row.line, reason)
