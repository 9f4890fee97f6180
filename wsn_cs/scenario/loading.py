"""Files and mappings to validated scenarios."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from wsn_cs.errors import InputError, Keys
from wsn_cs.readers.documents.reading import read_document
from wsn_cs.scenario.examples import example_like, find_example
from wsn_cs.scenario.explain import explain
from wsn_cs.scenario.model import Scenario, to_data
from wsn_cs.scenario.origin import Origin
from wsn_cs.scenario.paths import anchored, relocated

Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]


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
        if not path.is_file() and (name := example_like(path)):
            raise InputError(f"there is no file {text}. Did you mean 'example:{name}'?")
        document = read_document(path)
        data, origin = _plain(document.data), Origin(path, document)
        data.pop("$schema", None)
        data.setdefault("name", path.stem)
    data = relocated(data, origin.path.parent if origin.path else None)
    written: list[Keys] = [] if isinstance(source, Scenario) else [()]
    for dotted, value in (overrides or {}).items():
        keys = _override(data, dotted, _plain(value))
        origin = replace(origin, overridden=(*origin.overridden, keys))
        written.append(keys)
    data = anchored(data, origin.path.parent if origin.path else Path())
    try:
        scenario = Scenario.model_validate(data)
    except ValidationError as error:
        raise InputError(explain(error, data, origin)) from None
    bare = {
        keys: number
        for keys, number in _bare_batteries(data.get("node") or {}).items()
        if keys in origin.bare_batteries or any(keys[: len(part)] == part for part in written)
    }
    scenario._origin = replace(origin, bare_batteries=bare)
    return scenario


def _bare_batteries(node: Any) -> dict[Keys, float]:
    """The batteries in a valid `node` section that are numbers with no unit."""
    if not isinstance(node, dict):
        return {}
    others = (node.get("overrides") or {}).items()
    sections: dict[Keys, Any] = {("node",): node}
    sections |= {("node", "overrides", name): own for name, own in others}
    found: dict[Keys, float] = {}
    for keys, section in sections.items():
        with suppress(ValueError, TypeError, AttributeError):
            found[*keys, "battery"] = float(section.get("battery"))
    return found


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
    # The keys that a sweep sets have dots of their own. An index still picks from a list.
    start = {"sweep.vary": 2, "sweep.cases": 3}.get(".".join(parts[:2]), len(parts))
    end = next((k for k in range(start, len(parts)) if _has_key(data, parts, start, k)), None)
    if key_with_dots := ".".join(parts[start:end]):
        parts[start:end] = [key_with_dots]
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


def _has_key(data: Any, parts: list[str], start: int, end: int) -> bool:
    """Whether the sweep already has the key `parts[start:end]`, which the rest then looks into."""
    for part in parts[:start]:
        data = data.get(part) if isinstance(data, dict) else None
    return isinstance(data, dict) and ".".join(parts[start:end]) in data
