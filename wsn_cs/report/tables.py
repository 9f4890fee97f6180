"""Tables of a report. They hold exact values, and know how to show each column to a reader."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from wsn_cs.report.findings import Standing
from wsn_cs.report.wording import BYTES, COSTS, show_count, show_decibels
from wsn_cs.results.run import Row
from wsn_cs.units import show_bytes


class Column(NamedTuple):
    key: str
    heading: str
    # None for text.
    show: Callable[[float], str] | None = None


@dataclass(frozen=True)
class Table:
    name: str  # of its file
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Row]

    @property
    def used(self) -> list[Column]:
        """The columns that hold anything."""
        return [c for c in self.columns if any(row.get(c.key) is not None for row in self.rows)]

    def shown(self) -> list[list[str]]:
        columns = self.used
        return [[_shown(column, row.get(column.key)) for column in columns] for row in self.rows]


def _shown(column: Column, value: Any) -> str:
    if value is None:
        return ""
    return column.show(value) if column.show else str(value)


COST_COLUMNS = [Column(cost.column, cost.name.capitalize(), cost.show) for cost in COSTS]


def ranking_table(
    standings: Sequence[Standing], refused: Mapping[str, str], target: float | None
) -> Table:
    """A run that missed the target has no costs here, as they would not be for the same thing."""
    rows: list[Row] = []
    least = next((entry.point[BYTES.column] for entry in standings if entry.point), None)
    for rank, entry in enumerate(standings, start=1):
        summary = entry.run.summary
        spent = entry.run.curve[-1] if target is None else entry.point or {}
        rows.append(
            {"rank": rank if entry.point else None, "variant": entry.label}
            | {cost.column: spent.get(cost.column) for cost in COSTS}
            | {"times": spent[BYTES.column] / least if least and entry.point else None}
            | {key: summary.get(key) for key in ("peak_storage_bytes", "msd_db")}
            | {"residual_db": summary.get("residual_db") if target is None else None}
            | {"outcome": None if entry.point else entry.outcome}
        )
    rows += [{"variant": label, "outcome": "could not be set up"} for label in refused]
    rounds, time, sent, energy = COST_COLUMNS
    columns = [
        Column("rank", "#", show_count),
        Column("variant", "Variant"),
        sent,
        Column("times", "× least", lambda x: f"{x:,.0f}" if x >= 100 else f"{x:.3g}"),
        rounds,
        time,
        energy,
        Column("peak_storage_bytes", "Largest node", show_bytes),
        Column("msd_db", "Final error", show_decibels),
        Column("residual_db", "Residual", show_decibels),
        Column("outcome", "Outcome"),
    ]
    caption = "Cost of the whole run" if target is None else f"Cost to reach {target:g} dB"
    return Table("ranking", caption, columns, rows)
