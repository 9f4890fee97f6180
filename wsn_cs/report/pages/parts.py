"""The parts of a page. All text in them is plain, and is escaped when it is written out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from matplotlib.figure import Figure

from wsn_cs.report.tables import Table

Tone = Literal["good", "bad", "unknown"]


class Chart(NamedTuple):
    name: str  # of its file
    caption: str
    figure: Figure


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

    def draw(self, name: str, caption: str, figure: Figure | None) -> None:
        if figure is not None:
            self.charts.append(Chart(name, caption, figure))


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
    sections: Sequence[Section] = ()


def optional(show: Callable[[float], str], value: float | None, otherwise: str = "") -> str:
    return otherwise if value is None else show(value)
