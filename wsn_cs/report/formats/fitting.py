"""A table laid out for a width in characters, with no name or number split and nothing left out."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len

from wsn_cs.report.tables import Column, Table
from wsn_cs.report.wording import printable

_NARROW_TEXT = 24  # where a table is too wide, text is wrapped at this many characters
_MOST_REPEATED = 0.7  # the share of the width that the columns which name the rows may take

Lines = list[str]


class Laid(NamedTuple):
    """A column, with the lines of its heading and of each cell."""

    column: Column
    heading: Lines
    cells: list[Lines]

    @property
    def width(self) -> int:
        return max(cell_len(line) for lines in (self.heading, *self.cells) for line in lines)


def fitted(table: Table, width: int, gap: int) -> list[list[Laid]]:
    """The table in as few parts as fit, each of which begins with the columns that name the rows.

    Before a table is split, ranges go below their values and long texts are wrapped.
    """

    def span(columns: Sequence[Laid]) -> int:
        return sum(laid.width + gap for laid in columns) - gap

    if span(wide := [_laid(table, column, False) for column in table.used]) <= width:
        return [wide] * bool(wide)
    narrow = [_laid(table, column, True) for column in table.used]
    naming = next((k for k, c in enumerate(table.used) if c.show and c.key != "rank"), 1) or 1
    while naming > 1 and span(narrow[:naming]) > _MOST_REPEATED * width:
        naming -= 1
    names = narrow[:naming]
    parts = [names[:]]
    for laid in narrow[naming:]:
        if len(parts[-1]) > naming and span([*parts[-1], laid]) > width:
            parts.append(names[:])
        parts[-1].append(laid)
    return parts


def _laid(table: Table, column: Column, narrow: bool) -> Laid:
    cells = []
    for row in table.rows:
        value, ends = map(printable, column.shown(row))
        if not narrow:
            cells.append([f"{value} {ends}" if ends else value])
        elif column.show:
            cells.append([value, ends] if ends else [value])
        else:
            cells.append(_wrapped(value, _NARROW_TEXT))
    longest = max(cell_len(line) for lines in cells for line in lines)
    return Laid(column, _wrapped(printable(column.heading), longest), cells)


def _wrapped(text: str, width: int) -> Lines:
    whole_words = textwrap.TextWrapper(width or 1, break_long_words=False, break_on_hyphens=False)
    return whole_words.wrap(text) or [""]
