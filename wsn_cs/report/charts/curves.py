"""Curves of error against cost."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wsn_cs.report.charts.style import (
    FULL_WIDTH,
    RED,
    blank,
    legend_below,
    line_style,
    mark_level,
    remark,
    with_units,
)
from wsn_cs.report.charts.values import column_of
from wsn_cs.report.wording import EPOCHS, ROUNDS, TIME, Cost, counted, shortened
from wsn_cs.results.run import Row
from wsn_cs.sensing.targets import Target
from wsn_cs.studies.statistics import countable, median_curve
from wsn_cs.studies.trials import Record
from wsn_cs.types import Vector

_MOST_NAMED_FAULTS = 8
_POINTS_IN_ALL, _MOST_POINTS = 4000, 150  # of a figure's median curves, and of one
_WIDE_SPAN = 12  # the ratio between the runs' totals above which the axis is logarithmic
# The axis ends early if every error stays within this of its last for this share of the axis.
_LEVEL_DB, _LONG_TAIL = 0.2, 0.65
_ERRORS = {
    "msd_db": "error (MSD, dB)",
    "centred_db": "error about the mean (dB)",
    "running_residual_db": "residual (dB)",
}
_ENDINGS = {"crash": "reboot", "partition": "heal", "cut": "heal"}


@dataclass(frozen=True)
class Series:
    """One run's curve, or the `trials` whose median is drawn."""

    label: str
    curve: Sequence[Row] = ()
    faults: Sequence[Mapping[str, Any]] = ()
    # Draw stairs, as the error changes only when a sink reports an iterate.
    stepped: bool = False
    trials: Sequence[Record] = ()


# By title. A label has one colour in all panels.
Panels = Mapping[str, Sequence[Series]]


class _Line(NamedTuple):
    x: Vector
    y: Vector
    band: tuple[Vector, Vector] | None
    # The cost at which the run, or the median trial, ended.
    end: float

    @property
    def settled(self) -> float:
        """The cost from which the error, and its band, stay level."""
        edges = np.array([self.y, *(self.band or ())])
        moving = np.flatnonzero(~(np.abs(edges - edges[:, -1:]) <= _LEVEL_DB).all(axis=0))
        return float(self.x[min(moving[-1] + 1, len(self.x) - 1) if len(moving) else -1])


def _line(series: Series, cost: Cost, key: str, points: int) -> _Line | None:
    if series.trials:
        found = median_curve(series.trials, cost.column, key, points)
        return found and _Line(found.costs, found.median, (found.low, found.high), found.end)
    x, y = column_of(series.curve, cost.column), column_of(series.curve, key)
    is_known = len(x) and np.isfinite(x[-1]) and np.isfinite(y).any()
    return _Line(x, y, None, x[-1]) if is_known else None


