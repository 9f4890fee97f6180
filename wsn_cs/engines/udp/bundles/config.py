"""A bundle's node.json, and its checks. Users may edit it, so it is input like any other."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError

from wsn_cs.engines.udp.bundles.format_1 import upgraded
from wsn_cs.engines.udp.reassembly import MOST_CHUNKS
from wsn_cs.errors import InputError, Keys
from wsn_cs.node.setup import NodeSetup
from wsn_cs.readers.documents.reading import read_document
from wsn_cs.registry import algorithm_names
from wsn_cs.scenario.fields import suggestion
from wsn_cs.scenario.problem import EnsembleName

Address = tuple[str, int]
Fault = tuple[Keys, str]
MEND = "copy the bundle again, or provision anew"
_DTYPES = ("float64", "float32", "float16")
_LARGEST = 2**63
_POSITIVE = {"n", "m", "max_rounds", "max_time", "timeout"}
_POSITIVE |= {"divergence_limit", "ones_per_column", "gain"}
# The kinds of setting, and which others may stand for each.
_WHOLE, _SIZE, _NUMBER = "a whole number from 0 up", "a number from 0 up", "a number"
_ALSO = {_SIZE: (_WHOLE,), _NUMBER: (_WHOLE, _SIZE)}


@dataclass(frozen=True)
class RowRecipe:
    """A seeded row is `gain` times the ensemble's, less `shift` in each entry, in the basis."""

    m: int
    ensemble: EnsembleName
    basis: str
    ones_per_column: int = 1
    shape: tuple[int, ...] = ()
    shift: float = 0.0
    gain: float = 1.0


@dataclass(frozen=True)
class SparseForm:
    """How many entries a node's sparse rows have, and the basis that is applied to them."""

    entries: int
    basis: str
    shape: tuple[int, ...]
    parts: int


@dataclass(frozen=True)
class NodeConfig:
    format: Literal[2]
    deployment: str
    # The node's own address, and its neighbours' by number.
    address: Address
    neighbours: dict[int, Address]
    wait_rounds: int
    diameter: int
    most_chunks: int
    divergence_limit: float
    row_numbers: list[int]
    recipe: RowRecipe | None
    setup: NodeSetup
    # What kind of value each of the algorithm's settings is, as `form_of` gives it.
    settings_form: Any = None
    # `stop.max_time`, in seconds from the node's first start.
    max_time: float | None = None
    # With either of these, the bundle has no rows.npy.
    sparse: SparseForm | None = None
    draws_own_rows: bool = False
    # If not 0, the bundle also has the whole matrix, of so many rows, in matrix.npy.
    all_rows: int = 0


CONFIG_TYPE = TypeAdapter(NodeConfig)


