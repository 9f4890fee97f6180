"""Makes the project's virtual environment, with nothing but Python at hand."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / ".venv"
VENV_PYTHON = "Scripts/python.exe" if os.name == "nt" else "bin/python"
PYTHON = FOLDER / VENV_PYTHON


def set_up(extra: str = "", *pip_options: str) -> None:
    """Install the project in .venv, unless that was done for this pyproject.toml."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("wsn-cs needs Python 3.11 or later")
    if not PYTHON.exists():
        venv.create(FOLDER, with_pip=True)
    stamp = FOLDER / f"installed-{extra or 'plain'}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    enough = [stamp] if extra else FOLDER.glob("installed-*")
    if not any(path.exists() and path.read_text() == wanted for path in enough):
        print(f"Installing into {FOLDER}", flush=True)
        project = f".[{extra}]" if extra else "."
        if not (extra and _installed_with_uv(project)):
            python("-m", "pip", "install", "--quiet", *pip_options, "--editable", project)
        stamp.write_text(wanted)


def _installed_with_uv(project: str) -> bool:
    """uv is far quicker than pip, but does not read pip's settings, so it may fail."""
    commands = [("pip", "install", "uv"), ("uv", "pip", "install", "--editable", project)]
    return not any(subprocess.call([PYTHON, "-m", *one, "--quiet"], cwd=ROOT) for one in commands)


def python(*arguments: str | Path, cwd: str | Path = ROOT, **variables: str) -> None:
    """Run the environment's Python, and exit with its status if it fails."""
    call(PYTHON, *arguments, cwd=cwd, **variables)


def call(*command: str | Path, cwd: str | Path = ROOT, **variables: str) -> None:
    """Run a command, and exit with its status if it fails."""
    if status := subprocess.call(command, cwd=cwd, env=os.environ | variables):
        sys.exit(status)
