"""Reads text tables, such as CSV files, with or without titles and headers."""

import difflib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from wsn_cs.errors import InputError, listing
from wsn_cs.memory import require_memory
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.formats import text_format
from wsn_cs.readers.limits import MAX_NODES
from wsn_cs.readers.tables.cells import Kind, Notation, kind_of
from wsn_cs.readers.tables.header_units import DASHES, is_unit, is_units_row, split_unit
from wsn_cs.readers.tables.headers import (
    HeaderTest,
    filled_width,
    find_layout,
    simplified,
    without_unit,
)
from wsn_cs.readers.tables.other_headers import (
    above_second_comment,
    commented_names,
    first_part,
    is_names_row,
)
from wsn_cs.readers.tables.separators import (
    SPACES,
    Row,
    Splitter,
    detect_splitter,
    has_content,
    sample_end,
)
from wsn_cs.readers.text import Text

_SUMMARY_LABELS = frozenset({"total", "totals", "grandtotal", "sum", "mean", "average"})
_MEMORY_PER_LINE = 72


@dataclass(frozen=True)
class Table:
    """Columns count from 0 here, and from 1 in messages. Rows are split as they are asked for."""

    path: Path
    width: int
    kinds: list[Kind]
    headers: list[list[str]]
    header_line: int | None  # the last header line; None without one, or if it is a comment
    notation: Notation
    sample: list[Row]
    warnings: list[str]
    lines: list[str]
    splitter: Splitter
    stop: int

    @cached_property
    def names(self) -> list[str]:
        """The header row with the most words, or [] if there is none."""
        return max(self.headers, key=_word_count, default=[])

    def unit(self, column: int) -> str | None:
        """The column's unit as the header writes it, or None."""
        rows = self.headers[self.headers.index(self.names) + 1 :] if self.headers else []
        below = [row[column].strip("()[]") for row in rows if is_units_row(row)]
        own = split_unit(self.names[column])[1] if self.headers else None
        return own or next((unit for unit in below if unit not in ("", "1", *DASHES)), None)

    def rows(self) -> Iterator[Row]:
        """The data. A row has `width` cells, unless `width_error` reports it.

        Below a later header, cells are put into the order of the first one.
        """
        width, spaced = self.width, self.splitter.separator == SPACES
        order: list[int | None] | None = None
        previous = self.sample[0].line
        for row in self.splitter.rows(self.path, self.lines, previous - 1, self.stop):
            cells = row.cells
            if row.line > previous + 1 and self.header_line is None:
                for names in commented_names(self.lines, self.splitter, row.line, len(cells)):
                    if self._repeats_names(names) and names not in self.headers[1:]:
                        order, width = self._order_of(names), len(names)
            previous = row.line
            if _is_blank(row, self.lines):
                continue
            if self.headers and self._is_header(row):
                if self._repeats_names(cells):
                    order, width = self._order_of(cells), len(cells)
                continue
            if len(cells) != width and not spaced and filled_width(cells) <= width:
                cells[:] = (cells + [""] * width)[:width]
            if order and len(cells) == width:
                cells[:] = ["" if place is None else cells[place] for place in order]
            elif order:  # a row of the wrong width must not end up with `self.width` cells
                cells[:] = [""] * (len(cells) + (len(cells) == self.width))
            yield row

    def _is_header(self, row: Row) -> bool:
        """Whether a row among the data is a header. Raises InputError for new names or units."""
        cells = row.cells
        if cells in self.headers and kind_of(cells[-1]) is not Kind.NUMBER:
            return True
        if self.width == 1 or not is_names_row(cells, self.kinds):
            return False
        if self._repeats_names(cells):
            return True
        if (
            any(map(is_units_row, self.headers[1:]))
            and is_units_row(cells)
            and any(map(is_unit, cells))
        ):
            if not set(cells) <= {"", *DASHES, *(cell for own in self.headers for cell in own)}:
                raise error_at(self.path, row.line, "the units change here; convert one part")
            return True
        distinct_words = sum(kind_of(cell) is Kind.WORD for cell in set(cells))
        if distinct_words == self.width and Kind.WORD not in self.kinds and self.header_line:
            reason = "a second table begins here, with other names; save it as a file of its own"
            if self.splitter.separator != SPACES:
                raise error_at(self.path, row.line, reason)
        return False

    def _repeats_names(self, cells: list[str]) -> bool:
        """Whether the row and the first header share at least half the names of the shorter one."""
        old, new = (set(map(simplified, names)) - {""} for names in (self.names, cells))
        return 2 * len(old & new) >= max(1, min(len(old), len(new)))

    def _order_of(self, cells: list[str]) -> list[int | None] | None:
        """The index in `cells` of each of the first header's names.

        None if the order is the same.
        """
        old, new = ([simplified(name) for name in names] for names in (self.names, cells))
        return None if old == new else [new.index(name) if name in new else None for name in old]

    def column(self, column: int) -> list[str]:
        """The column's cells in the first `MAX_NODES` rows, skipping rows of the wrong width."""
        rows = islice(self.rows(), MAX_NODES)
        return [row.cells[column] for row in rows if not self.width_error(row)]

    def width_error(self, row: Row) -> str | None:
        """A message if the row has the wrong number of cells, and otherwise None."""
        count = len(row.cells)
        return None if count == self.width else f"{count} fields instead of {self.width}"

    def label(self, column: int) -> str:
        name = self.names[column] if self.headers else ""
        return f"column {column + 1} ({name})" if name else f"column {column + 1}"

    def error(self, line: int, column: int, reason: object) -> InputError:
        return InputError(f"{self.path}, line {line}, {self.label(column)}: {reason}")

    def numeric_columns(self) -> list[int]:
        """The columns of numbers, without the row labels that pandas and R put first."""
        columns = [column for column, kind in enumerate(self.kinds) if kind is Kind.NUMBER]
        return [column for column in columns if column or not self.has_row_labels()]

    def has_row_labels(self) -> bool:
        if self.width == 1 or not self.headers:
            return False
        name = self.names[0]
        return name in ("", "#") or simplified(name) in ("unnamed0", "index", "row", "rownames")

    def find(self, key: str | int) -> int:
        """The column with this name, or at this position counted from 1. Raises InputError."""
        if isinstance(key, str):
            if (column := self._named(key.strip())) is not None:
                return column
            if not re.fullmatch(r"\s*[0-9]{1,9}\s*", key):
                raise self._unknown(key)
        if not 1 <= int(key) <= self.width:
            reason = f"there is no column {key}; give a position from 1 to {self.width}"
            raise error_at(self.path, None, reason)
        return int(key) - 1

    def _named(self, name: str) -> int | None:
        """Try the exact name, and then ignore case, punctuation and units in turn."""
        spellings: list[tuple[str, Callable[[str], str]]] = [
            (name, str),
            (name.casefold(), str.casefold),
            (simplified(name), simplified),
            (simplified(name), without_unit),
        ]
        for wanted, spell in spellings:
            found = {n for row in self.headers for n, c in enumerate(row) if spell(c) == wanted}
            if wanted and len(found) > 1:
                positions = listing([column + 1 for column in sorted(found)])
                reason = f"{quoted(name)} fits columns {positions}; give the position of one"
                raise error_at(self.path, None, reason)
            if wanted and found:
                return found.pop()
        return None

    def _unknown(self, name: str) -> InputError:
        if not self.headers:
            advice = f"no header fits the rows, so give a position from 1 to {self.width}"
        elif near := difflib.get_close_matches(name, self.names, n=1):
            advice = f"did you mean {quoted(near[0])}?"
        else:
            advice = f"choose one of {listing([quoted(known) for known in self.names])}"
        return InputError(
            " ".join([f"{self.path}: no column {quoted(name)}; {advice}", *self.warnings])
        )


