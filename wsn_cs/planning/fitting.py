"""Finds the keys, and the longest signal, with which a scenario would fit its nodes' storage.

Each trial commissions the algorithm anew, without rows, and takes its smallest roles. The number of
measurements and the network stay as they are.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from wsn_cs.algorithms.interface import Deployment
from wsn_cs.algorithms.lookup import find_algorithm
from wsn_cs.errors import InputError
from wsn_cs.planning.commissioning import Commissioning, resolved, wire_up
from wsn_cs.planning.layout import Layout
from wsn_cs.planning.storage import Budget, Needs, storage_needs
from wsn_cs.registry import ALGORITHMS
from wsn_cs.scenario.algorithm import Algorithm as AlgorithmSection
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.problem import can_seed_rows, known_sparsity

Keys = Mapping[str, Any]
_SEEDED = "problem.seeded_rows"
_FIRST_TRIED, _LONGEST = 2**10, 2**24  # lengths of the signal


class Reach(NamedTuple):
    """The longest signal that fits, or 0 if none does, and the keys that it needs."""

    n: int
    keys: Keys

    def __str__(self) -> str:
        if not self.n:
            return "none"
        return f"{self.n:,} with {_written(self.keys)}" if self.keys else f"{self.n:,}"


def how_to_fit(layout: Layout, given: Commissioning, budgets: Sequence[Budget]) -> str:
    trials, n = _Trials(layout, given, budgets, layout.scenario.algorithm.name), layout.problem.n
    singly = ({key: value} for keys in trials.savings for key, value in keys.items())
    if alone := {_written(keys): None for keys in singly if trials.fits(n, keys)}:
        return "It fits with " + " or ".join(alone)
    if enough := [trials.needed(n, keys) for keys in trials.savings if trials.fits(n, keys)]:
        return f"It fits with {_written(min(enough, key=len))}"
    as_is, at_best = trials.reach({}), trials.best_reach()
    if not at_best.n:
        return "No signal is short enough; give the nodes more memory, or fewer rows or neighbours"
    if not as_is.n or at_best.n == as_is.n:
        return f"It fits with `problem.n` up to {as_is if as_is.n else at_best}"
    return f"It fits with `problem.n` up to {as_is}, or up to {at_best}"


def least_needs(layout: Layout, given: Commissioning) -> list[Needs] | None:
    """Those of the roles that the algorithm would fall back on in smaller nodes."""
    return _Trials(layout, given, (), layout.scenario.algorithm.name).needs(layout.problem.n, {})


def longest_signals(layout: Layout, given: Commissioning) -> dict[str, Reach]:
    """For each built-in algorithm that suits the problem, and for the scenario's own."""
    scenario, budgets = layout.scenario, [node.budget for node in layout.hardware]
    names = [name for name in ALGORITHMS if find_algorithm(name)._suits(scenario)]
    return {
        name: _Trials(layout, given, budgets, name).best_reach()
        for name in dict.fromkeys([*names, scenario.algorithm.name])
    }


def _written(keys: Keys) -> str:
    *first, last = (f"`{key}: {str(value).lower()}`" for key, value in keys.items())
    return " and ".join(filter(None, [", ".join(first), last]))


