"""Runs of many epochs in words and tables: an epoch's cost and delay, the missed, the lifetime."""

from collections.abc import Mapping, Sequence

from wsn_cs.errors import listing
from wsn_cs.report.findings import Standing, error_text, unit_of
from wsn_cs.report.tables import NOT_SET_UP, RANK, TIMES, VARIANT, Column, Table, rms_column
from wsn_cs.report.wording import (
    BYTES,
    DELAY,
    ENERGY,
    EPOCH_COSTS,
    ROUNDS,
    Cost,
    shortened,
    show_count,
    show_decibels,
    show_share,
)
from wsn_cs.results.run import Row, Run
from wsn_cs.sensing.targets import has_offset
from wsn_cs.studies.trials import epoch_outcome
from wsn_cs.units import show_bytes, show_joules, show_lifetime, show_seconds

METHOD = (
    "An epoch's cost is the mean over those after the first, with the pause that follows. Its "
    "delay runs from its readings until the last node has the answer."
)


def cost_text(run: Run, cost: Cost) -> tuple[str, str] | None:
    """The cost of an epoch, and what else there is to say of it. None if it is not modelled."""
    about = run.summary["epochs"]
    if (usual := (about["later"] or about["first"])[cost.column]) is None:
        return None
    more = (
        f"the first: {cost.show(about['first'][cost.column])}" if about["later"] else "the only one"
    )
    if cost is DELAY and about["later"]:
        more = f"the longest: {cost.show(about['longest_latency_s'])}"
    return cost.show(usual), more


def missed_text(run: Run) -> tuple[str, str]:
    """How many epochs were missed, and what else there is to say of that."""
    about = run.summary["epochs"]
    period = (
        f"the period is {show_seconds(about['period_s'])}" if about["period_s"] else "no period"
    )
    lost = about["planned"] - about["finished"]
    never = f"; {lost:,} more were never finished" * bool(lost)
    return f"{about['missed']:,} of {about['finished']:,}", period + never


def deaths(run: Run) -> list[Row]:
    """The nodes whose batteries ran out, in that order."""
    empty = (node for node in run.nodes if node.get("state") == "exhausted")
    return sorted(empty, key=lambda node: node["ended_at_s"])


def whole_text(run: Run) -> str:
    summary = run.summary
    joules = "" if summary["energy_j"] is None else f" and {show_joules(summary['energy_j'])}"
    sent, time = show_bytes(summary["bytes"]["encoded"]), show_seconds(summary["sim_time_s"])
    return f"{sent}{joules} in {time}"


def epoch_facts(run: Run) -> dict[str, str]:
    """What the terminal leads with."""
    facts = {} if run.msd_db is None else {"Median error": error_text(run.summary)}
    names = {BYTES: "Bytes an epoch", ENERGY: "Energy an epoch", DELAY: "Delay"}
    texts = {name: cost_text(run, cost) for cost, name in names.items()}
    texts["Missed epochs"] = missed_text(run)
    facts |= {name: "{} ({})".format(*text) for name, text in texts.items() if text}
    facts["Whole run"] = whole_text(run)
    if dead := deaths(run):
        times = [f"{shortened(n['node'], 20)} at {show_lifetime(n['ended_at_s'])}" for n in dead]
        facts["Empty batteries"] = f"node {listing(times, 5)}"
    return facts


def every_epoch(run: Run) -> Table:
    error = "centred_db" if has_offset(run.summary) else "msd_db"
    columns = [
        Column("epoch", "Epoch", show_count),
        Column("start_s", "Readings at", show_seconds),
        Column(error, "Error" + " about the mean" * (error != "msd_db"), show_decibels),
        *[rms_column("rms_error", [run.summary])] * bool(unit_of(run.summary)),
        Column("residual_db", "Residual", show_decibels),
        *(Column(c.column, c.name.capitalize(), c.show) for c in EPOCH_COSTS),
        Column("rounds", ROUNDS.name.capitalize(), show_count),
        Column("live_nodes", "Live nodes", show_count),
        Column("missed", "Missed", lambda missed: "yes" if missed else "no"),
        Column("status", "Status"),
    ]
    return Table("epochs", "Every epoch", columns, run.epochs)


def with_ranks(rows: Sequence[Row], ranked: Sequence[Row], key: str) -> list[Row]:
    """The rows, those of `ranked` first, in order of `key`, with their places by it and by life."""
    by_cost = sorted(ranked, key=lambda row: row[key])
    lives = sorted((row["lifetime_s"] for row in ranked if row.get("lifetime_s")), reverse=True)
    least, chosen = by_cost[0][key] if by_cost else 0, set(map(id, ranked))
    placed = [
        row
        | {"rank": place, "times": row[key] / least if least else None}
        | ({"lifetime_rank": lives.index(row["lifetime_s"]) + 1} if row.get("lifetime_s") else {})
        for place, row in enumerate(by_cost, start=1)
    ]
    return placed + [row for row in rows if id(row) not in chosen]


LIFETIME_RANK = Column("lifetime_rank", "# by lifetime", show_count)
MISSED = Column("missed_share", "Epochs missed", show_share)


def epoch_ranking(standings: Sequence[Standing], refused: Mapping[str, str]) -> Table:
    """The variants by the bytes of an epoch. One that did not follow the signal has no place."""
    offset = any(has_offset(entry.run.summary) for entry in standings)
    rows = [
        {"variant": entry.label, "outcome": _outcome(entry)}
        | epoch_outcome(summary)
        | {"lifetime_s": summary["lifetime_s"]}
        | {"error": summary["centred_db" if offset else "msd_db"]}
        | {"rms_error": summary["rms_error"] if unit_of(summary) else None}
        | {"residual_db": summary["residual_db"] if entry.run.msd_db is None else None}
        for entry in standings
        for summary in [entry.run.summary]
    ]
    ranked = [row for row, entry in zip(rows, standings, strict=True) if entry.point]
    rows = with_ranks(rows, ranked, f"epoch_{BYTES.column}")
    rows += [{"variant": label, "outcome": NOT_SET_UP} for label in refused]
    sent, *others = (Column(f"epoch_{c.column}", c.name.capitalize(), c.show) for c in EPOCH_COSTS)
    columns = [
        *(RANK, VARIANT, sent, TIMES, *others),
        MISSED._replace(exported=("missed_epochs", "epochs", "planned_epochs")),
        Column("lifetime_s", "First battery", show_lifetime),
        LIFETIME_RANK,
        Column("error", "Median error", show_decibels),
        rms_column("rms_error", [entry.run.summary for entry in standings]),
        Column("residual_db", "Median residual", show_decibels),
        Column("outcome", "Outcome"),
    ]
    caption = "Cost of an epoch" + ", with errors about the mean" * offset
    return Table("ranking", caption, columns, rows)


def _outcome(entry: Standing) -> str | None:
    about, parts = entry.run.summary.get("epochs"), [] if entry.point else [entry.outcome]
    if about and about["finished"] < about["planned"]:
        parts.append(f"ended after {about['finished']:,} of {about['planned']:,} epochs")
    return " and ".join(parts) or None
