"""Reads text tables, such as CSV files, with or without titles and headers."""

import re

from wsn_cs.errors import InputError, listing
from wsn_cs.memory import require_memory
from wsn_cs.readers.files import error_at
from wsn_cs.readers.formats import text_format
from wsn_cs.readers.tables.cells import Kind, Notation, kind_of
from wsn_cs.readers.tables.header_units import (
    is_units_row,
)
from wsn_cs.readers.tables.headers import (
    HeaderTest,
    find_layout,
    simplified,
)
from wsn_cs.readers.tables.other_headers import (
    above_second_comment,
    commented_names,
    first_part,
)
from wsn_cs.readers.tables.separators import (
    SPACES,
    Row,
    Splitter,
    detect_splitter,
    has_content,
    sample_end,
    surely_data,
)
from wsn_cs.readers.tables.table import Table, is_blank, pad
from wsn_cs.readers.text import Text

_SUMMARY_LABELS = "(grand)?totals?|sum|mean|average"
_STATISTICS = "avg|median|(min|max)(imum)?|count|range|st?d(ev)?"  # which could also be ids
_MEMORY_PER_LINE = 72


def parse_table(
    text: Text,
    *,
    start: int = 0,
    several_columns: bool = False,
    is_header: HeaderTest = lambda cells: False,
    header_line: int | None = None,
    header_advice: str = "",
) -> Table:
    """Work out the layout of the table that begins after `start` lines. Raises InputError.

    `several_columns` says that `1,5` is two cells, and `is_header` recognizes a row of names.
    `header_line` is the line of that row, if the user gave it.
    """
    path = text.path
    if not (start or text.separator) and (name := text_format(text.content)):
        raise InputError(f"{path} is {name}, but a table is needed here; export the data as CSV")
    require_memory(len(text.content) + _MEMORY_PER_LINE * text.content.count("\n"), f"{path}")
    lines = text.content.split("\n")
    known, titles = text.separator, []
    if header_line:
        if header_line > len(lines) or not re.search(r"\w", lines[header_line - 1]):
            raise error_at(path, header_line, f"there are no names here{header_advice}")
        start = header_line - 1
        lines[start] = lines[start] if has_content(lines[start]) else lines[start].lstrip("#%/ ")
        titles = [n + 1 for n in range(start) if has_content(lines[n].strip(",;"))]
    splitter = Splitter(known) if known else detect_splitter(path, lines, start, several_columns)
    sample = splitter.rows(path, lines, start, sample_end(lines, start))
    rows = [row for row in sample if not is_blank(row, lines)]
    stop = _data_end(lines, splitter, rows)
    rows = above_second_comment(first_part(rows), lines, splitter)
    rows = [_with_row_name(row, rows, lines) for row in rows if row.line <= stop]
    body = rows[surely_data([lines[row.line - 1] for row in rows])]
    told = bool(header_line)
    try:
        layout = (
            find_layout(path, rows, body, splitter.separator, is_header, told) if rows else None
        )
    except InputError as error:
        raise InputError(f"{error}{header_advice}") from None
    if layout is None or not layout.data:
        raise InputError(f"{path} has no rows of data; export it again")
    headers, names = [row.cells for row in layout.headers], layout.names
    if all(map(is_units_row, headers)) and not told:
        top = (layout.headers or layout.data)[0].line
        headers = commented_names(lines, splitter, top, layout.width) + headers
        names = headers[0] if headers else []
    remarks = []
    if titles := titles + layout.titles:
        remarks.append(f"skipped as titles: line {_ranges(titles)}")
    if len(layout.headers) > 1:
        remarks.append(f"read as the header: line {listing([row.line for row in layout.headers])}")
    if layout.has_row_names:
        remarks.append("the header is one name short, so column 1 was read as row names")
    for row in layout.data if splitter.separator != SPACES else ():
        pad(row.cells, layout.width)
    notation = Notation.shown_by((c for row in layout.data for c in row.cells), splitter.separator)
    return Table(
        path=path,
        width=layout.width,
        kinds=layout.kinds,
        headers=headers,
        names=names,
        header_line=layout.headers[-1].line if layout.headers else None,
        notation=notation,
        sample=layout.data,
        lines=lines,
        splitter=splitter,
        stop=stop,
        text_warnings=text.warnings,
        remarks=remarks,
        header_advice=header_advice,
    )


def _ranges(titles: list[int]) -> str:
    return listing(titles) if len(titles) <= 12 else f"{titles[0]} to {titles[-1]}"


def _with_row_name(row: Row, rows: list[Row], lines: list[str]) -> Row:
    """Pad a header from R's write.table, which quotes all names and omits the corner cell."""
    if row is not rows[0] or len(rows) < 2 or len(row.cells) + 1 != len(rows[1].cells):
        return row
    written = lines[row.line - 1]
    quoted_names = written.count('"') == 2 * len(row.cells)
    if quoted_names and all(lines[other.line - 1].startswith('"') for other in rows):
        return Row(row.line, ["", *row.cells])
    return row


def _data_end(lines: list[str], splitter: Splitter, sample: list[Row]) -> int:
    """The index of the first of any closing rows such as `Total`."""
    stop = len(lines)
    has_ids = sample and kind_of(sample[len(sample) // 2].cells[0]) is Kind.WORD
    known = re.compile(_SUMMARY_LABELS if has_ids else f"{_SUMMARY_LABELS}|{_STATISTICS}")
    for index in range(len(lines) - 1, sample[0].line - 1 if sample else stop, -1):
        cells = splitter.split(lines[index].replace('"', "")) if has_content(lines[index]) else []
        if not any(cells):
            continue
        labels = [cell for cell in cells if known.fullmatch(simplified(cell))]
        words = [cell for cell in cells if kind_of(cell) in (Kind.WORD, Kind.NUMBER_LIKE)]
        if len(words) != 1 or labels != words:
            break
        if any(labels[0] in row.cells for row in sample[1:] if row.line <= index):
            break
        stop = index
    return stop
