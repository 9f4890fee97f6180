"""A figure of merit against one varied number, or as a map over two."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as PlotAxis
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator

from wsn_cs.errors import listing
from wsn_cs.report.charts.style import GREY, blank, legend_below, line_style, remark, with_units
from wsn_cs.report.charts.values import column_of
from wsn_cs.report.grids import Axis, Group, K, M
from wsn_cs.report.wording import shortened, show_share
from wsn_cs.studies.phase_transition import donoho_tanner
from wsn_cs.types import Vector

_MARKERS = "os^Dv*"
_MOST_TICKS, _WIDE_SPAN = 9, 30
_LIMIT_NAME = "Donoho-Tanner limit of basis pursuit"
_LIMIT_COLOUR = "#D50000"


@dataclass(frozen=True)
class Measure:
    """A column of points.csv, and the two that give its interval."""

    key: str
    label: str
    low: str = ""
    high: str = ""
    # Formats a value. None for decibels.
    show: Callable[[float], str] | None = None
    # What a curve and its band are.
    method: str = ""


MEANS = "Means, with their 95% intervals."
SUCCESS = Measure(
    "success_rate",
    "trials that succeeded",
    "success_low",
    "success_high",
    show_share,
    "Bands are Wilson's 95% intervals.",
)


def median_of(key: str, label: str, show: Callable[[float], str] | None = None) -> Measure:
    method = "Medians; a band holds the middle 80% of the trials."
    return Measure(f"{key}_median", label, f"{key}_p10", f"{key}_p90", show, method)


def _places(group: Group, axis: Axis) -> Vector:
    return np.array([axis.values[point[axis.key]] for point in group.points])


def _known(groups: Mapping[str, Group], measure: Measure) -> Vector | None:
    values = np.concatenate([column_of(group.points, measure.key) for group in groups.values()])
    known = values[np.isfinite(values)]
    return known if known.any() or (len(known) and measure is SUCCESS) else None


def _set_ticks(drawn: PlotAxis, axis: Axis, most: int) -> None:
    """Put at most `most` ticks on an axis, labelled as the scenario writes the values."""
    if axis.logarithmic:
        drawn.axes.set(**{f"{drawn.axis_name}scale": "log"})  # type: ignore[attr-defined]
    labels = list(axis.values)[:: math.ceil(len(axis.values) / most)]
    drawn.set_major_locator(FixedLocator([axis.values[label] for label in labels]))
    drawn.set_major_formatter(FixedFormatter([shortened(label, 9) for label in labels]))
    drawn.set_minor_locator(NullLocator())


def _limit(group: Group) -> tuple[Vector, Vector] | None:
    n = group.problem.get("n")
    return (
        donoho_tanner(n)
        if group.problem.get("kind") == "synthetic" and isinstance(n, int)
        else None
    )


def curve_chart(axis: Axis, groups: Mapping[str, Group], measure: Measure) -> Figure | None:
    if (known := _known(groups, measure)) is None:
        return None
    figure, axes = blank()
    entries: list[tuple[Artist, str]] = []
    lacking = []
    for index, (name, group) in enumerate(groups.items()):
        order, style = np.argsort(_places(group, axis)), line_style(index)
        x = _places(group, axis)[order]
        y, low, high = (
            column_of(group.points, key)[order] for key in (measure.key, measure.low, measure.high)
        )
        (line,) = axes.plot(x, y, marker=_MARKERS[index % len(_MARKERS)], ms=4, **style)
        axes.fill_between(x, low, high, color=style["color"], alpha=0.12, linewidth=0)
        axes.vlines(x, low, high, color=style["color"], alpha=0.45, linewidth=1)
        entries += [(line, name)] * (len(groups) > 1)
        if gaps := [p[axis.key] for p in group.points if p.get(measure.key) is None]:
            whose = f" for {shortened(name)}" * (len(groups) > 1)
            lacking.append(f"{whose} at {listing([shortened(gap, 9) for gap in gaps], 4)}")
    remark(figure, measure.method + f" No trial gives a value{';'.join(lacking)}." * bool(lacking))
    _set_ticks(axes.xaxis, axis, _MOST_TICKS)
    ends = min(axis.values.values()), max(axis.values.values())
    axes.update_datalim([(end, known[0]) for end in ends])
    axes.autoscale_view()
    if measure is SUCCESS:
        axes.set_ylim(-0.03, 1.03)
        entries += _draw_limit_line(axes, axis, groups)
    if measure.show:
        logarithmic = measure is not SUCCESS and known.max() > _WIDE_SPAN * known.min() > 0
        if logarithmic:
            axes.set(yscale="log", ylim=(known.min() / 2, known.max() * 2))
        elif measure is not SUCCESS:
            axes.set_ylim(0, min(axes.get_ylim()[1], 2 * known.max()))
        with_units(axes.yaxis, measure.show, logarithmic)
    axes.set(xlabel=shortened(axis.label, 48), ylabel=measure.label)
    axes.grid()
    if entries:
        legend_below(figure, entries)
    return figure


def _draw_limit_line(
    axes: Axes, axis: Axis, groups: Mapping[str, Group]
) -> list[tuple[Artist, str]]:
    """Mark the Donoho-Tanner limit on an M or K axis, if all groups share it and it is in view."""
    places = set()
    for group in groups.values() if axis.key in (M, K) else ():
        if limit := _limit(group):
            given, along = (
                (group.problem["k"], limit[::-1]) if axis.key == M else (group.problem["m"], limit)
            )
            places.add(float(np.interp(given, *along)))
    low, high = axes.get_xlim()
    if len(places) != 1 or not low < min(places) < high:
        return []
    return [(axes.axvline(places.pop(), color=GREY, linestyle=":"), _LIMIT_NAME)]


def map_chart(x: Axis, y: Axis, groups: Mapping[str, Group], measure: Measure) -> Figure | None:
    """A panel for each group. A cell without a value is hatched."""
    if (known := _known(groups, measure)) is None:
        return None
    columns = min(len(groups), 2)
    rows = math.ceil(len(groups) / columns)
    figure = Figure(figsize=(4.8, 0.9 + rows * (2.9 - 0.7 * (columns > 1))), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, sharey=True).ravel()
    logarithmic = measure is not SUCCESS and known.max() > _WIDE_SPAN * known.min() > 0
    low, high = (0, 1) if measure is SUCCESS else (known.min(), known.max())
    scale = LogNorm(low, high) if logarithmic else Normalize(low, high)
    entries: list[tuple[Artist, str]] = []
    for axes, (name, group) in zip(panels, groups.items(), strict=False):
        cells = np.full((len(y.values), len(x.values)), np.nan)
        for point, value in zip(group.points, column_of(group.points, measure.key), strict=True):
            cells[list(y.values).index(point[y.key]), list(x.values).index(point[x.key])] = value
        colours = "viridis" if measure is SUCCESS else "viridis_r"  # bright is good
        axes.patch.set(hatch="////", edgecolor="#dddddd", linewidth=0)
        mesh = axes.pcolormesh(_edges(x), _edges(y), cells, cmap=colours, norm=scale)
        _set_ticks(axes.xaxis, x, _MOST_TICKS // columns + 1)
        _set_ticks(axes.yaxis, y, _MOST_TICKS)
        axes.set(xlim=_edges(x)[[0, -1]], ylim=_edges(y)[[0, -1]], xlabel=shortened(x.label))
        axes.set_title(shortened(name, 56 // columns) * (len(groups) > 1), size=9)
        if (x.key, y.key) == (M, K) and (limit := _limit(group)):
            entries = [(axes.plot(*limit, color=_LIMIT_COLOUR, linewidth=1.8)[0], _LIMIT_NAME)]
    for axes in panels[::columns]:
        axes.set_ylabel(shortened(y.label))
    for axes in panels[len(groups) :]:
        axes.set_visible(False)
    bar = figure.colorbar(mesh, ax=list(panels), location="top", label=measure.label, aspect=40)
    if measure.show:
        with_units(bar.ax.xaxis, measure.show, logarithmic)
        bar.ax.set_xlim(scale.vmin, scale.vmax)
    if entries:
        legend_below(figure, entries)
    return figure


def _edges(axis: Axis) -> Vector:
    """The edges of a map's cells, midway between the axis's values."""
    values = np.array(list(axis.values.values()))
    places = np.log(values) if axis.logarithmic else values
    padded = np.r_[2 * places[0] - places[1], places, 2 * places[-1] - places[-2]]
    edges = (padded[1:] + padded[:-1]) / 2
    return np.asarray(np.exp(edges) if axis.logarithmic else edges)
