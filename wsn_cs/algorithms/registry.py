"""Algorithms by name. A scenario can name only what is installed or registered, never code."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points

from wsn_cs.algorithms.interface import Algorithm
from wsn_cs.errors import InputError

GROUP = "wsn_cs.algorithms"
DIFFUSION = ("atc", "cta")
_BUILT_IN = {
    "lean": EntryPoint("lean", "wsn_cs.algorithms.lean.protocol:Lean", GROUP),
    "collect": EntryPoint("collect", "wsn_cs.algorithms.collect.protocol:Collect", GROUP),
}
registered: dict[str, type[Algorithm]] = {}


def register_algorithm(name: str, algorithm: type[Algorithm]) -> None:
    """Make a subclass of Algorithm available as `algorithm.name`, in this process."""
    if name.lower() in (*DIFFUSION, *_BUILT_IN):
        raise InputError(f"'{name}' is built in; register the algorithm under another name")
    registered[name.lower()] = _checked(name, algorithm)


def algorithm_names() -> list[str]:
    return list(dict.fromkeys([*DIFFUSION, *_BUILT_IN, *_installed(), *registered]))


def find_algorithm(name: str) -> type[Algorithm]:
    """Raises InputError."""
    return registered[name] if name in registered else _loaded(name)


@cache
def _installed() -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group=GROUP)}


@cache
def _loaded(name: str) -> type[Algorithm]:
    point = _BUILT_IN.get(name) or _installed().get(name)
    if point is None:
        raise InputError(f"the algorithm '{name}' is not installed here; install its package")
    try:
        return _checked(name, point.load())
    except (ImportError, AttributeError) as error:
        reason = f"cannot load '{name}' from {point.value}: {error}; mend or reinstall its package"
        raise InputError(reason) from None


def _checked(name: str, algorithm: object) -> type[Algorithm]:
    if not (isinstance(algorithm, type) and issubclass(algorithm, Algorithm)):
        raise InputError(f"'{name}' should be a subclass of wsn_cs.Algorithm, not {algorithm!r}")
    return algorithm
