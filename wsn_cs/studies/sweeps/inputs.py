"""The user's files that a sweep needs, named by their content."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from wsn_cs.algorithms.plugins import own_code
from wsn_cs.errors import InputError
from wsn_cs.readers.files import split_reference
from wsn_cs.scenario.algorithm import DEFAULT_WAIT
from wsn_cs.scenario.model import Scenario, to_data
from wsn_cs.scenario.paths import with_files


def with_paths(data: dict[str, Any], rename: Callable[[Path], object]) -> dict[str, Any]:
    """A scenario's data with each file replaced, and any `:VARIABLE` kept."""

    def renamed(reference: str) -> str:
        path, variable = split_reference(reference)
        return f"{rename(path)}:{variable}" if variable else str(rename(path))

    return with_files(data, renamed)


def write_inputs(contents: Mapping[str, bytes], folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in contents.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)


class Inputs:
    def __init__(self, scenarios: Iterable[Scenario]) -> None:
        # Each file's content, by the name under which workers keep it.
        self.contents: dict[str, bytes] = {}
        self._names: dict[Path, str] = {}
        for scenario in scenarios:
            self.portable(scenario)

    def portable(self, scenario: Scenario) -> dict[str, Any]:
        """The scenario as data that mean the same on any machine."""
        return with_paths(to_data(scenario), self._name)

    def identity(self, scenario: Scenario) -> dict[str, Any]:
        """The data that decide a trial.

        Defaults are left out, so that later releases may add keys. So is the `stop.wait` that was
        the default up to release 0.2.0, which saved sweeps spell out.
        """
        if scenario.stop.wait == DEFAULT_WAIT:
            stop = scenario.stop.model_copy(update={"wait": "auto"})
            scenario = scenario.model_copy(update={"stop": stop})
        data = scenario.model_dump(mode="json", exclude_defaults=True, exclude={"name"})
        if plugins := own_code(scenario.algorithm.name, scenario.algorithm.options).plugins:
            data["plugins"] = [plugin.digest for plugin in plugins]
        return with_paths({"algorithm": {}} | data, self._name)

    def _name(self, path: Path) -> str:
        if path not in self._names:
            try:
                self._names[path] = self._add_folder(path) if path.is_dir() else self._add(path)
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
        return self._names[path]

    def _add(self, file: Path) -> str:
        name = _digest(content := file.read_bytes()) + "".join(file.suffixes[-2:])
        self.contents[name] = content
        return name

    def _add_folder(self, folder: Path) -> str:
        """Its files keep their names, which order the pictures of a stack."""
        files = {
            path.name: path.read_bytes() for path in sorted(folder.iterdir()) if path.is_file()
        }
        name = _digest(repr([(own, _digest(content)) for own, content in files.items()]).encode())
        self.contents |= {f"{name}/{own}": content for own, content in files.items()}
        return name


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]
