"""Tables of a report. They hold exact values, and know how to show each column to a reader."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from wsn_cs.report.findings import Standing, holders, worst_error
from wsn_cs.report.wording import BYTES, COSTS, show_count, show_decibels
from wsn_cs.results.run import Row
from wsn_cs.sensing.targets import Target, has_offset
from wsn_cs.units import show_bytes, show_lifetime

NOT_SET_UP = "could not be set up"
_ENDINGS = {
    "target": "was ended by the observer",
    "max_rounds": "ran out of rounds",
    "diverged": "diverged",
    "failed": "failed",
}


def _ending(summary: Row) -> str | None:
    if summary["status"] == "max_rounds" and "stop.max_time" in summary.get("reason", ""):
        return "ran out of time"
    return _ENDINGS.get("target" if summary["ended_at_target"] else summary["status"])


class Column(NamedTuple):
    key: str
    heading: str
    # Formats a number. None for a column of text.
    show: Callable[[float], str] | None = None
    # The keys of a range that is shown beside the value, in brackets.
    ends: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    name: str  # the stem of its exported files
    caption: str
    columns: Sequence[Column]
    rows: Sequence[Row]

    @property
    def used(self) -> list[Column]:
        """The columns that hold anything."""
        return [c for c in self.columns if any(row.get(c.key) is not None for row in self.rows)]

    def shown(self) -> list[list[str]]:
        columns = self.used
        return [[_shown(column, row) for column in columns] for row in self.rows]


def _shown(column: Column, row: Row) -> str:
    if (value := row.get(column.key)) is None:
        return ""
    if not column.show:
        return str(value)
    ends = [column.show(end) for key in column.ends if (end := row.get(key)) is not None]
    if len(set(ends)) < 2:
        return column.show(value)
    text, unit = column.show(value), "".join(column.show(value).rpartition(" ")[1:])
    if unit.startswith(" ") and all(end.endswith(unit) for end in ends):
        ends = [end.removesuffix(unit) for end in ends]
    return f"{text} ({ends[0]} to {ends[1]})"


COST_COLUMNS = [Column(cost.column, cost.name.capitalize(), cost.show) for cost in COSTS]


def ranking_table(
    standings: Sequence[Standing], refused: Mapping[str, str], target: Target
) -> Table:
    """Each run's cost to the target. A run that missed it shows none, as it would not compare."""
    rows: list[Row] = []
    least = next((entry.point[BYTES.column] for entry in standings if entry.point), None)
    for rank, entry in enumerate(standings, start=1):
        spent = entry.point or {}
        rows.append(
            {"rank": rank if entry.point else None, "variant": entry.label}
            | {cost.column: spent.get(cost.column) for cost in COSTS}
            | {"times": spent[BYTES.column] / least if least and entry.point else None}
            | {key: entry.run.summary.get(key) for key in ("peak_storage_bytes", target.key)}
            | {"outcome": None if entry.point else entry.outcome}
        )
    rows += [{"variant": label, "outcome": NOT_SET_UP} for label in refused]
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
        Column(target.key, "Final error", show_decibels),
        Column("outcome", "Outcome"),
    ]
    return Table("ranking", f"Cost to reach {target} and stay there", columns, rows)


def own_stop_table(standings: Sequence[Standing], refused: Mapping[str, str]) -> Table:
    """Each run's cost to its own stop. A run that the observer ended at the target shows none."""
    rows: list[Row] = []
    offset = any(has_offset(entry.run.summary) for entry in standings)
    for entry in standings:
        summary = entry.run.summary
        spent = {} if summary["ended_at_target"] else entry.run.curve[-1]
        rows.append(
            {"variant": entry.label, "holders": holders(entry.run), "worst": worst_error(entry.run)}
            | {cost.column: spent.get(cost.column) for cost in COSTS}
            | {"lifetime_s": summary.get("lifetime_s") if spent else None}
            | {"error": summary["centred_db" if offset else "msd_db"]}
            | {"rms_error": summary["rms_error"] if offset else None}
            | {"residual_db": summary.get("residual_db") if entry.run.msd_db is None else None}
            | {"outcome": _ending(summary)}
        )
    rows += [{"variant": label, "outcome": NOT_SET_UP} for label in refused]
    rounds, time, sent, energy = COST_COLUMNS
    columns = [
        Column("variant", "Variant"),
        sent,
        rounds,
        time,
        energy,
        Column("lifetime_s", "First battery", show_lifetime),
        Column("rms_error", "RMS error", "{:.3g}".format),
        Column("error", "Final error", show_decibels),
        Column("residual_db", "Residual", show_decibels),
        Column("holders", "Held by"),
        Column("worst", "Worst node", show_decibels),
        Column("outcome", "Outcome"),
    ]
    caption = "Cost to its own stop" + ", with errors about the mean" * offset
    return Table("own-stop", caption, columns, rows)


def comparison_tables(
    standings: Sequence[Standing], refused: Mapping[str, str], target: Target | None
) -> list[Table]:
    if target is None:
        return [replace(own_stop_table(standings, refused), name="ranking")]
    return [ranking_table(standings, refused, target), own_stop_table(standings, {})]
