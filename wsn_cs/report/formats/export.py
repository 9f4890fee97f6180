"""A page's figures as SVG, PDF and PNG, and its tables as CSV, Markdown and LaTeX."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wsn_cs.folders.writing import replacing
from wsn_cs.report.formats import latex
from wsn_cs.report.pages.parts import Chart, Page, warn_of_lost_figure
from wsn_cs.report.tables import Table
from wsn_cs.report.wording import printable
from wsn_cs.results.csv_tables import write_table

_UNDATED: dict[str, dict[str, Any]] = {
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
    "png": {},
}
_MARKUP = re.compile(r"([\\`*_\[\]<>|$&~])")


def export(page: Page, folder: Path) -> None:
    figures = set()
    for chart in (chart for section in page.sections for chart in section.charts):
        for kind, metadata in _UNDATED.items():
            if image := _image(chart, kind, metadata):
                with replacing(folder / f"{chart.name}.{kind}") as path:
                    path.write_bytes(image)
                figures |= {chart.name} if kind == "pdf" else set()
    tables: dict[str, Table] = {}
    for table in _tables(page):
        name = table.name if table.name not in tables else f"{table.name}-{len(tables)}"
        tables[name] = table
        keys = {key or "name": key for c in table.used for key in (c.key, *c.ends, *c.exported)}
        rows = [{name: _exact(row.get(key)) for name, key in keys.items()} for row in table.rows]
        write_table(folder / f"{name}.csv", rows, list(keys))
        (folder / f"{name}.md").write_text(markdown(table), encoding="utf-8")
        (folder / f"{name}.tex").write_text(latex.tabular(table), encoding="ascii")
    (folder / "report.tex").write_text(latex.document(page, tables, figures), encoding="ascii")


def _image(chart: Chart, kind: str, metadata: dict[str, Any]) -> bytes:
    image = io.BytesIO()
    try:
        if chart.figure:
            chart.figure.savefig(image, format=kind, dpi=300, metadata=metadata)
    except Exception as error:
        warn_of_lost_figure(f"{chart.name}.{kind}", error)
        return b""
    return image.getvalue()


def markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(_MARKUP.sub(r"\\\1", printable(cell)) for cell in cells) + " |\n"

    rule = "|" + "".join("--:|" if column.show else "---|" for column in table.used) + "\n"
    return (
        line([column.heading for column in table.used]) + rule + "".join(map(line, table.shown()))
    )


def _exact(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _tables(page: Page) -> Iterator[Table]:
    yield from page.answers
    for section in page.sections:
        yield from section.tables
        yield from section.folded_tables
