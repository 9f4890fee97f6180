"""Signs that a log's rows are not one signal."""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from wsn_cs.errors import listing
from wsn_cs.readers.files import quoted
from wsn_cs.readers.signals.time_columns import Cells
from wsn_cs.readers.signals.time_formats import has_date
from wsn_cs.readers.signals.times import Times
from wsn_cs.readers.sites.builder import node_name
from wsn_cs.readers.tables.cells import Kind, is_integer, is_missing
from wsn_cs.readers.tables.headers import simplified
from wsn_cs.readers.tables.table import Table
from wsn_cs.types import Indices, Mask, Vector

_SOURCE_NAME = re.compile("(mote|node|sensor|device|station)(id)?")
_FRACTION = re.compile(r"-?\d+[.,]\d+")
_MOST_PAIRED = 6  # the most columns that are tried in pairs
_JUMP = 8  # a change above this multiple of the usual one between values is a jump
_LEAST_ROWS = 4  # the fewest rows that a series has on average
_LEAST_LEVELS = 5  # the fewest distinct values from which their spread is judged


def far_outside(values: Vector) -> Mask:
    """Mark outliers: values beyond a gap that is wide against the range and the usual change.

    Each distinct value counts once, so that a fill value is found however often it occurs.
    """
    levels = np.unique(values) / 2  # halved, so that differences cannot overflow
    if len(levels) < _LEAST_LEVELS:
        middle = np.quantile(values, 0.5, method="lower") / 2
        distances = np.abs(values / 2 - middle)
        usual = max(abs(middle), np.quantile(distances, 0.75, method="lower"))
        return np.asarray((distances / 5 > usual) & (middle != 0))
    low = max(min(3, (len(levels) - 3) // 2), len(levels) // 10)
    high = len(levels) - 1 - low
    with np.errstate(over="ignore"):
        usual = _JUMP * np.median(np.abs(np.diff(values / 2)))
    if len(levels) < 4 * _LEAST_LEVELS:  # the spread of a few distinct values is unreliable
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


def series_warnings(
    table: Table, rows: Cells, column: int, values: Vector, times: Times | None
) -> Iterator[str]:
    """Warn if the rows mix several series, and name the one or two columns that tell them apart."""
    others = [c for c in range(table.width) if c != column and not (times and c in times.columns)]
    cells = {c: np.array([node_name(row[c][:200]) for row in rows]) for c in others}
    groups = {c: np.unique(own, return_inverse=True)[1] for c, own in cells.items()}
    varied = sorted((c for c in others if groups[c].any()), key=lambda c: groups[c].max())
    few = [c for c in varied if (groups[c].max() + 1) * _LEAST_ROWS <= len(rows)]

    def splitting() -> Iterator[tuple[int, ...]]:
        for c in varied if table.headers else ():
            if _SOURCE_NAME.fullmatch(simplified(table.names[c])):
                yield (c,)
        for c in few:
            labels = not any(
                is_missing(name) or _FRACTION.fullmatch(name) for name in set(cells[c])
            )
            if _splits_times(groups[c], times) or (
                labels and _splits_values(groups[c], values, times)
            ):
                yield (c,)
        for one, other in combinations(few[:_MOST_PAIRED], 2):
            both = np.unique(groups[one] * len(rows) + groups[other], return_inverse=True)[1]
            if (both.max() + 1) * _LEAST_ROWS <= len(rows) and _splits_times(both, times):
                yield one, other

    if found := next(splitting(), None):
        held = list(dict.fromkeys(zip(*(cells[c].tolist() for c in found), strict=True)))
        picks = (_pick(table, c, cell) for c, cell in zip(found, held[0], strict=True))
        is_number = all(table.kinds[c] is not Kind.WORD for c in found)
        may_be_time = times and has_date(times.form) and is_number and len(held) > 2
        yield (
            f"{table.path}: the signal mixes {len(held)} series, told apart by "
            f"{' and '.join(map(table.label, found))}: {listing(list(map('/'.join, held)), 4)}. "
            f"To take one, set `problem.where: {{{', '.join(picks)}}}`."
            + " If that is a part of the time, add it to `problem.time`."
            * bool(may_be_time)
        )


def _pick(table: Table, column: int, cell: str) -> str:
    """The entry of `problem.where` that selects this cell's value."""
    name = table.names[column] if table.headers else ""
    key = name if re.fullmatch(r"[^\W\d]\w*", name) else column + 1
    return f"{key}: {cell if is_integer(cell) else quoted(cell)}"


def _within(groups: Indices, values: Vector) -> Vector:
    """The changes from each value to the next one of its own group."""
    order = np.argsort(groups, kind="stable")
    return np.asarray(np.diff(values[order])[np.diff(groups[order]) == 0])


def _splits_times(groups: Indices, times: Times | None) -> bool:
    """Whether time runs forward, or runs evenly, only within each group."""
    if times is None:
        return False
    steps, own, switches = (
        np.diff(times.values),
        _within(groups, times.values),
        np.diff(groups) != 0,
    )
    if (stalls := steps <= 0).any():
        at_switches = (stalls & switches).sum() >= groups.max() / 2
        return bool(at_switches and (own <= 0).sum() <= stalls.sum() / 10)
    overall, apart = (np.isclose(s, np.nanmedian(s), rtol=0.1).mean() for s in (steps, own))
    return bool(switches.mean() > 0.9 and overall < 0.8 < apart)


def _splits_values(groups: Indices, values: Vector, times: Times | None) -> bool:
    """Whether the values are smooth only within each group."""
    values, switches = values / (np.abs(values).max() or 1), np.diff(groups) != 0
    changes, own = np.abs(np.diff(values)), np.abs(_within(groups, values))
    if switches.mean() > 1 / 3:  # the groups are interleaved
        return bool(own.mean() < changes.mean() / 3)
    in_blocks = switches.sum() == groups.max() and not (times and times.in_seconds)
    return bool(in_blocks and np.median(changes[switches]) > _JUMP * own.mean())
