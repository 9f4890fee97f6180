"""The node.json of a bundle in format 1, rewritten in the present format."""

import json
from dataclasses import asdict
from typing import Any

from wsn_cs.algorithms.diffusion.roles import exchanges_of
from wsn_cs.algorithms.diffusion.settings import read_settings
from wsn_cs.node.messages import ESTIMATE
from wsn_cs.node.setup import UNDECLARED

_MOVED = ("id", "number", "seed", "timing", "patience", "unicast", "dtype", "mailbox_bytes")


def upgraded(text: str) -> str:
    """Anything but a whole config in format 1 is returned as it is, for validation to judge."""
    try:
        config = json.loads(text)
        if config["format"] != 1:
            return text
        setup = {key: config[key] for key in _MOVED} | _part(config["brief"])
        return json.dumps(config | {"format": 2, "setup": setup})
    except (ValueError, LookupError, TypeError, RecursionError):
        return text


def _part(old: dict[str, Any]) -> dict[str, Any]:
    exchanges = [UNDECLARED]
    if declared := "setup" in old:  # ATC or CTA
        common, own = old["settings"], old["setup"]
        old = {key: common.pop(key) for key in ("order", "max_rounds")} | {"n": common["n"]}
        old |= {"algorithm": old["order"], "message_bytes": 0, "wiring": own.pop("wiring")}
        common["share_data"] = len(old["wiring"]["phases"]) > 1
        old["settings"] = {"common": common, "own": own}
        exchanges = exchanges_of(old["order"], read_settings(old["settings"])[0])
    kinds = old["wiring"]["phases"]

    def peers(kind: int) -> dict[str, list[int]]:
        return {end: old["wiring"][end][str(kind)] for end in ("targets", "sources")}

    pairs = zip(exchanges, kinds, strict=True)
    routes = [{"exchange": asdict(e), "kind": kind, **peers(kind)} for e, kind in pairs]
    main = peers(ESTIMATE if declared else kinds[0])
    return old | {"wiring": main | {"routes": routes, "declared": declared}}
