"""The report of one sweep, or of several side by side."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from wsn_cs.report import lifetimes
from wsn_cs.report.charts.bars import success_chart
from wsn_cs.report.charts.curves import Series
from wsn_cs.report.charts.sweeps import SUCCESS, Measure, curve_chart, map_chart
from wsn_cs.report.grids import arranged, label_of
from wsn_cs.report.pages import common
from wsn_cs.report.pages.parts import Page, Section, Tile, Tone
from wsn_cs.report.tables import Column, Table
from wsn_cs.report.trial_tables import (
    always_reached,
    error_key,
    reaching_table,
    success_table,
    target_in,
    to_target,
    whole_trial_table,
)
from wsn_cs.report.wording import BYTES, COSTS, ENERGY, TIME, counted
from wsn_cs.results.run import Row
from wsn_cs.scenario.monte_carlo import Sweep
from wsn_cs.sensing.targets import RECOVERED_CENTRED_DB, Target, has_offset
from wsn_cs.studies.sweeps.saved import SavedSweep, success_of
from wsn_cs.units import show_lifetime

_MOST_GROUPS, _MOST_RATES = 8, 40
_MOST_OPEN_ROWS = 24  # a longer table is folded
_POINT = Column("point", "Point")


def sweep_page(sweeps: Mapping[str, SavedSweep]) -> Page:
    points: list[Row] = []
    curves: dict[str, list[Row]] = {}
    for name, sweep in sweeps.items():
        label = partial(label_of, [name] * (len(sweeps) > 1), sweep.keys)
        points += [row | {"point": label(row)} for row in sweep.points]
        for row in sweep.curves:
            curves.setdefault(label(row), []).append(row)
    first, target = next(iter(sweeps.values())), target_in(points)
    trials = sum(point["trials"] for point in points)
    return Page(
        first.scenario_data.get("name") or "Sweep" if len(sweeps) == 1 else "Sweeps",
        f"{counted(len(points), 'point')} · {counted(trials, 'trial')} in all",
        *_verdict(points, target),
        warnings=[text for name, sweep in sweeps.items() for text in _warnings(name, sweep)],
        sections=[
            _largest_steps(sweeps),
            _figures(sweeps, points, target),
            _tables(points, target),
            _lifetimes(points, first),
            _curves(curves, points),
            _repeating(sweeps),
        ],
    )


def _verdict(points: Sequence[Row], target: str | None) -> tuple[Tone, str, str, list[Tile]]:
    judged = [point for point in points if point["success_rate"] is not None]
    if not judged and all(p["failed"] + p["diverged"] == p["trials"] for p in points):
        return "bad", "Every trial failed or diverged.", "results.csv has each one's reason.", []
    if not judged:
        return "unknown", "There is no truth, so trials cannot be judged.", "", []
    wins, trials = (sum(point[key] for point in judged) for key in ("successes", "trials"))
    headline = f"The signal was recovered in {wins:,.0f} of {counted(trials, 'trial')}."
    sure = always_reached(points)
    if not sure:
        detail = f"At no point did every trial reach {target}." if target else ""
        return "unknown" if wins else "bad", headline, detail, []
    best = min(sure, key=lambda point: point[to_target(BYTES)])
    labels = ("rounds", "simulated time", "bytes sent", "energy")
    tiles = [
        Tile(name, cost.show(value), f"mean of {counted(best['trials'], 'trial')}")
        for cost, name in zip(COSTS, labels, strict=True)
        if (value := best[to_target(cost)]) is not None
    ]
    detail = f"Of the points where every trial reached {target}, the fewest bytes were at"
    longest = lifetimes.longest_lived_on_average(sure, "point")
    return "good", headline, f"{longest} {detail} {best['point']}:".strip(), tiles


def _figures(
    sweeps: Mapping[str, SavedSweep], points: Sequence[Row], target: str | None
) -> Section:
    first = next(iter(sweeps.values()))
    success = success_of(first.scenario_data)
    note = f"A trial succeeds below {success}"
    if success.metric == "msd" and any(map(has_offset, points)):
        note += f", if it is also below {max(success.db, RECOVERED_CENTRED_DB):g} dB about the mean"
    costs = " Costs are means over the trials that reached the target." * bool(target)
    section = Section("Success, error and cost", f"{note}.{costs}")
    axes, groups = arranged(sweeps)
    if first.largest_steps or not axes:
        rates = {point["point"]: point for point in points[:_MOST_RATES]}
        section.draw("success", "Success, with Wilson's 95% intervals", success_chart, rates)
        return section
    section.note += " A hatched cell has no such trial." * bool(target and len(axes) == 2)
    if len(groups) > _MOST_GROUPS:
        section.note += f" The figures show the first {_MOST_GROUPS} of {len(groups)} series."
    groups = dict(islice(groups.items(), _MOST_GROUPS))
    for name, caption, spread, measure in _measures(points, target):
        if len(axes) == 1:
            caption = f"{caption}, with {spread}"
            section.draw(f"{name}-curve", caption, curve_chart, axes[0], groups, measure)
        else:
            section.draw(f"{name}-map", caption, map_chart, axes[0], axes[1], groups, measure)
    return section


def _measures(points: Sequence[Row], target: str | None) -> list[tuple[str, str, str, Measure]]:
    """Each chart's file name, caption, description of its band, and measure."""
    key = error_key(points)
    label = "error (MSD, dB)" if key == "msd_db" else "error about the mean (dB)"
    error = Measure(f"{key}_median", label, f"{key}_p10", f"{key}_p90")
    found = [
        ("success", "Success", "Wilson's 95% interval", SUCCESS),
        ("error", "Median final error", "the middle 80% of trials", error),
    ]
    for cost in (BYTES, TIME, ENERGY):
        name = "cost" if cost is BYTES else cost.name
        if target:
            key, caption = to_target(cost), f"Mean {cost.name} to {target}"
            measure = Measure(
                key, f"{cost.name} to the target", f"{key}_low", f"{key}_high", cost.show
            )
            found.append((name, caption, "its 95% interval", measure))
        else:
            key = cost.column
            measure = Measure(key, cost.name, f"{key}_p10", f"{key}_p90", cost.show)
            found.append(
                (name, f"Mean {cost.name} of a trial", "the middle 80% of trials", measure)
            )
    life = Measure(
        "lifetime_s", "first battery", "lifetime_s_low", "lifetime_s_high", show_lifetime
    )
    return [*found, ("lifetime", "Mean lifetime of the first battery", "its 95% interval", life)]


def _tables(points: Sequence[Row], target: str | None) -> Section:
    section = Section("Every point")
    tables = [success_table("points", _POINT, points)]
    tables += [reaching_table(_POINT, points, target)] if target else []
    tables.append(whole_trial_table(_POINT, points))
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
        shown = dict(islice(groups.items(), _MOST_GROUPS))
        section.draw("largest-step", "Up to the first that failed", curve_chart, axis, shown, step)
    return section


def _curves(curves: Mapping[str, list[Row]], points: Sequence[Row]) -> Section:
    """The mean error curves of a few points, spread evenly over the sweep."""
    series = [Series(label, curve) for label, curve in curves.items()]
    shown = series[:: -(-len(series) // _MOST_GROUPS) or 1]
    judged = [point for point in points if point.get("target_metric") and point["msd_db"]]
    target = Target(judged[0]["target_db"], judged[0]["target_metric"]) if judged else None
    note = (
        "Errors are averaged before taking dB, without trials that diverged, so one poor trial "
        "raises a curve. A band holds the middle 80% of the trials."
    )
    note += f" These are {len(shown)} of the {len(series)} points." * (len(shown) < len(series))
    section = common.error_section(shown, target, "simulated time")
    return replace(section, title="How the mean error falls", note=note)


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