def read_config(path: Path) -> NodeConfig:
    """Raises InputError."""
    document = read_document(path)
    written = json.dumps(document.data)
    text = upgraded(written)
    try:
        config = CONFIG_TYPE.validate_json(text, strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        fault: Fault | None = tuple(first["loc"]), first["msg"].lower()
    else:
        known = json.loads(CONFIG_TYPE.dump_json(config))
        given = document.data if text == written else known
        fault = next(
            (f for s in (_plain_faults(given, known, ()), _faults(config)) for f in s), None
        )
    if fault:
        line = document.line(fault[0])
        place = f"{path}, line {line}" if line else path
        raise InputError(f"{place}: {'.'.join(map(str, fault[0]))}: {fault[1]}; mend it, or {MEND}")
    return config


def form_of(value: Any) -> Any:
    """The same mappings and lists, with the kind of each value in its place."""
    if isinstance(value, dict):
        return {key: form_of(item) for key, item in value.items()}
    if isinstance(value, list):
        return [form_of(item) for item in value]
    if value is None or isinstance(value, str | bool):
        return "null" if value is None else "text" if isinstance(value, str) else "true or false"
    if isinstance(value, float) and not math.isfinite(value):
        return "not finite"
    return _NUMBER if value < 0 else _WHOLE if isinstance(value, int) else _SIZE


def _plain_faults(given: Any, known: Any, keys: Keys) -> Iterator[Fault]:
    """Unknown keys, and numbers out of range."""
    if keys in (("settings_form",), ("setup", "settings"), ("setup", "id"), ("setup", "seed")):
        return
    if isinstance(given, dict):
        for key, item in given.items():
            if key in known:
                yield from _plain_faults(item, known[key], (*keys, key))
            else:
                yield (*keys, key), f"unknown key. {suggestion(key, known)[:-1]}"
    elif isinstance(given, list):
        for place, (item, own) in enumerate(zip(given, known, strict=False)):
            yield from _plain_faults(item, own, (*keys, place))
    elif isinstance(given, int | float):
        positive, most = keys[-1] in _POSITIVE, _LARGEST if isinstance(given, int) else math.inf
        if not 0 <= given < most or (positive and not given):
            yield keys, f"should be finite, and {'more than 0' if positive else '0 or more'}"


def _faults(config: NodeConfig) -> Iterator[Fault]:
    """Values that do not fit together."""
    setup, addresses = config.setup, {("address",): config.address}
    ends: dict[Keys, Address] = {("neighbours", k): at for k, at in config.neighbours.items()}
    for keys, (host, port) in (*addresses.items(), *ends.items()):
        if not (host.strip() and host.isprintable() and 0 < port < 2**16):
            yield keys, "should be a host, and a port from 1 to 65535"
    wired = {*setup.wiring.sources, *setup.wiring.targets}
    wired |= {k for route in setup.wiring.routes for k in route.sources + route.targets}
    if wired != config.neighbours.keys() or setup.number in wired or not setup.wiring.routes:
        yield ("neighbours",), "should be the other nodes that `setup.wiring` names"
    if setup.algorithm not in algorithm_names():
        yield ("setup", "algorithm"), suggestion(setup.algorithm, algorithm_names())[:-1]
    if setup.dtype not in _DTYPES:
        yield ("setup", "dtype"), suggestion(setup.dtype, _DTYPES)[:-1]
    if not 0 < config.most_chunks <= MOST_CHUNKS:
        yield ("most_chunks",), f"should be from 1 to {MOST_CHUNKS}"
    if len(set(config.row_numbers)) < len(config.row_numbers):
        yield ("row_numbers",), "lists a row twice"
    if config.recipe and math.prod(config.recipe.shape or [setup.n]) != setup.n:
        yield ("recipe", "shape"), "does not fit `setup.n`"
    if config.sparse and config.sparse.parts * math.prod(config.sparse.shape) != setup.n:
        yield ("sparse", "shape"), "does not fit `setup.n`"
    if config.draws_own_rows and not (
        config.recipe and max(config.row_numbers, default=0) < config.recipe.m
    ):
        yield ("draws_own_rows",), "needs a `recipe` that has the rows of `row_numbers`"
    if config.settings_form is not None:
        yield from _changed_forms(
            form_of(setup.settings), config.settings_form, ("setup", "settings")
        )


def _changed_forms(now: Any, before: Any, keys: Keys) -> Iterator[Fault]:
    if isinstance(now, dict) and isinstance(before, dict):
        for key in sorted(now.keys() ^ before.keys()):
            yield (*keys, key), "unknown key" if key in now else "is missing"
        for key in sorted(now.keys() & before.keys()):
            yield from _changed_forms(now[key], before[key], (*keys, key))
    elif isinstance(now, list) and isinstance(before, list) and len(now) == len(before):
        for place, pair in enumerate(zip(now, before, strict=True)):
            yield from _changed_forms(*pair, (*keys, place))
    elif not isinstance(before, str):
        yield keys, "should have as many parts as when it was provisioned"
    elif now not in (before, *_ALSO.get(before, ())):
        yield keys, f"should be {before}"
