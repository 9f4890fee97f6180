"""Tables over many trials: of a sweep's points, and of a comparison's variants."""

from collections.abc import Callable, Mapping, Sequence

from wsn_cs.report.tables import NOT_SET_UP, Column, Table
from wsn_cs.report.wording import (
    BYTES,
    COSTS,
    ROUNDS,
    Cost,
    joined,
    show_count,
    show_decibels,
    show_share,
)
from wsn_cs.results.run import ComparedRuns, Row
from wsn_cs.sensing.targets import RECOVERED_DB, Target, has_offset
from wsn_cs.studies.statistics import costs_to, point_row
from wsn_cs.units import show_lifetime


def to_target(cost: Cost) -> str:
    return f"to_target_{cost.column}"


def target_in(points: Sequence[Row]) -> str | None:
    """The points' target, in words. None if no trial could be judged."""
    judged = [p for p in points if p["success_rate"] is not None and p.get("target_metric")]
    targets = {Target(point["target_db"], point["target_metric"]) for point in judged}
    return (
        "each point's own target" if len(targets) > 1 else str(targets.pop()) if targets else None
    )


def with_range(key: str, heading: str, show: Callable[[float], str], low: str, high: str) -> Column:
    return Column(key, heading, show, (f"{key}_{low}", f"{key}_{high}"))


def error_key(points: Sequence[Row]) -> str:
    return "centred_db" if any(map(has_offset, points)) else "msd_db"


def outcome_of(point: Row) -> str | None:
    lost = (f"{point[word]:.0f} {word}" for word in ("diverged", "failed") if point[word])
    return "; ".join(lost) or None


def success_table(name: str, first: Column, rows: Sequence[Row]) -> Table:
    error = error_key(rows)
    columns = [
        first,
        Column("trials", "Trials", show_count),
        Column("success_rate", "Success", show_share, ("success_low", "success_high")),
        Column(error, "Mean error", show_decibels),
        Column(f"{error}_median", "Median error", show_decibels, (f"{error}_p10", f"{error}_p90")),
        Column("outcome", "Outcome"),
    ]
    caption = "Success (95% interval), and final error" + " about the mean" * (error != "msd_db")
    rows = [row | {"outcome": outcome_of(row)} for row in rows]
    return Table(name, f"{caption} (middle 80% of trials)", columns, rows)


def whole_trial_table(first: Column, rows: Sequence[Row]) -> Table:
    keys = {cost: "rounds" if cost is ROUNDS else cost.column for cost in COSTS}
    columns = [with_range(k, c.name.capitalize(), c.show, "p10", "p90") for c, k in keys.items()]
    columns.append(Column("bytes_air", "On air", BYTES.show))
    caption = "Mean cost of a whole trial, successful or not (middle 80% of trials)"
    return Table("whole-runs", caption, [first, *columns], rows)


def reaching_table(first: Column, rows: Sequence[Row], target: str) -> Table:
    columns = [with_range(to_target(c), c.name.capitalize(), c.show, "p10", "p90") for c in COSTS]
    counts = [Column("trials", "Trials", show_count), Column("reached", "Reached it", show_count)]
    caption = f"Mean cost to reach {target}, over the trials that did (middle 80% of them)"
    return Table("to-target", caption, [first, *counts, *columns], rows)


def variant_rows(comparison: ComparedRuns, target: Target | None) -> list[Row]:
    """A row for each variant, by mean bytes to the target.

    Variants that reached the target in under half of their trials come last.
    """
    rows: list[Row] = [
        {"variant": name}
        | point_row(records, Target(RECOVERED_DB))
        | (costs_to(target, records) if target else {})
        for name, records in comparison.trials.items()
    ]
    rows.sort(key=lambda r: (0, r[to_target(BYTES)]) if is_ranked(r) else (1, -r.get("reached", 0)))
    return rows


def always_reached(points: Sequence[Row]) -> list[Row]:
    return [point for point in points if point.get("reached") == point["trials"]]


def contenders(rows: Sequence[Row], target: Target | None) -> list[Row]:
    """The variants that are ranked, or with no target those of which no trial was lost."""
    return [row for row in rows if (is_ranked(row) if target else not outcome_of(row))]


def is_ranked(row: Row) -> bool:
    return bool(2 * row.get("reached", 0) >= row["trials"])


def overlap(one: Row, other: Row, cost: Cost) -> bool:
    """Whether two variants' intervals overlap.

    A variant that reached the target only once has no interval, and overlaps with all.
    """
    lows, highs = ([r[f"{to_target(cost)}_{end}"] for r in (one, other)] for end in ("low", "high"))
    return None in lows or bool(max(lows) <= min(highs))


def least(rows: Sequence[Row], cost: Cost) -> list[Row]:
    """The variant with the least mean, and those whose intervals overlap with its interval."""
    ranked = sorted(filter(is_ranked, rows), key=lambda row: row[to_target(cost)])
    return ranked[:1] + [row for row in ranked[1:] if overlap(ranked[0], row, cost)]


def trial_ranking(rows: Sequence[Row], refused: Mapping[str, str], target: Target) -> Table:
    ranked, shown = list(filter(is_ranked, rows)), []
    for place, row in enumerate(rows, start=1):
        rivals = [
            r["variant"]
            for r in ranked
            if r is not row and is_ranked(row) and overlap(row, r, BYTES)
        ]
        outcome = f"is undecided against {joined(rivals)}" if rivals else None
        if not is_ranked(row):
            outcome = "reached it too seldom to be ranked" if row["reached"] else "never reached it"
        shown.append(row | {"rank": place if is_ranked(row) else None, "outcome": outcome})
    shown += [{"variant": label, "outcome": NOT_SET_UP} for label in refused]
    columns = [
        Column("rank", "#", show_count),
        Column("variant", "Variant"),
        Column("trials", "Trials", show_count),
        Column("reached", "Reached it", show_count),
        *(
            with_range(to_target(cost), cost.name.capitalize(), cost.show, "low", "high")
            for cost in sorted(COSTS[1:], key=lambda cost: cost is not BYTES)
        ),
        with_range("lifetime_s", "First battery", show_lifetime, "low", "high"),
        Column("outcome", "Outcome"),
    ]
    caption = f"Mean cost to reach {target}, over the trials that did (95% interval of the mean)"
    return Table("ranking", caption, columns, shown)


def trial_tables(comparison: ComparedRuns, target: Target | None) -> list[Table]:
    rows, first = variant_rows(comparison, target), Column("variant", "Variant")
    tables = [trial_ranking(rows, comparison.refused, target)] if target else []
    return [*tables, success_table("success", first, rows), whole_trial_table(first, rows)]
