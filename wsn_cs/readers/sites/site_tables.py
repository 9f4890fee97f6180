"""Tables of positions, of directed links and of undirected edges."""

import math
import re
from collections.abc import Iterator

from wsn_cs.errors import listing
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_DIRECTED_LINKS
from wsn_cs.readers.sites.builder import SiteBuilder, node_name
from wsn_cs.readers.sites.columns import (
    LinkColumns,
    PositionColumns,
    TableKind,
    is_site_header,
    marks_percent,
    role_of,
    site_columns,
)
from wsn_cs.readers.sites.geography import written_angle
from wsn_cs.readers.tables.cells import POINT, Kind, NumberError, kind_of
from wsn_cs.readers.tables.header_units import LENGTHS, symbol_of
from wsn_cs.readers.tables.reading import parse_table
from wsn_cs.readers.tables.separators import Row, has_content
from wsn_cs.readers.tables.table import Table
from wsn_cs.readers.text import Text

_NO_ID = ("", "NA", "N/A", "n/a", "NaN", "nan", "#N/A")
_NETWORKX_ID = r"(\([^(){}]*+\)|[^\s,;(){}]++)"
_NETWORKX_EDGE = re.compile(rf"{_NETWORKX_ID}[\s,;]++{_NETWORKX_ID}(?:[\s,;]++(\{{.*\}}))?")
_NETWORKX_ATTRIBUTE = re.compile(r"'(\w+)': (?:np\.\w+\()?'?([^,'(){}]*)")


class RowError(ValueError):
    """Why one row cannot be used."""


def read_site_table(text: Text, kind: TableKind, expect_links: bool) -> SiteBuilder:
    """Read a table of positions, links or edges. Raises InputError.

    With `expect_links`, rows that could be positions or links are read as links.
    """
    if kind != "positions" and _is_networkx_edge_list(text):
        return _networkx_edges(text, kind)
    table = parse_table(text, several_columns=True, is_header=is_site_header)
    columns = site_columns(table, kind, expect_links)
    builder = SiteBuilder(table.path, table.warnings())
    if isinstance(columns, PositionColumns):
        used = {columns.id, *columns.axes}
        (_add_points if columns.is_wkt else _add_positions)(builder, table, columns)
        if columns.id is None:
            builder.warn(
                "there is no id column, so the nodes are numbered from 1 in the file's order."
            )
    else:
        used = {columns.sender, columns.receiver, columns.value}
        _add_links(builder, table, columns)
    is_wkt = isinstance(columns, PositionColumns) and columns.is_wkt
    if table.header_line and not is_wkt and sum(bool(role_of(name)) for name in table.names) < 2:
        order = listing([table.label(n) for n in sorted(n for n in used if n is not None)])
        taken = "a position" if isinstance(columns, PositionColumns) else "a link"
        builder.warn(f"line {table.header_line} was read as a header, and {order} as {taken}.")
    if unused := [table.label(n) for n in table.numeric_columns() if n not in used]:
        builder.warn(f"not used: {listing(unused)}.")
    return builder


def complete_rows(builder: SiteBuilder, table: Table) -> Iterator[Row]:
    """The rows of the right width. At the end, raises InputError if most rows were rejected."""
    count = 0
    for row in table.rows():
        count += 1
        if width_error := table.width_error(row):
            builder.reject(row.line, width_error)
        else:
            yield row
    builder.require_mostly_accepted(count)


def read_id(table: Table, row: Row, column: int) -> str:
    if row.cells[column] in _NO_ID:
        raise RowError(f"{table.label(column)} names no node")
    return node_name(row.cells[column])


def read_probability(table: Table, row: Row, column: int, percent: bool) -> float:
    """A cell's probability, from 0 to 1. Raises RowError for a cell that is not one.

    An unmarked value above 1 and up to 100 raises InputError, as the file's other values may then
    be percentages too.
    """
    cell = row.cells[column]
    percent = percent or cell.endswith("%")
    value = _read_number(table, row.line, column, cell.removesuffix("%").rstrip())
    if not percent and 1 < value <= 100:
        reason = f"{cell} is above 1; write 0 to 1, or mark percentages with % in the header"
        raise table.error(row.line, column, reason)
    value = value / 100 if percent else value
    if not 0 <= value <= 1:
        raise RowError(f"{table.label(column)}: {quoted(cell)} is not a probability")
    return value


def is_percent_column(table: Table, column: int) -> bool:
    return any(marks_percent(header[column]) for header in table.headers)


def _read_number(table: Table, line: int, column: int, cell: str) -> float:
    try:
        value = table.notation.number(cell)
    except NumberError as error:
        raise RowError(f"{table.label(column)}: {error}") from None
    if not math.isfinite(value):
        raise RowError(f"{table.label(column)} has no finite value")
    return value


def _add_positions(builder: SiteBuilder, table: Table, columns: PositionColumns) -> None:
    axes = columns.axes
    scales = _scales(builder, table, axes, columns.in_degrees)

    def coordinate(row: Row, axis: int) -> float:
        cell = row.cells[axis]
        if axis in axes[2:] and kind_of(cell) in (Kind.MISSING, Kind.WORD):
            return math.nan
        is_angle = builder.unit == "deg" and axis in axes[:2] and kind_of(cell) is not Kind.NUMBER
        if is_angle and (angle := written_angle(cell)) is not None:
            return angle
        return scales[axis] * _read_number(table, row.line, axis, cell)

    for number, row in enumerate(complete_rows(builder, table), start=1):
        try:
            name = str(number) if columns.id is None else read_id(table, row, columns.id)
            x, y, *z = (coordinate(row, axis) for axis in axes)
        except RowError as error:
            builder.reject(row.line, str(error))
        else:
            builder.place(row.line, name, (x, y, z[0] if z else 0.0))


