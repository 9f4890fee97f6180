"""The variants of a comparison: several algorithms on one problem, network and fault schedule.

A variant's name is an algorithm's, then the suffix of one of its forms, and then perhaps -seeded.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from wsn_cs.algorithms.interface import Algorithm
from wsn_cs.algorithms.lookup import find_algorithm
from wsn_cs.errors import InputError
from wsn_cs.registry import DEFAULT_VARIANTS, algorithm_names
from wsn_cs.scenario.fields import suggestion
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario, to_data
from wsn_cs.scenario.problem import can_seed_rows

_SEEDED = "-seeded"


class _Form(NamedTuple):
    name: str
    algorithm: type[Algorithm]
    keys: Mapping[str, Any]
    seeded: bool = False


def variants_of(scenario: Scenario, names: Sequence[str] | None) -> dict[str, Scenario]:
    """Raises InputError for a name that is not known."""
    names = names or [name for name in DEFAULT_VARIANTS if _is_worth_running(scenario, name)]
    chosen = dict.fromkeys(name.strip().lower() for name in names)
    return {name: _variant(scenario, _form(scenario, name)) for name in chosen}


def _is_worth_running(scenario: Scenario, name: str) -> bool:
    form, problem = _form(scenario, name), scenario.problem
    can_seed = can_seed_rows(problem) and not getattr(problem, "seeded_rows", False)
    return form.algorithm._suits(scenario) and (can_seed or not form.seeded)


def _class_of(name: str) -> type[Algorithm]:
    """The algorithm's class, or the base class if it cannot be loaded.

    Such a variant is refused when its turn comes, and the others still run.
    """
    with suppress(InputError):
        return find_algorithm(name)
    return Algorithm


def _forms(scenario: Scenario, names: Sequence[str]) -> dict[str, _Form]:
    """These algorithms' forms, by variant name. In a clash, the longer algorithm name wins."""
    return {
        name + suffix: _Form(name, algorithm, keys)
        for name in sorted(names, key=len)
        for algorithm in [_class_of(name)]
        for suffix, keys in algorithm.compared_forms(scenario).items()
    }


def _form(scenario: Scenario, variant: str) -> _Form:
    forms = _forms(scenario, [name for name in algorithm_names() if variant.startswith(name)])
    if variant in forms:
        return forms[variant]
    if (plain := variant.removesuffix(_SEEDED)) in forms:
        return forms[plain]._replace(seeded=True)
    known = _forms(scenario, algorithm_names())
    raise InputError(f"there is no variant '{plain}'. {suggestion(plain, known)}")


def _variant(scenario: Scenario, form: _Form) -> Scenario:
    """A variant's scenario, which keeps the keys and options that its algorithm uses."""
    own, algorithm, changes = to_data(scenario)["algorithm"], form.algorithm, dict[str, Any]()
    if scenario.stop.target_db is not None:
        changes["stop.at_target"] = "continue"
    if form.seeded:
        if not can_seed_rows(scenario.problem):
            reason = "needs a matrix that is drawn from a seed; leave it out"
            raise InputError(f"'{form.name}{_SEEDED}' {reason}")
        changes["problem.seeded_rows"] = True
    shared = {*algorithm.shared_options} & {*_class_of(own["name"]).shared_options}
    options = {k: v for k, v in own["options"].items() if own["name"] == form.name or k in shared}
    options |= form.keys.get("options", {})
    kept = own if algorithm.uses_paper_keys else {}
    changes["algorithm"] = {**kept, **form.keys, "name": form.name, "options": options}
    if scenario.stop.rule == "sparsity" and not algorithm.uses_paper_keys:
        changes["stop.rule"] = "auto"
    if scenario.engine == "lockstep" and not algorithm._runs_in_lockstep:
        changes["engine"] = "simpy"
    variant = load(scenario, changes)
    variant._origin = replace(scenario._origin)  # so that messages still name the user's line
    return variant
