"""Bar charts: amounts by name, storage by node, and success rates."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wsn_cs.report.charts.style import BLUE, COLOURS, RED, blank, legend_below, with_units
from wsn_cs.report.charts.values import column_of
from wsn_cs.report.wording import shortened
from wsn_cs.results.run import Row
from wsn_cs.units import show_bytes

_MOST_NAMED_NODES, _MOST_BARS = 24, 200
_STORAGE_PARTS = ("rows", "estimates", "buffers", "mailbox")


def _by_name(names: Sequence[str]) -> tuple[Figure, Axes]:
    figure, axes = blank(0.75 + 0.27 * len(names))
    axes.set_yticks(range(len(names)), [shortened(name, 34) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x")
    return figure, axes


def amounts_chart(
    amounts: Mapping[str, float | str],
    show: Callable[[float], str],
    label: str,
    ratios: bool = False,
) -> Figure | None:
    """A bar for each name, or a text in place of the bar.

    With `ratios`, amounts that span a wide range become dots on a log axis.
    """
    values = [value for value in amounts.values() if not isinstance(value, str)]
    if not any(values):
        return None
    figure, axes = _by_name(list(amounts))
    logarithmic = ratios and max(values) > 30 * min(values) > 0
    if logarithmic:
        axes.set_xscale("log")
        axes.set_xlim(min(values) / 2, max(values) * (max(values) / min(values)) ** 0.3)
    else:
        axes.set_xlim(0, 1.28 * max(values))
    for place, value in enumerate(amounts.values()):
        at = axes.get_xlim()[0] if isinstance(value, str) else value
        if logarithmic and not isinstance(value, str):
            axes.plot(value, place, "o", color=BLUE)
        elif not isinstance(value, str):
            axes.barh(place, value, 0.65, color=BLUE)
        text, colour = (value, "#8a3d00") if isinstance(value, str) else (show(value), "black")
        axes.annotate(text, (at, place), (6, 0), "data", "offset points", va="center", color=colour)
    with_units(axes.xaxis, show, logarithmic)
    axes.set_xlabel(label)
    return figure


def storage_chart(nodes: Sequence[Row], whole_matrix: float) -> Figure:
    """Each node's peak storage, against its budget and against the whole matrix."""
    figure, axes = blank()
    named, count = len(nodes) <= _MOST_NAMED_NODES, len(nodes)
    stride = -(-count // _MOST_BARS)  # each bar shows the largest of `stride` nodes
    if not named:
        nodes = sorted(nodes, key=lambda node: -node["peak_storage_bytes"])[::stride]
    edges, top = np.r_[0:count:stride, count] + 0.5, np.zeros(len(nodes))
    entries: list[tuple[Artist, str]] = []
    for part, colour in zip(_STORAGE_PARTS, COLOURS, strict=False):
        bottom, top = top, top + [node[f"storage_{part}_bytes"] for node in nodes]
        entries.append((axes.stairs(top, edges, baseline=bottom, fill=True, color=colour), part))
    limits = column_of(nodes, "storage_limit_bytes")
    highest, notes = float(top.max()), []
    for name, level, style in (
        ("budget", limits, "-"),
        ("whole matrix", [whole_matrix] * len(nodes), "--"),
    ):
        if np.isnan(level).all():
            continue
        if (least := float(np.nanmin(level))) > 15 * top.max():  # this line would flatten the bars
            notes.append(f"{name}: {show_bytes(least)}, off the scale")
            continue
        line = axes.stairs(level, edges, baseline=None, color="black", linestyle=style, lw=1.1)
        entries.append((line, name))
        highest = max(highest, min(float(np.nanmax(level)), 15 * top.max()))
    axes.set_title("; ".join(notes), size=8, loc="left")
    if named:
        names = [shortened(node["node"], 12) for node in nodes]
        axes.set_xticks(edges[:-1] + 0.5, names, rotation=90 * (sum(map(len, names)) > 44))
        axes.vlines(edges, 0, top.max(), color="white", linewidth=3)
    axes.set(xlim=(0.5, count + 0.5), ylim=(0, 1.08 * highest or 1), ylabel="peak storage")
    axes.set_xlabel("node" if named else "nodes, largest first")
    with_units(axes.yaxis, show_bytes)
    legend_below(figure, entries)
    return figure


def success_chart(points: Mapping[str, Row]) -> Figure | None:
    known = {name: point for name, point in points.items() if point["success_rate"] is not None}
    if not known:
        return None
    figure, axes = _by_name(list(known))
    rate, low, high = (
        100 * np.array([point[f"success_{key}"] for point in known.values()])
        for key in ("rate", "low", "high")
    )
    axes.hlines(range(len(known)), low, high, color=BLUE, alpha=0.45, linewidth=3)
    axes.scatter(rate, range(len(known)), c=np.where(rate > 0, BLUE, RED), s=24, zorder=3)
    axes.set(xlim=(-3, 103), xlabel="trials that succeeded (%)")
    return figure
