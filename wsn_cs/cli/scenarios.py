"""Commands that look at scenarios without running them."""

import json
import shutil
from pathlib import Path
from typing import Annotated

import typer

from wsn_cs.algorithms.plugins import example_plugins
from wsn_cs.api import functions as api
from wsn_cs.cli.shared import (
    AsJson,
    ScenarioFile,
    Settings,
    load_scenario,
    notices,
    output,
)
from wsn_cs.errors import InputError
from wsn_cs.report.terminal import (
    plain,
    print_bounds,
    print_overview,
    print_warnings,
)
from wsn_cs.scenario.examples import examples as find_examples
from wsn_cs.scenario.model import json_schema, to_data


def check(scenario: ScenarioFile, as_json: AsJson = False, settings: Settings = None) -> None:
    """Validate a scenario, and show its nodes, links, storage and bytes per round."""
    from wsn_cs.report.notices import sorted_out

    overview = api.check(loaded := load_scenario(scenario, settings))
    warnings, notes = sorted_out(overview["warnings"], [to_data(loaded)])
    print_warnings(notices, [*warnings, *notes])
    if as_json:
        print(json.dumps(overview, indent=2))
    else:
        print_overview(output, overview)


def bounds(scenario: ScenarioFile, as_json: AsJson = False, settings: Settings = None) -> None:
    """Show the largest stable step, by the paper's theory."""
    found = api.bounds(load_scenario(scenario, settings))
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        print_bounds(output, found)


def examples(
    folder: Annotated[
        Path | None, typer.Argument(metavar="DIR", help="Copy the examples here, to edit.")
    ] = None,
) -> None:
    """List the example scenarios and plug-ins, or copy them to a new folder."""
    known = find_examples() | example_plugins()
    if folder is None:
        for name, path in known.items():
            title = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
            output.print(plain(f"example:{name:<14} {title}"), soft_wrap=True)
        return
    try:
        shutil.copytree(
            next(iter(known.values())).parent, folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    except OSError as error:
        raise InputError(f"cannot copy to {folder}: {error.strerror}; name a new folder") from None
    output.print(plain(f"Copied {len(known)} examples to {folder}"), soft_wrap=True)


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    print(json.dumps(json_schema(), indent=2))
