"""Signs that a log's rows are not one evenly sampled signal."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from wsn_cs.errors import listing
from wsn_cs.readers.cells import is_missing
from wsn_cs.readers.files import quoted
from wsn_cs.readers.headers import simplified
from wsn_cs.readers.site_builder import node_name
from wsn_cs.readers.tables import Table
from wsn_cs.readers.times import Cells, Times
from wsn_cs.types import Indices, Mask, Vector
from wsn_cs.units import show_seconds

_SOURCE_NAME = re.compile("(mote|node|sensor|device|station)(id)?")
_GAP = 1.75  # times the usual interval
_JUMP = 8  # times the usual change from one value to the next
_LEAST_ROWS = 4  # of a series, on average
_LEAST_LEVELS = 5  # different values, from which their spread can be judged


def far_outside(values: Vector) -> Mask:
    """Values beyond a gap that is wider than the range of the rest, and no ordinary change.

    Each different value counts once, so that a marker is found however often it stands.
    """
    levels = np.unique(values) / 2  # so that differences cannot overflow
    if len(levels) < _LEAST_LEVELS:
        middle = np.quantile(values, 0.5, method="lower") / 2
        distances = np.abs(values / 2 - middle)
        usual = max(abs(middle), np.quantile(distances, 0.75, method="lower"))
        return np.asarray((distances / 5 > usual) & (middle != 0))
    low = max(min(3, (len(levels) - 3) // 2), len(levels) // 10)
    high = len(levels) - 1 - low
    with np.errstate(over="ignore"):
        usual = _JUMP * np.median(np.abs(np.diff(values / 2)))
    if len(levels) < 4 * _LEAST_LEVELS:  # the spread of so few says little
        usual = max(usual, min(levels[high] - levels[low], 1e300) * _JUMP)
    while True:
        near = max((levels[high] - levels[low]) * 0.75, usual)
        if low and levels[low] - levels[low - 1] <= near:
            low -= 1
        elif high + 1 < len(levels) and levels[high + 1] - levels[high] <= near:
            high += 1
        else:
            return np.asarray((values / 2 < levels[low]) | (values / 2 > levels[high]))


def far_value_warnings(place: str, values: Vector, lines: Sequence[int]) -> Iterator[str]:
    if (far := far_outside(values)).any():
        found, rest = [f"{value:.9g}" for value in np.unique(values[far])], values[~far]
        at = listing(np.array(lines)[far].tolist())
        yield (
            f"{place}: far outside the other values ({rest.min():.4g} to {rest.max():.4g}), but "
            f"used as readings: {listing(found, 4)} on line {at}. "
            f"If they mark gaps, set `problem.fill_values: [{', '.join(found[:4])}]`."
        )


def time_warnings(place: str, times: Times, lines: Sequence[int]) -> Iterator[str]:
    known = np.isfinite(times.values)
    values, later = times.values[known], np.array(lines)[known][1:]
    steps, interval = np.diff(values), times.interval
    order = np.argsort(values, kind="stable")
    after_gaps = order[1:][np.diff(values[order]) > _GAP * interval]
    usual = show_seconds(interval) if times.in_seconds else f"{interval:g}"
    places = {
        "goes back": later[steps < 0],
        "repeats": later[steps == 0],
        f"leaves a gap, against the usual {usual},": np.sort(np.array(lines)[known][after_gaps]),
    }
    found = [f"{what} on line {listing(at.tolist(), 4)}" for what, at in places.items() if len(at)]
    if found:
        yield (
            f"{place}: time {'; it '.join(found)}. The rows were taken as evenly spaced, in the "
            "file's order. To sort and interpolate them, set `problem.resample: true`."
        )


def series_warnings(
    table: Table, rows: Cells, column: int, values: Vector, times: Times | None
) -> Iterator[str]:
    """Name the column that best splits the rows into several series, if any does."""
    found: list[tuple[bool, int, int, list[str]]] = []
    for other in range(table.width):
        if other == column or (times and other in times.columns):
            continue
        cells = [node_name(row[other]) for row in rows]
        names, groups = np.unique(cells, return_inverse=True)
        named = bool(table.headers and _SOURCE_NAME.fullmatch(simplified(table.names[other])))
        labels = not any(is_missing(name) or re.fullmatch(r"-?\d+[.,]\d+", name) for name in names)
        few = labels and len(names) * _LEAST_ROWS <= len(rows)
        if len(names) > 1 and (named or (few and _splits(groups, values, times))):
            found.append((not named, len(names), other, list(dict.fromkeys(cells))))
    if found:
        _, count, other, held = min(found)
        name = table.names[other] if table.headers else ""
        key = name if re.fullmatch(r"[^\W\d]\w*", name) else other + 1
        example = held[0] if held[0].isdecimal() else quoted(held[0])
        yield (
            f"{table.path}: the signal mixes {count} series, which {table.label(other)} tells "
            f"apart: {listing(held, 4)}. To take one, set `problem.where: {{{key}: {example}}}`."
        )


def _splits(groups: Indices, values: Vector, times: Times | None) -> bool:
    """Whether time runs forward, or the values are smooth, only within each group."""
    order = np.argsort(groups, kind="stable")
    within, switches = np.diff(groups[order]) == 0, np.diff(groups) != 0
    if times:
        stalls = np.diff(times.values) <= 0
        own_stalls = (np.diff(times.values[order]) <= 0)[within]
        if stalls.any() and own_stalls.sum() <= stalls.sum() / 10:
            return bool((stalls & switches).sum() >= (groups.max()) / 2)
    values = values / (np.abs(values).max() or 1)
    changes, own_changes = np.abs(np.diff(values)), np.abs(np.diff(values[order]))[within]
    if switches.mean() > 1 / 3:  # they take turns
        return bool(own_changes.mean() < changes.mean() / 3)
    in_blocks = switches.sum() == groups.max() and not (times and times.in_seconds)
    return bool(in_blocks and np.median(changes[switches]) > _JUMP * own_changes.mean())
