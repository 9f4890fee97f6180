"""A table whose layout is known: its rows, and its columns by name."""

import difflib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path

from wsn_cs.errors import InputError, listing
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_NODES
from wsn_cs.readers.tables.cells import Kind, Notation, kind_of
from wsn_cs.readers.tables.header_units import (
    DASHES,
    is_unit,
    is_units_row,
    may_be_unit,
    split_unit,
)
from wsn_cs.readers.tables.headers import filled_width, is_complete_header, simplified, without_unit
from wsn_cs.readers.tables.other_headers import commented_names, is_names_row
from wsn_cs.readers.tables.separators import SPACES, Row, Splitter


@dataclass(frozen=True)
class Table:
    """Columns count from 0 here, and from 1 in messages. Rows are split as they are asked for."""

    path: Path
    width: int
    kinds: list[Kind]
    headers: list[list[str]]
    names: list[str]  # the header row that names the columns, or []
    header_line: int | None  # the last header line; None without one, or if it is a comment
    notation: Notation
    sample: list[Row]
    lines: list[str]
    splitter: Splitter
    stop: int
    text_warnings: list[str]
    remarks: list[str]  # what was made of the lines above the data
    header_advice: str  # ends a refusal that a wrong header may have caused

    def warnings(self, left_out: Sequence[Row] = ()) -> list[str]:
        """One line names all that is not data. `left_out` are rows that the caller skipped."""
        below = self.splitter.rows(self.path, self.lines, self.stop, len(self.lines))
        named = [
            f"{row.line} ({quoted(next(filter(None, row.cells)))})"
            for row in (*left_out, *below)
            if any(row.cells)
        ]
        parts = self.remarks + [f"left out as no data: line {listing(named)}"] * bool(named)
        return self.text_warnings + [f"{self.path}: {'; '.join(parts)}."] * bool(parts)

    def unit(self, column: int) -> str | None:
        """The column's unit as the header writes it, or None."""
        rows = self.headers[self.headers.index(self.names) + 1 :] if self.headers else []
        below = [row[column].strip("()[]") for row in rows if is_units_row(row)]
        own = split_unit(self.names[column])[1] if self.headers else None
        return own or next(filter(may_be_unit, below), None)

    def rows(self) -> Iterator[Row]:
        """The data. A row has `width` cells, unless `width_error` reports it.

        Below a later header, cells are put into the order of the first one.
        """
        width, spaced = self.width, self.splitter.separator == SPACES
        order: list[int | None] | None = None
        previous, other_table = self.sample[0].line, 0
        for row in self.splitter.rows(self.path, self.lines, previous - 1, self.stop):
            cells = row.cells
            if row.line > previous + 1 and self.header_line is None:
                for names in commented_names(self.lines, self.splitter, row.line, len(cells)):
                    if self._repeats_names(names) and names not in self.headers[1:]:
                        order, width = self._order_of(names), len(names)
            previous = row.line
            if is_blank(row, self.lines):
                continue
            if self.headers and self._is_header(row):
                if self._repeats_names(cells):
                    order, width = self._order_of(cells), len(cells)
                continue
            if other_table and kind_of(cells[0]) is not Kind.WORD:
                reason = (
                    "a second table begins here, with other names; save it as a file of its own"
                )
                raise error_at(self.path, other_table, reason + self.header_advice)
            if not spaced and self.header_line and self._begins_table(cells):
                other_table = row.line  # it may hold only a summary, whose rows begin with words
            if len(cells) != width and not spaced:
                pad(cells, width)
            if order and len(cells) == width:
                label = cells[0] if kind_of(cells[0]) is Kind.WORD else ""
                cells[:] = [label if place is None else cells[place] for place in order]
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
        return False

    def _begins_table(self, cells: list[str]) -> bool:
        names = Kind.WORD not in self.kinds and is_names_row(cells, self.kinds)
        return names and is_complete_header(cells, self.width)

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
            (simplified(name), lambda cell: simplified(split_unit(cell)[0])),
        ]
        for rows, (wanted, spell) in product(([self.names], self.headers), spellings):
            found = {n for row in rows for n, cell in enumerate(row) if spell(cell) == wanted}
            if wanted and len(found) > 1:
                positions = listing([column + 1 for column in sorted(found)])
                reason = f"{quoted(name)} fits columns {positions}; give the position of one"
                raise error_at(self.path, None, reason)
            if wanted and found:
                return found.pop()
        return None

    def _unknown(self, name: str) -> InputError:
        near = difflib.get_close_matches(name, self.names, n=1)
        if not self.headers:
            advice = f"no header fits the rows, so give a position from 1 to {self.width}"
        elif near:
            advice = f"did you mean {quoted(near[0])}?"
        else:
            advice = f"choose one of {listing([quoted(known) for known in self.names])}"
        reason = f"{self.path}: no column {quoted(name)}; {advice}"
        return InputError(" ".join([reason + self.header_advice * (not near), *self.warnings()]))


def pad(cells: list[str], width: int) -> None:
    """Empty cells at the end of a row may be left out, or be too many."""
    if filled_width(cells) <= width:
        cells[:] = (cells + [""] * width)[:width]


def is_blank(row: Row, lines: list[str]) -> bool:
    """Whether a row is empty. `""` is not: pandas writes that for a missing value in one column."""
    return not any(row.cells) and lines[row.line - 1].strip() != '""'
