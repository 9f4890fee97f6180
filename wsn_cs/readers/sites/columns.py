"""What a deployment table lists, and in which columns: by its header, or else by its content."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Literal

from wsn_cs.errors import InputError, listing
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_NODES
from wsn_cs.readers.sites.builder import node_name
from wsn_cs.readers.tables.cells import POINT, Kind, is_counting, is_integer, kind_of
from wsn_cs.readers.tables.header_units import split_unit
from wsn_cs.readers.tables.headers import simplified, without_unit
from wsn_cs.readers.tables.table import Table

TableKind = Literal["auto", "positions", "links", "edges"]

_NODE = "(?:node|mote|sensor|device|station)"
_AXIS = "(?:pos|position|coord|loc|location)?{}(?:pos|position|coord|coordinate|m|cm|mm|ft)?"
_ANGLE = "(?:gps|geo|decimal|pos|location)?(?:{})(?:deg|dd|wgs84|[ne])?"
_PERCENT = "(?:pct|percent|percentage)"
# Where several columns could play a role, the earlier pattern wins.
_PATTERNS = {
    "id": (f"{_NODE}?id", f"{_NODE}(?:no|number)?", f"{_NODE}?name", "mac|eui64|address", "label"),
    "x": (_AXIS.format("x"), "easting"),
    "y": (_AXIS.format("y"), "northing"),
    "z": (_AXIS.format("z"), "height|alt(?:itude)?|ele(?:v|vation)?"),
    "sender": (
        f"(?:sender|src|source|from|transmitter){_NODE}?(?:id)?",
        f"tx{_NODE}?(?:id)?|{_NODE}[1a]|u",
    ),
    "receiver": (
        f"(?:receiver|dst|dest|destination|target|to){_NODE}?(?:id)?",
        f"rx{_NODE}?(?:id)?|{_NODE}[2b]|v|neighbou?r",
    ),
    "pdr": (
        f"(?:pdr|prr|(?:packet)?(?:delivery|reception|success)(?:ratio|rate|prob|probability)?)"
        f"{_PERCENT}?",
        f"(?:probability|prob|p|ratio|reliability){_PERCENT}?",
    ),
    "loss": (f"(?:(?:packet)?loss(?:ratio|rate|prob|probability)?|per|plr){_PERCENT}?",),
    "longitude": (_ANGLE.format("lon|lng|long|longitude"),),
    "latitude": (_ANGLE.format("lat|latitude"),),
}
_ROLES = [
    (role, rank, re.compile(pattern))
    for role, patterns in _PATTERNS.items()
    for rank, pattern in enumerate(patterns)
]
_PLANE, _GLOBE, _ENDS = ("x", "y"), ("longitude", "latitude"), ("sender", "receiver")
_HEADERS = "`id,x,y` or `sender,receiver,pdr`"


@dataclass(frozen=True)
class PositionColumns:
    id: int | None
    axes: tuple[int, ...]
    in_degrees: bool = False
    is_wkt: bool = False  # the one axis is a column of points such as `POINT (11.4 47.3)`


@dataclass(frozen=True)
class LinkColumns:
    """Without `value`, the table lists undirected edges."""

    sender: int
    receiver: int
    value: int | None = None
    is_loss: bool = False


@lru_cache(maxsize=256)
def role_of(name: str) -> tuple[str, int] | None:
    """The role of a column or attribute with this name, and its rank: 0 is the best match."""
    spellings = without_unit(name), simplified(split_unit(name)[0])
    fitting = (
        (role, rank) for own in spellings for role, rank, known in _ROLES if known.fullmatch(own)
    )
    return next(fitting, None)


def marks_percent(name: str) -> bool:
    return re.search("%|pct|percent", name, re.IGNORECASE) is not None


def is_site_header(cells: list[str]) -> bool:
    """Whether the row names both ends of a link or both axes, and has no numbers.

    `u v` alone does not count, as it could be an edge.
    """
    roles = {found[0] for cell in cells[:50] if (found := role_of(cell))}
    loose = all(re.fullmatch(f"[uvxy]|{_NODE}[12ab]", without_unit(cell)) for cell in cells[:50])
    named = not loose and any(roles >= {*pair} for pair in (_PLANE, _GLOBE, _ENDS))
    return named and all(kind_of(cell) is not Kind.NUMBER for cell in cells)


def site_columns(
    table: Table, kind: TableKind, expect_links: bool
) -> PositionColumns | LinkColumns:
    """Raises InputError where neither the header nor the content decides."""
    roles = _named_roles(table)
    named_axes = next((pair for pair in (_PLANE, _GLOBE) if roles.keys() >= {*pair}), ())
    has_axes, has_ends = bool(named_axes), roles.keys() >= {*_ENDS}
    if named_axes == _PLANE and has_ends and kind == "auto":
        raise _ambiguous(table, "the header names both positions and links")
    if has_axes and (kind == "positions" or (kind == "auto" and not has_ends)):
        axes = tuple(roles[axis] for axis in (*named_axes, "z") if axis in roles)
        own_id = roles["id"] if "id" in roles else _unnamed_id(table, axes)
        return PositionColumns(own_id, axes, named_axes == _GLOBE)
    cells = (cell for row in table.sample for cell in enumerate(row.cells))
    if not has_ends and (points := [column for column, cell in cells if POINT.fullmatch(cell)][:1]):
        own_id = roles["id"] if "id" in roles else _unnamed_id(table, (*points,))
        return PositionColumns(own_id, (*points,), is_wkt=True)
    if has_ends and kind != "positions":
        return _named_links(table, roles, kind)
    if has_axes or has_ends:
        listed = "positions" if has_axes else "links"
        reason = f"the header names {listed}, but {kind} are wanted; check the `network` keys"
        raise error_at(table.path, None, reason)
    if roles.keys() & _GLOBE:
        raise error_at(table.path, None, "name both a `latitude` and a `longitude` column")
    # Names from a comment count only if they name both axes or both ends, as handled above.
    return _by_content(table, kind, roles if table.header_line else {}, expect_links)


def _named_roles(table: Table) -> dict[str, int]:
    candidates = [_header_roles(table, header) for header in table.headers]
    return max(reversed(candidates), key=len, default={})


def _header_roles(table: Table, header: list[str]) -> dict[str, int]:
    best: dict[str, tuple[int, int]] = {}
    named = sorted((found, column) for column, n in enumerate(header) if (found := role_of(n)))
    for (role, rank), column in named:
        first_rank, first = best.setdefault(role, (rank, column))
        if first != column and first_rank == rank and role not in _GLOBE:
            both = f"{table.label(first)} and {table.label(column)}"
            raise error_at(table.path, None, f"{both} could each be the {role}; rename one")
    return {role: column for role, (_, column) in best.items()}


def _unnamed_id(table: Table, axes: tuple[int, ...]) -> int | None:
    """The first column, or the one after a first column of WKT, if it can name the nodes."""
    column = int(axes == (0,) and table.width > 1)
    cells = table.column(column)
    return (
        column if column not in axes and _are_ids(cells) and len(set(cells)) == len(cells) else None
    )


def _named_links(table: Table, roles: dict[str, int], kind: TableKind) -> LinkColumns:
    ends = roles["sender"], roles["receiver"]
    if kind == "edges":
        return LinkColumns(*ends)
    if "pdr" in roles or "loss" in roles:
        return LinkColumns(*ends, roles.get("pdr", roles.get("loss")), "pdr" not in roles)
    others = [column for column in table.numeric_columns() if column not in ends]
    if kind == "links" and len(others) == 1:
        return LinkColumns(*ends, others[0])
    if others or kind == "links":
        found = f" (there is {listing([table.label(n) for n in others])})" if others else ""
        raise InputError(
            f"{table.path}: no column is named as the delivery probability{found}; name it `pdr`, "
            "or set `network.table: edges` for perfect links both ways"
        )
    return LinkColumns(*ends)


def _by_content(
    table: Table, kind: TableKind, roles: dict[str, int], expect_links: bool
) -> PositionColumns | LinkColumns:
    skip = table.has_row_labels() and table.width > 3 and table.kinds[0] is Kind.NUMBER
    columns = list(range(int(skip), table.width))
    while len(columns) > 2 and table.kinds[columns[-1]] in (Kind.WORD, Kind.MISSING):
        columns.pop()  # a trailing column of notes
    if len(columns) < 2:
        raise _error(table, f"there is only one column; give {_HEADERS}")
    if len(columns) > 4 and kind != "edges":
        raise _error(table, f"{len(columns)} columns are not named; add a header like {_HEADERS}")
    if not table.headers and _begins_with_keywords(table):
        words = listing(sorted({quoted(row.cells[0]) for row in table.sample}), 3)
        raise _error(table, f"rows begin with a keyword ({words}); give a table like {_HEADERS}")
    kind = _likely_kind(table, columns, expect_links) if kind == "auto" else kind
    found: PositionColumns | LinkColumns
    if kind == "positions":
        has_ids = len(columns) == 4 or (len(columns) == 3 and _begins_with_ids(table, columns[0]))
        found = PositionColumns(columns[0] if has_ids else None, tuple(columns[has_ids:]))
        taken = dict(zip("xyz", found.axes, strict=False)) | {"id": found.id}
    else:
        if kind == "links" and len(columns) < 3:
            raise _error(table, "links need a third column, the delivery probability; add it")
        value = columns[2] if kind == "links" else None
        is_loss = value is not None and roles.get("loss") == value
        found = LinkColumns(columns[0], columns[1], value, is_loss)
        taken = {"sender": columns[0], "receiver": columns[1], "pdr": value, "loss": value}
        taken |= {"id": columns[0]} if kind == "links" else dict(roles)
    if any(taken.get(role) != column for role, column in roles.items()):
        raise _error(table, f"the header {listing(table.names)} is not clear; use {_HEADERS}")
    return found


def _begins_with_keywords(table: Table) -> bool:
    """Whether rows look like `link 1 2`: one of a few repeated words, then two integers."""
    rows = [row.cells for row in table.sample if len(row.cells) >= 3]
    numbered = sum(all(map(is_integer, cells[1:3])) for cells in rows)
    words = {cells[0] for cells in rows}
    few = all(map(str.isalpha, words)) and 2 * len(words) <= len(rows) and len(words) <= 3
    return few and 2 * numbered > len(rows)


def _likely_kind(table: Table, columns: list[int], expect_links: bool) -> TableKind:
    rows = [row.cells for row in islice(table.rows(), MAX_NODES) if not table.width_error(row)]
    first, second, *rest = ([node_name(cells[n]) for cells in rows] for n in columns)
    if len(rows) == len(columns) > 2 and {*first, *second, *rest[0]} <= {"0", "1"}:
        raise _error(table, "this looks like an adjacency matrix; list one link on each row")
    if not rest and _are_ids(first):
        written_as_floats = any(cells[n] != node_name(cells[n]) for cells in rows for n in columns)
        if written_as_floats or not _are_ids(second):
            raise _ambiguous(table, "the rows could be `x y` or the two ends of an edge")
    if not (_are_ids(first) and _are_ids(second)):
        return "positions"
    if not rest:
        return "edges"
    values = [n for n in map(table.notation.number_or_nan, rest[0]) if not math.isnan(n)]
    unique = len(set(first)) == len(first)
    could_be_positions = unique and table.kinds[columns[1]] is Kind.NUMBER
    has_percent = any(cell.endswith("%") for cell in rest[0]) or any(
        marks_percent(header[columns[2]]) for header in table.headers
    )
    like_probabilities = 5 * sum(0 <= value <= 1 for value in values) >= 4 * len(values)
    if has_percent or (like_probabilities and (expect_links or not could_be_positions)):
        return "links"
    if not could_be_positions:
        raise _ambiguous(
            table,
            "ids repeat as in links, but the third column is not from 0 to 1 "
            "(percentages need a % sign)",
        )
    # The values may be percentages without a % sign, if both columns name the same nodes.
    same_nodes = len(set(second) - set(first)) <= (len(rows) > 2)
    no_loops = all(a != b for a, b in zip(first, second, strict=True))
    like_percentages = same_nodes and no_loops and all(0 < value <= 100 for value in values)
    if like_probabilities or like_percentages:
        raise _ambiguous(table, "the rows could be `id x y` or `sender receiver probability`")
    return "positions"


def _begins_with_ids(table: Table, column: int) -> bool:
    """Tell `id x y` from `x y z`."""
    cells = table.column(column)
    names = [node_name(cell) for cell in cells]
    if _are_ids(cells) and names != cells and not is_counting(names):
        raise _error(table, "the columns could be `id x y` or `x y z`; add one as a header")
    return _are_ids(cells)


def _are_ids(cells: list[str]) -> bool:
    """False if any cell is a fraction or is negative, which suggests coordinates."""
    with_symbols = (cell for cell in set(cells) if not cell.isalnum())
    return not any(
        kind_of(cell) is Kind.NUMBER and (cell[0] in "-−" or not is_integer(node_name(cell)))
        for cell in with_symbols
    )


def _error(table: Table, reason: str) -> InputError:
    return error_at(table.path, table.sample[0].line, reason)


def _ambiguous(table: Table, reason: str) -> InputError:
    advice = (
        f"set `network.table` to `positions`, `links` or `edges`, or add a header like {_HEADERS}"
    )
    return _error(table, f"{reason}; {advice}")
