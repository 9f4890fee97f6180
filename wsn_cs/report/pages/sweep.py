"""The report of one sweep, or of several side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from wsn_cs.errors import listing
from wsn_cs.report import lifetimes
from wsn_cs.report.charts.bars import success_chart
from wsn_cs.report.charts.curves import Series, error_chart
from wsn_cs.report.charts.sweeps import MEANS, SUCCESS, Measure, curve_chart, map_chart, median_of
from wsn_cs.report.epochs import METHOD
from wsn_cs.report.findings import observer_note
from wsn_cs.report.grids import Group, arranged, panels_of, point_label
from wsn_cs.report.notices import sorted_out
from wsn_cs.report.pages import common
from wsn_cs.report.pages.parts import Page, Section, Tile, Tone
from wsn_cs.report.tables import Column, Table
from wsn_cs.report.trial_tables import (
    EPOCH,
    TO_TARGET,
    WHOLE,
    always_reached,
    epoch_table,
    error_key,
    reaching_table,
    success_table,
    target_in,
    whole_trial_table,
)
from wsn_cs.report.wording import BYTES, ENERGY, EPOCHS, TIME, counted, shortened, show_share
from wsn_cs.results.run import Row
from wsn_cs.scenario.monte_carlo import Sweep
from wsn_cs.sensing.targets import RECOVERED_CENTRED_DB, Target, has_offset
from wsn_cs.studies.sweeps.saved import SavedSweep, success_of
from wsn_cs.units import show_lifetime

_MOST_GROUPS, _MOST_PANELS, _MOST_RATES = 12, 12, 40
_MOST_OPEN_ROWS = 24  # a longer table is folded
_POINT = Column("point", "Point")


def sweep_page(sweeps: Mapping[str, SavedSweep]) -> Page:
    points: list[Row] = [
        row | {"point": point_label(name, sweeps, row, sweep.keys)}
        for name, sweep in sweeps.items()
        for row in sweep.points
    ]
    first, target = next(iter(sweeps.values())), target_in(points)
    trials = sum(point["trials"] for point in points)
    texts = [text for name, sweep in sweeps.items() for text in _warnings(name, sweep)]
    warnings, notes = sorted_out(texts, [sweep.scenario_data for sweep in sweeps.values()])
    table = epoch_table(_POINT, points)
    return Page(
        first.scenario_data.get("name") or "Sweep" if len(sweeps) == 1 else "Sweeps",
        f"{counted(len(points), 'point')} · {counted(trials, 'trial')} in all",
        *_verdict(points, target),
        answers=[table] * (0 < len(table.rows) <= _MOST_OPEN_ROWS),
        footnote=_footnote(sweeps, points),
        warnings=warnings,
        notes=notes,
        sections=[
            _largest_steps(sweeps),
            _figures(sweeps, points, target),
            _curves(sweeps, points),
            _tables(points, target),
            _lifetimes(points, first),
            _repeating(sweeps),
        ],
    )


def _footnote(sweeps: Mapping[str, SavedSweep], points: Sequence[Row]) -> str:
    what = "epoch" if _has_epochs(points) else "trial"
    notes = dict.fromkeys(observer_note(sweep.scenario_data, what) for sweep in sweeps.values())
    return " ".join(filter(None, [METHOD * _has_epochs(points), *notes]))


def _has_epochs(points: Sequence[Row]) -> bool:
    return any(point.get("epochs") for point in points)


def _verdict(points: Sequence[Row], target: str | None) -> tuple[Tone, str, str, list[Tile]]:
    judged = [point for point in points if point["success_rate"] is not None]
    if not judged and all(p["failed"] + p["diverged"] == p["trials"] for p in points):
        return "bad", "Every trial failed or diverged.", "results.csv has each one's reason.", []
    wins, trials = (sum(point[key] for point in judged) for key in ("successes", "trials"))
    headline = f"The signal was recovered in {wins:,.0f} of {counted(trials, 'trial')}."
    headline = headline if judged else "There is no truth, so trials cannot be judged."
    bill = EPOCH if _has_epochs(points) else WHOLE
    if not (sure := [p for p in always_reached(points) if p.get(bill.median(BYTES)) is not None]):
        detail = f"At no point did every trial reach {target}." if target else ""
        return "unknown" if wins or not judged else "bad", headline, detail, []
    best = min(sure, key=lambda point: point[bill.median(BYTES)])
    done = f"reached {target}" if target else "ran to its end"
    detail = f"Of the points where every trial {done}, the fewest bytes were at {best['point']}. "
    detail += (
        "There, in the median trial:" if bill == EPOCH else "There, the median trial cost in all:"
    )
    longest = lifetimes.longest_lived_on_average(sure, "point")
    tiles = _epoch_tiles(best) if bill == EPOCH else _tiles(best)
    return "good" if judged else "unknown", headline, f"{longest} {detail}".strip(), tiles


def _tiles(point: Row) -> list[Tile]:
    return [
        Tile(name, cost.show(value), f"{cost.show(point[TO_TARGET.median(cost)])} to the target")
        for cost, name in common.tile_labels("simulated time").items()
        if (value := point[WHOLE.median(cost)]) is not None
    ]


def _epoch_tiles(point: Row) -> list[Tile]:
    tiles = [
        Tile(f"{cost.name} of an epoch", cost.show(value))
        for cost in EPOCH.costs
        if (value := point[EPOCH.median(cost)]) is not None
    ]
    tiles.append(Tile("missed epochs", show_share(point["missed_share_median"])))
    if point["lifetime_s"]:
        tiles.append(Tile("first battery lasts", show_lifetime(point["lifetime_s"]), "on average"))
    return tiles


def _first_groups(section: Section, groups: Mapping[str, Group]) -> dict[str, Group]:
    if lacking := [shortened(name) for name in list(groups)[_MOST_GROUPS:]]:
        section.omitted = (
            f"{len(lacking):,} of {len(groups):,} series are not drawn: {listing(lacking, 6)}."
        )
    return dict(islice(groups.items(), _MOST_GROUPS))


def _figures(
    sweeps: Mapping[str, SavedSweep], points: Sequence[Row], target: str | None
) -> Section:
    first = next(iter(sweeps.values()))
    success = success_of(first.scenario_data)
    note = f"A trial succeeds below {success}"
    if success.metric == "msd" and any(map(has_offset, points)):
        note += f", if it is also below {max(success.db, RECOVERED_CENTRED_DB):g} dB about the mean"
    section = Section("Success, error and cost", f"{note}.")
    axes, groups = arranged(sweeps)
    if first.largest_steps or not axes:
        rates = {point["point"]: point for point in points[:_MOST_RATES]}
        section.omitted = f"The first {len(rates)} of {len(points):,} points." * (
            points[_MOST_RATES:] != []
        )
        section.draw("success", "Success, with Wilson's 95% intervals", success_chart, rates)
        return section
    target = None if _has_epochs(points) else target
    section.note += " Costs to the target are over the trials that reached it." * bool(target)
    section.note += " A hatched cell has no such trial." * bool(target and len(axes) == 2)
    groups = _first_groups(section, groups)
    for name, caption, measure in _measures(points, target):
        if len(axes) == 1:
            section.draw(f"{name}-curve", caption, curve_chart, axes[0], groups, measure)
        else:
            section.draw(f"{name}-map", caption, map_chart, axes[0], axes[1], groups, measure)
    return section


def _measures(points: Sequence[Row], target: str | None) -> list[tuple[str, str, Measure]]:
    """Each chart's file name, caption and measure."""
    key = error_key(points)
    label = "error (MSD, dB)" if key == "msd_db" else "error about the mean (dB)"
    has_epochs = _has_epochs(points)
    caption = "Error of the median epoch" if has_epochs else "Median final error"
    found = [("success", "Success", SUCCESS), ("error", caption, median_of(key, label))]
    if has_epochs:
        for cost in EPOCH.costs:
            own = median_of(EPOCH.key(cost), f"{cost.name} of an epoch", cost.show)
            found.append((f"epoch-{cost.name}", f"Median {own.label}", own))
        missed = median_of("missed_share", "epochs missed", show_share)
        found.append(("missed", "Median share of missed epochs", missed))
    for cost in () if has_epochs else WHOLE.costs:
        name = "cost" if cost is BYTES else cost.name
        whole = median_of(WHOLE.key(cost), f"{cost.name} of a whole trial", cost.show)
        found.append(("whole-" * bool(target) + name, f"Median {whole.label}", whole))
    life = Measure(
        "lifetime_s", "first battery", "lifetime_s_low", "lifetime_s_high", show_lifetime, MEANS
    )
    found.append(("lifetime", "Mean lifetime of the first battery", life))
    for cost in (BYTES, TIME, ENERGY) if target else ():
        name = "cost" if cost is BYTES else cost.name
        reaching = median_of(TO_TARGET.key(cost), f"{cost.name} to the target", cost.show)
        method = f"{reaching.method} Only trials that reached {target} count."
        found.append((name, f"Median {cost.name} to {target}", replace(reaching, method=method)))
    return found