class _Trials:
    def __init__(
        self, layout: Layout, given: Commissioning, budgets: Sequence[Budget], name: str
    ) -> None:
        self._given, self._budgets, self._algorithm = (
            given.deployment,
            budgets,
            find_algorithm(name)(),
        )
        # Only the built-in algorithms can resolve their `auto` values without rows.
        self._resolves, scenario = name in ALGORITHMS, layout.scenario
        self._scenario = scenario if self._resolves else given.deployment.scenario
        self._always: dict[str, Any] = {}
        if name != scenario.algorithm.name:
            self._scenario = scenario.model_copy(update={"algorithm": AlgorithmSection(name=name)})
            if scenario.stop.rule == "sparsity" and not self._algorithm.uses_paper_keys:
                self._always["stop.rule"] = "auto"
        self._ensemble: str = getattr(scenario.problem, "ensemble", "")
        self._room = cache(self._least_room)
        savings: dict[str, Any] = {"node.precision": "float32", "wire.dtype": "float16"}
        savings |= {"algorithm.share_data": False} if self._algorithm.uses_paper_keys else {}
        # Seeded rows save flash, but need a buffer in RAM, so both ways are tried.
        self.savings: list[Keys] = [savings]
        if can_seed_rows(scenario.problem):
            self.savings.append({_SEEDED: not layout.seeded_rows} | savings)

    def fits(self, n: int, keys: Keys) -> bool:
        room = self._room(n, tuple(keys.items()))
        return room is not None and room >= 0

    def needed(self, n: int, keys: Keys) -> Keys:
        """`keys`, less those without which it fits too."""
        for key in reversed(list(keys)):
            fewer = {other: value for other, value in keys.items() if other != key}
            keys = fewer if self.fits(n, fewer) else keys
        return keys

    def best_reach(self) -> Reach:
        return max(map(self.reach, self.savings), key=lambda one: (one.n, -len(one.keys)))

    def reach(self, keys: Keys) -> Reach:
        n, k = self._longest(keys), known_sparsity(self._scenario.problem) or 0
        if self._ensemble == "subsampled_hadamard":
            n = 2 ** n.bit_length() // 2
        least = sum(self._given.row_counts) if self._ensemble.startswith("subsampled") else 1
        if n < least or not self.fits(n, keys):
            return Reach(0, {})
        return Reach(
            n, {**self.needed(n, keys), **self._always} | ({"problem.k": n} if k > n else {})
        )

    def _longest(self, keys: Keys) -> int:
        from scipy.optimize import brentq

        def room(n: float) -> float:
            """A signal that the algorithm refuses is too short, and not too long."""
            found = self._room(math.floor(n), tuple(keys.items()))
            return 0.5 + min(0 if found is None else found, 2**60)

        low, high = 1, _FIRST_TRIED
        if room(low) < 0:
            return 0
        while room(high) > 0:  # from below, as sizing a long message takes long
            if high >= _LONGEST:
                return high
            low, high = high, 4 * high
        near = math.floor(brentq(room, low, high, xtol=0.5, maxiter=1000))
        return max((n for n in (near - 1, near, near + 1) if n and room(n) > 0), default=0)

    def needs(self, n: int, keys: Keys) -> list[Needs] | None:
        """None if the algorithm refuses the trial."""
        try:
            trial = self._trial(n, keys)
            roles = self._algorithm.commission(trial)
        except InputError:
            return None
        wirings = wire_up(trial.links, roles, self._algorithm.in_step)
        return storage_needs(trial, roles, wirings, range(len(roles)))

    def _least_room(self, n: int, keys: tuple[tuple[str, Any], ...]) -> float | None:
        """The bytes left at the fullest node."""
        if (needs := self.needs(n, dict(keys))) is None:
            return None
        pairs = zip(self._budgets, needs, strict=True)
        return min(budget.room_for_messages(need) - need.mailbox for budget, need in pairs)

    def _trial(self, n: int, keys: Keys) -> Deployment:
        given = self._given
        value_bytes = 4 if "node.precision" in keys else given.value_bytes
        dtype = "float32" if value_bytes == 4 and given.dtype == "float64" else given.dtype
        # A row of samples has one entry however long it is. Other sparse rows keep their density.
        growth = 1 if self._ensemble == "subsampled_identity" else n / given.n
        trial = replace(
            given,
            n=n,
            rows=(),
            seeded_rows=keys.get(_SEEDED, given.seeded_rows),
            value_bytes=value_bytes,
            dtype=keys.get("wire.dtype", dtype),
            scenario=(scenario := self._changed(n, keys)),
            options=scenario.algorithm.options,
            _sparse=[way.grown(growth, given.row_counts) for way in given._sparse],
            _with_room=lambda roles: [False] * len(roles),
        )
        return resolved(self._algorithm, trial) if self._resolves else trial

    def _changed(self, n: int, keys: Keys) -> Scenario:
        scenario, changes = self._scenario, dict[str, Any]()
        if "algorithm.share_data" in keys:
            changes["algorithm"] = scenario.algorithm.model_copy(update={"share_data": False})
        if (known_sparsity(scenario.problem) or 0) > n:
            changes["problem"] = scenario.problem.model_copy(update={"k": n})
        return scenario.model_copy(update=changes)
