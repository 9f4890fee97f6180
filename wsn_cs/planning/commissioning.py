"""An algorithm's roles for one deployment, checked, and what follows from them."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from wsn_cs.algorithms.interface import Algorithm, Deployment, Role
from wsn_cs.algorithms.lookup import algorithm_of
from wsn_cs.errors import InputError, SettingError, blaming, listing
from wsn_cs.kernels import squared_norm
from wsn_cs.network.graph.topology import Edge
from wsn_cs.network.macs.mac import find_mac
from wsn_cs.node.messages import DATA, MOST_EXCHANGES, UPDATE, exchange_kind
from wsn_cs.node.setup import UNDECLARED, Peers, Route, Wiring
from wsn_cs.planning.hardware import expected_delivery
from wsn_cs.planning.holding import WholeRows
from wsn_cs.planning.layout import Layout, lay_out
from wsn_cs.planning.messages import Format, MessageSize, largest_message
from wsn_cs.planning.storage import storage_needs
from wsn_cs.scenario.algorithm import DEFAULT_ROUNDS, DEFAULT_WAIT
from wsn_cs.scenario.model import Scenario
from wsn_cs.solving.survey import Survey


def wire_up(links: Iterable[Edge], roles: Sequence[Role], in_step: bool) -> list[Wiring]:
    """Each node's routes. A node hears the neighbours that its role names, or by default all."""
    used = _heard(links, [role.neighbours for role in roles])
    everyone = _ends(used, len(roles))
    routes = []
    for place, exchange in enumerate(roles[0].exchanges):
        heard = _heard(used, [role.exchanges[place].neighbours for role in roles])
        ends = everyone if heard == used else _ends(heard, len(roles))
        routes.append((exchange, exchange_kind(place, exchange.kind), ends))
    declared = bool(routes)
    routes = routes or [(UNDECLARED, UPDATE if in_step else DATA, everyone)]

    def wiring(node: int, reserve: Peers) -> Wiring:
        targets, sources = (peers + reserve for peers in everyone[node])
        own = tuple(Route(exchange, kind, *ends[node]) for exchange, kind, ends in routes)
        return Wiring(targets, sources, own, declared, reserve)

    return [wiring(node, tuple(role._reserve)) for node, role in enumerate(roles)]


def _heard(links: Iterable[Edge], neighbours: Sequence[Sequence[int] | None]) -> list[Edge]:
    wanted = [None if peers is None else set(peers) for peers in neighbours]
    return [(a, b) for a, b in links if (peers := wanted[b]) is None or a in peers]


def _ends(edges: list[Edge], size: int) -> list[tuple[Peers, Peers]]:
    """Each node's targets and sources."""
    ends: list[tuple[list[int], list[int]]] = [([], []) for _ in range(size)]
    for sender, receiver in edges:
        ends[sender][0].append(receiver)
        ends[receiver][1].append(sender)
    return [(tuple(targets), tuple(sources)) for targets, sources in ends]


@dataclass(frozen=True)
class Commissioning:
    """The algorithm's set-up for one deployment. `roles` and `wirings` are indexed by node."""

    algorithm: Algorithm
    # `deployment.scenario` has the algorithm's `auto` values resolved.
    deployment: Deployment
    roles: list[Role]
    wirings: list[Wiring]
    # The largest message of each of a node's routes.
    sizes: list[MessageSize]
    warnings: list[str]


def commission(layout: Layout, vet_step: bool) -> Commissioning:
    """Give each node its role and wiring. Raises SettingError.

    With `vet_step`, a step that the user gave is checked against the algorithm's theory.
    """
    given = deployment_of(layout)
    with blaming("algorithm", "name"):
        algorithm = algorithm_of(layout.scenario)()
        warnings = [] if algorithm.uses_paper_keys else _unused_paper_keys(layout.scenario)
        warnings += algorithm.step_warnings(given) if vet_step else ()
        deployment = resolved(algorithm, given)
        asking = replace(deployment, _with_room=partial(_with_room, layout, algorithm, deployment))
        roles = _checked(algorithm.commission(asking), deployment, algorithm.in_step)
    wirings = wire_up(deployment.links, roles, algorithm.in_step)
    form, most = Format.of(deployment), max(int(role.message_bytes) for role in roles)
    sizes = [largest_message(form, r.kind, r.exchange, most) for r in wirings[0].routes]
    return Commissioning(algorithm, deployment, roles, wirings, sizes, warnings)


def step_bounds(scenario: Scenario) -> dict[str, Any]:
    """The bounds of the algorithm's own theory. Raises SettingError."""
    bounds = algorithm_of(scenario)().step_bounds(deployment_of(lay_out(scenario)))
    if bounds is None:
        name = scenario.algorithm.name
        reason = f"the bounds are for atc and cta; {name} has no step. Use --set algorithm.name=atc"
        raise SettingError(("algorithm", "name"), reason)
    return bounds


