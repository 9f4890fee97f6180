"""Set up, then check style, types, imports, installs and tests. Arguments go on to pytest."""

import os
import shutil
import subprocess
import sys

from environment import PYTHON, call, python, set_up


def provide_browser() -> None:
    """The reports are tested in Chromium. Root on Debian gets it; others are told if it lacks."""
    if any(map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))):
        return
    if shutil.which("apt-get") and os.geteuid() == 0:
        install = ["apt-get", "install", "-qq", "-y", "--no-install-recommends", "chromium"]
        quiet = {
            "stdout": subprocess.DEVNULL,
            "env": os.environ | {"DEBIAN_FRONTEND": "noninteractive"},
        }
        subprocess.call(["apt-get", "update", "-qq"], **quiet)
        if subprocess.call(install, **quiet) == 0:
            return
    print("No Chromium is on PATH, so the browser tests will be skipped.", flush=True)


if __name__ == "__main__":
    set_up("dev")
    provide_browser()
    python("-m", "ruff", "check", ".")
    python("-m", "ruff", "format", "--check", ".")
    python("-m", "mypy", "--strict", "wsn_cs")
    call(PYTHON.with_name("lint-imports"), "--no-cache")
    python("tools/check_installs.py")
    python("-m", "pytest", "-q", "-n", "auto", *sys.argv[1:], OMP_NUM_THREADS="1")
