"""Commissioning of an algorithm that is written against the public interface."""

import json
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from wsn_cs.algorithms.brief import RoleBrief
from wsn_cs.algorithms.interface import Deployment, Role
from wsn_cs.algorithms.registry import find_algorithm
from wsn_cs.errors import InputError, SettingError, blaming, listing
from wsn_cs.kernels import squared_norm
from wsn_cs.network.traffic import Sent
from wsn_cs.node.messages import NO_VALUES, Kind, Message
from wsn_cs.planning.costs import MessageSize, measure
from wsn_cs.planning.hardware import expected_delivery
from wsn_cs.planning.layout import Layout
from wsn_cs.planning.parameters import DEFAULT_ROUNDS
from wsn_cs.planning.storage import Budget, Needs, row_bytes
from wsn_cs.planning.wiring import wire_roles
from wsn_cs.scenario.algorithm import Algorithm
from wsn_cs.scenario.problem import FilesProblem


class RoleProgram:
    def __init__(self, layout: Layout) -> None:
        scenario = layout.scenario
        self.algorithm, self.stop = scenario.algorithm, scenario.stop
        if self.stop.rule == "sparsity":
            reason = f"the sparsity rule is for atc and cta; use auto with {self.algorithm.name}"
            raise SettingError(("stop", "rule"), reason)
        if self.stop.max_rounds == "auto":
            self.stop = self.stop.model_copy(update={"max_rounds": DEFAULT_ROUNDS})
        self.warnings = _unused_keys(self.algorithm)
        self.steps: list[float] = []
        self._framed = scenario.radio.kind != "ideal"
        self._can_seed = not isinstance(scenario.problem, FilesProblem)
        self._deployment = deployment = _deployment(layout)
        with blaming("algorithm", "name"):
            self._algorithm = find_algorithm(self.algorithm.name)()
            self._roles = roles = _checked(self._algorithm.commission(deployment), deployment)
        heard = [role.neighbours for role in roles]
        self.wirings = wire_roles(layout.topology, heard, self._algorithm.in_step)
        self.holders = frozenset(k for k, role in enumerate(roles) if role.has_estimate)
        self.needs = self._needs(deployment, roles)
        largest = max(role.message_bytes for role in roles)
        self.sizes = {self.wirings[0].phases[0]: self._size(largest)}
        self.operations = max(role.operations for role in roles)

    def brief(self, node: int, timeout: int) -> RoleBrief:
        role, deployment = self._roles[node], self._deployment
        return RoleBrief(
            self.algorithm.name,
            node,
            deployment.n,
            self.wirings[node],
            int(self.stop.max_rounds),
            timeout,
            np.dtype(deployment.dtype).itemsize,
            int(role.message_bytes),
            json.loads(json.dumps(dict(role.settings))),  # a copy of its own, as from a bundle
        )

    def round_cost(self, unicast: bool) -> dict[Kind, Sent] | None:
        return None

    def how_to_fit(self, budgets: Sequence[Budget]) -> str:
        """Each change is tried, by commissioning again."""

        def fits(trial: Deployment) -> bool:
            needs = self._needs(trial, self._algorithm.commission(trial))
            return all(budget.fits(need) for budget, need in zip(budgets, needs, strict=True))

        def longest(trial: Deployment) -> int:
            lengths = range(1, trial.n + 1)
            return bisect_left(lengths, True, key=lambda n: not fits(replace(trial, n=n)))

        seeded, key = (
            replace(self._deployment, seeded_rows=self._can_seed),
            "`problem.seeded_rows: true`",
        )
        if fits(seeded):
            return f"It fits with {key}"
        as_is, at_best = longest(self._deployment), longest(seeded)
        if not max(as_is, at_best):
            return "No signal is short enough; give the nodes more memory, or fewer rows"
        changed_too = f", or up to {at_best:,} with {key}" if at_best > as_is else ""
        return f"It fits with `problem.n` up to {as_is:,}{changed_too}"

    def _size(self, payload: int) -> MessageSize:
        dtype, rounds = self._deployment.dtype, int(self.stop.max_rounds)
        return _largest_message(payload, dtype, self._framed, rounds)

    def _needs(self, deployment: Deployment, roles: Sequence[Role]) -> list[Needs]:
        sizes = [self._size(role.message_bytes).encoded for role in roles]
        n, seeded = deployment.n, deployment.seeded_rows
        return [
            Needs(
                rows=rows * row_bytes(n, seeded) + int(role.collected_bytes),
                estimates=int(role.working_bytes),
                buffers=size * bool(wiring.heard) + 8 * n * (seeded and role.has_estimate),
                mailbox=sum(sizes[sender] for sender in wiring.heard),
            )
            for role, rows, size, wiring in zip(
                roles, deployment.row_counts, sizes, self.wirings, strict=True
            )
        ]


@lru_cache(maxsize=64)
def _largest_message(payload: int, dtype: str, framed: bool, last_round: int) -> MessageSize:
    """A payload may be sent as bytes or as a vector, whose chunks hold only whole values."""
    count = payload // np.dtype(dtype).itemsize
    as_bytes = Message(Kind.UPDATE, last_round, NO_VALUES, data=bytes(payload))
    as_vector = Message(Kind.UPDATE, last_round, np.zeros(count))
    sizes = [measure(message, dtype, framed) for message in (as_bytes, as_vector)]
    return max(sizes, key=lambda size: size.encoded)


def _deployment(layout: Layout) -> Deployment:
    scenario, problem, topology = layout.scenario, layout.problem, layout.topology
    delivery = expected_delivery(layout.links, topology)
    shares = {} if delivery is None else delivery.todok()
    return Deployment(
        n=problem.n,
        row_counts=tuple(len(rows) for rows in layout.rows),
        ids=tuple(topology.ids),
        links={e: float(shares.get(e, delivery is None)) for e in topology.links},
        collisions=scenario.radio.kind != "ideal" and scenario.radio.mac == "csma",
        column_energy=problem.squared_column_norm,
        measurement_energy=squared_norm(problem.measurements),
        seeded_rows=layout.seeded_rows,
        dtype=scenario.wire.dtype,
        options=scenario.algorithm.options,
        may_stop=scenario.stop.rule != "none",
        wait=scenario.stop.wait,
    )


def _checked(roles: Sequence[Role], deployment: Deployment) -> list[Role]:
    roles = list(roles)
    if len(roles) != len(deployment.ids) or not any(role.has_estimate for role in roles):
        raise InputError("`commission` must give each node a role, and some node an estimate")
    for node, role in enumerate(roles):
        if deaf := [k for k in role.neighbours or () if (k, node) not in deployment.links]:
            raise InputError(f"the role of node {node} names {listing(deaf)}, which it cannot hear")
        try:
            json.dumps(dict(role.settings))
        except (TypeError, ValueError) as error:
            raise InputError(f"a role's settings must be plain data: {error}") from None
    return roles


def _unused_keys(algorithm: Algorithm) -> list[str]:
    given = algorithm.model_dump(exclude_defaults=True, exclude={"name", "options"})
    keys = listing([f"`algorithm.{key}`" for key in given])
    return [f"{algorithm.name} does not use {keys}, which atc and cta do."] if given else []
