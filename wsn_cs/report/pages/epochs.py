"""What the report of a run or a comparison begins with, if it has many epochs."""

from collections.abc import Mapping, Sequence

from wsn_cs.report.charts.epochs import battery_chart, epoch_chart, strip_chart
from wsn_cs.report.epochs import cost_text, deaths, every_epoch, missed_text
from wsn_cs.report.findings import Standing, distrusted, error_text, least_text
from wsn_cs.report.pages.parts import Section, Tile, Tone, optional
from wsn_cs.report.wording import (
    BYTES,
    DELAY,
    ENERGY,
    EPOCH_COSTS,
    counted,
    shortened,
    show_decibels,
)
from wsn_cs.results.run import Run
from wsn_cs.sensing.targets import Target, has_offset
from wsn_cs.units import show_lifetime


def run_verdict(entry: Standing, target: Target | None) -> tuple[Tone, str]:
    run, summary, about = entry.run, entry.run.summary, entry.run.summary["epochs"]
    planned = counted(about["planned"], "epoch")
    if run.status == "diverged":
        return "bad", f"The run diverged, with {about['finished']:,} of {planned} on record."
    troubled = about["missed"] or (run.status == "failed" and not summary["interrupted"])
    if run.msd_db is None:
        residual = optional(show_decibels, summary["residual_db"], "not known")
        return "bad" if troubled or distrusted(run) else "unknown", (
            f"{about['finished'] - about['failed']:,} of {planned} got an answer. There is no "
            f"truth to check them against, and their median residual is {residual}."
        )
    headline = (
        f"The signal was recovered in {about['recovered']:,} of {planned}, and the median error "
        f"is {error_text(summary)}."
    )
    if not (entry.point and summary["recovered"]):
        return "bad", headline + f" That misses {target}." * summary["recovered"]
    return "unknown" if troubled or about["recovered"] < about["planned"] else "good", headline


def run_tiles(run: Run) -> list[Tile]:
    labels = {BYTES: "bytes an epoch", ENERGY: "energy an epoch", DELAY: "delay of an epoch"}
    tiles = [Tile(name, *text) for cost, name in labels.items() if (text := cost_text(run, cost))]
    tiles.append(Tile("missed epochs", *missed_text(run)))
    if (life := run.summary["lifetime_s"]) is not None:
        dead, whose = deaths(run), f"at node {shortened(run.summary['lifetime_node'], 20)}"
        label = "first battery lasted" if dead else "first battery will last"
        tiles.append(
            Tile(label, show_lifetime(life), whose + f"; {len(dead):,} ran out" * bool(dead[1:]))
        )
    return tiles


def run_sections(run: Run, target: Target | None) -> list[Section]:
    section = against_time({"": run}, target)
    section.draw("batteries", "Each battery's charge", battery_chart, run)
    section.folded_tables.append(every_epoch(run))
    return [section, strip(run)]


def against_time(runs: Mapping[str, Run], target: Target | None, omitted: str = "") -> Section:
    section, first = Section("Epoch by epoch", omitted=omitted), next(iter(runs.values()))
    key, label = "msd_db", "error (MSD, dB)"
    if first.reference is None:
        key, label = "residual_db", "residual (dB)"
    elif target.metric == "centred" if target else has_offset(first.summary):
        key, label = "centred_db", "error about the mean (dB)"
    caption, level = label.partition(" (")[0].capitalize(), target and ("target", target.db)
    section.draw("epoch-error", caption, epoch_chart, runs, key, label, None, level)
    period = first.summary["epochs"]["period_s"]
    for cost in (DELAY, BYTES, ENERGY):
        level = ("period", period) if cost is DELAY and period else None
        caption = cost.name.capitalize() + (", against the period" if level else " of each epoch")
        name = f"epoch-{cost.name}"
        section.draw(name, caption, epoch_chart, runs, cost.column, cost.name, cost.show, level)
    return section


def strip(run: Run, whose: str = "") -> Section:
    section = Section("Estimates", whose)
    section.draw("estimates", "From the first epoch to the last", strip_chart, run)
    return section


def comparison_verdict(
    standings: Sequence[Standing], refused: int, target: Target | None
) -> tuple[Tone, str, str]:
    followed, best = {e.label: e.point for e in standings if e.point}, standings[0]
    if not followed and target and best.run.msd_db is not None:
        detail = f"The nearest was {best.label}, at {error_text(best.run.summary)}."
        return "bad", f"No variant followed the signal with a median error of {target}.", detail
    if not followed:
        return "bad", "No variant gave an answer in over half of its epochs.", ""
    count = f"{len(followed)} of {counted(len(standings) + refused, 'variant')}"
    detail = f"{count} kept the median error to {target}."
    if target is None:
        detail = "There is no truth, so these costs may have bought different errors."
    detail += least_text(followed, EPOCH_COSTS[1:])
    about = best.run.summary["epochs"]
    lost = about["missed"] + about["planned"] - about["finished"]
    sent = BYTES.show(followed[best.label][BYTES.column])
    headline = f"{best.label} sent the fewest bytes in an epoch: {sent}."
    headline += f" But it missed or never reached {lost:,} of {about['planned']:,}." * bool(lost)
    return (
        "good" if target and best.run.summary["recovered"] and not lost else "unknown",
        headline,
        detail,
    )
