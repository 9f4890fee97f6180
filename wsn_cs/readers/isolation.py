"""Runs a compiled reader in another process, as a damaged file can crash it.

Only our own call and its result are pickled, never a user's file.
"""

import faulthandler
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from io import BytesIO
from multiprocessing.connection import Connection
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar, cast

from wsn_cs.errors import InputError
from wsn_cs.forking import CAN_FORK, Forked, python_environment
from wsn_cs.memory import available_memory
from wsn_cs.readers.files import damaged, out_of_memory, reporting_damage

T = TypeVar("T")
# The reader's limit on CPU time is _LEAST_SECONDS, plus a second for every _BYTES_PER_SECOND
# bytes of the file.
_LEAST_SECONDS, _BYTES_PER_SECOND = 10, 100_000


class Budget(NamedTuple):
    """The memory that a reader may take, and what to say if it needs more."""

    most_bytes: int
    refusal: InputError


def read_apart(
    read: Callable[[], T], path: Path, format_name: str, budget: Budget | None = None
) -> T:
    """Call `read` in a child process. It and its result must be picklable. Raises InputError."""
    budget = budget or Budget(available_memory(), out_of_memory(path))
    job = partial(_answer, read, path, format_name, budget)
    outcome, last_words = _from_fork(job) if CAN_FORK else _from_new_process(job)
    if outcome is None:
        if b"memory allocation" in last_words or b"capacity overflow" in last_words:
            raise budget.refusal
        raise damaged(path, format_name, "its reader crashed, or ran for too long")
    if isinstance(outcome[0], InputError):
        raise outcome[0]
    return cast(T, outcome[0])


def _answer(
    read: Callable[[], object], path: Path, format_name: str, budget: Budget, out: IO[bytes]
) -> None:
    faulthandler.disable()
    _limit_resources(path.stat().st_size, budget.most_bytes)
    try:
        with reporting_damage(path, format_name, budget.refusal):
            outcome = read()
    except InputError as error:
        outcome = error
    pickle.dump([outcome], out, protocol=5)  # protocol 5 sends an array without copying it
    out.flush()


def _limit_resources(file_bytes: int, most_bytes: int) -> None:
    """Limit memory and CPU time, so that a damaged file cannot exhaust memory or loop for ever."""
    if sys.platform == "linux":
        import resource

        import psutil

        most = psutil.Process().memory_info().vms + min(most_bytes, available_memory())
        seconds = _LEAST_SECONDS + file_bytes // _BYTES_PER_SECOND
        limits = {resource.RLIMIT_AS: most, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
        for which, limit in limits.items():
            with suppress(ValueError):  # the user's own limit is lower
                resource.setrlimit(which, (limit, limit))


def _from_fork(job: Callable[[IO[bytes]], None]) -> tuple[Any, bytes]:
    """The job's answer, or None if it crashed, and what it wrote to stderr."""
    heard, said = os.pipe()
    for end in (heard, said):
        os.set_blocking(end, False)

    def work(pipe: Connection) -> None:
        os.dup2(said, 2)
        with open(pipe.fileno(), "wb", closefd=False) as out:
            job(out)

    with (
        open(heard, "rb", 0) as errors,
        open(said, "wb"),
        closing(Forked(work)) as child,
        open(child.pipe.fileno(), "rb", closefd=False) as answer,
    ):
        return _loaded(answer), errors.read(4096) or b""


def _from_new_process(job: Callable[[IO[bytes]], None]) -> tuple[Any, bytes]:
    code = "import pickle, sys; pickle.load(sys.stdin.buffer)(sys.stdout.buffer)"
    done = subprocess.run(
        [sys.executable, "-P", "-c", code],
        input=pickle.dumps(job),
        capture_output=True,
        env=python_environment(),
    )
    return _loaded(BytesIO(done.stdout)), done.stderr


def _loaded(answer: IO[bytes]) -> Any:
    with suppress(EOFError, pickle.UnpicklingError):
        return pickle.load(answer)
    return None
