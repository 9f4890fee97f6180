"""K7 connectivity traces: a JSON line, then a table of measurements by time, link and channel."""

import json
import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from wsn_cs.errors import listing
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.sites.builder import SiteBuilder
from wsn_cs.readers.sites.site_tables import (
    RowError,
    complete_rows,
    is_percent_column,
    read_id,
    read_probability,
)
from wsn_cs.readers.sites.traces import Measurement, add_traces
from wsn_cs.readers.tables.cells import NumberError
from wsn_cs.readers.tables.headers import without_unit
from wsn_cs.readers.tables.reading import parse_table
from wsn_cs.readers.tables.table import Table
from wsn_cs.readers.text import Text

_NEEDED_COLUMNS = ("datetime", "src", "dst", "pdr")
_JSON_LINE = re.compile(r'\s*"?\{')
_YEAR_FIRST = re.compile(r"(\d{4})[-/](\d\d)[-/](\d\d)[T _](\d\d)[:.](\d\d)[:.](\d\d)(.*)")
_FRAMES_IN_BURST = 100
_WEAKEST_DBM = -120


def is_k7(text: Text) -> bool:
    """Whether the text is a table with K7's column names, with or without the JSON line."""
    top = text.content[:100_000].lstrip().split("\n", 10)[:10]
    return any(_is_header(re.split(r"[,;\t]", line)) for line in top)


def read_k7(text: Text) -> SiteBuilder:
    header, start = _json_header(text)
    table = parse_table(text, start=start, several_columns=True, is_header=_is_header)
    builder = SiteBuilder(text.path, table.warnings(), links={})
    measurements = _measurements(builder, table)
    if measurements:
        add_traces(builder, measurements, _burst_seconds(header), _stop_time(header))
    declared = header.get("node_count")
    if isinstance(declared, int) and declared != len(builder.nodes):
        builder.warn(f"the header counts {declared} nodes, but the rows name {len(builder.nodes)}.")
    return builder


def _is_header(cells: list[str]) -> bool:
    return {without_unit(cell) for cell in cells[:50]}.issuperset(_NEEDED_COLUMNS)


def _json_header(text: Text) -> tuple[dict[str, Any], int]:
    """The header, and the number of lines up to its end."""
    opening = _JSON_LINE.match(text.content)
    if not opening:
        return {}, 0
    try:
        header, end = json.JSONDecoder().raw_decode(text.content, opening.end() - 1)
    except (ValueError, RecursionError):
        reason = "the K7 header is not valid JSON; restore that line, or remove it"
        raise error_at(text.path, opening[0].count("\n") + 1, reason) from None
    return header, text.content.count("\n", 0, end) + 1


def _measurements(builder: SiteBuilder, table: Table) -> list[Measurement]:
    time, src, dst, pdr = (table.find(name) for name in _NEEDED_COLUMNS)
    names = [without_unit(name) for name in table.names]
    channel = next((n for n, name in enumerate(names) if name in ("channel", "channels")), None)
    rssi = next((n for n, name in enumerate(names) if name.endswith("rssi")), None)
    percent = is_percent_column(table, pdr)
    measurements = []
    unread: list[int] = []
    for row in complete_rows(builder, table):
        try:
            sender, receiver = read_id(table, row, src), read_id(table, row, dst)
            seconds = _seconds(row.cells[time])
            channels = _channels("" if channel is None else row.cells[channel])
            delivery = read_probability(table, row, pdr, percent)
        except RowError as error:
            builder.reject(row.line, str(error))
            continue
        builder.nodes[sender] = builder.nodes[receiver] = None
        if sender != receiver:
            builder.lines.setdefault((sender, receiver), row.line)
            strength = None if rssi is None else _strength(table, row.cells[rssi], row.line, unread)
            measurements += [
                Measurement(seconds, sender, receiver, c, delivery, strength) for c in channels
            ]
    if unread:
        builder.warn(
            f"the signal strength is no number on line {listing(unread)}, and is left out there. "
            "Only `radio.capture` uses it."
        )
    return measurements


def _strength(table: Table, cell: str, line: int, unread: list[int]) -> float | None:
    """The RSSI in dBm. None for an empty cell, or a marker that no radio could have measured.

    The line of a cell that is not a number is appended to `unread`.
    """
    try:
        value = table.notation.number(cell)
    except NumberError:
        unread.append(line)
        return None
    return value if _WEAKEST_DBM < value < 0 else None


@lru_cache(maxsize=64)
def _seconds(cell: str) -> float:
    """Without a zone, times are taken as UTC, so that daylight saving cannot shift them."""
    match = _YEAR_FIRST.fullmatch(cell)
    try:
        if cell.replace(".", "").isdecimal():  # fromisoformat would take some counts for dates
            raise ValueError(cell)
        moment = datetime.fromisoformat(
            "{}-{}-{}T{}:{}:{}{}".format(*match.groups()) if match else cell
        )
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise RowError(f"{quoted(cell)} is not a date; write it like 2024-01-31T12:00:00") from None


@lru_cache(maxsize=64)
def _channels(cell: str) -> tuple[int | None, ...]:
    """One channel, a list such as `[11;12]`, or None for every channel."""
    if cell.casefold() in ("", "-1", "nan", "none"):
        return (None,)
    parts = [part.removesuffix(".0") for part in re.split(r"[;, ]+", cell.strip("[] "))]
    if len(parts) > 256 or not all(re.fullmatch("[0-9]{1,4}", part) for part in parts):
        raise RowError(f"{quoted(cell)} is not a channel; write its number, or nothing for all")
    return tuple(map(int, parts))


def _burst_seconds(header: dict[str, Any]) -> float:
    """The longest time between two receivers' rows for the same burst of frames."""
    gap_ms, frames = header.get("interframe_duration"), header.get("tx_count", _FRAMES_IN_BURST)
    if all(isinstance(value, int | float) and 0 < value < 1e9 for value in (gap_ms, frames)):
        return float(1.5 * frames * gap_ms / 1000)
    return 15.0


def _stop_time(header: dict[str, Any]) -> float | None:
    try:
        return _seconds(str(header.get("stop_date")))
    except RowError:
        return None
