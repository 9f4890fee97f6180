"""Handling of Ctrl-C, and of SIGTERM where it has been set to act like Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager


@contextmanager
def term_as_ctrl_c() -> Iterator[None]:
    """Make SIGTERM act like Ctrl-C. Only the CLI does so: library callers keep their handlers."""
    with _handling([signal.SIGTERM], signal.default_int_handler):
        yield


@contextmanager
def on_ctrl_c(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` instead of raising KeyboardInterrupt."""
    term = signal.getsignal(signal.SIGTERM)
    like_ctrl_c = term is signal.default_int_handler or isinstance(term, _Action)
    with _handling([signal.SIGINT, *[signal.SIGTERM] * like_ctrl_c], _Action(action)):
        yield


def ctrl_c_ignored() -> AbstractContextManager[None]:
    """Ignore Ctrl-C, so that a second one cannot interrupt the saving of partial results."""
    return on_ctrl_c(lambda: None)


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """Delay any Ctrl-C until the block has ended."""
    pressed: list[bool] = []
    try:
        with on_ctrl_c(lambda: pressed.append(True)):
            yield
    finally:
        if pressed:
            handler = signal.getsignal(signal.SIGINT)
            (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, None)


@contextmanager
def hidden_from_children() -> Iterator[None]:
    """Block SIGINT, so that threads and processes started in the block never receive it.

    The calling thread receives any pending SIGINT when the block ends.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # started first, as starting the tracker unblocks SIGINT
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Action:
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def __call__(self, *_: object) -> None:
        self._action()


@contextmanager
def _handling(numbers: list[signal.Signals], handler: Callable[..., object]) -> Iterator[None]:
    """Install `handler` for the block. Does nothing off the main thread, which gets no signals."""
    in_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)