def _tables(points: Sequence[Row], target: str | None) -> Section:
    section = Section("Every point")
    by_epoch = epoch_table(_POINT, points)
    tables = [by_epoch] * (len(by_epoch.rows) > _MOST_OPEN_ROWS)
    tables += [success_table("points", _POINT, points)]
    tables.append(whole_trial_table(_POINT, points))
    tables += [reaching_table(_POINT, points, target)] if target and not by_epoch.rows else []
    (section.tables if len(points) <= _MOST_OPEN_ROWS else section.folded_tables).extend(tables)
    return section


def _lifetimes(points: Sequence[Row], sweep: SavedSweep) -> Section:
    section = Section("Lifetime", lifetimes.sweep_note(points, sweep.scenario_data))
    if (table := lifetimes.trials_table(_POINT, points)).rows:
        (section.tables if len(points) <= _MOST_OPEN_ROWS else section.folded_tables).append(table)
    return section


def _largest_steps(sweeps: Mapping[str, SavedSweep]) -> Section:
    section = Section("The largest step at which all trials pass")
    searched = {name: sweep for name, sweep in sweeps.items() if sweep.largest_steps}
    for sweep in searched.values():
        columns = [Column(key, key) for key in sweep.keys]
        columns.append(Column("largest_step", "Largest step", "{:.4g}".format))
        columns.append(Column("failing_step", "Fails at", "{:.4g}".format))
        section.tables.append(Table("largest-step", "", columns, sweep.largest_steps))
    axes, groups = arranged(searched, searched=True) if searched else ([], {})
    step = Measure("largest_step", "largest step", "largest_step", "failing_step", "{:g}".format)
    for axis in axes:
        shown = _first_groups(section, groups)
        section.draw("largest-step", "Up to the first that failed", curve_chart, axis, shown, step)
    return section


