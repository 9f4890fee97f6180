"""Commands for nodes that run alone, on real sockets."""

from pathlib import Path
from typing import Annotated

import typer

from wsn_cs.api.result import result_of
from wsn_cs.cli.runs import finish
from wsn_cs.cli.shared import (
    NOT_FINISHED,
    Force,
    NewFolder,
    ScenarioFile,
    Settings,
    load_scenario,
    notices,
    result_folder,
    say,
)
from wsn_cs.errors import listing
from wsn_cs.report.terminal import print_warnings

_ENDINGS = {
    "converged": "It met its stop rule.",
    "max_rounds": "It ran all its rounds.",
    "out_of_time": "It ran until `stop.max_time`.",
    "stalled": "It kept waiting, while neither it nor a neighbour was seen to end a round.",
    "diverged": "Its estimate blew up. Lower `algorithm.step`, and provision anew.",
    "alone": "It heard no neighbour. Are they running, at the addresses in its node.json?",
    "interrupted": "It was interrupted. Start it again to rejoin.",
}


def provision(
    scenario: ScenarioFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the bundles.")],
    addresses: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A host:port for each id. Default: loopback only."),
    ] = None,
    settings: Settings = None,
) -> None:
    """Write a bundle for each node: its own rows and weights, its neighbours, and a fresh key."""
    loaded = load_scenario(scenario, settings)
    from wsn_cs.engines.udp.bundles import provisioning

    bundles, warnings = provisioning.provision(loaded, out, addresses)
    print_warnings(notices, warnings)
    say(f"{out} holds {listing([bundle.name for bundle in bundles])}")
    say(f"Start each with: wsn-cs node {bundles[0]}")


def node(
    bundle: Annotated[Path, typer.Argument(metavar="BUNDLE", help="One node's folder.")],
    wait: Annotated[
        float,
        typer.Option(min=0, max=1e9, metavar="SECONDS", help="How long to wait for the others."),
    ] = 120,
) -> None:
    """Run one node from its bundle. It writes a journal there, for `gather`."""
    from wsn_cs.engines.udp.endpoint import run_with_sockets
    from wsn_cs.engines.udp.standalone import run_node

    ending = run_with_sockets(run_node(bundle, wait if wait >= 0 else 0, say))
    say(_ENDINGS[ending])
    if ending not in ("converged", "max_rounds", "out_of_time"):
        raise typer.Exit(NOT_FINISHED)


def gather(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="DIR...", help="What `provision` wrote, and bundles kept elsewhere."
        ),
    ],
    out: NewFolder = None,
    force: Force = False,
) -> None:
    """Join the journals of nodes that ran alone into one result folder."""
    from wsn_cs.engines.udp import gathering
    from wsn_cs.results.assembly import assemble
    from wsn_cs.results.files import check_destination

    plan, record = gathering.gather(folders)
    result = result_of(plan.scenario, assemble(plan, record))
    with result_folder(out, result.scenario) as folder:
        check_destination(folder, vars(plan.scenario.problem), force)
        finish(result, folder, force)
