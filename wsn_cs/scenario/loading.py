"""Files and mappings to validated scenarios."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from wsn_cs.errors import InputError, Keys
from wsn_cs.readers.documents import read_document
from wsn_cs.scenario.examples import find_example
from wsn_cs.scenario.explain import explain
from wsn_cs.scenario.model import Scenario, to_data
from wsn_cs.scenario.origin import Origin

Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]

PATH_KEYS = {
    "problem": ("matrix", "measurements", "truth", "file"),
    "network": ("file", "positions"),
    "algorithm": ("combination_weights", "data_weights"),
}
WEIGHT_RULES = ("averaging", "metropolis")


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and validate a scenario from a file, `example:NAME`, a mapping or another scenario.

    `overrides` replaces values by dotted key, as in `{"algorithm.step": 2}`.
    Raises InputError.
    """
    if isinstance(source, Scenario):
        if not overrides:
            return source
        data, origin = to_data(source), source._origin
    elif isinstance(source, Mapping):
        data, origin = _plain(source), Origin()
    else:
        text = os.fspath(source)
        is_example = text.startswith("example:")
        path = find_example(text.removeprefix("example:")) if is_example else Path(text)
        document = read_document(path)
        data, origin = _plain(document.data), Origin(path, document)
        data.pop("$schema", None)
        data.setdefault("name", path.stem)
    for dotted, value in (overrides or {}).items():
        keys = _override(data, dotted, _plain(value))
        origin = replace(origin, overridden=(*origin.overridden, keys))
    _anchor_paths(data, origin.path.parent if origin.path else Path())
    try:
        scenario = Scenario.model_validate(data)
    except ValidationError as error:
        raise InputError(explain(error, data, origin)) from None
    scenario._origin = origin
    return scenario


def _plain(value: Any) -> Any:
    """A deep copy in plain Python types, in which YAML aliases no longer share anything."""
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _override(data: dict[str, Any], dotted: str, value: Any) -> Keys:
    parts = re.sub(r"\[(\d+)\]", r".\1", dotted).split(".")
    keys: list[str | int] = []
    inner: Any = data
    for depth, part in enumerate(parts, start=1):
        key: str | int
        if isinstance(inner, list) and part.isdecimal() and int(part) < len(inner):
            key = int(part)
        elif isinstance(inner, dict) and part:
            key = next((known for known in inner if str(known) == part), part)
            if inner.get(key) is None:
                inner[key] = {}
        else:
            parent = ".".join(parts[: depth - 1]) or "the scenario"
            raise InputError(f"cannot set {dotted}: {parent} has no '{part}'; set it as a whole")
        keys.append(key)
        if depth == len(parts):
            inner[key] = value
        inner = inner[key]
    return tuple(keys)


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    """Make paths absolute, so that the scenario means the same wherever it is saved."""
    for name in data.keys() & PATH_KEYS.keys():
        data[name] = _anchored(name, data[name], folder)
    sweep = _mapping(data.get("sweep"))
    for key, values in _mapping(sweep.get("vary")).items():
        if isinstance(values, list):
            values[:] = [_anchored(key, value, folder) for value in values]
    for case in map(_mapping, _mapping(sweep.get("cases")).values()):
        case.update({key: _anchored(key, value, folder) for key, value in case.items()})


def _mapping(value: Any) -> dict[Any, Any]:
    return value if isinstance(value, dict) else {}


def _anchored(dotted: object, value: Any, folder: Path) -> Any:
    section, _, key = str(dotted).partition(".")
    if not key and isinstance(value, dict):
        return {name: _anchored(f"{section}.{name}", item, folder) for name, item in value.items()}
    if key not in PATH_KEYS.get(section, ()) or not isinstance(value, str):
        return value
    if section == "algorithm" and value.lower() in WEIGHT_RULES:
        return value
    path = folder / os.path.expanduser(value)
    if not os.path.exists(path):  # perhaps written on Windows
        path = folder / os.path.expanduser(value.replace("\\", "/"))
    return os.path.realpath(path) if "\0" not in value else repr(value)
