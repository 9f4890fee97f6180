"""Finds changes that would make a scenario fit its nodes' storage, by trying each one."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace

from wsn_cs.algorithms.interface import Deployment
from wsn_cs.planning.commissioning import Commissioning
from wsn_cs.planning.storage import Budget, Needs, storage_needs
from wsn_cs.scenario.problem import can_seed_rows


def how_to_fit(given: Commissioning, needs: Sequence[Needs], budgets: Sequence[Budget]) -> str:
    # Only one node is checked for each distinct pair of needs and budget.
    nodes = list({pair: k for k, pair in enumerate(zip(needs, budgets, strict=True))}.values())

    def needs_with(trial: Deployment) -> list[Needs]:
        return storage_needs(trial, given.algorithm.commission(trial), given.wirings, nodes)

    def fits(trial: Deployment) -> bool:
        return all(budgets[k].fits(need) for k, need in zip(nodes, needs_with(trial), strict=True))

    def longest(trial: Deployment) -> int:
        return bisect_left(range(1, trial.n + 1), True, key=lambda n: not fits(replace(trial, n=n)))

    as_given, changes = replace(given.deployment, rows=()), _changes(given)
    if alone := [name for name, change in changes.items() if fits(change(as_given))]:
        return "It fits with " + " or ".join(alone)
    least, helpful = as_given, list[str]()
    for name, change in changes.items():
        pairs = zip(needs_with(change(least)), needs_with(least), strict=True)
        if any(after.total < before.total for after, before in pairs):
            least, helpful = change(least), [*helpful, name]
        if fits(least):
            return "It fits with " + " and ".join(helpful)
    as_is, at_best = longest(as_given), longest(least)
    if not at_best:
        return "No signal is short enough; give the nodes more memory, or fewer rows or neighbours"
    changed_too = f", or up to {at_best:,} with {' and '.join(helpful)}" if at_best > as_is else ""
    return f"It fits with `problem.n` up to {as_is:,}{changed_too}"


def _in_float32(trial: Deployment) -> Deployment:
    dtype = "float32" if trial.dtype == "float64" else trial.dtype
    return replace(trial, value_bytes=4, dtype=dtype)


def _changes(given: Commissioning) -> dict[str, Callable[[Deployment], Deployment]]:
    scenario = given.deployment.scenario
    changes: dict[str, Callable[[Deployment], Deployment]] = {}
    if can_seed_rows(scenario.problem):
        changes["`problem.seeded_rows: true`"] = lambda trial: replace(trial, seeded_rows=True)
    changes["`node.precision: float32`"] = _in_float32
    if any(exchange.values for exchange in given.roles[0].exchanges):
        algorithm = scenario.algorithm.model_copy(update={"share_data": False})
        local = scenario.model_copy(update={"algorithm": algorithm})
        changes["`wire.dtype: float16`"] = lambda trial: replace(trial, dtype="float16")
        changes["`algorithm.share_data: false`"] = lambda trial: replace(trial, scenario=local)
    return changes
