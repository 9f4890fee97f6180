"""The parts of a page. All text in them is plain, and is escaped when it is written out."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, ParamSpec

from matplotlib.figure import Figure

from wsn_cs.report.charts.style import WIDTH, remark
from wsn_cs.report.tables import Table

P = ParamSpec("P")
Tone = Literal["good", "bad", "unknown"]


class Chart(NamedTuple):
    name: str  # the stem of its exported files
    caption: str
    figure: Figure | None  # None if it could not be drawn

    @property
    def is_wide(self) -> bool:
        return self.figure is not None and self.figure.get_figwidth() > WIDTH


class Tile(NamedTuple):
    label: str
    value: str
    detail: str = ""


@dataclass
class Section:
    title: str
    note: str = ""
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    # Shown on a click: tables, and texts by their title.
    folded_tables: list[Table] = field(default_factory=list)
    folded_texts: dict[str, str] = field(default_factory=dict)
    # What the figures leave out. It is written into each, as they are also exported alone.
    omitted: str = ""

    def draw(
        self,
        name: str,
        caption: str,
        chart: Callable[P, Figure | None],
        *arguments: P.args,
        **keywords: P.kwargs,
    ) -> None:
        """Add a chart. If drawing it fails, warn and go on without the figure."""
        try:
            figure = chart(*arguments, **keywords)
            if figure and self.omitted:
                remark(figure, self.omitted)
        except Exception as error:
            self.charts.append(Chart(name, caption, None))
            warn_of_lost_figure(name, error)
        else:
            self.charts += [] if figure is None else [Chart(name, caption, figure)]


@dataclass
class Page:
    title: str
    facts: str
    tone: Tone
    headline: str
    detail: str
    tiles: Sequence[Tile] = ()
    # The tables that give the answer, on the first screen, and a line below them.
    answers: Sequence[Table] = ()
    footnote: str = ""
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()  # on the input files
    sections: Sequence[Section] = ()


def warn_of_lost_figure(name: str, error: Exception) -> None:
    reason = str(error).partition("\n")[0][:200] or type(error).__name__
    warnings.warn(f"The figure `{name}` could not be drawn: {reason}", stacklevel=2)


def optional(show: Callable[[float], str], value: float | None, otherwise: str = "") -> str:
    return otherwise if value is None else show(value)
