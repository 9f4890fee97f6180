"""Set up, then check style, types, the built wheel and the tests. Arguments go on to pytest."""

import sys
import tempfile

from environment import ROOT, python, set_up


def check_wheel() -> None:
    """An installed copy must run an example outside the checkout."""
    with tempfile.TemporaryDirectory() as elsewhere:
        python("-m", "pip", "install", "--quiet", "--no-deps", "--target", elsewhere, ROOT)
        arguments = ("run", "example:office", "--set", "stop.max_rounds=3")
        python("-m", "wsn_cs", *arguments, cwd=elsewhere, PYTHONPATH=elsewhere)


if __name__ == "__main__":
    set_up("dev")
    python("-m", "ruff", "check", ".")
    python("-m", "ruff", "format", "--check", ".")
    python("-m", "mypy", "--strict", "wsn_cs")
    check_wheel()
    python("-m", "pytest", "-q", "-n", "auto", *sys.argv[1:], OMP_NUM_THREADS="1")
