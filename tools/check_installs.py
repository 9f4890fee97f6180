"""Install the wheel as a user would, and run each command and algorithm outside the checkout.

`newest` is the newest Python on this machine with the newest dependencies. `lowest` is the oldest
supported Python on this machine with each dependency at its lower bound in pyproject.toml.
Run this in the environment that tools/check.py sets up, which has uv.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from environment import ROOT, VENV_PYTHON, call

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
INSTALLS = ("newest", "lowest")
Version = tuple[int, ...]


def version_in(text: str) -> Version:
    return tuple(map(int, re.findall(r"\d+", text)))


def supported_pythons() -> dict[Version, Path]:
    """The final releases of CPython on PATH and in pyenv that the project accepts."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    named = (path for folder in folders for path in folder.glob("python*"))
    paths = [path for path in named if re.fullmatch(r"python(3(\.\d+)?|\.exe)", path.name)]
    ask = "import platform as p; print(p.python_implementation(), p.python_version())"
    found = {}
    for path in {Path(sys.executable).resolve(), *(path.resolve() for path in paths)}:
        if not os.access(path, os.X_OK):
            continue
        # pyenv's shim for a version that is not selected fails, and prints nothing here.
        answer = subprocess.run([path, "-c", ask], capture_output=True, text=True).stdout
        if re.fullmatch(r"CPython [\d.]+\n", answer):
            found[version_in(answer)] = path
    oldest = version_in(PROJECT["requires-python"])
    return {version: path for version, path in found.items() if version >= oldest}


def lowest_dependencies() -> list[str]:
    """Each dependency, pinned to its lower bound."""
    if unbounded := [name for name in PROJECT["dependencies"] if ">=" not in name]:
        sys.exit(f"give a lower bound in pyproject.toml for {', '.join(unbounded)}")
    return [name.replace(">=", "==") for name in PROJECT["dependencies"]]


def uv(*arguments: str | Path) -> None:
    call(sys.executable, "-m", "uv", "--quiet", *arguments)


def check_install(name: str, wheel: Path, pythons: dict[Version, Path]) -> bool:
    """Print the outcome in one piece, as the other install runs at the same time."""
    started, folder = time.monotonic(), wheel.with_name(name)
    version = max(pythons) if name == "newest" else min(pythons)
    pins = lowest_dependencies() if name == "lowest" else []
    python = folder / VENV_PYTHON
    uv("venv", "--python", pythons[version], folder)
    uv("pip", "install", "--python", python, "--only-binary", ":all:", wheel, *pins)
    with tempfile.TemporaryDirectory() as elsewhere:
        run = subprocess.run(
            [python, ROOT / "tools" / "run_each_command.py"],
            cwd=elsewhere,
            env=os.environ | {"PYTHONPATH": "", "OMP_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
    title = f"The {name} versions on Python {'.'.join(map(str, version))}"
    verdict = f"failed with status {run.returncode}" if run.returncode else "work"
    print(f"{run.stdout}{title} {verdict} ({time.monotonic() - started:.0f} s).", flush=True)
    return run.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=INSTALLS)
    only = parser.parse_args().only
    names, pythons = [only] if only else INSTALLS, supported_pythons()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        uv("build", "--wheel", "--python", sys.executable, "--out-dir", scratch, ROOT)
        (wheel,) = Path(scratch).glob("*.whl")
        checks = [pool.submit(check_install, name, wheel, pythons) for name in names]
        return not all(check.result() for check in checks)


if __name__ == "__main__":
    sys.exit(main())
