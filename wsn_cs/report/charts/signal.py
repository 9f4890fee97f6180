"""The recovered signal or picture, and the original."""

import re
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from wsn_cs.report.charts.style import BLUE, blank, legend_below
from wsn_cs.report.charts.values import averaged
from wsn_cs.report.wording import shortened
from wsn_cs.results.run import Run
from wsn_cs.types import Indices, Vector

_MOST_POINTS = 3000
_MOST_PIXELS_ACROSS = 900  # for all the pictures that stand side by side
_ORIGINAL = "#E69F00"
_FAINT = 0.05  # the share of the largest magnitude below which a phase is not drawn


class _Panel(NamedTuple):
    values: NDArray[Any]
    colours: str
    limits: tuple[float, float]
    label: str


def signal_chart(run: Run) -> Figure:
    figure, axes = blank()
    legend_below(figure, draw_signal(axes, run))
    return figure


def draw_signal(axes: Axes, run: Run, size: float = 1) -> list[tuple[Artist, str]]:
    """The estimate over the original. A sampled signal is a line, and a sparse vector is spikes.

    Returns the legend's entries.
    """
    estimate, reference, unit = run.estimate, run.reference, _quantity(run)
    problem = run.scenario_data.get("problem", {})
    sampled = problem.get("kind") == "signal" or problem.get("basis", "identity") != "identity"
    x, label = _time_axis(run) or (np.arange(len(estimate)), "sample" if sampled else "entry")
    order = np.argsort(x, kind="stable")
    x, estimate, reference = (
        x[order],
        estimate[order],
        None if reference is None else reference[order],
    )
    entries: list[tuple[Artist, str]] = []
    if np.iscomplexobj(estimate):
        estimate, unit = np.abs(estimate), f"magnitude of {unit}"
        reference = None if reference is None else np.abs(reference)
    if reference is not None:
        support = np.flatnonzero(reference)
        if not sampled and len(support) <= min(len(reference) / 4, 600):
            (line,) = axes.plot(
                support, reference[support], "o", mfc="none", ms=5 * size, c=_ORIGINAL
            )
        else:
            kept = extremes(reference)
            (line,) = axes.plot(
                x[kept], reference[kept], color=_ORIGINAL, linewidth=3 * size, alpha=0.55
            )
        entries.append((line, "original"))
    kept = extremes(estimate)
    (line,) = axes.plot(x[kept], estimate[kept], color=BLUE, linewidth=0.9)
    axes.set(xlabel=label, ylabel=shortened(unit, 44))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(x=0.01)
    return [*entries, (line, "recovered")]


def picture_chart(run: Run) -> Figure:
    """The recovered picture, with the original on the same scale and the error if there is a truth.

    A complex picture has a second row, of phases.
    """
    estimate, truth, unit = run.estimate, run.reference, shortened(_quantity(run), 20)
    side = -(-max(estimate.shape) // (_MOST_PIXELS_ACROSS // (1 if truth is None else 3)))
    estimate, truth = averaged(estimate, side), None if truth is None else averaged(truth, side)
    if np.iscomplexobj(estimate):
        grid = [_magnitudes(estimate, truth), _phases(estimate, truth)]
    else:
        grid = [_levels(estimate, truth, unit)]
    titles = ["original", "recovered", "error"]
    if truth is None:
        grid, titles = [[panel for (panel,) in grid]], ["recovered"] * len(grid)
    rows, columns = estimate.shape
    height = min(4.6 / len(titles) * rows / columns, 4 / len(grid)) + 0.95
    figure = Figure(figsize=(4.8, height * len(grid) + 0.3 * (side > 1)), layout="constrained")
    places = figure.subplots(len(grid), len(titles), squeeze=False)
    for line, panels in zip(places, grid, strict=True):
        for axes, title, panel in zip(line, titles, panels, strict=True):
            low, high = panel.limits
            image = axes.imshow(
                panel.values, panel.colours, vmin=low, vmax=high, interpolation="none"
            )
            axes.set(title=title, xticks=[], yticks=[])
            axes.spines[:].set_visible(True)
            bar = figure.colorbar(
                image, ax=axes, location="bottom", pad=0.04, aspect=42 / len(titles)
            )
            bar.set_label(panel.label)
            bar.locator = MaxNLocator(3)
    if side > 1:
        figure.supxlabel(f"shown as means of {side} × {side} pixels", fontsize="small")
    return figure


def _levels(estimate: NDArray[Any], truth: NDArray[Any] | None, unit: str) -> list[_Panel]:
    if truth is None:
        return [_Panel(estimate, "gray", value_range(estimate), unit)]
    both = [_Panel(values, "gray", value_range(truth), unit) for values in (truth, estimate)]
    return [*both, _signed_error(estimate - truth, unit)]


def _magnitudes(estimate: NDArray[Any], truth: NDArray[Any] | None) -> list[_Panel]:
    pictures = [np.abs(values) for values in (truth, estimate) if values is not None]
    limits = 0.0, value_range(pictures[0])[1]
    panels = [_Panel(values, "gray", limits, "magnitude") for values in pictures]
    if truth is None:
        return panels
    return [*panels, _signed_error(pictures[1] - pictures[0], "magnitude")]


def _phases(estimate: NDArray[Any], truth: NDArray[Any] | None) -> list[_Panel]:
    unit, pictures = "phase (rad)", [estimate] if truth is None else [truth, estimate]
    faint = _FAINT * value_range(np.abs(pictures[0]))[1]
    angles = [np.where(np.abs(values) > faint, np.angle(values), np.nan) for values in pictures]
    panels = [_Panel(values, "hsv", (-np.pi, np.pi), unit) for values in angles]
    if truth is None:
        return panels
    return [*panels, _signed_error((angles[1] - angles[0] + np.pi) % (2 * np.pi) - np.pi, unit)]


def _signed_error(error: NDArray[Any], unit: str) -> _Panel:
    limit = value_range(np.abs(error))[1] or 1.0
    return _Panel(error, "RdBu_r", (-limit, limit), unit)


def value_range(values: NDArray[Any]) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


def _quantity(run: Run) -> str:
    about, column = run.summary.get("signal") or {}, run.scenario_data["problem"].get("column")
    name = about.get("name") or (column if isinstance(column, str) else "value")
    return f"{name} ({about['unit']})" if about.get("unit") else str(name)


def _time_axis(run: Run) -> tuple[Vector, str] | None:
    about = run.summary.get("signal") or {}
    if run.times is None:
        return None
    if not about.get("began"):
        return run.times, shortened(about.get("time_name") or "time")
    began = shortened(re.sub(r"(?<=:\d\d)\.\d+", "", about["began"]))  # to the second
    units = {"days": 86_400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
    unit = next((name for name, size in units.items() if run.times.max() >= 3 * size), "seconds")
    return run.times / units[unit], f"time, in {unit} since {began}"


def extremes(values: Vector, most: int = _MOST_POINTS) -> Indices:
    """The indices to draw: all, or for a long signal each block's minimum and maximum."""
    if len(values) <= most:
        return np.arange(len(values))
    stretches = np.array_split(np.arange(len(values)), most // 2)
    return np.unique(
        [own[pick(values[own])] for own in stretches for pick in (np.argmin, np.argmax)]
    )
