"""Child processes. A forked child needs no imports of its own and no `__main__` guard."""

import os
import signal
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection, wait
from threading import current_thread, main_thread
from typing import Any, TypeVar

K = TypeVar("K")
R = TypeVar("R")
CAN_FORK = sys.platform == "linux"  # forking is not safe on other platforms
_SECONDS_BETWEEN_UPDATES = 0.2
Tell = Callable[[Any], None]


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def cores_for_forks() -> int:
    """The cores for forked children, or 1 if this thread must not fork.

    Only the main thread forks, as another thread's locks would stay locked in a child.
    """
    return cores() if CAN_FORK and current_thread() is main_thread() else 1


class Forked:
    """A child that runs `work` with its end of a pipe, and ignores SIGINT and SIGTERM."""

    def __init__(self, work: Callable[[Connection], object]) -> None:
        self.pipe, theirs = Pipe()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # idle BLAS threads do no harm
            self._pid = os.fork()
        if not self._pid:
            try:
                for number in (signal.SIGINT, signal.SIGTERM):
                    signal.signal(number, signal.SIG_IGN)
                self.pipe.close()
                work(theirs)
            finally:
                os._exit(0)
        theirs.close()

    def interrupt(self) -> None:
        os.kill(self._pid, signal.SIGINT)

    def close(self) -> None:
        self.pipe.close()
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)


class Pool:
    """Runs jobs side by side, each in a forked process of its own."""

    def __init__(self, workers: int) -> None:
        self.interrupted = False
        self._workers = workers
        self._running: dict[Any, tuple[Any, Forked]] = {}

    def interrupt(self) -> None:
        """Send SIGINT to the jobs that are under way, and begin no more."""
        self.interrupted = True
        for _, child in self._running.values():
            child.interrupt()

    def run(
        self, jobs: Mapping[K, Callable[[Tell], R]], show: Callable[[K, Any], None] | None = None
    ) -> Iterator[tuple[K, R]]:
        """Yield each job's key and result as it ends. A job that raises or dies yields nothing.

        A job is called with a progress callback. What the job passes to that callback reaches
        `show` in this process, a few times a second.
        """
        waiting, running = list(jobs), self._running
        try:
            while running or (waiting and not self.interrupted):
                while waiting and len(running) < self._workers and not self.interrupted:
                    child = Forked(partial(_work, jobs[waiting[0]]))
                    running[child.pipe] = waiting.pop(0), child
                for pipe in wait(list(running)):
                    key, child = running[pipe]
                    try:
                        is_result, content = child.pipe.recv()
                    except EOFError:
                        running.pop(pipe)[1].close()
                        continue
                    if is_result:
                        running.pop(pipe)[1].close()
                        yield key, content
                    elif show:
                        show(key, content)
        finally:
            while running:
                running.popitem()[1][1].close()


def _work(job: Callable[[Tell], object], pipe: Connection) -> None:
    due, parent = 0.0, os.getppid()

    def tell(update: Any) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_UPDATES
            if os.getppid() != parent:
                raise SystemExit  # the parent has died
            pipe.send((False, update))

    pipe.send((True, job(tell)))


def python_environment(**more: str) -> dict[str, str]:
    """The environment in which a new Python process finds the same modules as this one."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), **more}