def error_chart(
    panels: Panels, cost: Cost, axis_label: str, target: Target | None
) -> Figure | None:
    """Error against one cost, or the residual if there is no truth. None if there is no data."""
    series = [one for own in panels.values() for one in own]
    points = min(_MOST_POINTS, _POINTS_IN_ALL // max(len(series), 1))
    for key in [target.key] if target else _ERRORS:
        lines = {id(one): line for one in series if (line := _line(one, cost, key, points))}
        if any(line.x[-1] for line in lines.values()):
            break
    else:
        return None
    figure, grid, columns = _grid(len(panels))
    labels = list(dict.fromkeys(one.label for one in series))
    logarithmic, limits = _extent(list(lines.values()), cost)
    for place, (axes, (title, own)) in enumerate(zip(grid, panels.items(), strict=True)):
        for one in own:
            if line := lines.get(id(one)):
                _draw(axes, one, line, line_style(labels.index(one.label)))
                _mark_faults(axes, one, line, cost, limits[1], named=len(series) == 1)
        if target:
            mark_level(axes, "target" * ((place + 1) % columns == 0), target.db)
        if logarithmic:
            axes.set_xscale("log", nonpositive="mask")
        axes.set_xlim(*limits)
        with_units(axes.xaxis, cost.show, logarithmic, ticks=5 if columns == 1 else 3)
        if cost in (ROUNDS, EPOCHS) and not logarithmic:
            axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        axes.set_title(shortened(title, 96 // columns), size=9)
        axes.set_xlabel(axis_label * (place + columns >= len(grid)))
        axes.set_ylabel(_ERRORS[key] * (place % columns == 0))
        axes.grid()
    if small_print := " ".join(_remarks(panels, lines, cost, limits[1])):
        remark(figure, small_print)
    entries: list[tuple[Artist, str]] = [
        (Line2D([], [], **line_style(index)), label) for index, label in enumerate(labels)
    ]
    if any(one.faults for one in series):
        entries.append((Line2D([], [], ls="", marker="x", color="black", ms=4), "a fault"))
    if len(series) > 1:
        legend_below(figure, entries)
    return figure


def _grid(count: int) -> tuple[Figure, list[Axes], int]:
    """A figure, its panels, and how many stand in a row."""
    if count == 1:
        figure, axes = blank()
        return figure, [axes], 1
    columns = 2 if count in (2, 4) else 3
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(FULL_WIDTH, 0.6 + 1.95 * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, sharey=True).ravel())
    for axes in panels[count:]:
        axes.remove()
    return figure, panels[:count], columns


def _extent(lines: Sequence[_Line], cost: Cost) -> tuple[bool, tuple[float, float]]:
    """Whether the axis of cost is logarithmic, and its ends."""
    busy = [line.settled or line.x[-1] for line in lines if line.x[-1]]
    whole = max(line.x[-1] for line in lines)
    if cost is EPOCHS:
        return False, (0, 1.04 * whole)
    if max(busy) > _WIDE_SPAN * min(busy):
        return True, (max(min(busy) / 30, float(cost is ROUNDS)), 1.6 * whole)
    return False, (0, 1.2 * max(busy) if max(busy) < (1 - _LONG_TAIL) * whole else 1.04 * whole)


def _draw(axes: Axes, series: Series, line: _Line, style: dict[str, Any]) -> None:
    shape = "steps-post" if series.stepped or series.trials else "default"
    axes.plot(line.x, line.y, drawstyle=shape, label=series.label, **style)
    axes.scatter([line.end], [line.y[-1]], s=12, color=style["color"], zorder=3)
    if line.band:
        axes.fill_between(line.x, *line.band, step="post", color=style["color"], alpha=0.15, lw=0)


def _remarks(panels: Panels, lines: Mapping[int, _Line], cost: Cost, right: float) -> list[str]:
    """How to read the figure, and all that it does not show."""
    found, lost = [], []
    series = [(title, one) for title, own in panels.items() for one in own]
    if counts := sorted({len(one.trials) for _, one in series if one.trials}):
        trials = f"{counts[0]:,} to " * bool(counts[1:]) + counted(counts[-1], "trial")
        found.append(f"Medians of {trials}; a band holds the middle 80%. A dot is the end.")
    if (whole := max(line.x[-1] for line in lines.values())) > right:
        end = f"round {cost.show(whole)}" if cost is ROUNDS else cost.show(whole)
        late = sum(int((_fault_places(s, cost) > right).sum()) for _, s in series if s.faults)
        faults = f", through {counted(late, 'more fault')}" * bool(late)
        found.append(f"Beyond the axis, the error stays level up to {end}{faults}.")
    for title, one in series:
        name = ", ".join(filter(None, [shortened(one.label), shortened(title)]))
        if left_out := len(one.trials) - len(countable(one.trials)):
            lost.append(f"{left_out:,} of {len(one.trials):,} for {name}")
        elif id(one) not in lines:
            found.append(f"{name} has no curve.")
    return found + [
        f"Left out, as they diverged or could not be set up: {'; '.join(lost)}."
    ] * bool(lost)


def _mark_faults(
    axes: Axes, series: Series, line: _Line, cost: Cost, right: float, named: bool
) -> None:
    if series.faults and named:
        _name_faults(axes, series.faults, _fault_places(series, cost), right)
    elif series.faults:
        at = _fault_places(series, cost)
        axes.plot(at, np.interp(at, line.x, line.y), "x", color="black", ms=4)


def _fault_places(series: Series, cost: Cost) -> Vector:
    if cost in (ROUNDS, TIME):
        return column_of([dict(fault) for fault in series.faults], cost.column)
    times = [fault["sim_time_s"] for fault in series.faults]
    clock, spent = column_of(series.curve, TIME.column), column_of(series.curve, cost.column)
    if not clock[-1]:  # no time passes on links without delay
        times, clock = [f["round"] for f in series.faults], column_of(series.curve, ROUNDS.column)
    return np.asarray(np.interp(times, np.r_[0, clock], np.r_[0, spent]))


def _name_faults(
    axes: Axes, faults: Sequence[Mapping[str, Any]], places: Vector, right: float
) -> None:
    span = axes.get_xaxis_transform()
    axes.vlines(places, 0, 1, transform=span, color=RED, linewidth=0.7, alpha=0.6)
    last, room = -np.inf, 0.035 * right
    for fault, place in zip(
        faults if len(faults) <= _MOST_NAMED_FAULTS else (), places, strict=False
    ):
        verb = fault["verb"]
        words = verb if fault["event"] == "start" else _ENDINGS.get(verb, f"{verb} ends")
        last = max(place, last + room)  # so that names do not overlap
        if place > right:
            continue
        name = f"{words} {shortened(fault.get('node', ''), 14)}"
        axes.annotate(
            name,
            (last, 1),
            (2, 0),
            span,
            "offset points",
            rotation=90,
            va="top",
            size=7.5,
            color="#8a3d00",
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
        )
