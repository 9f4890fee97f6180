"""Algorithms by name. A scenario can name only what is installed or registered, never code."""

from functools import cache
from pkgutil import resolve_name

from wsn_cs.algorithms.interface import Algorithm
from wsn_cs.errors import InputError, blaming
from wsn_cs.registry import ALGORITHMS, installed, registered
from wsn_cs.scenario.model import Scenario

_load = cache(resolve_name)


def register_algorithm(name: str, algorithm: type[Algorithm]) -> None:
    """Make a subclass of Algorithm available as `algorithm.name`, in this process."""
    if name.lower() in ALGORITHMS:
        raise InputError(f"'{name}' is built in; register the algorithm under another name")
    registered[name.lower()] = _checked(name, algorithm)


def find_algorithm(name: str) -> type[Algorithm]:
    """Raises InputError."""
    if name in registered:
        return _checked(name, registered[name])
    if (place := ALGORITHMS.get(name) or installed().get(name)) is None:
        mend = "install its package, or load its file with --plugin"
        raise InputError(f"the algorithm '{name}' is not installed here; {mend}")
    try:
        return _checked(name, _load(place))
    except (ImportError, AttributeError) as error:
        reason = f"cannot load '{name}' from {place}: {error}; mend or reinstall its package"
        raise InputError(reason) from None


def algorithm_of(scenario: Scenario) -> type[Algorithm]:
    """Raises SettingError."""
    with blaming("algorithm", "name"):
        return find_algorithm(scenario.algorithm.name)


def _checked(name: str, algorithm: object) -> type[Algorithm]:
    if not (isinstance(algorithm, type) and issubclass(algorithm, Algorithm)):
        raise InputError(f"'{name}' should be a subclass of wsn_cs.Algorithm, not {algorithm!r}")
    return algorithm
