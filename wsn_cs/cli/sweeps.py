"""Commands that run many trials."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from wsn_cs.api import functions as api
from wsn_cs.api.sweeps import SweepTables
from wsn_cs.cli.shared import (
    NOT_FINISHED,
    ScenarioFile,
    Settings,
    load_scenario,
    notices,
    output,
    say_where,
)
from wsn_cs.errors import ClusterError
from wsn_cs.report.progress import showing_trials
from wsn_cs.report.terminal import plain
from wsn_cs.scenario.model import Scenario

Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Local processes. Default: as cores and memory allow."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
]


class Size(StrEnum):
    quick = "quick"
    brief = "brief"
    full = "full"


def sweep(
    scenario: ScenarioFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A sweep that is there is resumed.")],
    workers: Workers = None,
    scheduler: Scheduler = None,
    engine: Annotated[str | None, typer.Option(metavar="NAME", help="simpy or lockstep.")] = None,
    settings: Settings = None,
) -> None:
    """Run trials over a grid of scenario keys."""
    tables = _sweep(load_scenario(scenario, settings, engine), out, workers, scheduler)
    from wsn_cs.report.sweep_terminal import print_sweep

    print_sweep(output, tables)
    say_where(tables.folder)


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Work that is there is resumed.")],
    size: Annotated[
        Size,
        typer.Option(help="quick has N = 1,000; brief the paper's N; full its trials too."),
    ] = Size.quick,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="One experiment; may be repeated.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
) -> None:
    """Run the experiments of the paper's Section V, and draw their figures."""
    from wsn_cs.report.pages.parts import warn_of_lost_figure
    from wsn_cs.report.paper_figures import draw
    from wsn_cs.studies.paper import experiments

    for name, path in experiments(size.value, only).items():
        notices.print(plain(name, "bold"))
        loaded = load_scenario(str(path), settings)
        tables = _sweep(loaded, out / name, workers, scheduler)
        try:
            for figure in draw(name, loaded, tables, out):
                output.print(plain(f"Drew {figure}"), soft_wrap=True)
        except Exception as error:  # the other experiments go on
            warn_of_lost_figure(name, error)


def _sweep(
    scenario: Scenario, out: Path, workers: int | None, scheduler: str | None
) -> SweepTables:
    try:
        with showing_trials(notices) as progress:
            return api.sweep(scenario, out, workers=workers, scheduler=scheduler, progress=progress)
    except (KeyboardInterrupt, ClusterError) as cause:
        message = str(cause) or "Interrupted."
        if isinstance(cause, ClusterError):
            message += f" Finished trials are in {out}; run again to resume."
        notices.print(plain(message), soft_wrap=True)
        raise typer.Exit(NOT_FINISHED) from None
