"""Deployments in format 1, rewritten in the present format.

Their rows were never preconditioned, and their wavelets stopped at the first level of odd length.
"""

import json
from dataclasses import asdict
from typing import Any

from wsn_cs.algorithms.diffusion.roles import exchanges_of
from wsn_cs.algorithms.diffusion.settings import read_settings
from wsn_cs.algorithms.spanning.packets import HEADER_BYTES
from wsn_cs.node.messages import ESTIMATE
from wsn_cs.node.setup import UNDECLARED
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.problem import SignalProblem
from wsn_cs.sensing.bases import evenly_halved

_MOVED = ("id", "number", "seed", "timing", "patience", "unicast", "dtype", "mailbox_bytes")
_QUIET = 4  # timeouts for which a link may be quiet, before collect probes it


def upgraded(text: str) -> str:
    """Anything but a whole config in format 1 is returned as it is, for validation to judge."""
    try:
        config = json.loads(text)
        if config["format"] != 1:
            return text
        setup = {key: config[key] for key in _MOVED} | _part(config["brief"])
        if recipe := config.get("recipe"):
            recipe["basis"] = evenly_halved(recipe["basis"], setup["n"])
        return json.dumps(config | {"format": 2, "setup": setup})
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return text


def upgraded_scenario(scenario: Scenario) -> Scenario:
    """The scenario that gives the rows of a deployment in format 1."""
    spec = scenario.problem
    changes: dict[str, object] = {"precondition": False}
    if isinstance(spec, SignalProblem) and spec.n:
        changes["basis"] = evenly_halved(spec.basis, spec.n)
    return scenario.model_copy(update={"problem": spec.model_copy(update=changes)})


def _on_spanning_tree(given: dict[str, Any], message_bytes: int) -> dict[str, Any]:
    """collect's settings for its old tree, with no spare links.

    Only the sink is ever the root, so the sizes in the settings do not matter.
    """
    parent, children = given["parent"], given["children"]
    settings: dict[str, Any] = given | {
        "member": True,
        "rank": 0 if parent is None else None,
        "neighbours": children + [parent] * (parent is not None),
        "batches": len(children),
        "piece": message_bytes,
        "quiet": _QUIET,
        "lossy": [],
        **dict.fromkeys(("size", "size_in_tree"), 1),
        **dict.fromkeys(("rows_in_tree", "wait", "pause"), 0),
        **dict.fromkeys(("collisions", "hand_back"), False),
    }
    return {"settings": settings, "message_bytes": message_bytes + HEADER_BYTES}


def _part(old: dict[str, Any]) -> dict[str, Any]:
    exchanges = [UNDECLARED]
    if declared := "setup" in old:  # ATC or CTA
        common, own = old["settings"], old["setup"]
        old = {key: common.pop(key) for key in ("order", "max_rounds")} | {"n": common["n"]}
        old |= {"algorithm": old["order"], "message_bytes": 0, "wiring": own.pop("wiring")}
        common["share_data"] = len(old["wiring"]["phases"]) > 1
        old["settings"] = {"common": common, "own": own}
        exchanges = exchanges_of(old["order"], read_settings(old["settings"])[0])
    elif old["algorithm"] == "collect":
        old |= _on_spanning_tree(old["settings"], old["message_bytes"])
    kinds = old["wiring"]["phases"]

    def peers(kind: int) -> dict[str, list[int]]:
        return {end: old["wiring"][end][str(kind)] for end in ("targets", "sources")}

    pairs = zip(exchanges, kinds, strict=True)
    routes = [{"exchange": asdict(e), "kind": kind, **peers(kind)} for e, kind in pairs]
    main = peers(ESTIMATE if declared else kinds[0])
    return old | {"wiring": main | {"routes": routes, "declared": declared}}
