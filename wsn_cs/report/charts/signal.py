"""The recovered signal or picture, and the original."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wsn_cs.report.charts.style import BLUE, blank, legend_below
from wsn_cs.report.wording import shortened
from wsn_cs.results.run import Run
from wsn_cs.types import Indices, Vector

_MOST_POINTS = 3000
_ORIGINAL = "#E69F00"


def signal_chart(run: Run) -> Figure:
    """A sampled signal is a line, and a sparse vector a row of spikes."""
    figure, axes = blank()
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
            (line,) = axes.plot(support, reference[support], "o", mfc="none", ms=5, c=_ORIGINAL)
        else:
            kept = _extremes(reference)
            (line,) = axes.plot(x[kept], reference[kept], color=_ORIGINAL, linewidth=3, alpha=0.55)
        entries.append((line, "original"))
    kept = _extremes(estimate)
    (line,) = axes.plot(x[kept], estimate[kept], color=BLUE, linewidth=0.9)
    axes.set(xlabel=label, ylabel=shortened(unit, 44))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(x=0.01)
    legend_below(figure, [*entries, (line, "recovered")])
    return figure


def picture_chart(run: Run) -> Figure:
    """On one scale of grey, and with the error if there is a truth."""
    truth = run.estimate if run.reference is None else run.reference
    pictures = {"recovered": run.estimate}
    if run.reference is not None:
        pictures = {"original": truth, **pictures, "error": run.estimate - truth}
    rows, columns = truth.shape
    height = min(4.6 / len(pictures) * rows / columns, 4) + 0.95
    figure = Figure(figsize=(4.8, height), layout="constrained")
    panels = figure.subplots(1, len(pictures), squeeze=False)[0]
    for axes, (name, values) in zip(panels, pictures.items(), strict=True):
        limit = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
        low, high = (-limit, limit) if name == "error" else (truth.min(), truth.max())
        colours = "RdBu_r" if name == "error" else "gray"
        image = axes.imshow(values, colours, vmin=low, vmax=high, interpolation="none")
        axes.set(title=name, xticks=[], yticks=[])
        axes.spines[:].set_visible(True)
        bar = figure.colorbar(image, ax=axes, location="bottom", pad=0.04, aspect=14)
        bar.set_label(shortened(_quantity(run), 20))
        bar.locator = MaxNLocator(3)
    return figure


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
    units = {"days": 86_400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
    unit = next((name for name, size in units.items() if run.times.max() >= 3 * size), "seconds")
    return run.times / units[unit], f"time, in {unit} since {shortened(about['began'])}"


def _extremes(values: Vector) -> Indices:
    """Few enough places to draw, among them every peak."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    stretches = np.array_split(np.arange(len(values)), _MOST_POINTS // 2)
    return np.unique(
        [own[pick(values[own])] for own in stretches for pick in (np.argmin, np.argmax)]
    )
