"""Plug-ins: Python files that the user names, and that register algorithms or denoisers.

Other processes are sent a plug-in's source, so all run it as it was when it was loaded.
"""

import hashlib
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from threading import RLock
from types import ModuleType
from typing import Any, NamedTuple

from wsn_cs.errors import InputError
from wsn_cs.registry import denoisers, denoisers_for, registered
from wsn_cs.scenario.examples import examples_folder
from wsn_cs.scenario.fields import suggestion
from wsn_cs.types import PathLike

_MOST_BYTES = 10_000_000


class Plugin(NamedTuple):
    path: str
    source: bytes

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()


class OwnCode(NamedTuple):
    """What another process needs for a run: plug-ins, and by name what none of them registered."""

    plugins: list[Plugin]
    algorithms: dict[str, Any]
    denoisers: dict[str, Any]


# The algorithms and the denoisers that each plug-in has registered.
_made: dict[Plugin, tuple[dict[str, Any], dict[str, Any]]] = {}
_lock = RLock()


def load_plugin(file: PathLike) -> None:
    """Run a Python file, or `example:NAME`, that registers algorithms. Raises InputError."""
    path = _find(str(file))
    try:
        with path.open("rb") as stream:
            source = stream.read(_MOST_BYTES + 1)
    except OSError as error:
        reason = f"cannot read the plug-in {file}: {error.strerror}; name a Python file"
        raise InputError(reason) from None
    if len(source) > _MOST_BYTES or b"\0" in source or path.suffix.lower() not in (".py", ""):
        raise InputError(f"{file} is not Python source; name a .py file that is saved as UTF-8")
    plugin = Plugin(str(path.resolve()), source)
    try:
        run_plugin(plugin)
    except (Exception, SystemExit) as error:
        raise InputError(_explain(error, plugin, str(file))) from error
    if not any(_made[plugin]):
        raise InputError(
            f'{file} registers no algorithm; end it with wsn_cs.register_algorithm("name", Class), '
            'outside any `if __name__ == "__main__"`'
        )


def run_plugin(plugin: Plugin) -> None:
    """Run it once in this process. After that, only register again what it registered."""
    with _lock:
        if plugin not in _made:
            _made[plugin] = _run(plugin)
        registered.update(_made[plugin][0])
        denoisers.update(_made[plugin][1])


def own_code(algorithm: str, options: Mapping[str, Any]) -> OwnCode:
    own = OwnCode(
        [], {k: v for k, v in registered.items() if k == algorithm}, denoisers_for(options)
    )
    for plugin, made in _made.items():
        for wanted, given in zip((own.algorithms, own.denoisers), made, strict=True):
            for name in [name for name in wanted if given.get(name) is wanted[name]]:
                del wanted[name]
                own.plugins.append(plugin)
    return own


def example_plugins() -> dict[str, Path]:
    return {path.stem: path for path in sorted(examples_folder().glob("*.py"))}


def _find(file: str) -> Path:
    name, known = file.removeprefix("example:"), example_plugins()
    if name == file:
        return Path(file)
    if name not in known:
        raise InputError(f"there is no example plug-in '{name}'. {suggestion(name, known)}")
    return known[name]


def _run(plugin: Plugin) -> tuple[dict[str, Any], dict[str, Any]]:
    """As a script can, it may import the modules beside it. They never hide installed ones."""
    module = ModuleType(f"wsn_cs_plugin_{plugin.digest[:16]}")
    module.__file__, folder = plugin.path, str(Path(plugin.path).parent)
    sys.modules[module.__name__] = module
    if folder not in sys.path:
        sys.path.append(folder)
    old_algorithms, old_denoisers = dict(registered), dict(denoisers)
    exec(compile(plugin.source, plugin.path, "exec", dont_inherit=True), vars(module))
    return (
        {k: v for k, v in registered.items() if old_algorithms.get(k) is not v},
        {k: v for k, v in denoisers.items() if old_denoisers.get(k) is not v},
    )


def _explain(error: BaseException, plugin: Plugin, shown: str) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines, reason = [f.lineno for f in frames if f.filename == plugin.path], str(error)
    if isinstance(error, SyntaxError) and error.filename == plugin.path:
        lines, reason = [error.lineno], error.msg
    place = f"{shown}, line {lines[-1]}" if lines and lines[-1] else shown
    if isinstance(error, InputError):
        return f"{place}: {reason}"
    return f"{place}: {type(error).__name__}: {reason}; mend the plug-in"
