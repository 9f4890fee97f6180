"""Writing a result's report, if possible in a process that got ready while the run went on."""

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

_MOST_DRAWING = 4  # processes
_ready: list[Forked] = []


@contextmanager
def drawing_ahead() -> Iterator[None]:
    """Load the plotting library on another core meanwhile, for the next report."""
    if cores_for_forks() > 1 and "matplotlib" not in sys.modules:
        with suppress(OSError):
            _ready.append(Forked(_draw))
    try:
        yield
    finally:
        while _ready:
            _ready.pop().close()


def add_report(subject: "Subject", path: Path) -> None:
    """Results must not be lost to a fault in drawing them."""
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
        warnings.filterwarnings("error", "The figure")  # the parent then tries, and tells the user
        write_report(subject, path, workers=min(cores_for_forks(), _MOST_DRAWING))
    pipe.send(True)
