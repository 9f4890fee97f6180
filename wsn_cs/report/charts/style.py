"""One look for all figures."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from wsn_cs.report.wording import shortened
from wsn_cs.units import SECONDS, SECONDS_A_YEAR, show_lifetime, show_seconds

# Okabe and Ito's colours, which the colour-blind can tell apart. Dashes tell them apart in print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
BLUE, RED, GREY = COLOURS[0], COLOURS[1], "#8c8c8c"
DEAD = "#c00000"
WIDTH, FULL_WIDTH = 4.8, 7.0  # inches
_SHORT_TIMES = (1e-3, 1e-2, 0.1, 1, 10, 60, 600, 3600, 36_000)
_ROUND_TIMES: dict[Callable[[float], str], tuple[float, ...]] = {
    show_seconds: (*_SHORT_TIMES, 360_000, 3_600_000),
    show_lifetime: (*_SHORT_TIMES, 432_000, 2_592_000, *(SECONDS_A_YEAR * 10**k for k in range(4))),
}
_TIME_UNITS = {"days": 86_400, "h": 3600, "min": 60, "s": 1}
_SETTINGS: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.unicode_minus": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "text.parse_math": False,  # users' names are text
    "svg.fonttype": "none",
    "svg.hashsalt": "wsn-cs",
    "pdf.fonttype": 42,  # TrueType, which journals ask for
}


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the figures' style while drawing and saving, then restore the user's settings."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def blank(height: float = 3.1) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.add_subplot()


def remark(figure: Figure, text: str) -> None:
    """Add a line of small print above a figure."""
    lines = textwrap.wrap(text, int(17 * figure.get_figwidth()), break_on_hyphens=False)
    whole = "\n".join([*figure.get_suptitle().splitlines(), *lines])
    figure.suptitle(whole, x=0.01, ha="left", size=7.5, color="#444444")
    figure.set_figheight(figure.get_figheight() + 0.13 * len(lines))


def mark_level(axes: Axes, name: str, level: float) -> None:
    """A dashed line across a chart, with any name to its right."""
    axes.axhline(level, color=GREY, linewidth=0.9, linestyle=(0, (2, 2)))
    if name:
        place = axes.get_yaxis_transform()
        axes.text(1.01, level, name, transform=place, va="center", size=8, color="#555555")


def line_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def with_units(
    axis: Axis, show: Callable[[float], str], logarithmic: bool = False, ticks: int = 5
) -> None:
    low, high = axis.get_view_interval()
    if show is show_lifetime and high < 3 * SECONDS["d"] and not logarithmic:
        show = show_seconds
    if show in _ROUND_TIMES and high > 60 and logarithmic:
        marks = [t for t in _ROUND_TIMES[show] if low <= t <= high]
        axis.set_major_locator(FixedLocator(marks[:: math.ceil(len(marks) / (ticks + 1)) or 1]))
        axis.set_minor_locator(NullLocator())
    elif show is show_seconds and high > 60:  # put ticks on round numbers of one unit
        name, size = next((n, float(s)) for n, s in _TIME_UNITS.items() if high >= 3 * s)
        steps = MaxNLocator(ticks, steps=[1, 2, 5, 10]).tick_values(0, high / size)
        axis.set_major_locator(FixedLocator([size * step for step in steps]))
        axis.set_major_formatter(FuncFormatter(lambda t, _: f"{t / size:g} {name}" if t else "0"))
        return
    elif show is show_lifetime:  # put ticks on round years or days, and label them in that unit
        name, size = ("years", SECONDS_A_YEAR) if high > SECONDS_A_YEAR else ("days", SECONDS["d"])
        marks = list(size * np.array(MaxNLocator(4).tick_values(low / size, high / size)))
        axis.set_major_locator(FixedLocator([mark for mark in marks if low <= mark <= high]))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value / size:.4g} {name}"))
        return
    elif logarithmic:
        steps = (1.0,) if math.log10(high / low) > 0.32 * ticks else (1.0, 2.0, 5.0)
        axis.set_major_locator(LogLocator(subs=steps, numticks=ticks + 2))
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: show(value) if value > 0 else "0"))


def legend_below(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """Add a legend. Names are set afterwards, as matplotlib hides any that begins with `_`."""
    names = [shortened(name, 48) for _, name in entries]
    columns = max(1, min(6, int(16 * figure.get_figwidth()) // (max(map(len, names)) + 7)))
    columns = math.ceil(len(names) / math.ceil(len(names) / columns))  # rows of even length
    legend = figure.legend(
        [handle for handle, _ in entries],
        ["-"] * len(names),
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.2,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)
    figure.set_figheight(figure.get_figheight() + 0.18 * math.ceil(len(names) / columns))
