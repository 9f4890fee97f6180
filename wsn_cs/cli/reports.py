"""Commands that set results side by side."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from wsn_cs.api import functions as api
from wsn_cs.api.comparison import Contest
from wsn_cs.api.result import Result
from wsn_cs.cli.shared import (
    NOT_FINISHED,
    Engine,
    NewFolder,
    ScenarioFile,
    Settings,
    load_scenario,
    notices,
    output,
    result_folder,
    save_elsewhere,
    say,
    say_where,
)
from wsn_cs.report.progress import Narrator, status_line
from wsn_cs.report.terminal import print_comparison, print_warnings
from wsn_cs.scenario.model import Scenario

Target = Annotated[float | None, typer.Option(metavar="DB", help="The error to be paid for.")]


def compare(
    scenario: ScenarioFile,
    out: NewFolder = None,
    variants: Annotated[
        list[str] | None,
        typer.Option(
            "--variants",
            "--variant",
            metavar="NAMES",
            help="Such as atc,cta-local,atc-batch,lean,tree. Add -seeded for seeded rows.",
        ),
    ] = None,
    target_db: Target = None,
    engine: Engine = None,
    settings: Settings = None,
    trials: Annotated[
        int, typer.Option(metavar="N", help="Repeat it with other seeds, and rank by the means.")
    ] = 1,
) -> None:
    """Run several algorithms on one problem, network and faults, and rank them by cost."""
    loaded = load_scenario(scenario, settings, engine)
    names = [name for given in variants or () for name in given.split(",") if name.strip()]
    with result_folder(out, loaded, "-compare") as folder:
        _compare(Contest(loaded, names, target_db, trials, folder), folder)


def _compare(contest: Contest, folder: Path) -> None:
    from wsn_cs.running import prepare

    def run_one(variant: Scenario, tell: Callable[[str], None]) -> Result:
        plan = prepare(variant)
        narrator = Narrator(plan.scenario.stop)
        return api.run_plan(plan, None, lambda point: tell(narrator.describe(point)))

    under_way: dict[str, str] = {}

    def show(name: str, news: str | None) -> None:
        if news is None:
            under_way.pop(name, None)
        else:
            under_way[name] = f"{name}: {news}"
            show_lines("\n".join(under_way.values()))

    interrupted = False
    try:
        with status_line(notices) as show_lines:
            contest.run(run_one, show)
    except KeyboardInterrupt:
        interrupted = True
        print_warnings(notices, ["Interrupted; the rest was not run."])
    found = contest.comparison
    if found.results:
        saved = (
            save_elsewhere(found.save, folder, contest.not_saved) if contest.not_saved else folder
        )
        print_comparison(output, notices, found._runs)
        say_where(saved)
    statuses = {result.status for result in found.results.values()}
    if interrupted or not statuses & {"converged", "max_rounds"}:
        raise typer.Exit(NOT_FINISHED)


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Result folders.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Default: DIR/report.html, or a new comparison.html."),
    ] = None,
    target_db: Target = None,
    export: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Figures as SVG, PDF and PNG; tables as CSV, Markdown and LaTeX."
        ),
    ] = None,
) -> None:
    """Write the HTML report of saved results. Several folders are compared."""
    say(f"The report is {api.write_report(folders, out, target_db=target_db, export=export)}")
    if export:
        say(f"Figures and tables are in {export}")
