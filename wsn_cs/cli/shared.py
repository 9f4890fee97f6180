"""What the commands have in common."""

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from wsn_cs.algorithms.plugins import load_plugin
from wsn_cs.errors import InputError
from wsn_cs.folders.claims import claiming, claiming_new, save_somewhere
from wsn_cs.folders.writing import other_places
from wsn_cs.interrupts import ctrl_c_ignored
from wsn_cs.readers.documents.reading import parse_value
from wsn_cs.registry import ENGINES
from wsn_cs.report.terminal import plain, print_warnings
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario

BAD_INPUT, NOT_FINISHED = 2, 3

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
Engine = Annotated[str | None, typer.Option(metavar="NAME", help=f"One of {', '.join(ENGINES)}.")]
Force = Annotated[bool, typer.Option("--force", help="Replace results in DIR.")]
NewFolder = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Default: a new folder under results/.")
]


Plugins = Annotated[
    list[str] | None,
    typer.Option(
        "--plugin", metavar="FILE", help="Run this Python file, which registers algorithms."
    ),
]


def with_plugins(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the option `--plugin`, whose files are run before it."""

    @wraps(command)
    def extended(plugins: Plugins = None, **arguments: object) -> None:
        for file in plugins or ():
            load_plugin(file)
        command(**arguments)

    own = signature(command)
    option = Parameter("plugins", Parameter.KEYWORD_ONLY, default=None, annotation=Plugins)
    vars(extended)["__signature__"] = own.replace(parameters=[*own.parameters.values(), option])
    extended.__annotations__ = command.__annotations__ | {"plugins": Plugins}
    return extended


def say(text: str) -> None:
    output.print(plain(text), soft_wrap=True)


def say_where(folder: Path | None) -> None:
    """Where results were saved. Exits if they could be saved nowhere."""
    if folder is None:
        notices.print(plain("error: the results could be saved nowhere; free some disk space"))
        raise typer.Exit(NOT_FINISHED)
    pages = [str(p) for name in ("report.html", "replay.html") if (p := folder / name).exists()]
    say(f"Results are in {folder}" + f"; open {' or '.join(pages)}" * bool(pages))


def save_elsewhere(save: Callable[[Path], object], folder: Path, why: object) -> Path | None:
    with ctrl_c_ignored():
        other = save_somewhere(save, other_places(folder))
    reason = str(why).partition("; ")[0]
    print_warnings(notices, [f"{reason}." + f" Using {other} instead." * bool(other)])
    return other


def result_folder(
    out: Path | None, scenario: Scenario, suffix: str = ""
) -> AbstractContextManager[Path]:
    """Claim `out`, or else a new folder under results/."""
    name = re.sub(r"[^\w-]+", "-", scenario.name or "").strip("-")[:80] or "run"
    return claiming(out) if out else claiming_new(Path("results", name + suffix))


def load_scenario(scenario: str, settings: list[str] | None, engine: str | None = None) -> Scenario:
    overrides = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write it as key.path=value")
        overrides[key.strip()] = parse_value(value)
    return load(scenario, overrides | ({"engine": engine} if engine else {}))
