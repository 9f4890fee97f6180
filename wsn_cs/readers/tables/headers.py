"""Finds a table's titles, its header and its first row of data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import multimode

from wsn_cs.readers.files import error_at
from wsn_cs.readers.tables.cells import Kind, is_counting, kind_of
from wsn_cs.readers.tables.header_units import DASHES, IN_BRACKETS, is_unit, is_units_row
from wsn_cs.readers.tables.separators import SPACES, Row

HeaderTest = Callable[[list[str]], bool]

_FRACTION = re.compile(r"\d[.,]\d")
_INDEX_NAME = re.compile("unnamed0|index|row|id|node|sample|t|time|timestamp|epoch|date|datetime")
_NUMERIC = (Kind.NUMBER, Kind.NUMBER_LIKE)
_MOST_HEADER_ROWS = 5


@dataclass(frozen=True)
class TableLayout:
    width: int
    kinds: list[Kind]  # the kind of each column's data
    headers: list[Row]  # names, and any rows of groups or units, each `width` long
    names: list[str]  # the one of them that names the columns, or []
    data: list[Row]
    titles: list[int]  # their lines
    has_row_names: bool  # the header is one name short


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


def find_layout(
    path: Path, rows: list[Row], body: list[Row], separator: str, known: HeaderTest, told: bool
) -> TableLayout:
    """Sort the first rows into titles, headers and data, by how they fit `body`, which is data.

    `known` recognizes a row of names. If `told`, the first row is that.
    """
    width = max(multimode(len(row.cells) for row in body))
    kinds = [_column_kind(body, column) for column in range(width)]
    first = _first_data_row(rows, body[0], kinds, separator, known, told)
    if 0 < first < len(rows) - 1 and _holds_only_units(rows[first].cells, kinds):
        first += 1
    above, data = [row for row in rows[:first] if any(row.cells)], rows[first:]
    filled = max((filled_width(row.cells) for row in data), default=0)
    fitting = [
        Row(row.line, cells)
        for row in above[0 if told else -_MOST_HEADER_ROWS :]
        if (cells := _as_header(row.cells, data, width, filled, separator))
        and (told or not _is_data(cells, kinds, separator) or row is above[-1] or known(cells))
    ]
    if above and (not fitting or (told and fitting[0].line != above[0].line)):
        _check_title(path, above[0 if told else -1], data, width, separator, told)
    best = max(fitting[: 1 if told else None], key=lambda row: _rank(row, known), default=None)
    headers = [row for row in fitting if best and _goes_with(row, best)]
    titles = sorted({row.line for row in above} - {row.line for row in headers})
    short = any(
        row.line == own.line and len(row.cells) < len(own.cells) for row in above for own in headers
    )
    # Trailing separators do not add a column.
    named = max((filled_width(row.cells) for row in headers), default=0)
    width = max(1, named, min(width, filled))
    kinds = (kinds + [Kind.MISSING] * width)[:width]
    headers = [Row(line, (cells + [""] * width)[:width]) for line, cells in headers]
    names = (best.cells + [""] * width)[:width] if best else []
    return TableLayout(width, kinds, headers, names, data, titles, short)


def _rank(row: Row, known: HeaderTest) -> tuple[object, ...]:
    """Among the rows just above the data, the one of the highest rank names the columns."""
    cells = row.cells
    words = sum(kind_of(cell) is Kind.WORD for cell in set(cells))
    has_index = any(_INDEX_NAME.fullmatch(without_unit(cell)) for cell in cells[:50])
    plain = not any(map(is_unit, cells))
    return not is_units_row(cells), has_index, known(cells), words, plain, row.line


def _goes_with(row: Row, names: Row) -> bool:
    """Below the names, any row is part of the header. Above them, only one of groups is."""
    has_numbers = any(kind_of(cell) in _NUMERIC for cell in row.cells)
    return row.line >= names.line or (row.line + 1 == names.line and not has_numbers)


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


def _first_data_row(
    rows: list[Row], sure: Row, kinds: list[Kind], separator: str, known: HeaderTest, told: bool
) -> int:
    """Find a row that fits the data in every cell, and go up from it to the row of names."""
    last = next(index for index, row in enumerate(rows) if row is sure)
    named = 0 if told else None
    # A title may hold a known name too, so the last such row before any data counts.
    for index in range(0 if told else last + 1):
        if known(rows[index].cells):
            named = index
        elif named is not None and _fits(rows[index].cells, kinds):
            break
    start = 0 if named is None else named + 1
    if not any(kind in _NUMERIC for kind in kinds) or told:
        found = (n for n in range(start, len(rows)) if _is_data(rows[n].cells, kinds, separator))
        return next(found, len(rows))
    places = range(start, len(rows))
    first = next((n for n in places if n <= last and _fits(rows[n].cells, kinds)), None)
    if first is None:  # the rows begin with words, as titles do
        first = max(start, last)
    while first > start and not _are_names(rows[first - 1].cells, kinds, separator):
        first -= 1
    if first == 0:  # a date or a number above the names is a title
        below = (n + 1 for n in range(last) if is_complete_header(rows[n].cells, len(kinds)))
        first = next(below, 0)
    while first < len(rows) and not _is_data(rows[first].cells, kinds, separator):
        first += 1
    numbered = first < len(rows) and _is_numbered_header(
        rows[first].cells, rows[first + 1 :], kinds
    )
    return first + numbered


def _fits(cells: list[str], kinds: list[Kind]) -> bool:
    """Whether each cell is of its column's kind. `key,30` is too like a title to count."""
    own = [kind_of(cell) for cell in cells[: filled_width(cells)]]
    expected = [kind for kind in kinds if kind is not Kind.MISSING]
    telling = own[:1] != [Kind.WORD] or sum(kind in _NUMERIC for kind in own) > 1
    return telling and [kind for kind in own if kind is not Kind.MISSING] == expected


