"""The report of one sweep, or of several side by side."""

from collections.abc import Mapping

from wsn_cs.report.charts.bars import success_chart
from wsn_cs.report.charts.curves import Series
from wsn_cs.report.findings import choose_target
from wsn_cs.report.pages import common
from wsn_cs.report.pages.parts import Page, Section, Tile, Tone
from wsn_cs.report.tables import COST_COLUMNS, Column, Table
from wsn_cs.report.wording import BYTES, COSTS, counted, show_count, show_decibels, show_share
from wsn_cs.results.run import Row
from wsn_cs.results.saved import SavedSweep
from wsn_cs.sensing.targets import RECOVERED_CENTRED_DB, RECOVERED_DB, Target, has_offset
from wsn_cs.units import show_bytes, show_joules, show_seconds

_CURVES_PER_CHART, _MOST_CURVES, _MOST_RATES = 8, 16, 40
_AS_WRITTEN = {"": "none", "True": "true", "False": "false"}


def sweep_page(sweeps: Mapping[str, SavedSweep], wanted_db: float | None) -> Page:
    points: dict[str, Row] = {}
    curves: dict[str, list[Row]] = {}
    for name, sweep in sweeps.items():
        prefix = [name] * (len(sweeps) > 1)
        points |= {_label(prefix, sweep, row): row for row in sweep.points}
        for row in sweep.curves:
            curves.setdefault(_label(prefix, sweep, row), []).append(row)
    first = next(iter(sweeps.values()))
    scenario = first.scenario_data
    target = choose_target(wanted_db, [scenario], list(points.values()))
    reached = {k: at for k, curve in curves.items() if target and (at := target.reached_in(curve))}
    success = Target(
        scenario.get("sweep", {}).get("success_db", RECOVERED_DB),
        scenario.get("stop", {}).get("metric", "msd"),
    )
    note = f"A trial succeeds below {success}"
    if success.metric == "msd" and any(map(has_offset, points.values())):
        note += f", if it is also below {max(success.db, RECOVERED_CENTRED_DB):g} dB about the mean"
    rates = Section("Success", f"{note}.")
    figure = success_chart(dict(list(points.items())[:_MOST_RATES]))
    rates.draw("success", "Success rates, with Wilson's 95% intervals", figure)
    rates.tables += [_largest_steps(sweep) for sweep in sweeps.values() if sweep.largest_steps]
    rates.tables.append(_whole_runs(points))
    trials = sum(point["trials"] for point in points.values())
    return Page(
        first.scenario_data.get("name") or "Sweep" if len(sweeps) == 1 else "Sweeps",
        f"{counted(len(points), 'point')} · {counted(trials, 'trial')} in all",
        *_verdict(points, reached, target),
        answers=[_answer(points, reached, target)],
        warnings=[text for name, sweep in sweeps.items() for text in _unfinished(name, sweep)],
        sections=[rates, _curves(curves, target), _repeating(sweeps)],
    )


def _label(prefix: list[str], sweep: SavedSweep, row: Row) -> str:
    short = [key.rpartition(".")[2] for key in sweep.keys]
    names = short if len(set(short)) == len(short) else sweep.keys
    parts = [
        row[key] if key == "case" else f"{name} = {_AS_WRITTEN.get(row[key], row[key])}"
        for key, name in zip(sweep.keys, names, strict=True)
    ]
    return ", ".join(prefix + parts) or "all trials"


