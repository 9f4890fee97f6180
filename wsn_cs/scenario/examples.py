"""The example scenarios that ship with the package."""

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
    return {path.stem.split("-", 1)[-1]: path for path in files}


def find_example(name: str) -> Path:
    known = examples()
    if name not in known:
        raise InputError(f"there is no example '{name}'. {suggestion(name, known)}")
    return known[name]
