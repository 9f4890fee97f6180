"""Runs a compiled reader in another process, as a damaged file can crash it.

Only our own call and its result are pickled, never a user's file.
"""

import faulthandler
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from wsn_cs.errors import InputError
from wsn_cs.forking import CAN_FORK, Forked, python_environment
from wsn_cs.memory import available_memory
from wsn_cs.readers.files import damaged, reporting_damage

T = TypeVar("T")
# The reader's limit on CPU time is _LEAST_SECONDS, plus a second for every _BYTES_PER_SECOND
# bytes of the file.
_LEAST_SECONDS, _BYTES_PER_SECOND = 10, 100_000


def read_apart(read: Callable[[], T], path: Path, format_name: str) -> T:
    """Call `read` in a child process. It and its result must be picklable. Raises InputError."""
    job = partial(_answer, read, path, format_name)
    try:
        outcome = _from_fork(job) if CAN_FORK else _from_new_process(job)
    except (EOFError, pickle.UnpicklingError):
        raise damaged(path, format_name, "it is damaged, or too large for memory") from None
    if isinstance(outcome, InputError):
        raise outcome
    return cast(T, outcome)


def _answer(read: Callable[[], object], path: Path, format_name: str, out: IO[bytes]) -> None:
    faulthandler.disable()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # a crash is reported by the parent
    _limit_resources(path.stat().st_size)
    try:
        with reporting_damage(path, format_name):
            outcome = read()
    except InputError as error:
        outcome = error
    pickle.dump(outcome, out, protocol=5)  # protocol 5 sends an array without copying it
    out.flush()


def _limit_resources(file_bytes: int) -> None:
    """Limit memory and CPU time, so that a damaged file cannot exhaust memory or loop for ever."""
    if sys.platform == "linux":
        import resource

        import psutil

        most = psutil.Process().memory_info().vms + available_memory()
        seconds = _LEAST_SECONDS + file_bytes // _BYTES_PER_SECOND
        limits = {resource.RLIMIT_AS: most, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
        for which, limit in limits.items():
            with suppress(ValueError):  # the user's own limit is lower
                resource.setrlimit(which, (limit, limit))


def _from_fork(job: Callable[[IO[bytes]], None]) -> Any:
    def work(pipe: Connection) -> None:
        with open(pipe.fileno(), "wb", closefd=False) as out:
            job(out)

    child = Forked(work)
    try:
        with open(child.pipe.fileno(), "rb", closefd=False) as answer:
            return pickle.load(answer)
    finally:
        child.close()


def _from_new_process(job: Callable[[IO[bytes]], None]) -> Any:
    code = "import pickle, sys; pickle.load(sys.stdin.buffer)(sys.stdout.buffer)"
    done = subprocess.run(
        [sys.executable, "-P", "-c", code],
        input=pickle.dumps(job),
        stdout=subprocess.PIPE,
        env=python_environment(),
    )
    return pickle.loads(done.stdout)
