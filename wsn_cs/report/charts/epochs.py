"""A run of many epochs against time: each epoch's figures, the batteries, and some estimates."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from wsn_cs.report.charts.signal import draw_signal, extremes, value_range
from wsn_cs.report.charts.style import (
    BLUE,
    DEAD,
    FULL_WIDTH,
    RED,
    blank,
    legend_below,
    line_style,
    mark_level,
    remark,
    with_units,
)
from wsn_cs.report.charts.values import averaged, column_of
from wsn_cs.report.epochs import deaths
from wsn_cs.report.findings import dead_nodes, one_epoch
from wsn_cs.report.wording import DELAY, shortened, show_decibels
from wsn_cs.results.run import CHARGE, Row, Run
from wsn_cs.sensing.targets import has_offset
from wsn_cs.types import Vector
from wsn_cs.units import show_joules, show_seconds

_MOST_DOTTED, _MOST_POINTS = 60, 600  # epochs of a curve
_MOST_AS_VECTORS, _MOST_NAMED_DEATHS, _MOST_FAULTS = 20_000, 6, 40
_WIDE_SPAN, _STRIP, _PIXELS = 30, 6, 160
_NAMES: Any = {"size": 7.5, "color": "#8a3d00", "textcoords": "offset points"}

Entries = list[tuple[Artist, str]]


def epoch_chart(
    runs: Mapping[str, Run],
    key: str,
    label: str,
    show: Callable[[float], str] | None = None,
    level: tuple[str, float] | None = None,
) -> Figure | None:
    """A column of epochs.csv against time, and a named level. `show` is None for decibels."""
    values = {name: column_of(run.epochs, key) for name, run in runs.items()}
    for name, run in runs.items() if key == DELAY.column else ():  # no answer, so no delay
        values[name][[row["status"] == "failed" for row in run.epochs]] = np.nan
    known = np.concatenate([own[np.isfinite(own)] for own in values.values()])
    if not known.any():
        return None
    figure, axes = blank(2.6)
    # Without a period, each run has times of its own, and only the epochs' numbers compare.
    timed = all(run.summary["epochs"]["period_s"] for run in runs.values()) or (
        len(runs) == 1 and all(run.epochs[-1]["start_s"] for run in runs.values())
    )
    entries: Entries = []
    marks: dict[str, Artist] = {}
    for index, (name, run) in enumerate(runs.items()):
        x, y = column_of(run.epochs, "start_s" if timed else "epoch"), values[name]
        kept, dot = extremes(y, _MOST_POINTS), "o" if len(x) <= _MOST_DOTTED else ""
        (line,) = axes.plot(x[kept], y[kept], marker=dot, ms=2.5, lw=1.1, **line_style(index))
        entries += [(line, name)] * (len(runs) > 1)
        if len(missed := np.flatnonzero(column_of(run.epochs, "missed"))):
            missed = missed[:: math.ceil(len(missed) / _MOST_POINTS)]
            look: Any = {"ec": line.get_color() if len(runs) > 1 else RED, "fc": "none", "lw": 0.8}
            marks["missed"] = axes.scatter(x[missed], y[missed], 30, zorder=3, **look)
    if timed and len(runs) == 1:
        marks |= _mark_events(axes, *runs.values())
    _scale(axes, known, show, level)
    _time_axis(axes, timed)
    axes.set_ylabel(label)
    if entries := entries + [(mark, name) for name, mark in marks.items()]:
        legend_below(figure, entries)
    return figure


def _scale(
    axes: Axes, known: Vector, show: Callable[[float], str] | None, level: tuple[str, float] | None
) -> None:
    if level:
        mark_level(axes, *level)
        known = np.append(known, level[1])
    if show:
        low, high = known[known > 0].min(), known.max()
        logarithmic = high > _WIDE_SPAN * low and known.min() > 0
        axes.set_yscale("log" if logarithmic else "linear")
        axes.set_ylim((low / 2, 2 * high) if logarithmic else (0, 1.08 * high))
        with_units(axes.yaxis, show, logarithmic)


def _time_axis(axes: Axes, timed: bool) -> None:
    if timed:
        axes.set_xlim(left=-0.02 * axes.get_xlim()[1])
        with_units(axes.xaxis, show_seconds)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set_xlabel("time" if timed else "epoch")
    axes.grid()


def _mark_events(axes: Axes, run: Run) -> dict[str, Artist]:
    """Lines where faults struck and batteries ran out, by their names in the legend."""
    events = {
        "a fault": ([fault["sim_time_s"] for fault in run.summary["faults"]], "#E69F00"),
        "a battery is empty": ([node["ended_at_s"] for node in deaths(run)], DEAD),
    }
    marks: dict[str, Artist] = {}
    for name, (times, colour) in events.items():
        if times:
            height = 1 if len(times) <= _MOST_FAULTS else 0.04
            span = axes.get_xaxis_transform()
            axes.vlines(times, 0, height, transform=span, color=colour, lw=0.7, alpha=0.6)
            marks[name] = Line2D([], [], color=colour, ls="", marker="|", ms=9)
    return marks


def battery_chart(run: Run) -> Figure | None:
    """Each battery's charge, with a cross where its node died."""
    if not run.batteries:
        return None
    figure, axes = blank(2.6)
    nodes = [node for node in run.nodes if node.get("battery_j")]
    kept = np.unique(np.linspace(0, len(run.batteries) - 1, _MOST_POINTS // 3).astype(int))
    rows, dead = [run.batteries[k] for k in kept], {id(node) for node in dead_nodes(nodes)}
    times, lines, ends = np.r_[0, column_of(rows, "sim_time_s")], [], []
    for node in nodes:
        line = np.c_[times, np.r_[node["battery_j"], column_of(rows, f"{CHARGE}{node['node']}")]]
        if id(node) in dead:
            at = node["ended_at_s"] or 0
            left = 0 if node["state"] == "exhausted" else line[times >= min(at, times[-1])][0, 1]
            line = np.vstack([line[times < at], [at, left]])
            ends.append((at, 100 * left / node["battery_j"], shortened(node["node"], 12)))
        lines.append(line * [1, 100 / node["battery_j"]])
    crowded = len(lines) * len(times) > _MOST_AS_VECTORS
    look: Any = {"color": BLUE, "lw": 0.9, "alpha": max(0.25, len(lines) ** -0.2)}
    axes.add_collection(LineCollection(lines, rasterized=crowded, **look))
    entries: Entries = [(Line2D([], [], **look), "a node's battery")]
    if ends := sorted(ends):
        x, y, _ = zip(*ends, strict=True)
        crosses = axes.scatter(x, y, 34, DEAD, marker="X", lw=0, zorder=3, clip_on=False)
        entries.append((crosses, "the node died"))
        _name_deaths(axes, ends, room=0.04 * max(times[-1], x[-1]))
    axes.autoscale_view()
    # Large batteries lose too little to be seen on an axis from 0.
    if axes.dataLim.y0 < 90:
        axes.set_ylim(0, 105)
    axes.yaxis.set_major_formatter("{x:.8g}")
    sizes = {node["battery_j"] for node in nodes}
    axes.set_ylabel(f"charge left, of {show_joules(*sizes) if len(sizes) == 1 else 'its own'} (%)")
    _time_axis(axes, timed=True)
    legend_below(figure, entries)
    return figure


def _name_deaths(axes: Axes, ends: list[tuple[float, float, str]], room: float) -> None:
    """Name the first few, apart from any whose name would cover the one before."""
    last = -math.inf
    for time, left, name in ends[:_MOST_NAMED_DEATHS]:
        if time - last > room:
            axes.annotate(name, (time, left), (2, 5), rotation=90 * (len(name) > 3), **_NAMES)
            last = time


def strip_chart(run: Run) -> Figure:
    """The estimates of a few epochs, spread evenly from the first to the last."""
    places = np.unique(np.linspace(0, len(run.epochs) - 1, _STRIP).round().astype(int))
    shown = {_title(run, run.epochs[k]): one_epoch(run, k) for k in places}
    return _pictures(shown) if run.estimate.ndim == 3 else _signals(shown)


def _title(run: Run, epoch: Row) -> str:
    error = epoch["centred_db" if has_offset(run.summary) else "msd_db"]
    words = "no answer" if epoch["status"] == "failed" else error and show_decibels(error)
    return f"epoch {epoch['epoch']:,.0f}" + f"\n{words}" * bool(words)


def _signals(shown: Mapping[str, Run]) -> Figure:
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(FULL_WIDTH, 0.4 + 1.6 * rows), layout="constrained")
    for place, (title, epoch) in enumerate(shown.items()):
        axes = figure.add_subplot(rows, columns, place + 1)
        entries = draw_signal(axes, epoch, size=0.6)
        axes.set_title(title.replace("\n", ": "), size=9)
        axes.set_ylabel(shortened(axes.get_ylabel(), 22) * (place % columns == 0))
        name, _, since = axes.get_xlabel().partition(" since ")
        axes.set_xlabel(name if since or place + columns >= len(shown) else "")
        axes.locator_params(nbins=4)
    if since:
        remark(figure, f"Time is since {since}.")
    legend_below(figure, entries)
    return figure


def _pictures(shown: Mapping[str, Run]) -> Figure:
    first = next(iter(shown.values()))
    names = ["original"] * (first.reference is not None) + ["recovered"]
    (down, across), side = first.estimate.shape, -(-max(first.estimate.shape) // _PIXELS)
    height = min(FULL_WIDTH / max(len(shown), 4) * down / across, 2.0)
    figure = Figure(figsize=(FULL_WIDTH, 0.45 + height * len(names)), layout="constrained")
    grid = figure.subplots(len(names), len(shown), squeeze=False)
    for column, (title, epoch) in zip(grid.T, shown.items(), strict=True):
        pictures = [own for own in (epoch.reference, epoch.estimate) if own is not None]
        pictures = [averaged(np.abs(p) if np.iscomplexobj(p) else p, side) for p in pictures]
        low, high = value_range(pictures[0])
        for axes, picture in zip(column, pictures, strict=True):
            axes.imshow(picture, "gray", vmin=low, vmax=high, interpolation="none")
            axes.set(xticks=[], yticks=[])
            axes.spines[:].set_visible(True)
        column[0].set_title(title, size=9)
    for axes, name in zip(grid[:, 0], names, strict=True):
        axes.set_ylabel(name)
    magnitudes = " They are magnitudes." * np.iscomplexobj(first.estimate)
    means = f" A dot is the mean of {side} × {side} pixels." * (side > 1)
    remark(figure, f"Each epoch has its own scale of greys.{magnitudes}{means}")
    return figure
