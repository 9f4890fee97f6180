"""Where a scenario came from, so that messages can point at it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from wsn_cs.errors import InputError, Keys, SettingError
from wsn_cs.readers.documents.reading import Document


@dataclass(frozen=True)
class Origin:
    path: Path | None = None
    document: Document | None = None
    overridden: tuple[Keys, ...] = ()
    # For each dotted key that a sweep sets, where the sweep says so.
    swept: Mapping[str, Keys] = field(default_factory=dict)
    # The batteries that the user gave as a number with no unit. A scenario holds only their joules.
    bare_batteries: Mapping[Keys, float] = field(default_factory=dict)

    def describe(self, keys: Keys, reason: str) -> str:
        """`file, line 3: section.key: reason`, with as much of the place as is known."""
        place = str(self.path or "scenario")
        dotted = ".".join(map(str, keys)) + "."
        swept = [at for key, at in self.swept.items() if keys and dotted.startswith(f"{key}.")]
        if swept and self.document:
            place += f", line {self.document.line(swept[0])}"
        elif any(keys[: len(other)] == other for other in self.overridden):
            place += ", as overridden"
        elif self.document and keys and (line := self.document.line(keys)):
            place += f", line {line}"
        name = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
        return f"{place}: {name.lstrip('.')}: {reason}" if keys else f"{place}: {reason}"

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        """Add the file and line to any SettingError in the block."""
        try:
            yield
        except SettingError as error:
            raise InputError(self.describe(error.keys, error.reason)) from None
