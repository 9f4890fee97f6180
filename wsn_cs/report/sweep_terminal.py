"""A sweep's answer in the terminal: a row for each point, or a grid over two numbers."""

from collections.abc import Mapping

from rich.console import Console

from wsn_cs.report import lifetimes
from wsn_cs.report.grids import Axis, Group, arranged, label_of
from wsn_cs.report.tables import RANK, Column, Table
from wsn_cs.report.terminal import plain, print_prose, print_table
from wsn_cs.report.trial_tables import (
    WHOLE,
    always_reached,
    epoch_table,
    error_key,
    outcome_of,
    target_in,
)
from wsn_cs.report.wording import BYTES, counted, show_count, show_decibels, show_share
from wsn_cs.results.run import Row
from wsn_cs.scenario.paths import short_names
from wsn_cs.studies.sweeps.saved import SavedSweep
from wsn_cs.units import show_lifetime

_MOST_ROWS, _MOST_GRIDS, _MOST_COLUMNS = 40, 4, 12


def print_sweep(console: Console, found: Mapping[str, list[Row]]) -> None:
    rows = found.get("largest_step") or found["points"]
    keys = list(rows[0])[: list(rows[0]).index("trials")]
    files = short_names({str(row[key]) for row in rows for key in keys})
    rows = [row | {k: files.get(str(row[k]), str(row[k])) for k in keys} for row in rows]
    labels = [Column(key, key.removesuffix(".name").rpartition(".")[2]) for key in keys]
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
        if (by_epoch := epoch_table(labels[0] if labels else Column("", ""), rows)).rows:
            tables.insert(0, _epochs(labels, by_epoch))
    for table in tables:
        shown = Table("", "", table.columns, table.rows[:_MOST_ROWS])
        cut = f" These are the first {_MOST_ROWS} of {len(table.rows):,} rows."
        console.print(plain(table.caption + cut * (len(table.rows) > _MOST_ROWS), "bold"), "")
        print_table(console, shown)
    named = [
        row | {"point": label_of([], keys, row, [*files])}
        for row in always_reached(found["points"])
    ]
    if note := lifetimes.sweep_note(rows, {}):
        longest = lifetimes.longest_lived_on_average(named, "point")
        print_prose(console, plain(f"{longest} {note}".strip()))


def _steps(labels: list[Column], rows: list[Row]) -> Table:
    steps = [Column("largest_step", "Largest step"), Column("failing_step", "Fails at")]
    rows = [row | {step.key: row[step.key] or "none found" for step in steps} for row in rows]
    caption = f"The largest step at which all trials pass ({rows[0]['trials']} at each step)."
    return Table("", caption, labels + steps, rows)


def _points(labels: list[Column], rows: list[Row]) -> Table:
    target, error = target_in(rows), error_key(rows)
    count, *other_counts = {row["trials"] for row in rows}
    columns = [
        *[Column("trials", "Trials", show_count)] * bool(other_counts),
        Column("success_rate", "Success", show_share, ("success_low", "success_high")),
        Column(f"{error}_median", "Median error", show_decibels),
        *[Column("reached", "Reached target", show_count)] * bool(target),
        Column(WHOLE.median(BYTES), "Median bytes", BYTES.show),
        *[Column("lifetime_s", "First battery", show_lifetime)] * (not rows[0].get("epochs")),
        Column("outcome", ""),
    ]
    caption = f"{counted(count, 'trial')} at each point. " * (not other_counts)
    caption += "Bytes are those of a whole trial. "
    caption += (
        f"Success has its 95% interval. The target is {target}." if target else "There is no truth."
    )
    caption += " Errors are about the mean." * (error != "msd_db")
    return Table(
        "", caption, labels + columns, [row | {"outcome": outcome_of(row)} for row in rows]
    )


def _epochs(labels: list[Column], table: Table) -> Table:
    figures = [column._replace(ends=()) for column in table.columns[2:-1]]
    caption = "Median cost of an epoch, least first, and the means of the rest."
    return Table("", caption, [RANK, *labels, *figures], table.rows)


def _grid(name: str, group: Group, across: Axis, down: Axis) -> Table:
    rows = {label: {"": label} for label in reversed(down.values)}
    for point in group.points:
        rows[point[down.key]][point[across.key]] = point["success_rate"]
    columns = [Column("", ""), *(Column(label, label, show_share) for label in across.values)]
    caption = f"{name}: success, with {across.label} across and {down.label} up."
    return Table("", caption, columns, list(rows.values()))
