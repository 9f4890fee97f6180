"""From a plan to each node's bundle."""

import hashlib
import json
import re
import secrets
import socket
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from wsn_cs.engines.observer import divergence_limit
from wsn_cs.engines.udp.bundles.bundle import Bundle, write_bundle
from wsn_cs.engines.udp.bundles.config import Address, NodeConfig, RowRecipe, SparseForm, form_of
from wsn_cs.engines.udp.bundles.row_arrays import sparse_arrays, stays_sparse
from wsn_cs.engines.udp.datagrams import KEY_BYTES
from wsn_cs.engines.udp.reassembly import CHUNK_BYTES, MOST_CHUNKS
from wsn_cs.errors import InputError
from wsn_cs.folders.claims import claiming
from wsn_cs.folders.writing import contents, staging
from wsn_cs.planning.layout import purpose_of
from wsn_cs.planning.plan import Plan, make_plan
from wsn_cs.readers.documents.reading import read_document
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario, to_data
from wsn_cs.scenario.paths import saved_text
from wsn_cs.scenario.problem import FilesProblem, SignalProblem, names_a_file
from wsn_cs.sensing.operators.dense import Dense

LOOPBACK = "127.0.0.1"
MANIFEST = "deployment.json"
_TIMEOUT = 0.25  # seconds: the base of `timeout: auto` on a real, unknown network
_CHUNK_HEADER = 32  # bytes, at most
_SLOWEST_BYTES_PER_SECOND = 2e6
_ADDRESS = re.compile(r"(?:\[([^\s\]]+)\]|([^\s:]+)):(\d{1,5})")


