"""Headers that are not plain rows above the data: those in comments, and those further down."""

from wsn_cs.readers.tables.cells import Kind, kind_of
from wsn_cs.readers.tables.header_units import is_units_row
from wsn_cs.readers.tables.headers import simplified
from wsn_cs.readers.tables.separators import Row, Splitter, has_content

_FEW_ROWS = 8
_NUMERIC = (Kind.NUMBER, Kind.NUMBER_LIKE)


def is_names_row(cells: list[str], kinds: list[Kind]) -> bool:
    """Whether the row has no number, and has a word in a column of numbers or times."""
    pairs = zip(cells, kinds, strict=False)
    if any(usual in _NUMERIC and kind_of(cell) is usual for cell, usual in pairs):
        return False  # the quick answer for most rows
    own = [kind_of(cell) for cell in cells]
    misplaced = (
        kind is Kind.WORD and usual in _NUMERIC for kind, usual in zip(own, kinds, strict=False)
    )
    return Kind.NUMBER not in own and any(misplaced)


def first_part(rows: list[Row]) -> list[Row]:
    """The rows above a second header, which repeats two names of one that has data below it."""
    names: set[str] = set()
    above: list[Kind] = []
    count = 0  # of the rows with numbers below `names`
    for index, row in enumerate(rows):
        kinds = [kind_of(cell) for cell in row.cells[:50]]
        if Kind.NUMBER in kinds:
            # A title such as `Interval,30` has a number too.
            figures = sum(kind in _NUMERIC for kind in kinds)
            count += _FEW_ROWS if kinds[0] is not Kind.WORD else figures > 1
            above = kinds
            continue
        own = set(map(simplified, row.cells)) - {""}
        if count >= _FEW_ROWS and is_names_row(row.cells, above) and len(names & own) > 1:
            return rows[:index]
        if not above or len(own) > 1:
            names, count, above = own | (set() if above else names), 0, []
    return rows


def above_second_comment(rows: list[Row], lines: list[str], splitter: Splitter) -> list[Row]:
    """The rows above a second comment that names the columns."""
    first: set[str] = set()
    for index, row in enumerate(rows):
        names = commented_names(lines, splitter, row.line, len(row.cells))
        if first & (own := {name for header in names[:1] for name in header}):
            return rows[:index]
        first = first if index else own
    return rows


def commented_names(lines: list[str], splitter: Splitter, line: int, width: int) -> list[list[str]]:
    """Names, and perhaps units, in the comments just above a line, as numpy.savetxt puts them."""
    found = []
    for above in reversed(lines[max(0, line - 3) : line - 1]):
        comment = above.lstrip("#%/ ")
        if has_content(above) or comment.startswith("sep="):
            break
        for cells in (splitter.split(comment), comment.split(), comment.split(",")):
            names = [cell.strip() for cell in cells]
            words = all(kind_of(name) is Kind.WORD for name in names if name) and any(names)
            if len(names) == width and (words or is_units_row(names)):
                found.append(names)
                break
    return found[::-1] if found and is_units_row(found[0]) else found
