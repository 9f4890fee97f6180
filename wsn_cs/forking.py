"""Work in a forked copy of this process, which needs no imports of its own and no main guard."""

import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")
CAN_FORK = sys.platform == "linux"  # elsewhere it is not safe


def cores() -> int:
    """Those that forked processes can use."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1


class Forked:
    """`work` runs in the child, and is given its end of a pipe. It ignores SIGINT and SIGTERM."""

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


def shared_out(function: Callable[[T], R], items: Sequence[T], workers: int) -> list[R]:
    """`function` of each item. What a child fails to deliver is done here."""

    def share(first: int) -> list[R]:
        return [function(item) for item in items[first::workers]]

    def start(first: int) -> Forked:
        return Forked(lambda pipe: pipe.send(share(first)))

    children = [start(first) for first in range(1, min(workers, len(items)))]
    try:
        shares = [share(0)]
        for child in children:
            try:
                shares.append(child.pipe.recv())
            except EOFError:
                shares.append(share(len(shares)))
    finally:
        for child in children:
            child.close()
    return [shares[place % workers][place // workers] for place in range(len(items))]