def make_bundles(plan: Plan, addresses: Sequence[Address]) -> Iterator[Bundle]:
    """Each node's bundle, all with one fresh key. Raises InputError."""
    scenario, layout = plan.scenario, plan.layout
    key, deployment = secrets.token_bytes(KEY_BYTES), secrets.token_hex(8)
    largest = max(size.encoded for size in plan.commissioning.sizes)
    if (most_chunks := largest // (CHUNK_BYTES - _CHUNK_HEADER) + 2) > MOST_CHUNKS:
        raise InputError(f"a message of {largest:,} B is too long for udp; use a shorter signal")
    spec, recipe = scenario.problem, None
    if not isinstance(spec, FilesProblem) and spec.seeded_rows:
        basis = spec.basis if isinstance(spec, SignalProblem) else "identity"
        recipe = RowRecipe(spec.m, spec.ensemble, basis, spec.ones_per_column, layout.problem.shape)
        if (done := layout.problem.preconditioning) and done.shift:
            recipe = replace(recipe, shift=done.shift, gain=float(done.scales[0] * done.gain))
    limit = divergence_limit(layout.problem, layout.problem.measurements)
    for node, wiring in enumerate(plan.wirings):
        rows, setup = layout.rows[node], plan.setup_of(node)
        block, problem, sparse = layout.blocks[node], layout.problem, None
        arrays = {"measurements": problem.measurements[rows]}
        draws = recipe is not None and not isinstance(block, Dense)
        if stays_sparse(block) and not (draws or names_a_file(problem.basis_name)):
            arrays |= sparse_arrays(block)
            entries = len(arrays["entries"])
            sparse = SparseForm(entries, problem.basis_name, problem.shape, problem.parts)
        elif not draws:
            arrays["rows"] = block.dense()
        if has_all := plan.commissioning.roles[node]._has_all_rows and not recipe:
            arrays["matrix"] = problem.operator.dense()
        config = NodeConfig(
            format=2,
            deployment=deployment,
            address=addresses[node],
            neighbours={k: addresses[k] for k in sorted({*wiring.sources, *wiring.targets})},
            wait_rounds=plan.commissioning.deployment.wait,
            diameter=layout.topology.diameter,
            most_chunks=most_chunks,
            divergence_limit=limit,
            row_numbers=rows.tolist(),
            recipe=recipe,
            setup=setup,
            settings_form=form_of(setup.settings),
            max_time=scenario.stop.max_time,
            sparse=sparse,
            draws_own_rows=draws,
            all_rows=problem.m * has_all,
        )
        yield Bundle(config, arrays, key)


def provision(
    scenario: Scenario, folder: Path, addresses: Path | None
) -> tuple[list[Path], list[str]]:
    """Write a folder for each node, all or none. Returns them, and warnings. Raises InputError."""
    with claiming(folder, mode=0o700):
        return _provision(scenario, folder, addresses)


def _provision(
    scenario: Scenario, folder: Path, addresses: Path | None
) -> tuple[list[Path], list[str]]:
    if contents(folder):
        raise InputError(f"{folder} is not empty; choose a new folder, so that no key is replaced")
    plan, warnings = _plan_for_real(scenario)
    ids = plan.layout.topology.ids
    places = _read_addresses(addresses, plan) if addresses else _free_addresses(len(ids))
    names = [f"node-{name}" for name in ids]
    if len({n.lower() for n in names}) < len(ids) or not all(map(_is_safe_name, names)):
        names = [f"node-{number}" for number in range(len(ids))]
    with staging(folder, last=MANIFEST) as staged:
        for bundle, name in zip(make_bundles(plan, places), names, strict=True):
            write_bundle(bundle, staged / name)
        manifest = {"format": 2, "deployment": bundle.config.deployment}
        manifest |= {"fingerprint": fingerprint(plan), "warnings": warnings}
        manifest["judges_readings"] = purpose_of(plan.scenario).judges_readings
        (staged / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")
        (staged / "scenario.yaml").write_text(saved_text(to_data(plan.scenario), folder), "utf-8")
    return [folder / name for name in names], [*plan.warnings, *warnings]


def fingerprint(plan: Plan) -> str:
    """A hash of the problem and the graph, rounded to digits on which all machines agree."""
    layout = plan.layout
    figures = [f"{value:.5g}" for value in layout.problem.measurements[:50]]
    facts = [figures, layout.problem.n, layout.topology.ids, list(layout.topology.links)]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


def _is_safe_name(name: str) -> bool:
    return bool(re.fullmatch(r"[\w.-]{1,80}", name, re.ASCII)) and not name.endswith(".")


def _plan_for_real(scenario: Scenario) -> tuple[Plan, list[str]]:
    """The plan without what only an emulator can do, and a warning that names what is left out."""
    hardware = to_data(scenario)["node"]
    batteries = [own.pop("battery", None) for own in (hardware, *hardware["overrides"].values())]
    changes = {"faults": [], "stop.target_db": None, "radio": {"kind": "ideal"}, "node": hardware}
    real = load(scenario, changes | {"engine": "udp"})
    real._origin = scenario._origin
    plan = make_plan(real)
    if plan.layout.epochs > 1:
        remedy = "set `problem.epochs: 1`, or follow them with `wsn-cs run --engine udp`"
        raise InputError(f"nodes that run alone have the readings of one epoch only; {remedy}")
    if scenario.links.timeout == "auto":
        wirings, sizes = plan.wirings, plan.commissioning.sizes
        heaviest = max(len(w.planned_sources) for w in wirings) * max(
            size.encoded for size in sizes
        )
        timeout = round(_TIMEOUT + heaviest / _SLOWEST_BYTES_PER_SECOND, 3)
        plan = make_plan(load(plan.scenario, {"links.timeout": timeout}), vet_step=False)
    left_out = {
        "faults": scenario.faults,
        "target": scenario.stop.target_db is not None,
        "radio": scenario.radio.kind != "ideal",
        "batteries": any(batteries),
        "link losses": any(share < 1 for share in plan.commissioning.deployment.links.values()),
    }
    named = ", ".join(name for name, present in left_out.items() if present)
    return plan, [f"Nodes that run alone do not emulate the scenario's {named}."] * bool(named)


def _free_addresses(count: int) -> list[Address]:
    try:
        with ExitStack() as held:
            sockets = [
                held.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)
            ]
            for own in sockets:
                own.bind((LOOPBACK, 0))
            return [own.getsockname() for own in sockets]
    except OSError as error:
        raise InputError(
            f"cannot find {count} free ports: {error.strerror}; give --addresses"
        ) from None


def _read_addresses(path: Path, plan: Plan) -> list[Address]:
    document = read_document(path)
    found: dict[int | str, Address] = {}
    for name, text in document.data.items():
        match = _ADDRESS.fullmatch(str(text).strip())
        address = (match[1] or match[2], int(match[3])) if match else ("", 0)
        if not 0 < address[1] < 2**16 or address in found.values():
            raise InputError(
                f"{path}, line {document.line((name,))}: give node {name} a host:port of its own, "
                "such as 127.0.0.1:47000"
            )
        found[name] = address
    try:
        return plan.layout.topology.per_node(found)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