def _curves(sweeps: Mapping[str, SavedSweep], points: Sequence[Row]) -> Section:
    """The median error of each point's trials against each cost."""
    every = panels_of(sweeps)
    count = min(len(every), _MOST_PANELS)
    titles = [list(every)[round(k)] for k in np.linspace(0, len(every) - 1, count)]
    labels = list(dict.fromkeys(label for own in every.values() for label in own))[:_MOST_GROUPS]
    panels = {
        title: [_series(label, *every[title][label]) for label in labels if label in every[title]]
        for title in titles
    }
    shown, omitted = [one for own in panels.values() for one in own], []
    if len(shown) < (total := sum(map(len, every.values()))):
        omitted.append(
            f"These are {len(shown)} of the sweep's {total:,} curves; curves.csv has all."
        )
    if means := sum(bool(one.curve) for one in shown):
        omitted.append(f"{means} of the curves are means by round, as their trials were not kept.")
    judged = [point for point in points if point.get("target_metric") and point["msd_db"]]
    targets = {Target(point["target_db"], point["target_metric"]) for point in judged}
    target = targets.pop() if len(targets) == 1 else None
    if _has_epochs(points):
        section = Section("Epoch by epoch", omitted=" ".join(omitted))
        section.draw("epoch-error", "Median error", error_chart, panels, EPOCHS, "epoch", target)
        return section
    section = common.error_section(panels, target, "simulated time", " ".join(omitted))
    note = "A curve is the median error that a point's trials had after spending so much."
    return replace(section, title="How the error falls", note=note)


def _series(label: str, sweep: SavedSweep, point: Row) -> Series:
    if trials := sweep.trials_at(point):
        return Series(label, trials=trials)
    return Series(
        label, [row for row in sweep.curves if all(row[k] == point[k] for k in sweep.keys)]
    )


def _warnings(name: str, sweep: SavedSweep) -> list[str]:
    asked = sweep.scenario_data.get("sweep", {})
    count = max(len(asked.get("cases", ())), 1) * math.prod(
        map(len, asked.get("vary", {}).values())
    )
    done = sweep.largest_steps if asked.get("largest_step") else sweep.points
    trials = asked.get("trials", Sweep().trials)
    short = len(done) < count or any(point["trials"] < trials for point in sweep.points)
    return [f"{name} is not finished. Run the sweep again to resume it."] * short + sweep.warnings


def _repeating(sweeps: Mapping[str, SavedSweep]) -> Section:
    section = Section("Repeating it", "Save a scenario below, and give it to wsn-cs sweep.")
    common.add_provenance(section, "sweep", sweeps)
    return section
