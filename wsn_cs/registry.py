"""The algorithms, engines and MACs that a scenario can name, and where each one's class is.

Adding a line here is all the registration that a new one needs. A class is imported only when a
run uses it. Faults are registered by their key in scenario/faults.py.
"""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from typing import Any, NamedTuple


class EngineEntry(NamedTuple):
    place: str
    # 0 for a simulated clock. On a real clock, the engine's overhead as a multiple of asyncio's.
    real_time_cost: int = 0
    # Whether the engine can emulate 802.15.4, batteries and energy.
    models_hardware: bool = True


ALGORITHMS = {
    "atc": "wsn_cs.algorithms.diffusion.protocol:Atc",
    "cta": "wsn_cs.algorithms.diffusion.protocol:Cta",
    "lean": "wsn_cs.algorithms.lean.protocol:Lean",
    "tree": "wsn_cs.algorithms.tree:Tree",
    "diht": "wsn_cs.algorithms.diht:Diht",
    "collect": "wsn_cs.algorithms.collect.protocol:Collect",
}
# What a comparison runs if it is given no names.
DEFAULT_VARIANTS = (
    *("atc", "atc-local", "cta", "cta-local", "atc-batch", "atc-batch-local"),
    *("lean", "tree", "diht", "collect", "collect-gateway", "collect-seeded"),
)
ENGINES = {
    "simpy": EngineEntry("wsn_cs.engines.simpy_engine:SimpyEngine"),
    "asyncio": EngineEntry("wsn_cs.engines.asyncio_engine:AsyncioEngine", real_time_cost=1),
    "udp": EngineEntry("wsn_cs.engines.udp.engine:UdpEngine", 3, models_hardware=False),
    "lockstep": EngineEntry("wsn_cs.engines.lockstep.engine:LockstepEngine"),
}
MACS = {
    "tdma": "wsn_cs.network.macs.tdma:Tdma",
    "tsch": "wsn_cs.network.macs.central:Central",
    "csma": "wsn_cs.network.macs.csma:Csma",
}
# The schedules that TSCH can have in place of its central one.
SCHEDULES = {
    "orchestra": "wsn_cs.network.macs.shared:Orchestra",
    "minimal": "wsn_cs.network.macs.shared:Minimal",
}

REAL_CLOCKS = tuple(name for name, engine in ENGINES.items() if engine.real_time_cost)
ENTRY_POINT_GROUP = "wsn_cs.algorithms"
# The algorithm classes that users have registered in this process.
registered: dict[str, Any] = {}
PRIORS = ("sparse", "smooth", "edges")
DENOISER_GROUP = "wsn_cs.denoisers"
# The denoisers that users have registered in this process.
denoisers: dict[str, Any] = {}


@cache
def installed() -> dict[str, str]:
    """The algorithms that other packages offer as entry points, as `module:class` by name."""
    points = entry_points(group=ENTRY_POINT_GROUP)
    return {point.name.lower(): f"{point.module}:{point.attr or ''}" for point in points}


@cache
def installed_denoisers() -> dict[str, str]:
    points = entry_points(group=DENOISER_GROUP)
    return {point.name.lower(): f"{point.module}:{point.attr or ''}" for point in points}


def denoisers_for(options: Mapping[str, Any]) -> dict[str, Any]:
    """The registered denoiser that an algorithm's options name, if any."""
    return {k: v for k, v in denoisers.items() if k == str(options.get("prior")).strip().lower()}


def algorithm_names() -> list[str]:
    return list(dict.fromkeys([*ALGORITHMS, *installed(), *registered]))