def _are_names(cells: list[str], kinds: list[Kind], separator: str) -> bool:
    """Whether the row is no data, and more than a remark in one cell."""
    return not _is_data(cells, kinds, separator) and (filled_width(cells) > 1 or len(kinds) == 1)


def is_complete_header(cells: list[str], width: int) -> bool:
    """Whether each of several columns has a word of its own."""
    return 1 < width == sum(kind_of(cell) is Kind.WORD for cell in set(cells))


def _is_data(cells: list[str], kinds: list[Kind], separator: str) -> bool:
    """Whether the row holds a number or a date where the rows below it do."""
    own = [kind_of(cell) for cell in cells]
    if len(cells) != len(kinds) and Kind.WORD in own[:1] and separator == SPACES:
        return kinds[0] is Kind.WORD and own.count(Kind.NUMBER) >= own.count(Kind.WORD)
    if not any(kind in _NUMERIC for kind in kinds):
        return filled_width(cells) >= sum(kind is Kind.WORD for kind in kinds)
    compared = [triple for triple in zip(cells, own, kinds, strict=False) if triple[2] in _NUMERIC]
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


def _as_header(
    cells: list[str], data: list[Row], width: int, filled: int, separator: str
) -> list[str] | None:
    """The names over each column, or None if this row is a title."""
    if separator == SPACES:
        if len(cells) != width:
            cells = re.findall(r"[^\0]+", re.sub(r"\0(?=[(\[])", " ", "\0".join(cells)))
        if len(cells) == width:
            return cells
    elif len(cells) >= min(width, filled):
        lone = width > 2 and filled_width(cells) == 1
        return None if lone else cells
    # R writes no name over its row names. With commas, a decimal comma would look the same.
    if len(cells) == width - 1 and data and separator != "," and _has_row_numbers(data):
        return ["", *cells]
    return None


def _check_title(
    path: Path, row: Row, data: list[Row], width: int, separator: str, told: bool
) -> None:
    """Raise InputError if the row just above the data is a header of the wrong width."""
    count = filled_width(row.cells)
    if told or (data and separator != SPACES and count > 1 and row.line + 1 == data[0].line):
        reason = (
            f"the header has {count} names, but the rows have {width} fields; name every column "
            "(numbers with a decimal comma need `;` between fields), or begin a title with #"
        )
        raise error_at(path, row.line, reason)
