"""The files that a scenario names, and how they are found again after a folder has moved."""

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from wsn_cs.readers.documents.reading import dump_yaml
from wsn_cs.readers.files import split_reference
from wsn_cs.scenario.model import Scenario, to_data
from wsn_cs.scenario.problem import names_a_file

Data = dict[str, Any]

_PATH_KEYS = {
    "problem": ("matrix", "measurements", "truth", "file", "basis"),
    "network": ("file", "positions"),
    "algorithm": ("combination_weights", "data_weights"),
}
_WEIGHT_RULES = ("averaging", "metropolis")


def with_files(data: Data, change: Callable[[str], str]) -> Data:
    """A scenario's data with each reference to a file changed, those in its sweep too."""

    def changed(dotted: object, value: Any) -> Any:
        section, _, key = str(dotted).partition(".")
        if not key and isinstance(value, dict):
            return {name: changed(f"{section}.{name}", item) for name, item in value.items()}
        if key not in _PATH_KEYS.get(section, ()) or not isinstance(value, str):
            return value
        is_word = section == "algorithm" and value.lower() in _WEIGHT_RULES
        return value if is_word or (key == "basis" and not names_a_file(value)) else change(value)

    def each(mapping: Any, how: Callable[[Any, Any], Any]) -> Any:
        is_mapping = isinstance(mapping, dict)
        return {key: how(key, value) for key, value in mapping.items()} if is_mapping else mapping

    def in_sweep(key: str, part: Any) -> Any:
        if key == "vary":
            return each(part, lambda k, v: [changed(k, x) for x in v] if isinstance(v, list) else v)
        return each(part, lambda _, case: each(case, changed)) if key == "cases" else part

    return {k: each(v, in_sweep) if k == "sweep" else changed(k, v) for k, v in data.items()}


def files_of(data: Data) -> list[str]:
    """The files that a scenario's data name."""
    found: list[str] = []

    def note(reference: str) -> str:
        found.append(str(split_reference(reference)[0]))
        return reference

    with_files(data, note)
    return found


def short_names(files: Iterable[str]) -> dict[str, str]:
    """For each absolute path, its file's name, with as many folders as tell it from the others."""
    parts = {f: re.split(r"[/\\]", f) for f in files if re.match(r"[/\\]|[A-Za-z]:[/\\]", f)}
    names = {}
    for file, own in parts.items():
        others = [other for other in parts.values() if other != own]
        sizes = (k for k in range(1, len(own)) if all(o[-k:] != own[-k:] for o in others))
        names[file] = "/".join(own[-next(sizes, len(own)) :])
    return names


def without_folders(texts: Iterable[str], files: Iterable[str]) -> list[str]:
    """The texts, with these files called by their short names."""
    if not (names := short_names(files)):
        return list(texts)
    paths = re.compile("|".join(map(re.escape, sorted(names, key=len, reverse=True))))
    return [paths.sub(lambda path: names[path[0]], text) for text in texts]


def with_short_paths(texts: list[str], scenario: Scenario) -> list[str]:
    """Warnings about a scenario, as they can be shown to others."""
    if not texts:
        return []
    return without_folders(texts, [*files_of(to_data(scenario)), str(scenario._origin.path)])


def anchored(data: Data, folder: Path) -> Data:
    """With absolute paths, so that the scenario means the same in any working folder."""

    def absolute(value: str) -> str:
        path = folder / os.path.expanduser(value)
        if not os.path.exists(path):  # perhaps written on Windows
            path = folder / os.path.expanduser(value.replace("\\", "/"))
        return os.path.realpath(path) if "\0" not in value else repr(value)

    return with_files(data, absolute)


def saved_text(data: Data, folder: Path) -> str:
    """The scenario as YAML. If it names files, it also says which folder it was saved in."""
    names_files = with_files(data, lambda value: "" if os.path.isabs(value) else value) != data
    data = data | ({"node": _with_units(data["node"])} if "node" in data else {})
    return dump_yaml(data | {"saved_in": os.path.realpath(folder)} if names_files else data)


def _with_units(node: Data) -> Data:
    """Joules are saved with their unit, as a battery with none gets a hint."""
    node, joules = dict(node), node.get("battery")
    if isinstance(joules, float) and float(f"{joules:.15g}") == joules:
        node["battery"] = f"{joules:.15g}J"
    if "overrides" in node:
        node["overrides"] = {name: _with_units(own) for name, own in node["overrides"].items()}
    return node


def relocated(data: Data, folder: Path | None) -> Data:
    """A file that has moved along with the scenario is taken from its new place."""
    data = dict(data)
    saved_in = data.pop("saved_in", None)
    if not isinstance(saved_in, str) or folder is None:
        return data
    flavour = PurePosixPath if saved_in.startswith("/") else PureWindowsPath
    old = flavour(saved_in)

    def moved(value: str) -> str:
        for steps_up, home in enumerate((old, *old.parents)):
            if flavour(value).is_relative_to(home) and "\0" not in value:
                way = [*[".."] * steps_up, *flavour(value).relative_to(home).parts]
                new = os.path.realpath(folder.joinpath(*way))
                return new if os.path.exists(split_reference(new)[0]) else value
        return value

    return with_files(data, moved)
