"""The report that ranks several runs by their cost at one error."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from wsn_cs.errors import listing
from wsn_cs.report import lifetimes
from wsn_cs.report.charts.bars import amounts_chart
from wsn_cs.report.charts.curves import Series
from wsn_cs.report.epochs import METHOD, epoch_ranking
from wsn_cs.report.findings import (
    Standing,
    by_whole_cost,
    error_text,
    layers,
    least_text,
    ranking,
    stop_by_themselves,
    target_for,
    yardstick,
)
from wsn_cs.report.notices import comparison_notices
from wsn_cs.report.pages import common, epochs
from wsn_cs.report.pages.parts import Page, Section, Tone
from wsn_cs.report.tables import VARIANT, Column, Table, comparison_tables
from wsn_cs.report.trial_tables import (
    EPOCH,
    WHOLE,
    contenders,
    is_ranked,
    leading_bill,
    least,
    trial_tables,
    variant_rows,
)
from wsn_cs.report.wording import BYTES, ENERGY, TIME, counted, joined, shortened, show_count
from wsn_cs.results.run import ComparedRuns, Run
from wsn_cs.sensing.targets import Target
from wsn_cs.units import show_bytes, show_lifetime

_MOST_CURVES = 12


def comparison_page(comparison: ComparedRuns, wanted_db: float | None) -> Page:
    runs = comparison.runs
    target = target_for(
        list(runs.values()), comparison.target_db if wanted_db is None else wanted_db
    )
    standings = ranking(runs, target)
    refused, many_epochs = comparison.refused, any(run.epochs for run in runs.values())
    if many_epochs:
        shown, verdict = standings, epochs.comparison_verdict(standings, len(refused), target)
        answers = [epoch_ranking(standings, refused)]
        costs = [_epoch_costs(shown), _lifetimes(shown)]
    else:
        own_stop = stop_by_themselves(runs.values())
        shown = by_whole_cost(standings) if own_stop else standings
        verdict = _verdict(shown, len(refused), target, own_stop)
        answers = comparison_tables(standings, refused, target)
        costs = [_whole_costs(shown), _lifetimes(shown), _costs(standings, target)]
    best, whose = shown[0].run, f"Of {shown[0].label}."
    details = [
        *([epochs.strip(best, whose)] if best.epochs else []),
        common.signal_and_map(best, whose),
        _traffic({entry.label: entry.run for entry in shown}),
    ]
    errors = _errors(shown, comparison, target)
    warnings, notes = comparison_notices(comparison, target)
    page = Page(
        comparison.name or "Comparison",
        f"{counted(len(runs) + len(refused), 'variant')} · {common.sizes(best)}",
        *verdict,
        answers=answers,
        footnote=f"{METHOD} " * many_epochs + yardstick(best),
        warnings=warnings,
        notes=notes,
        sections=[*costs, errors, *details, common.repeat_section(runs)],
    )
    if comparison.trials:
        for section in (*costs, *details, *[errors] * (many_epochs or target is None)):
            section.title += ", in the first trial"
        return _over_trials(page, comparison, target)
    return replace(
        page,
        detail=f"{page.detail} {lifetimes.longest_lived(standings)}".strip(),
        footnote=f"{page.footnote} Each variant ran once, so luck plays a part.",
    )


def _errors(
    standings: Sequence[Standing], comparison: ComparedRuns, target: Target | None
) -> Section:
    drawn = standings[:_MOST_CURVES]
    lacking = [entry.label for entry in standings[_MOST_CURVES:]] + list(comparison.refused)
    omitted = f"Not drawn: {listing([shortened(name) for name in lacking])}." * bool(lacking)
    if followed := {entry.label: entry.run for entry in drawn if entry.run.epochs}:
        return epochs.against_time(followed, target, omitted)
    series = [
        Series(entry.label, trials=trials)
        if target and (trials := comparison.trials.get(entry.label))
        else common.series_of(entry.label, entry.run)
        for entry in drawn
    ]
    clock = common.time_name(standings[0].run.scenario_data)
    return common.error_section({"": series}, target, clock, omitted)


def _over_trials(page: Page, comparison: ComparedRuns, target: Target | None) -> Page:
    """The page for several trials. Its verdict is from all trials."""
    bill = leading_bill(comparison)
    tables, rows = trial_tables(comparison, target), variant_rows(comparison, target, bill)
    if (lasting := lifetimes.trials_table(VARIANT, rows)).rows:
        tables.append(lasting)
    page = replace(
        page,
        facts=f"{counted(max(row['trials'] for row in rows), 'trial')} of {page.facts}",
        answers=tables[:1],
        sections=[Section("All trials", tables=tables[1:]), *page.sections],
    )
    longest = lifetimes.longest_lived_on_average(contenders(rows, target), "variant")
    if target is None and bill != EPOCH:
        return replace(page, detail=f"{page.detail} {longest}".strip())
    if not (best := least(rows, BYTES, bill)):
        done = f"reached {target}" if target else "ran to its end"
        headline = f"No variant {done} in half of its trials."
        return replace(page, tone="bad", headline=headline, detail="")
    detail = "Variants whose 95% intervals overlap are not told apart; more trials may decide."
    for cost in bill.costs[1:]:
        if all(row[bill.key(cost)] for row in rows if is_ranked(row)):
            names = [row["variant"] for row in least(rows, cost, bill)]
            doubt = "undecided between " * bool(names[1:])
            detail += f" Least {cost.name}: {doubt}{joined(names)}."
    detail = f"{detail} {longest}".strip()
    fewest = "fewest bytes " + {WHOLE: "to its own stop", EPOCH: "in an epoch"}.get(
        bill, f"to {target}"
    )
    if best[1:]:
        names = [row["variant"] for row in best]
        headline = f"Which sends the {fewest} is undecided between {joined(names)}."
        return replace(page, tone="unknown", headline=headline, detail=detail)
    row, sent = best[0], show_bytes(best[0][bill.key(BYTES)])
    headline = f"{row['variant']} sent the {fewest}: {sent} on average."
    if target is None:
        return replace(page, tone="unknown", headline=headline, detail=detail)
    headline += f" It reached {target} in {row['reached']} of {counted(row['trials'], 'trial')}."
    return replace(
        page, tone="good" if row["successes"] else "bad", headline=headline, detail=detail
    )


def _verdict(
    standings: Sequence[Standing], refused: int, target: Target | None, own_stop: bool
) -> tuple[Tone, str, str]:
    reached = {e.label: e.run.curve[-1] if own_stop else e.point for e in standings if e.point}
    best = standings[0]
    if target is None:
        detail = "The costs below bought different errors. Give a truth to rank the variants."
        return "unknown", "There is no truth, so the runs cannot be ranked at equal error.", detail
    if not reached:
        detail = f"The nearest was {best.label}, at {error_text(best.run.summary)}."
        return "bad", f"No variant recovered the signal to {target}.", detail
    sent = show_bytes(reached[best.label][BYTES.column])
    count = f"{len(reached)} of {counted(len(standings) + refused, 'variant')}"
    headline = f"{best.label} reached {target} with the fewest bytes: {sent}."
    detail = f"{count} reached it."
    if own_stop:
        headline = f"{best.label} sent the fewest bytes to its own stop: {sent}."
        detail = f"{count} reached {target}."
    detail += least_text(reached, (TIME, ENERGY))
    if not best.run.summary["recovered"]:
        error = error_text(best.run.summary)
        return "bad", f"{headline} But it did not recover the signal: its error is {error}.", detail
    return "good", "The signal was recovered. " * own_stop + headline, detail


def _whole_costs(standings: Sequence[Standing]) -> Section:
    section = Section("What a deployment pays", "Each variant runs to its own stop.")
    for cost in (BYTES, ENERGY, TIME):
        amounts = {
            e.label: "was ended by the observer"
            if e.run.summary["ended_at_target"]
            else e.run.curve[-1][cost.column]
            for e in standings
        }
        if None not in amounts.values():
            name, caption = f"own-stop-{cost.name}", f"{cost.name.capitalize()}, whole network"
            label = f"{cost.name} to its own stop"
            section.draw(name, caption, amounts_chart, amounts, cost.show, label, ratios=True)
    _add_storage(section, standings)
    return section


def _epoch_costs(standings: Sequence[Standing]) -> Section:
    section = Section("What an epoch costs")
    for cost in EPOCH.costs:
        amounts = {e.label: e.point[cost.column] if e.point else e.outcome for e in standings}
        if None not in amounts.values():
            name, label = f"cost-{cost.name}", f"{cost.name} of an epoch"
            section.draw(name, label.capitalize(), amounts_chart, amounts, cost.show, label, True)
    _add_storage(section, standings)
    return section


def _add_storage(section: Section, standings: Sequence[Standing]) -> None:
    storage = {entry.label: entry.run.summary["peak_storage_bytes"] for entry in standings}
    storage["(the whole matrix)"] = standings[0].run.summary["whole_matrix_bytes"]
    if limits := [limit for n in standings[0].run.nodes if (limit := n.get("storage_limit_bytes"))]:
        storage["(the smallest budget)"] = min(limits)
    caption = "Storage of the largest node"
    section.draw(
        "storage", caption, amounts_chart, storage, show_bytes, "peak storage", ratios=True
    )


def _costs(standings: Sequence[Standing], target: Target | None) -> Section:
    section = Section("Cost at equal error", "Only the observer can know when that was reached.")
    for cost in (BYTES, ENERGY, TIME):
        amounts = {e.label: e.point[cost.column] if e.point else e.outcome for e in standings}
        if target is not None and None not in amounts.values():
            name, caption = f"cost-{cost.name}", f"{cost.name.capitalize()}, whole network"
            label = f"{cost.name} to {target}"
            section.draw(name, caption, amounts_chart, amounts, cost.show, label, ratios=True)
    return section


def _lifetimes(standings: Sequence[Standing]) -> Section:
    section = Section("Lifetime", lifetimes.lifetime_note(entry.run for entry in standings))
    if (table := lifetimes.variants_table(standings)).rows:
        amounts = {row["variant"]: row["lifetime_s"] for row in table.rows}
        caption, label = "The first battery to be empty", "lifetime"
        section.draw("lifetime", caption, amounts_chart, amounts, show_lifetime, label, ratios=True)
        section.tables.append(table)
    return section


def _traffic(runs: Mapping[str, Run]) -> Section:
    section = Section("Traffic of the whole runs")

    def add(
        name: str,
        caption: str,
        show: Callable[[float], str],
        amounts: Callable[[Run], Mapping[str, float]],
        first: Sequence[str] = (),
    ) -> None:
        rows = [
            {"": label} | {k: v for k, v in amounts(run).items() if v}
            for label, run in runs.items()
        ]
        keys = dict.fromkeys([*first, *(key for row in rows for key in row if key)])
        columns = [Column(key, key.replace("_", " ").capitalize(), show) for key in keys]
        section.tables.append(Table(name, caption, [Column("", "Variant"), *columns], rows))

    def by_kind(run: Run) -> dict[str, float]:
        summary, form = run.summary, run.summary.get("closed_form_per_round") or {}
        closed = summary["rounds"] * sum(cost["payload"] for cost in form.values())
        own = {kind: sent["payload"] for kind, sent in summary["by_kind"].items()}
        return {"total": summary["bytes"]["payload"], "closed_form": closed} | own

    def fates(run: Run) -> dict[str, float]:
        return {"delivered": run.summary["messages"]["delivered"], **run.summary["drops"]}

    caption = "Payload, beside its closed form and by kind of message"
    add("traffic", caption, show_bytes, by_kind, first=("total", "closed_form"))
    add("layers", "Bytes on air, by layer", show_bytes, layers)
    add("drops", "Messages delivered, and dropped by cause", show_count, fates)
    return section