def _add_points(builder: SiteBuilder, table: Table, columns: PositionColumns) -> None:
    systems = set()
    for number, row in enumerate(complete_rows(builder, table), start=1):
        (axis,) = columns.axes
        point = POINT.fullmatch(row.cells[axis])
        parts = point[3].split()[: 2 if (point[2] or "").upper() == "M" else 3] if point else []
        try:
            name = str(number) if columns.id is None else read_id(table, row, columns.id)
            if point is None or len(parts) < 2 or "," in point[3]:
                raise RowError(f"{quoted(row.cells[axis])} is not a WKT point")
            x, y = (_read_number(table, row.line, axis, part) for part in parts[:2])
        except RowError as error:
            builder.reject(row.line, str(error))
        else:
            z = table.notation.number_or_nan(parts[2]) if parts[2:] else math.nan
            builder.place(row.line, name, (x, y, z if math.isfinite(z) else math.nan))
            systems |= {f"EPSG:{point[1]}"} if point[1] not in (None, "0") else set()
    if len(systems) > 1:
        reason = (
            f"the points are in several systems, {listing(sorted(systems))}; export them in one"
        )
        raise error_at(table.path, None, reason)
    builder.system = min(systems, default="unknown")


def _scales(
    builder: SiteBuilder, table: Table, axes: tuple[int, ...], in_degrees: bool
) -> dict[int, float]:
    """Metres for each unit of each axis, or 1 for degrees. This sets the builder's unit.

    An axis whose header gives no unit has that of the others.
    """
    units = {axis: symbol_of(table.unit(axis) or "") for axis in axes}
    lengths = axes
    if in_degrees or "deg" in units.values():
        builder.unit, lengths = "deg", axes[2:]
    shared = next((units[axis] for axis in lengths if units[axis]), "")
    units = {axis: units[axis] or shared for axis in lengths}
    if unknown := [unit for unit in units.values() if unit and unit not in LENGTHS]:
        builder.warn(f"{quoted(unknown[0])} is no length that is known, and was taken as metres.")
    elif converted := sorted(set(units.values()) - {"", "m"}):
        builder.warn(
            f"positions were converted from {listing(converted)} to metres, as `range` is."
        )
    builder.unit = builder.unit or ("m" if shared else None)
    return {axis: LENGTHS.get(units.get(axis, "m"), 1.0) for axis in axes}


def _add_links(builder: SiteBuilder, table: Table, columns: LinkColumns) -> None:
    value = columns.value
    if value is None and 2 * (table.stop - table.sample[0].line) > MAX_DIRECTED_LINKS:
        raise error_at(table.path, None, f"more than {MAX_DIRECTED_LINKS // 2:,} edges; use fewer")
    percent = value is not None and is_percent_column(table, value)
    largest = 0.0
    for row in complete_rows(builder, table):
        try:
            sender = read_id(table, row, columns.sender)
            receiver = read_id(table, row, columns.receiver)
            probability = 1.0 if value is None else read_probability(table, row, value, percent)
        except RowError as error:
            builder.reject(row.line, str(error))
            continue
        largest = max(largest, probability)
        pdr = 1 - probability if columns.is_loss else probability
        builder.link(row.line, sender, receiver, pdr)
        if value is None:
            builder.link(row.line, receiver, sender, probability)
    if percent and 0 < largest <= 0.01:
        builder.warn(
            "the values were read as percentages, as the header says, but none exceeds 1%."
        )
    if not table.headers and value is None and _looks_like_names(builder, table.sample[0]):
        builder.warn(
            f"line {table.sample[0].line} was read as an edge; if it is a header, remove it."
        )


def _looks_like_names(builder: SiteBuilder, first: Row) -> bool:
    """Whether the first row is an edge between two text ids that no other edge touches."""
    ends = set(first.cells[:2])
    touching = [pair for pair in builder.links or () if ends & set(pair)]
    return len(builder.nodes) > 2 and len(touching) == 2 and not any(map(str.isdecimal, ends))


def _is_networkx_edge_list(text: Text) -> bool:
    """Whether lines look like `0 1 {'pdr': 0.9}` or `(0, 0) (0, 1)`, which are not a table."""
    first = next(filter(has_content, text.content[:10_000].split("\n")), "").strip()
    match = _NETWORKX_EDGE.fullmatch(first)
    return bool(match and (match[3] or match[1].startswith("(")))


def _networkx_edges(text: Text, kind: TableKind) -> SiteBuilder:
    builder = SiteBuilder(text.path, text.warnings)
    lines = [(n, ln) for n, ln in enumerate(text.content.split("\n"), start=1) if has_content(ln)]
    ignored = set()
    for number, line in lines:
        match = _NETWORKX_EDGE.fullmatch(line.strip())
        if not match:
            builder.reject(number, "not two ids and their attributes")
            continue
        attributes = dict(_NETWORKX_ATTRIBUTE.findall(match[3] or ""))
        names = [name for name in attributes if (role_of(name) or ("",))[0] == "pdr"]
        ignored |= attributes.keys() - names
        written = attributes[names[0]] if names and kind != "edges" else "1"
        if not re.fullmatch(r"[0-9]+\.?[0-9]*(e-[0-9]+)?", written) or float(written) > 1:
            raise error_at(text.path, number, f"pdr is {quoted(written)}; write it from 0 to 1")
        builder.link(number, match[1], match[2], float(written))
    builder.require_mostly_accepted(len(lines))
    if ignored:
        builder.warn(f"not used: {listing(sorted(ignored))}. A link's delivery is its `pdr`.")
    if kind != "links":
        listed = dict(builder.links or {})
        for (a, b), pdr in listed.items():
            builder.link(builder.lines[a, b], b, a, listed.get((b, a), pdr))
    return builder
