"""A page as one HTML file, with no script and nothing to fetch."""

import base64
import io
from dataclasses import replace
from functools import cache, partial
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup

from wsn_cs.forking import Pool
from wsn_cs.report.formats.fitting import fitted
from wsn_cs.report.pages.parts import Chart, Page, warn_of_lost_figure
from wsn_cs.report.tables import Column, Table
from wsn_cs.report.wording import printable

# These limits keep a page under 5 MB.
_MOST_ROWS, _MOST_WARNINGS, _MOST_TEXT = 300, 30, 1_000_000
_WIDTH, _GAP = 128, 2  # in characters: what a table may take of a screen of 1,280 pixels


def render(page: Page, workers: int = 1) -> str:
    """With several workers, the pictures are drawn in forked processes."""
    charts = [chart for section in page.sections for chart in section.charts]
    jobs = {chart: partial(_picture, chart) for chart in charts}
    drawn = dict(Pool(workers).run(jobs)) if workers > 1 else {}
    pictures = {chart: drawn[chart] if chart in drawn else _picture(chart) for chart in charts}
    texts = sum(len(section.folded_texts) for section in page.sections)
    limits = {"most_rows": _MOST_ROWS, "most_warnings": _MOST_WARNINGS}
    return _template().render(
        page=page,
        picture=pictures.get,
        parts=_parts,
        most_text=_MOST_TEXT // max(texts, 1),
        **limits,
    )


def _parts(table: Table) -> list[tuple[list[Column], bool]]:
    """The columns of each part of a table, and whether ranges go below their values."""
    shown = replace(table, rows=table.rows[:_MOST_ROWS])
    parts = fitted(shown, _WIDTH, _GAP)
    stacked = any(cell[1:] for part in parts for laid in part for cell in laid.cells)
    return [([laid.column for laid in part], stacked) for part in parts]


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, undefined=StrictUndefined, finalize=_visible)
    return environment.from_string(
        files(__package__).joinpath("page.html.jinja").read_text("utf-8")
    )


def _visible(value: object) -> object:
    if isinstance(value, str) and not isinstance(value, Markup) and not value.isprintable():
        return printable(value, keep="\n")
    return value


def _picture(chart: Chart, _tell: object = None) -> str | None:
    if (figure := chart.figure) is None:
        return None
    image = io.BytesIO()
    try:
        if layout := figure.get_layout_engine():  # laid out now, or saving would draw twice
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(image, format="svg", dpi=160, metadata={"Date": None, "Creator": None})
    except Exception as error:
        warn_of_lost_figure(chart.name, error)
        return None
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
