"""Lifetimes in words: each with what it assumes and where the charge goes, and the longest."""

from collections.abc import Iterable, Mapping, Sequence

from wsn_cs.report.findings import Standing
from wsn_cs.report.tables import Column, Table
from wsn_cs.report.wording import joined, shortened, show_share
from wsn_cs.results.run import DRAIN_COLUMNS, Row, Run, drain_shares
from wsn_cs.units import show_amperes, show_lifetime, show_seconds

_DRAIN_NAMES = dict(
    zip(DRAIN_COLUMNS, ("runs", "idle listening", "upkeep", "sleep", "self-discharge"), strict=True)
)
_MOST_RIVALS = 3
_OUTDATED = (
    "An earlier release worked this out as if staying in the network between runs were free. Run "
    "the scenario again."
)
_ASSUMED = (
    "A lifetime counts the runs, what the MAC draws between them, and the battery's "
    "self-discharge. Faults strike only the first run."
)
_ASSUMED_OF_EPOCHS = (
    "For a battery that outlasts its trial, a lifetime assumes that epochs like the later ones "
    "go on."
)


def lifetime_facts(run: Run) -> dict[str, str]:
    """Empty if the run has no lifetime."""
    summary = run.summary
    if summary.get("lifetime_s") is None:
        return {}
    first, median = (show_lifetime(summary[key]) for key in ("lifetime_s", "median_lifetime_s"))
    facts = {
        "Lifetime": f"{first} for the first battery, at node "
        f"{shortened(summary['lifetime_node'], 20)}, and {median} for the median one",
        "It assumes": assumptions(run),
    }
    if shares := drains(run):
        parts = (f"{name} {show_share(share)}" for name, share in shares.items())
        facts["Its charge goes to"] = ", ".join(parts)
    return facts


def assumptions(run: Run, with_current: bool = True) -> str:
    if not (basis := run.summary.get("lifetime_basis")):
        period = show_seconds(run.scenario_data["node"]["period"])
        return f"a run every {period}. {_OUTDATED}".removesuffix(".")
    current = f" (the first to die draws {show_amperes(basis['idle_current_a'])})" * with_current
    period = f"a run every {show_seconds(basis['period_s'])}"
    period += ", ended for free at the target" * run.summary["ended_at_target"]
    period += ", with the faults in the first only" * basis["faults_once"]
    if run.epochs:
        pace = f"every {show_seconds(basis['period_s'])}"
        pace = pace if run.summary["epochs"]["period_s"] else "with no pause"
        period = (
            f"that, for a battery that outlasts the run, epochs like its later ones go on {pace}"
        )
    return (
        f"{period}; that between {'epochs' if run.epochs else 'runs'} a node "
        f"{basis['between_runs']}{current}; and that a battery loses "
        f"{100 * basis['self_discharge']:g}% a year by itself"
    )


def drains(run: Run) -> dict[str, float]:
    """Where the charge of the first battery to be empty goes, as shares."""
    names = _DRAIN_NAMES | ({"drain_runs": "epochs"} if run.epochs else {})
    return {names[key]: share for key, share in drain_shares(run.summary).items() if share}


def _with_lifetime(standings: Sequence[Standing]) -> list[Standing]:
    """A run that the observer ended did not pay for stopping, so its lifetime does not compare."""
    known = (entry for entry in standings if entry.run.summary.get("lifetime_s") is not None)
    return [entry for entry in known if not entry.run.summary["ended_at_target"]]


def longest_lived(standings: Sequence[Standing]) -> str:
    """A sentence that names the variant whose first battery lasts longest, or nothing.

    A variant that missed the target, or that has none and failed, has no claim.
    """
    lives = {
        entry.label: entry.run.summary["lifetime_s"]
        for entry in _with_lifetime(standings)
        if entry.point or (entry.run.msd_db is None and entry.run.status == "converged")
    }
    if not lives:
        return ""
    longest = max(lives.values())
    names = [label for label, seconds in lives.items() if seconds == longest]
    return f"The first battery lasts longest with {joined(names)}: {show_lifetime(longest)}."


def longest_lived_on_average(rows: Iterable[Row], name: str) -> str:
    """The same over trials, for rows of variants or points. `name` is the key of their labels."""
    known = sorted((r for r in rows if r.get("lifetime_s")), key=lambda row: -row["lifetime_s"])
    if not known:
        return ""
    best = known[0]

    def overlaps(row: Row) -> bool:
        low, high = best.get("lifetime_s_low"), row.get("lifetime_s_high")
        return low is not None and high is not None and bool(high >= low)

    rivals = [str(row[name]) for row in known[1:] if overlaps(row)]
    rivals[_MOST_RIVALS:] = ["others"] * (len(rivals) > _MOST_RIVALS)
    doubt = f", which is undecided against {joined(rivals)}" if rivals else ""
    return (
        f"The first battery lasts longest with {best[name]}: {show_lifetime(best['lifetime_s'])} "
        f"on average{doubt}."
    )


def lifetime_note(runs: Iterable[Run]) -> str:
    """What the lifetimes of these runs assume."""
    known = (run for run in runs if run.summary.get("lifetime_s") is not None)
    texts = dict.fromkeys(assumptions(run, with_current=False) for run in known)
    return f"Lifetimes assume {'. Others assume '.join(texts)}." * bool(texts)


def sweep_note(points: Sequence[Row], scenario: Mapping[str, Row]) -> str:
    """What the lifetimes of a sweep assume."""
    if not any(point.get("lifetime_s") for point in points):
        return ""
    if any(point.get("epochs") for point in points):
        return _ASSUMED_OF_EPOCHS
    node = scenario.get("node", {})
    if "period" not in node or "self_discharge" not in node:
        return _ASSUMED
    return (
        f"{_ASSUMED} Unless a point varies them, a run comes every {show_seconds(node['period'])}, "
        f"and a battery loses {100 * node['self_discharge']:g}% a year."
    )


def _table(first: Column, rows: Sequence[Row], caption: str) -> Table:
    """The rows have `lifetime_s`, and a share for each drain."""
    columns = [
        first,
        Column("lifetime_s", "First battery", show_lifetime, ("lifetime_s_low", "lifetime_s_high")),
        Column("lifetime_node", "At node"),
        Column("median_lifetime_s", "Median battery", show_lifetime),
        *(Column(key, name.capitalize(), show_share) for key, name in _DRAIN_NAMES.items()),
    ]
    return Table("lifetimes", caption, columns, [row for row in rows if row.get("lifetime_s")])


def variants_table(standings: Sequence[Standing]) -> Table:
    rows = [
        {"variant": e.label} | e.run.summary | drain_shares(e.run.summary)
        for e in _with_lifetime(standings)
    ]
    caption = "Lifetime, and where the first battery's charge goes"
    return _table(Column("variant", "Variant"), rows, caption)


def trials_table(first: Column, rows: Sequence[Row]) -> Table:
    caption = "Mean lifetime (95% interval), and where the first battery's charge goes"
    return _table(first, rows, caption)
