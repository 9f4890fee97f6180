"""Tables of a report. They hold exact values, and know how to show each column to a reader."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from wsn_cs.report.findings import (
    Standing,
    by_whole_cost,
    holders,
    stop_by_themselves,
    unit_of,
    worst_error,
)
from wsn_cs.report.wording import BYTES, COSTS, show_amount, show_count, show_decibels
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
    # More keys for the table's CSV file.
    exported: tuple[str, ...] = ()

    def shown(self, row: Row) -> tuple[str, str]:
        """A row's value, and its range if it has one."""
        if (value := row.get(self.key)) is None:
            return "", ""
        if not self.show:
            return str(value), ""
        text = self.show(value)
        ends = [self.show(end) for key in self.ends if (end := row.get(key)) is not None]
        if len(set(ends)) < 2:
            return text, ""
        unit = "".join(text.rpartition(" ")[1:])
        if unit.startswith(" ") and all(end.endswith(unit) for end in ends):
            ends = [end.removesuffix(unit) for end in ends]
        return text, f"({ends[0]} to {ends[1]})"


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
        return [[" ".join(filter(None, c.shown(row))) for c in columns] for row in self.rows]


RANK, VARIANT = Column("rank", "#", show_count), Column("variant", "Variant")
TIMES = Column("times", "× least", lambda x: f"{x:,.0f}" if x >= 100 else f"{x:.3g}")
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
        RANK,
        VARIANT,
        sent,
        TIMES,
        rounds,
        time,
        energy,
        Column("peak_storage_bytes", "Largest node", show_bytes),
        Column(target.key, "Final error", show_decibels),
        Column("outcome", "Outcome"),
    ]
    return Table("ranking", f"Cost to reach {target} and stay there", columns, rows)


def own_stop_table(
    standings: Sequence[Standing], refused: Mapping[str, str], ranked: bool = False
) -> Table:
    """Each run's cost to its own stop. A run that the observer ended at the target shows none.

    If `ranked`, the runs that reached the target are put in order of that cost.
    """
    rows: list[Row] = []
    offset = any(has_offset(entry.run.summary) for entry in standings)
    standings = by_whole_cost(standings) if ranked else standings
    least = standings[0].run.curve[-1][BYTES.column]
    for rank, entry in enumerate(standings, start=1):
        summary = entry.run.summary
        spent = {} if summary["ended_at_target"] else entry.run.curve[-1]
        place = {"rank": rank, "times": spent[BYTES.column] / least if spent and least else None}
        missed = entry.outcome if ranked and not entry.point else None
        rows.append(
            {"variant": entry.label, "holders": holders(entry.run), "worst": worst_error(entry.run)}
            | (place if ranked and entry.point else {})
            | {cost.column: spent.get(cost.column) for cost in COSTS}
            | {"lifetime_s": summary.get("lifetime_s") if spent else None}
            | {"error": summary["centred_db" if offset else "msd_db"]}
            | {"rms_error": summary["rms_error"] if offset or unit_of(summary) else None}
            | {"residual_db": summary.get("residual_db") if entry.run.msd_db is None else None}
            | {
                "outcome": " and ".join(dict.fromkeys(filter(None, [_ending(summary), missed])))
                or None
            }
        )
    rows += [{"variant": label, "outcome": NOT_SET_UP} for label in refused]
    rounds, time, sent, energy = COST_COLUMNS
    columns = [
        RANK,
        VARIANT,
        sent,
        TIMES,
        rounds,
        time,
        energy,
        Column("lifetime_s", "First battery", show_lifetime),
        rms_column("rms_error", [entry.run.summary for entry in standings]),
        Column("error", "Final error", show_decibels),
        Column("residual_db", "Residual", show_decibels),
        Column("holders", "Held by"),
        Column("worst", "Worst node", show_decibels),
        Column("outcome", "Outcome"),
    ]
    caption = "Cost to its own stop" + ", with errors about the mean" * offset
    return Table("own-stop", caption, columns, rows)


def rms_column(key: str, summaries: Sequence[Row], heading: str = "RMS error") -> Column:
    """Errors in the signal's unit, if all these runs or points have the same."""
    unit, *others = dict.fromkeys(map(unit_of, summaries))
    return Column(key, heading, partial(show_amount, unit="" if others else unit))


def comparison_tables(
    standings: Sequence[Standing], refused: Mapping[str, str], target: Target | None
) -> list[Table]:
    """The table that the verdict rests on comes first."""
    if target is None:
        return [replace(own_stop_table(standings, refused), name="ranking")]
    to_target = ranking_table(standings, refused, target)
    if stop_by_themselves(entry.run for entry in standings):
        return [own_stop_table(standings, refused, ranked=True), to_target]
    return [to_target, own_stop_table(standings, {})]
