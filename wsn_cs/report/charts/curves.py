"""Curves of error against cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wsn_cs.report.charts.style import GREY, RED, blank, legend_below, line_style, with_units
from wsn_cs.report.wording import ROUNDS, TIME, Cost, shortened
from wsn_cs.results.run import Row
from wsn_cs.sensing.targets import Target
from wsn_cs.types import Vector

_MOST_NAMED_FAULTS, _BAND_POINTS = 8, 150
_WIDE_SPAN = 12  # the ratio between the runs' totals above which the axis is logarithmic
_ERRORS = {
    "msd_db": "error (MSD, dB)",
    "centred_db": "error about the mean (dB)",
    "running_residual_db": "residual (dB)",
}
_ENDINGS = {"crash": "reboot", "partition": "heal", "cut": "heal"}


@dataclass(frozen=True)
class Series:
    label: str
    curve: Sequence[Row]
    faults: Sequence[Mapping[str, Any]] = ()
    # Draw stairs, as the error changes only when a sink reports an iterate.
    stepped: bool = False


def _column(curve: Sequence[Row], key: str) -> Vector:
    return np.array([point.get(key) for point in curve], float)


def error_chart(
    series: Sequence[Series], cost: Cost, axis_label: str, target: Target | None
) -> Figure | None:
    """Error against one cost, or the residual if there is no truth. None if there is no data."""
    keys = [target.key] if target else _ERRORS
    key = next((k for k in keys if any(p.get(k) is not None for s in series for p in s.curve)), "")
    totals = [total for s in series if (total := s.curve[-1].get(cost.column))]
    if not (key and totals):
        return None
    figure, axes = blank()
    logarithmic = max(totals) > _WIDE_SPAN * min(totals)
    entries: list[tuple[Artist, str]] = []
    marks = None
    for index, one in enumerate(series):
        x, y, style = _column(one.curve, cost.column), _column(one.curve, key), line_style(index)
        shape = "steps-post" if one.stepped else "default"
        (line,) = axes.plot(x, y, drawstyle=shape, marker="o", ms=3.5, markevery=[-1], **style)
        entries.append((line, one.label))
        if f"{key}_low" in one.curve[0]:
            kept = np.unique(np.linspace(0, len(x) - 1, _BAND_POINTS).astype(int))
            low, high = (_column(one.curve, f"{key}_{edge}")[kept] for edge in ("low", "high"))
            axes.fill_between(x[kept], low, high, color=style["color"], alpha=0.12, linewidth=0)
        if one.faults and len(series) > 1:
            at = _fault_places(one, cost)
            (marks,) = axes.plot(at, np.interp(at, x, y), "x", color="black", ms=4)
        elif one.faults:
            _name_faults(axes, one.faults, _fault_places(one, cost))
    if target:
        axes.axhline(target.db, color=GREY, linewidth=0.9, linestyle=(0, (2, 2)))
        place = axes.get_yaxis_transform()
        axes.text(1.01, target.db, "target", transform=place, va="center", size=8, color="#555555")
    if logarithmic:
        axes.set_xscale("log", nonpositive="mask")
        axes.set_xlim(min(totals) / 30, 1.6 * max(totals))
        axes.set_xlim(left=max(axes.get_xlim()[0], float(cost is ROUNDS)))
    else:
        axes.set_xlim(0, 1.04 * max(totals))
    with_units(axes.xaxis, cost.show, logarithmic)
    if cost is ROUNDS and not logarithmic:
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(xlabel=axis_label, ylabel=_ERRORS[key])
    axes.grid()
    if len(series) > 1:
        legend_below(figure, entries + ([(marks, "a fault")] if marks else []))
    return figure


def _fault_places(series: Series, cost: Cost) -> Vector:
    if cost in (ROUNDS, TIME):
        return _column([dict(fault) for fault in series.faults], cost.column)
    times = [fault["sim_time_s"] for fault in series.faults]
    clock, spent = _column(series.curve, TIME.column), _column(series.curve, cost.column)
    if not clock[-1]:  # no time passes on links without delay
        times, clock = [f["round"] for f in series.faults], _column(series.curve, ROUNDS.column)
    return np.asarray(np.interp(times, np.r_[0, clock], np.r_[0, spent]))


def _name_faults(axes: Axes, faults: Sequence[Mapping[str, Any]], places: Vector) -> None:
    span = axes.get_xaxis_transform()
    axes.vlines(places, 0, 1, transform=span, color=RED, linewidth=0.7, alpha=0.6)
    last, room = -np.inf, 0.035 * axes.dataLim.x1
    for fault, place in zip(
        faults if len(faults) <= _MOST_NAMED_FAULTS else (), places, strict=False
    ):
        verb = fault["verb"]
        words = verb if fault["event"] == "start" else _ENDINGS.get(verb, f"{verb} ends")
        last = max(place, last + room)  # so that names do not overlap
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
