"""The exceptions, and how bad input is traced to its key."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

Keys = tuple[str | int, ...]


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the mend."""


class SettingError(InputError):
    """Bad input blamed on one scenario key. The file and line are added further up."""

    def __init__(self, keys: Keys, reason: str) -> None:
        super().__init__(keys, reason)
        self.keys = keys
        self.reason = reason


class ClusterError(ConnectionError):
    """A sweep lost its workers or its scheduler."""


@contextmanager
def blaming(*keys: str | int) -> Iterator[None]:
    """Blame any unplaced InputError in the block on this scenario key."""
    try:
        yield
    except SettingError:
        raise
    except InputError as error:
        raise SettingError(keys, str(error)) from None


def listing(items: Sequence[object], most: int = 12) -> str:
    """The first few items, for a message."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def kind_of_message(message: str) -> str:
    """What is the same in all messages that differ only in their numbers and quoted values."""
    return re.sub(r"(?<!\w)'[^']*'|-?\d+(?:[.,] ?\d+)*(?: \([^()]*\))?", "_", message)
