"""The command that runs one scenario."""

import gc
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from wsn_cs.api import functions as api
from wsn_cs.api.drawing import drawing_ahead
from wsn_cs.api.result import Interrupted, Result
from wsn_cs.cli.shared import (
    NOT_FINISHED,
    Engine,
    Force,
    NewFolder,
    ScenarioFile,
    Settings,
    load_scenario,
    notices,
    output,
    result_folder,
    save_elsewhere,
    say_where,
)
from wsn_cs.errors import InputError
from wsn_cs.interrupts import ctrl_c_ignored
from wsn_cs.report.progress import showing_progress
from wsn_cs.report.terminal import print_result, print_warnings
from wsn_cs.scenario.model import Scenario

_LARGE_MATRIX = 20e6  # bytes


def run(
    scenario: ScenarioFile,
    out: NewFolder = None,
    engine: Engine = None,
    settings: Settings = None,
    force: Force = False,
    trace: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Record every message and event as JSON Lines."),
    ] = None,
    pcap: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Record every 802.15.4 frame, for Wireshark."),
    ] = None,
    replay: Annotated[
        bool, typer.Option("--replay", help="Also write replay.html, which plays the run back.")
    ] = False,
) -> None:
    """Run a scenario, report what it cost, and write the result files."""
    loaded = load_scenario(scenario, settings, engine)
    # The other engines need the other cores, or an undisturbed clock.
    drawing = drawing_ahead() if loaded.engine == "simpy" else nullcontext()
    with result_folder(out, loaded) as folder, drawing:
        _run(loaded, folder, force, trace, pcap, replay)


def _run(
    loaded: Scenario, folder: Path, force: bool, trace: Path | None, pcap: Path | None, replay: bool
) -> None:
    from wsn_cs.planning.duration import long_run_warnings
    from wsn_cs.report.notices import sorted_out
    from wsn_cs.results.files import check_destination
    from wsn_cs.running import prepare
    from wsn_cs.scenario.model import to_data

    check_destination(folder, vars(loaded.problem), force)
    plan = prepare(loaded)
    # Notes on input files follow the run's own warnings, unless the user would wait long for them.
    warnings, notes = sorted_out(plan.warnings, [to_data(loaded)])
    if long_run := long_run_warnings(plan):
        warnings, notes = [*warnings, *long_run, *notes], []
    print_warnings(notices, warnings)
    try:
        with showing_progress(notices, plan.scenario.stop) as progress:
            result = api.run_plan(plan, trace, progress, pcap, replay)
    except Interrupted as interrupted:
        result = interrupted.result
    shown = len(plan.warnings)
    large = plan.whole_matrix_bytes > _LARGE_MATRIX
    del plan
    if large:
        gc.collect()  # the matrix goes before the plotting library comes
    finish(result, folder, force, shown, notes)


def finish(
    result: Result, folder: Path, force: bool, warnings_shown: int = 0, notes: Sequence[str] = ()
) -> None:
    """Save a result, print its report, and exit with its status."""
    saved: Path | None = folder
    with ctrl_c_ignored():
        try:
            result.save(folder, force=force)
        except InputError as error:  # the disk is full, or files were put there meanwhile
            saved = save_elsewhere(result.save, folder, error)
    print_warnings(notices, [*result.warnings[warnings_shown:], *notes])
    print_result(output, result)
    say_where(saved)
    if result.status in ("diverged", "failed"):
        raise typer.Exit(NOT_FINISHED)