def _verdict(
    points: Mapping[str, Row], reached: Mapping[str, Row], target: Target | None
) -> tuple[Tone, str, str, list[Tile]]:
    judged = [point for point in points.values() if point["success_rate"] is not None]
    if not judged and all(p["failed"] + p["diverged"] == p["trials"] for p in points.values()):
        return "bad", "Every trial failed or diverged.", "results.csv has each one's reason.", []
    if not judged:
        return "unknown", "There is no truth, so trials cannot be judged.", "", []
    wins, trials = (sum(point[key] for point in judged) for key in ("successes", "trials"))
    headline = f"The signal was recovered in {wins:,.0f} of {counted(trials, 'trial')}."
    sure = {label: at for label, at in reached.items() if not points[label]["diverged"]}
    if not sure:
        detail = f"No point's mean error reached {target} without a trial diverging."
        return "unknown" if wins else "bad", headline, "" if target is None else detail, []
    label = min(sure, key=lambda label: sure[label][BYTES.column])
    labels = ("rounds", "simulated time", "bytes sent", "energy")
    tiles = [
        Tile(name, cost.show(value))
        for cost, name in zip(COSTS, labels, strict=True)
        if (value := sure[label].get(cost.column)) is not None
    ]
    return (
        "good",
        headline,
        f"A mean error of {target} took the fewest bytes at {label}:",
        tiles,
    )


def _answer(points: Mapping[str, Row], reached: Mapping[str, Row], target: Target | None) -> Table:
    rows = []
    for label, point in points.items():
        notes = [f"{point[word]:.0f} {word}" for word in ("diverged", "failed") if point[word]]
        if target and label not in reached and not target.met_by(point):
            notes.append("never reached the target")
        costs = {cost.column: reached.get(label, {}).get(cost.column) for cost in COSTS}
        rows.append(point | costs | {"point": label, "outcome": "; ".join(notes) or None})
    columns = [
        Column("point", "Point"),
        Column("trials", "Trials", show_count),
        Column("success_rate", "Success", show_share),
        Column(target.key if target else "msd_db", "Mean error", show_decibels),
        *COST_COLUMNS,
        Column("outcome", "Outcome"),
    ]
    caption = "" if target is None else f"Mean cost until the mean error is {target}"
    return Table("points", caption, columns, rows)


def _whole_runs(points: Mapping[str, Row]) -> Table:
    columns = [
        Column("point", "Point"),
        Column("success_low", "Success, from", show_share),
        Column("success_high", "to", show_share),
        Column("rounds", "Rounds", show_count),
        Column("sim_time_s", "Time", show_seconds),
        Column("bytes_encoded", "Encoded", show_bytes),
        Column("bytes_air", "On air", show_bytes),
        Column("energy_j", "Energy", show_joules),
    ]
    rows = [point | {"point": label} for label, point in points.items()]
    return Table("whole-runs", "Mean cost of a whole trial", columns, rows)


def _largest_steps(sweep: SavedSweep) -> Table:
    columns = [Column(key, key) for key in sweep.keys]
    columns.append(Column("largest_step", "Largest step", "{:.4g}".format))
    columns.append(Column("failing_step", "Fails at", "{:.4g}".format))
    return Table(
        "largest-step", "The largest step at which all trials pass", columns, sweep.largest_steps
    )


def _curves(curves: Mapping[str, list[Row]], target: Target | None) -> Section:
    series = [Series(label, curve) for label, curve in curves.items()]
    section = Section(
        "Mean error against cost",
        "Errors are averaged before taking dB, without trials that diverged. "
        "A band holds the middle 80% of the trials."
        + f" These are the first {_MOST_CURVES} points."
        * (len(series) > _MOST_CURVES),
    )
    for start in range(0, min(len(series), _MOST_CURVES), _CURVES_PER_CHART):
        part = common.error_section(series[start:][:_CURVES_PER_CHART], target, "simulated time")
        suffix = f"-{1 + start // _CURVES_PER_CHART}" * (start > 0)
        section.charts += [chart._replace(name=chart.name + suffix) for chart in part.charts]
    return section


def _unfinished(name: str, sweep: SavedSweep) -> list[str]:
    wanted = sweep.scenario_data.get("sweep", {}).get("trials", 1)
    short = any(point["trials"] < wanted for point in sweep.points)
    return [f"{name} is not finished. Run the sweep again to resume it."] * short


def _repeating(sweeps: Mapping[str, SavedSweep]) -> Section:
    section = Section("Repeating it", "Save a scenario below, and give it to wsn-cs sweep.")
    common.add_provenance(section, "sweep", sweeps)
    return section
