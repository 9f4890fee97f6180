"""The one thing that radios and actors need from an engine."""

from collections.abc import Callable
from typing import Protocol, TypeVar

T = TypeVar("T")


class Clock(Protocol):
    @property
    def now(self) -> int:
        """Ticks (nanoseconds) since the run began."""

    def later(self, delay: int, action: Callable[[T], None], argument: T) -> None:
        """Call `action(argument)` after `delay` ticks, and after all that is already due then."""
