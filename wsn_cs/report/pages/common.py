"""Sections that the reports of one run and of several have in common."""

from collections.abc import Iterator, Mapping
from typing import Any

from wsn_cs.readers.documents.reading import dump_yaml
from wsn_cs.registry import REAL_CLOCKS
from wsn_cs.report.charts.curves import Panels, Series, error_chart
from wsn_cs.report.charts.deployment import has_positions, map_chart
from wsn_cs.report.charts.signal import picture_chart, signal_chart
from wsn_cs.report.findings import first_to_run_out, one_epoch
from wsn_cs.report.pages.parts import Section
from wsn_cs.report.tables import Column, Table
from wsn_cs.report.wording import BYTES, COSTS, ENERGY, ROUNDS, TIME, Cost, counted
from wsn_cs.results.run import Run
from wsn_cs.sensing.targets import Target
from wsn_cs.studies.sweeps.saved import SavedSweep


def time_name(scenario: Mapping[str, Any]) -> str:
    return "real time" if scenario.get("engine") in REAL_CLOCKS else "simulated time"


def tile_labels(clock: str) -> dict[Cost, str]:
    return {BYTES: "bytes sent", TIME: clock, ENERGY: "energy", ROUNDS: "rounds"}


def series_of(label: str, run: Run) -> Series:
    return Series(label, run.curve, run.summary.get("faults", ()), run.summary["estimate_jumps"])


def error_section(panels: Panels, target: Target | None, clock: str, omitted: str = "") -> Section:
    section = Section("Error against cost", omitted=omitted)
    labels = ("rounds", clock, "bytes sent, encoded", "energy")
    for cost, label in zip(COSTS, labels, strict=True):
        caption = f"Against {label.partition(',')[0]}"
        section.draw(f"error-{cost.name}", caption, error_chart, panels, cost, label, target)
    return section


def signal_and_map(run: Run, whose: str = "") -> Section:
    """Of many epochs, the signal is the last one's."""
    section, known = Section("Signal and deployment", whose), run.reference is not None
    shown, when = (one_epoch(run, -1), ", in the last epoch") if run.epochs else (run, "")
    if shown.estimate.ndim == 2:
        caption = "The recovered picture" + " and the original" * known
        section.draw("signal", caption + when, picture_chart, shown)
    else:
        caption = "The recovered signal" + " over the original" * known
        section.draw("signal", caption + when, signal_chart, shown)
    node, how = first_to_run_out(run.nodes)
    places = "At their real positions" if has_positions(run.nodes) else "Positions are not known"
    caption = f"{places}. Wider links carried more. Node {node['node']}, ringed, {how}."
    section.draw("map", caption, map_chart, run.nodes, run.links, node, run.summary.get("root"))
    return section


def sizes(run: Run) -> str:
    summary = run.summary
    problem = f"{counted(summary['m'], 'measurement')} of {counted(summary['n'], 'value')}"
    if run.epochs:
        problem = f"{counted(summary['epochs']['planned'], 'epoch')}, each with {problem}"
    return f"{problem} · {counted(summary['nodes'], 'node')}, {counted(summary['links'], 'link')}"


def repeat_section(runs: Mapping[str, Run]) -> Section:
    section = Section(
        "Repeating it",
        "Save a scenario below as scenario.yaml, and give it to wsn-cs run. "
        "Every default, and every choice that is made before the run, is filled in.",
    )
    add_provenance(section, "run", runs)
    flat = {label: dict(_flattened(run.summary)) for label, run in runs.items()}
    keys = dict.fromkeys(key for own in flat.values() for key in own)
    rows = [{"": key} | {label: own.get(key) for label, own in flat.items()} for key in keys]
    columns = [Column(label, label) for label in ("", *runs)]
    section.folded_tables.append(Table("summary", "Every number of summary.json", columns, rows))
    return section


def add_provenance(section: Section, what: str, saved: Mapping[str, Run | SavedSweep]) -> None:
    """Add each run's or sweep's seed, engine, version and scenario to the section."""
    rows = [
        {
            what: label,
            "version": one.summary.get("version") if isinstance(one, Run) else one.version,
        }
        | {key: one.scenario_data.get(key) for key in ("seed", "engine")}
        for label, one in saved.items()
    ]
    columns = [Column(key, key.capitalize()) for key in (what, "seed", "engine", "version")]
    section.tables.append(Table("provenance", "", columns, rows))
    for label, one in saved.items():
        section.folded_texts[f"The scenario of {label}"] = dump_yaml(one.scenario_data)


def _flattened(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value
