"""Thin commands over the Python API. Heavy libraries load only when a command needs them."""

import io
import json
import re
import shutil
import signal
import sys
from enum import StrEnum
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from wsn_cs import api
from wsn_cs.errors import ClusterError, InputError
from wsn_cs.readers.documents import parse_value
from wsn_cs.report.progress import showing_progress, showing_trials
from wsn_cs.report.terminal import (
    plain,
    print_bounds,
    print_overview,
    print_result,
    print_sweep,
    print_warnings,
)
from wsn_cs.results.result import Interrupted, Result, Row
from wsn_cs.scenario.examples import examples as find_examples
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario, json_schema

BAD_INPUT, NOT_FINISHED = 2, 3

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
output = Console(highlight=False)
notices = Console(stderr=True, highlight=False)

ScenarioFile = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML, TOML or JSON file, or example:NAME.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a value, as in algorithm.step=2."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Local processes. Default: as cores and memory allow."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
]


class Size(StrEnum):
    quick = "quick"
    full = "full"


def _print_version(wanted: bool) -> None:
    if wanted:
        print(version("wsn-cs"))
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Emulate a sensor network that recovers a compressively sensed signal, and count the cost.

    Exit status: 0 the run finished; 2 bad input; 3 it diverged or could not finish.
    """


@app.command()
def run(
    scenario: ScenarioFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder under results/.")
    ] = None,
    engine: Annotated[
        str | None, typer.Option(metavar="NAME", help="simpy, asyncio or lockstep.")
    ] = None,
    settings: Settings = None,
    force: Annotated[bool, typer.Option("--force", help="Replace results in DIR.")] = False,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record every message as JSON Lines.")
    ] = None,
) -> None:
    """Run a scenario, report what it cost, and write the result files."""
    loaded = _load(scenario, settings, engine)
    from wsn_cs.planning.plan import make_plan
    from wsn_cs.results.files import check_destination, unused_folder

    name = re.sub(r"[^\w-]+", "-", loaded.name or "").strip("-")[:80] or "run"
    folder = out or unused_folder(Path("results", name))
    check_destination(folder, loaded, force)
    plan = make_plan(loaded)
    print_warnings(notices, plan.warnings)
    try:
        with showing_progress(notices, plan.max_rounds) as progress:
            result = api.execute(plan, trace, progress)
    except Interrupted as interrupted:
        result = interrupted.result
    folder = _save(result, folder, force)
    print_result(output, result)
    print_warnings(notices, result.warnings[len(plan.warnings) :])
    output.print(plain(f"Results are in {folder}"), soft_wrap=True)
    if result.status in ("diverged", "failed"):
        raise typer.Exit(NOT_FINISHED)


@app.command()
def check(scenario: ScenarioFile, as_json: AsJson = False, settings: Settings = None) -> None:
    """Validate a scenario, and show its nodes, links, storage and bytes per round."""
    overview = api.check(_load(scenario, settings))
    if as_json:
        print(json.dumps(overview, indent=2))
    else:
        print_overview(output, overview)
    print_warnings(notices, overview["warnings"])


@app.command()
def bounds(scenario: ScenarioFile, as_json: AsJson = False, settings: Settings = None) -> None:
    """Show the largest stable step, by the paper's theory."""
    found = api.bounds(_load(scenario, settings))
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        print_bounds(output, found)


@app.command()
def sweep(
    scenario: ScenarioFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A sweep that is there is resumed.")],
    workers: Workers = None,
    scheduler: Scheduler = None,
    engine: Annotated[str | None, typer.Option(metavar="NAME", help="simpy or lockstep.")] = None,
    settings: Settings = None,
) -> None:
    """Run trials over a grid of scenario keys, on Dask."""
    tables = _sweep(_load(scenario, settings, engine), out, workers, scheduler)
    print_sweep(output, tables)
    output.print(plain(f"Results are in {out}"), soft_wrap=True)


@app.command()
def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Work that is there is resumed.")],
    size: Annotated[
        Size, typer.Option(help="quick takes minutes, and full takes days.")
    ] = Size.quick,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="One experiment; may be repeated.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
) -> None:
    """Run the experiments of the paper's Section V, and draw their figures."""
    from wsn_cs.report.paper_figures import draw, experiments

    for name, path in experiments(size.value, only).items():
        notices.print(plain(name, "bold"))
        loaded = _load(str(path), settings)
        tables = _sweep(loaded, out / name, workers, scheduler)
        for figure in draw(name, loaded, tables, out):
            output.print(plain(f"Drew {figure}"), soft_wrap=True)


@app.command()
def examples(
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="Copy the examples here, to edit.")
    ] = None,
) -> None:
    """List the example scenarios, or copy them to a new folder."""
    known = find_examples()
    if folder is None:
        for name, path in known.items():
            title = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
            output.print(plain(f"example:{name:<14} {title}"), soft_wrap=True)
        return
    try:
        shutil.copytree(next(iter(known.values())).parent, folder)
    except OSError as error:
        raise InputError(f"cannot copy to {folder}: {error.strerror}; name a new folder") from None
    output.print(plain(f"Copied {len(known)} examples to {folder}"), soft_wrap=True)


@app.command()
def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    print(json.dumps(json_schema(), indent=2))


def _load(scenario: str, settings: list[str] | None, engine: str | None = None) -> Scenario:
    overrides = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write it as key.path=value")
        overrides[key.strip()] = parse_value(value)
    return load(scenario, overrides | ({"engine": engine} if engine else {}))


def _sweep(
    scenario: Scenario, out: Path, workers: int | None, scheduler: str | None
) -> dict[str, list[Row]]:
    try:
        with showing_trials(notices) as progress:
            return api.sweep(scenario, out, workers=workers, scheduler=scheduler, progress=progress)
    except (KeyboardInterrupt, ClusterError) as cause:
        message = (
            f"{str(cause) or 'Interrupted'}. Finished trials are in {out}; run again to resume."
        )
        notices.print(plain(message), soft_wrap=True)
        raise typer.Exit(NOT_FINISHED) from None


def _save(result: Result, folder: Path, force: bool) -> Path:
    """Lose nothing to another Ctrl-C, or to another run that took the folder meanwhile."""
    from wsn_cs.results.files import unused_folder

    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        result.save(folder, force=force)
    except InputError as error:
        folder = unused_folder(folder.absolute())
        print_warnings(notices, [f"{error}. Using {folder} instead."])
        result.save(folder)
    finally:
        signal.signal(signal.SIGINT, previous)
    return folder


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console lacks some letters
    try:
        app(prog_name="wsn-cs")
    except InputError as error:
        notices.print(plain(f"error: {error}"), soft_wrap=True)
        sys.exit(BAD_INPUT)
