"""The exceptions, and how bad input is traced to its key."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

Keys = tuple[str | int, ...]


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the remedy."""


class SettingError(InputError):
    """Bad input blamed on one scenario key. A caller adds the file and line."""

    def __init__(self, keys: Keys, reason: str) -> None:
        super().__init__(keys, reason)
        self.keys = keys
        self.reason = reason


class ClusterError(ConnectionError):
    """A sweep lost its workers or its scheduler."""


@contextmanager
def blaming(*keys: str | int) -> Iterator[None]:
    """Turn an InputError in the block into a SettingError for this key, unless it is one."""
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
    """The message with its numbers and quoted values masked, to group messages that are alike."""
    return re.sub(r"(?<!\w)'[^']*'|-?\d+(?:[.,] ?\d+)*(?: \([^()]*\))?", "_", message)
