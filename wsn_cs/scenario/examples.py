"""The example scenarios that ship with the package."""

import re
from pathlib import Path

from wsn_cs.errors import InputError
from wsn_cs.scenario.fields import suggestion

_PACKAGE = Path(__file__).resolve().parents[1]


def examples_folder() -> Path:
    """Inside the package once it is built, and `scenarios/` in a checkout."""
    built = _PACKAGE / "examples"
    return built if built.is_dir() else _PACKAGE.parent / "scenarios"


def examples() -> dict[str, Path]:
    """Files by name, easiest first. The name leaves out the number that orders the files."""
    files = sorted(examples_folder().glob("*.yaml"))
    return {_name_of(path): path for path in files}


def example_like(path: Path) -> str | None:
    """The example that may be meant by a path such as `tree` or `scenarios/02-tree.yaml`."""
    is_plain = len(path.parts) == 1 or path.parent.name in ("example", "examples", "scenarios")
    return name if is_plain and (name := _name_of(path)) in examples() else None


def _name_of(path: Path) -> str:
    return re.sub(r"^\d+-", "", path.stem.lower())


def find_example(name: str) -> Path:
    known = examples()
    if name not in known:
        raise InputError(f"there is no example '{name}'. {suggestion(name, known)}")
    return known[name]
