"""Ctrl-C, and SIGTERM wherever it has been made to act like it."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager


@contextmanager
def term_as_ctrl_c() -> Iterator[None]:
    """For the commands. A program that calls the library keeps its own way of ending."""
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
    """For saving what a first Ctrl-C has left, so that a second one loses nothing."""
    return on_ctrl_c(lambda: None)


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """It takes effect when the block has ended."""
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
    """Threads and processes that start in the block never get Ctrl-C. This one gets it later."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # now, as starting it would unblock the signal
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
    """Only the main thread gets signals."""
    in_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)
