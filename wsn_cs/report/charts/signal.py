"""The recovered signal over the original."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from wsn_cs.report.charts.style import BLUE, blank, legend_below
from wsn_cs.report.wording import shortened
from wsn_cs.types import Indices, Vector

_MOST_POINTS = 3000
_ORIGINAL = "#E69F00"


def signal_chart(estimate: Vector, reference: Vector | None, unit: str, sampled: bool) -> Figure:
    """A sampled signal is a line, and a sparse vector a row of spikes."""
    figure, axes = blank()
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
            (line,) = axes.plot(kept, reference[kept], color=_ORIGINAL, linewidth=3, alpha=0.55)
        entries.append((line, "original"))
    kept = _extremes(estimate)
    (line,) = axes.plot(kept, estimate[kept], color=BLUE, linewidth=0.9)
    axes.set(xlabel="sample" if sampled else "entry", ylabel=shortened(unit))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(x=0.01)
    legend_below(figure, [*entries, (line, "recovered")])
    return figure


def _extremes(values: Vector) -> Indices:
    """Few enough places to draw, among them every peak."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    stretches = np.array_split(np.arange(len(values)), _MOST_POINTS // 2)
    return np.unique(
        [own[pick(values[own])] for own in stretches for pick in (np.argmin, np.argmax)]
    )
