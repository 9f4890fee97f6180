"""Set up, then check style, types, layers and tests. Arguments but --full go on to pytest.

--full adds the fresh installs, and the tests that are marked `full`.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from environment import PYTHON, call, python, set_up


def provide(package: str, *other_names: str) -> None:
    """A program that some tests need. Root on Debian gets it; others are told if it lacks."""
    if any(map(shutil.which, (package, *other_names))):
        return
    if shutil.which("apt-get") and os.geteuid() == 0:
        install = ["apt-get", "install", "-qq", "-y", "--no-install-recommends", package]
        quiet = {
            "stdout": subprocess.DEVNULL,
            "env": os.environ | {"DEBIAN_FRONTEND": "noninteractive"},
        }
        subprocess.call(["apt-get", "update", "-qq"], **quiet)
        if subprocess.call(install, **quiet) == 0:
            return
    print(f"No {package} is on PATH, so the tests that need it will be skipped.", flush=True)


def provide_programs() -> None:
    provide("chromium", "chromium-browser", "google-chrome")
    provide("tshark")
    provide("texlive-latex-base", "pdflatex")


def check_source() -> None:
    python("-m", "ruff", "check", ".")
    python("-m", "ruff", "format", "--check", ".")
    python("-m", "mypy", "--strict", "wsn_cs")
    call(PYTHON.with_name("lint-imports"), "--no-cache")


def check_project(full: bool) -> None:
    set_up("dev", "--no-compile")
    scripts = ["tools/compile_kernels.py", *["tools/check_installs.py"] * full]
    together(check_source, *(partial(python, script) for script in scripts))


def together(*jobs: Callable[[], None]) -> None:
    with ThreadPoolExecutor() as pool:
        for started in [pool.submit(job) for job in jobs]:
            started.result()


if __name__ == "__main__":
    # Hundreds of processes start. Each module is compiled once, by the first that needs it.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    full, arguments = "--full" in sys.argv, [a for a in sys.argv[1:] if a != "--full"]
    together(partial(check_project, full), *[provide_programs] * full)
    pytest = ("-m", "pytest", "-q", "-n", "auto", "--dist=worksteal")
    python(*pytest, *["-m", "not full"] * (not full), *arguments, OMP_NUM_THREADS="1")