def deployment_of(layout: Layout) -> Deployment:
    scenario, problem, radio = layout.scenario, layout.problem, layout.scenario.radio
    # If the first of several epochs has no signal, the later ones are expected at the usual scale.
    nominal = float(layout.epochs > 1)
    return Deployment(
        n=problem.n,
        row_counts=tuple(len(rows) for rows in layout.rows),
        ids=tuple(layout.topology.ids),
        links=expected_delivery(layout.links, layout.topology),
        collisions=radio.kind != "ideal" and find_mac(radio).collisions,
        column_energy=problem.squared_column_norm,
        measurement_energy=squared_norm(problem.measurements) or nominal,
        seeded_rows=layout.seeded_rows,
        dtype=scenario.wire.dtype,
        options=scenario.algorithm.options,
        may_stop=scenario.stop.rule != "none",
        wait=DEFAULT_WAIT if scenario.stop.wait == "auto" else scenario.stop.wait,
        epochs=layout.epochs,
        mean_square=float(np.mean(problem.measurements**2)) or nominal / problem.m,
        value_bytes=np.dtype(scenario.node.precision).itemsize,
        rows=WholeRows(layout.blocks),
        scenario=scenario,
        _sparse=layout.sparse_ways,
        _blocks=layout.blocks,
        _costs=layout.costs,
        _survey=Survey(problem),
        _row_numbers=layout.rows,
    )


def _with_room(
    layout: Layout, algorithm: Algorithm, deployment: Deployment, roles: Sequence[Role]
) -> list[bool]:
    """Whether each node can store its role, with mailbox room left for two exchanges."""
    budgets = [node.budget for node in layout.hardware]
    if all(budget.storage is None and budget.mote is None for budget in budgets):
        return [True] * len(roles)
    wirings = wire_up(deployment.links, roles, algorithm.in_step)
    needs = storage_needs(deployment, roles, wirings, range(len(roles)))
    return [b.room_for_messages(n) >= 2 * n.mailbox for b, n in zip(budgets, needs, strict=True)]


def _unused_paper_keys(scenario: Scenario) -> list[str]:
    """Warnings for an algorithm that ignores the paper's keys. Raises SettingError."""
    algorithm = scenario.algorithm
    if scenario.stop.rule == "sparsity":
        reason = f"the sparsity rule is for atc and cta; use auto with {algorithm.name}"
        raise SettingError(("stop", "rule"), reason)
    given = algorithm.model_dump(exclude_defaults=True, exclude={"name", "options"})
    keys = listing([f"`algorithm.{key}`" for key in given])
    return [f"{algorithm.name} does not use {keys}, which atc and cta do."] if given else []


def resolved(algorithm: Algorithm, deployment: Deployment) -> Deployment:
    if not algorithm._chooses_wait:
        stop = deployment.scenario.stop.model_copy(update={"wait": deployment.wait})
        deployment = replace(
            deployment, scenario=deployment.scenario.model_copy(update={"stop": stop})
        )
    chosen = algorithm.resolve_auto(deployment)
    stop = chosen.stop
    if stop.max_rounds == "auto":
        stop = stop.model_copy(update={"max_rounds": DEFAULT_ROUNDS})
    scenario = deployment.scenario.model_copy(update={"algorithm": chosen.algorithm, "stop": stop})
    return replace(deployment, scenario=scenario, options=chosen.algorithm.options)


def _checked(roles: Sequence[Role], deployment: Deployment, in_step: bool) -> list[Role]:
    roles = list(roles)
    if len(roles) != len(deployment.ids) or not any(role.has_estimate for role in roles):
        raise InputError("`commission` must give each node a role, and some node an estimate")
    exchanges = list(roles[0].exchanges)
    if not len({e.kind for e in exchanges}) == len(exchanges) <= MOST_EXCHANGES * in_step:
        raise InputError("a role's `exchanges` need `in_step`, and each a kind of its own")
    for node, role in enumerate(roles):
        if list(role.exchanges) != exchanges:
            raise InputError("all roles must have the same `exchanges`, but for their neighbours")
        named = [*(role.neighbours or ()), *(k for e in role.exchanges for k in e.neighbours or ())]
        if deaf := [k for k in named if (k, node) not in deployment.links]:
            raise InputError(f"the role of node {node} names {listing(deaf)}, which it cannot hear")
        if role.parent is not None and (role.parent, node) not in deployment.links:
            raise InputError(f"the role of node {node} has a `parent` that it cannot hear")
        try:
            json.dumps(dict(role.settings))
        except (TypeError, ValueError) as error:
            raise InputError(f"a role's settings must be plain data: {error}") from None
    parents = {node: [role.parent] for node, role in enumerate(roles) if role.parent is not None}
    try:
        TopologicalSorter(parents).prepare()
    except CycleError as error:
        ring = listing(error.args[1][1:])
        raise InputError(f"the `parent`s of nodes {ring} form a ring, and not a tree") from None
    return roles
