"""A sweep's answer in the terminal: a row for each point, or a grid over two numbers."""

from collections.abc import Mapping

from rich.console import Console

from wsn_cs.report import lifetimes
from wsn_cs.report.grids import Axis, Group, arranged, label_of
from wsn_cs.report.tables import Column, Table
from wsn_cs.report.terminal import figures_table, plain
from wsn_cs.report.trial_tables import always_reached, error_key, outcome_of, target_in, to_target
from wsn_cs.report.wording import BYTES, show_count, show_decibels, show_share
from wsn_cs.results.run import Row
from wsn_cs.studies.sweeps.saved import SavedSweep
from wsn_cs.units import show_lifetime

_MOST_ROWS, _MOST_GRIDS, _MOST_COLUMNS = 40, 4, 12


def print_sweep(console: Console, found: Mapping[str, list[Row]]) -> None:
    rows = found.get("largest_step") or found["points"]
    keys = list(rows[0])[: list(rows[0]).index("trials")]
    rows = [row | {key: str(row[key]) for key in keys} for row in rows]
    labels = [Column(key, key.rpartition(".")[2]) for key in keys]
    if "largest_step" in rows[0]:
        tables = [_steps(labels, rows)]
    else:
        axes, groups = arranged({"": SavedSweep("", {"problem": {}}, keys, rows, [], [], [])})
        fits = (
            len(axes) == 2 and len(groups) <= _MOST_GRIDS and len(axes[0].values) <= _MOST_COLUMNS
        )
        if fits and len(rows) > _MOST_ROWS and target_in(rows):
            tables = [_grid(name, group, *axes) for name, group in groups.items()]
        else:
            tables = [_points(labels, rows)]
    for table in tables:
        shown = Table("", "", table.columns, table.rows[:_MOST_ROWS])
        cut = f" These are the first {_MOST_ROWS} of {len(table.rows):,} rows."
        console.print(plain(table.caption + cut * (len(table.rows) > _MOST_ROWS), "bold"), "")
        console.print(figures_table(shown), "")
    named = [row | {"point": label_of([], keys, row)} for row in always_reached(found["points"])]
    if note := lifetimes.sweep_note(rows, {}):
        longest = lifetimes.longest_lived_on_average(named, "point")
        console.print(plain(f"{longest} {note}".strip()), soft_wrap=True)


def _steps(labels: list[Column], rows: list[Row]) -> Table:
    steps = [Column("largest_step", "Largest step"), Column("failing_step", "Fails at")]
    rows = [row | {step.key: row[step.key] or "none found" for step in steps} for row in rows]
    caption = f"The largest step at which all trials pass ({rows[0]['trials']} at each step)."
    return Table("", caption, labels + steps, rows)


def _points(labels: list[Column], rows: list[Row]) -> Table:
    target, error = target_in(rows), error_key(rows)
    columns = [
        Column("trials", "Trials", show_count),
        Column("success_rate", "Success", show_share, ("success_low", "success_high")),
        Column(f"{error}_median", "Median error", show_decibels),
        *[Column("reached", "Reached target", show_count)] * bool(target),
        Column(to_target(BYTES) if target else BYTES.column, "Mean bytes", BYTES.show),
        Column("lifetime_s", "First battery", show_lifetime),
        Column("outcome", ""),
    ]
    caption = "There is no truth, so bytes are those of a whole trial."
    if target:
        caption = (
            f"Success has its 95% interval. Bytes are to {target}, in the trials that reached it."
        )
    caption += " Errors are about the mean." * (error != "msd_db")
    return Table(
        "", caption, labels + columns, [row | {"outcome": outcome_of(row)} for row in rows]
    )


def _grid(name: str, group: Group, across: Axis, down: Axis) -> Table:
    rows = {label: {"": label} for label in reversed(down.values)}
    for point in group.points:
        rows[point[down.key]][point[across.key]] = point["success_rate"]
    columns = [Column("", ""), *(Column(label, label, show_share) for label in across.values)]
    caption = f"{name}: success, with {across.label} across and {down.label} up."
    return Table("", caption, columns, list(rows.values()))
