"""The commands together. Heavy libraries load only when a command needs them."""

import atexit
import gc
import io
import sys
import warnings
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated

import typer

from wsn_cs.cli import nodes, reports, runs, scenarios, sweeps
from wsn_cs.cli.shared import BAD_INPUT, NOT_FINISHED, notices, with_plugins
from wsn_cs.errors import InputError
from wsn_cs.interrupts import term_as_ctrl_c
from wsn_cs.report.terminal import plain, print_warnings

_ALLOCATIONS_PER_COLLECTION = 500_000

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for command in (
    with_plugins(runs.run),
    with_plugins(scenarios.check),
    with_plugins(scenarios.bounds),
    with_plugins(reports.compare),
    reports.report,
    with_plugins(sweeps.sweep),
    sweeps.paper,
    with_plugins(nodes.provision),
    with_plugins(nodes.node),
    with_plugins(nodes.gather),
    scenarios.examples,
    scenarios.schema,
):
    app.command()(command)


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


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console lacks some letters
    # Loading the libraries makes many objects and no garbage, and so does a run.
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    atexit.register(gc.freeze)
    try:
        with term_as_ctrl_c(), warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(prog_name="wsn-cs")
    except (InputError, OSError) as error:
        with suppress(OSError):  # the screen itself may be a file on a full disk
            notices.print(plain(f"error: {error}"), soft_wrap=True)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else NOT_FINISHED)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print_warnings(notices, [str(message)])
