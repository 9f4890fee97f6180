"""Writing a result's report, if possible in a process that warmed up during the run."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING

from wsn_cs.forking import Forked, cores_for_forks

if TYPE_CHECKING:
    from wsn_cs.report.writing import Subject

_MAX_DRAWING_PROCESSES = 4
_ready: list[Forked] = []


@contextmanager
def drawing_ahead() -> Iterator[None]:
    """During the block, load matplotlib in a forked process, which draws the next report."""
    if cores_for_forks() > 1 and "matplotlib" not in sys.modules:
        with suppress(OSError):
            _ready.append(Forked(_draw))
    try:
        yield
    finally:
        while _ready:
            _ready.pop().close()


def add_report(subject: "Subject", path: Path) -> None:
    """Write the report. A failure only warns, so that it cannot lose the results."""
    if _ready and _written_by(_ready.pop(), subject, path):
        return
    try:
        from wsn_cs.report.writing import write_report

        write_report(subject, path)
    except Exception as error:
        reason = str(error).partition("; ")[0].removeprefix(f"cannot write to {path}: ")
        warnings.warn(f"report.html was not written: {reason}", stacklevel=2)


def _written_by(child: Forked, subject: "Subject", path: Path) -> bool:
    try:
        child.pipe.send((subject, path))
        return bool(child.pipe.recv())
    except (EOFError, OSError):
        return False
    finally:
        child.close()


def _draw(pipe: Connection) -> None:
    from wsn_cs.report.writing import warm_up, write_report

    warm_up()
    subject, path = pipe.recv()
    with warnings.catch_warnings():
        # A figure that fails ends this child. The parent then draws the report, and warns.
        warnings.filterwarnings("error", "The figure")
        write_report(subject, path, workers=min(cores_for_forks(), _MAX_DRAWING_PROCESSES))
    pipe.send(True)
