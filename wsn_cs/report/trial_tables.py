"""Tables over many trials: of a sweep's points, and of a comparison's variants."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from wsn_cs.report.epochs import LIFETIME_RANK, MISSED, with_ranks
from wsn_cs.report.findings import stop_by_themselves, unit_of
from wsn_cs.report.tables import NOT_SET_UP, RANK, VARIANT, Column, Table, rms_column
from wsn_cs.report.wording import (
    BYTES,
    COSTS,
    ENERGY,
    EPOCH_COSTS,
    ROUNDS,
    TIME,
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


class Bill(NamedTuple):
    """A part of each trial whose costs are counted."""

    prefix: str  # of its columns in points.csv
    costs: tuple[Cost, ...] = (BYTES, TIME, ENERGY)

    def key(self, cost: Cost) -> str:
        """The column of the mean."""
        return "rounds" if cost is ROUNDS and not self.prefix else self.prefix + cost.column

    def median(self, cost: Cost) -> str:
        return f"{self.key(cost)}_median"


WHOLE, TO_TARGET = Bill(""), Bill("to_target_")
EPOCH = Bill("epoch_", EPOCH_COSTS)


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
        *[rms_column("rms_error_median", rows, "Median RMS error")] * any(map(unit_of, rows)),
        Column("outcome", "Outcome"),
    ]
    which = "the median epoch's" if any(row.get("epochs") for row in rows) else "final"
    caption = f"Success (95% interval), and {which} error" + " about the mean" * (error != "msd_db")
    rows = [row | {"outcome": outcome_of(row)} for row in rows]
    return Table(name, f"{caption} (middle 80% of trials)", columns, rows)


def with_spread(key: str, heading: str, show: Callable[[float], str]) -> Column:
    """The median and the middle 80% of the trials. The CSV file has the mean too."""
    return Column(f"{key}_median", heading, show, (f"{key}_p10", f"{key}_p90"), (key,))


def _spreads(bill: Bill) -> list[Column]:
    return [with_spread(bill.key(cost), cost.name.capitalize(), cost.show) for cost in COSTS]


def whole_trial_table(first: Column, rows: Sequence[Row]) -> Table:
    columns = [
        *_spreads(WHOLE),
        Column("bytes_air_median", "On air", BYTES.show, (), ("bytes_air",)),
    ]
    caption = "Median cost of a whole trial, successful or not (middle 80% of trials)"
    return Table("whole-runs", caption, [first, *columns], rows)


def reaching_table(first: Column, rows: Sequence[Row], target: str) -> Table:
    counts = [Column("trials", "Trials", show_count), Column("reached", "Reached it", show_count)]
    caption = f"Median cost to reach {target}, over the trials that did (middle 80% of them)"
    return Table("to-target", caption, [first, *counts, *_spreads(TO_TARGET)], rows)


def epoch_table(first: Column, points: Sequence[Row]) -> Table:
    """Points by the bytes of an epoch, those first whose trials all followed the signal."""
    rows = [point for point in points if point.get("epochs")]
    columns = [
        RANK,
        first,
        *(with_spread(EPOCH.key(c), c.name.capitalize(), c.show) for c in EPOCH.costs),
        MISSED._replace(exported=("missed_epochs", "epochs", "planned_epochs")),
        Column("lifetime_s", "First battery", show_lifetime),
        LIFETIME_RANK,
    ]
    caption = "Median cost of an epoch (middle 80% of trials), and the means of the rest"
    return Table(
        "epochs", caption, columns, with_ranks(rows, always_reached(rows), EPOCH.median(BYTES))
    )


def variant_rows(
    comparison: ComparedRuns, target: Target | None, bill: Bill = TO_TARGET
) -> list[Row]:
    """A row for each variant, by its mean bytes.

    Variants that reached the target in under half of their trials come last.
    """
    rows: list[Row] = [
        {"variant": name}
        | point_row(records, Target(RECOVERED_DB))
        | (costs_to(target, records) if target else {})
        for name, records in comparison.trials.items()
    ]
    return _in_order(rows, bill)


def _in_order(rows: Sequence[Row], bill: Bill) -> list[Row]:
    key = bill.key(BYTES)
    return sorted(rows, key=lambda r: (0, r[key]) if is_ranked(r) else (1, -r.get("reached", 0)))


def leading_bill(comparison: ComparedRuns) -> Bill:
    """What a deployment pays, if the runs show that."""
    if any(run.epochs for run in comparison.runs.values()):
        return EPOCH
    return WHOLE if stop_by_themselves(comparison.runs.values()) else TO_TARGET


def always_reached(points: Sequence[Row]) -> list[Row]:
    """The points where every trial reached the target, or ran all its epochs with no truth."""
    return [
        point
        for point in points
        if point.get("reached") == point["trials"]
        or (point.get("epochs") and point["success_rate"] is None and not outcome_of(point))
    ]


def contenders(rows: Sequence[Row], target: Target | None) -> list[Row]:
    """The variants that are ranked, or with no target those of which no trial was lost."""
    return [row for row in rows if (is_ranked(row) if target else not outcome_of(row))]


def is_ranked(row: Row) -> bool:
    """Whether it reached the target in half of its trials.

    Many epochs are ranked without a truth too, if half of the trials ran to their end.
    """
    if row.get("epochs") and row["success_rate"] is None:
        return bool(2 * (row["failed"] + row["diverged"]) <= row["trials"])
    return bool(2 * row.get("reached", 0) >= row["trials"])


def overlap(one: Row, other: Row, key: str) -> bool:
    """Whether two variants' intervals for a mean overlap.

    A variant that has only one value has no interval, and overlaps with all.
    """
    lows, highs = ([r[f"{key}_{end}"] for r in (one, other)] for end in ("low", "high"))
    return None in lows or bool(max(lows) <= min(highs))


def least(rows: Sequence[Row], cost: Cost, bill: Bill = TO_TARGET) -> list[Row]:
    """The variant with the least mean, and those whose intervals overlap with its interval."""
    key = bill.key(cost)
    ranked = sorted(filter(is_ranked, rows), key=lambda row: row[key])
    return ranked[:1] + [row for row in ranked[1:] if overlap(ranked[0], row, key)]


def trial_ranking(
    rows: Sequence[Row], refused: Mapping[str, str], target: Target | None, bill: Bill = TO_TARGET
) -> Table:
    rows, shown = _in_order(rows, bill), []
    for place, row in enumerate(rows, start=1):
        rivals = [
            r["variant"]
            for r in filter(is_ranked, rows)
            if r is not row and is_ranked(row) and overlap(row, r, bill.key(BYTES))
        ]
        outcome = f"is undecided against {joined(rivals)}" if rivals else None
        if not is_ranked(row):
            seldom = "reached the target too seldom to be ranked"
            outcome = seldom if row.get("reached") else "never reached the target"
            outcome = outcome if target else outcome_of(row)
        shown.append(row | {"rank": place if is_ranked(row) else None, "outcome": outcome})
    if bill == EPOCH:
        shown = with_ranks(shown, [*filter(is_ranked, shown)], bill.key(BYTES))
    shown += [{"variant": label, "outcome": NOT_SET_UP} for label in refused]
    columns = [
        RANK,
        VARIANT,
        Column("trials", "Trials", show_count),
        Column("reached", "Reached target", show_count),
        *(
            with_range(bill.key(cost), cost.name.capitalize(), cost.show, "low", "high")
            for cost in bill.costs
        ),
        MISSED,
        with_range("lifetime_s", "First battery", show_lifetime, "low", "high"),
        LIFETIME_RANK,
        Column("outcome", "Outcome"),
    ]
    name, what = {
        WHOLE: ("own-stop", "to its own stop"),
        EPOCH: ("ranking", "of an epoch"),
        TO_TARGET: ("ranking", f"to reach {target}, over the trials that did"),
    }[bill]
    return Table(name, f"Mean cost {what} (95% interval of the mean)", columns, shown)


def trial_tables(comparison: ComparedRuns, target: Target | None) -> list[Table]:
    """The table that the verdict rests on comes first."""
    bill = leading_bill(comparison)
    rows = variant_rows(comparison, target, bill)
    rest = [whole_trial_table(VARIANT, rows), success_table("success", VARIANT, rows)]
    if bill == EPOCH:
        return [trial_ranking(rows, comparison.refused, target, bill), *rest]
    if target is None:
        return rest
    bills = dict.fromkeys([bill, TO_TARGET])
    return [*(trial_ranking(rows, comparison.refused, target, own) for own in bills), *rest]