def parse_table(
    text: Text,
    *,
    start: int = 0,
    several_columns: bool = False,
    is_header: HeaderTest = lambda cells: False,
) -> Table:
    """Work out the layout of the table that begins after `start` lines. Raises InputError.

    `several_columns` says that `1,5` is two cells, and `is_header` recognizes a row of names.
    """
    path = text.path
    if not (start or text.separator) and (name := text_format(text.content)):
        raise InputError(f"{path} is {name}, but a table is needed here; export the data as CSV")
    require_memory(len(text.content) + _MEMORY_PER_LINE * text.content.count("\n"), f"{path}")
    lines = text.content.split("\n")
    known = text.separator
    splitter = Splitter(known) if known else detect_splitter(path, lines, start, several_columns)
    sample = splitter.rows(path, lines, start, sample_end(lines, start))
    rows = [row for row in sample if not _is_blank(row, lines)]
    stop = _data_end(lines, splitter, rows)
    rows = above_second_comment(first_part(rows), lines, splitter)
    rows = [_with_row_name(row, rows, lines) for row in rows if row.line <= stop]
    layout = find_layout(path, rows, splitter.separator, is_header) if rows else None
    if layout is None or not layout.data:
        raise InputError(f"{path} has no rows of data; export it again")
    headers = [row.cells for row in layout.headers]
    if all(map(is_units_row, headers)):
        top = (layout.headers or layout.data)[0].line
        headers = commented_names(lines, splitter, top, layout.width) + headers
    warnings = [*text.warnings, *(f"{path}: {warning}." for warning in layout.warnings)]
    if stop < len(lines):
        warnings.append(f"{path}, line {stop + 1}: skipped as a summary below the table.")
    notation = Notation.shown_by((c for row in layout.data for c in row.cells), splitter.separator)
    return Table(
        path=path,
        width=layout.width,
        kinds=layout.kinds,
        headers=headers,
        header_line=layout.headers[-1].line if layout.headers else None,
        notation=notation,
        sample=layout.data,
        warnings=warnings,
        lines=lines,
        splitter=splitter,
        stop=stop,
    )


def _word_count(cells: list[str]) -> int:
    return sum(kind_of(cell) is Kind.WORD for cell in set(cells))


def _is_blank(row: Row, lines: list[str]) -> bool:
    """Whether a row is empty. `""` is not: pandas writes that for a missing value in one column."""
    return not any(row.cells) and lines[row.line - 1].strip() != '""'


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
    for index in range(len(lines) - 1, sample[0].line - 1 if sample else stop, -1):
        cells = splitter.split(lines[index].replace('"', "")) if has_content(lines[index]) else []
        if not any(cells):
            continue
        labels = [cell for cell in cells if simplified(cell) in _SUMMARY_LABELS]
        words = [cell for cell in cells if kind_of(cell) in (Kind.WORD, Kind.NUMBER_LIKE)]
        if len(words) != 1 or labels != words:
            break
        if any(labels[0] in row.cells for row in sample[1:] if row.line <= index):
            break
        stop = index
    return stop
