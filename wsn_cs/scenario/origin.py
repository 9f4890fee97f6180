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
        at = self._written_at(keys)
        if self._is_overridden(at):
            place += ", as overridden"
        elif self.document and at and (line := self.document.line(at)):
            place += f", line {line}"
        name = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)
        return f"{place}: {name.lstrip('.')}: {reason}" if keys else f"{place}: {reason}"

    def _written_at(self, keys: Keys) -> Keys:
        """Where a key got its value: in the sweep, if that sets it, its section or a key of it."""
        dotted = ".".join(map(str, keys)) + "."
        around = (at for key, at in self.swept.items() if dotted.startswith(f"{key}."))
        within = (at for key, at in self.swept.items() if key.startswith(dotted))
        is_written = self.document and keys in self.document.lines
        return next(around, None) or (keys if is_written else next(within, keys))

    def _is_overridden(self, keys: Keys) -> bool:
        """Whether an override set this key, or made the section that the file lacks."""
        if any(keys[: len(other)] == other for other in self.overridden):
            return True
        is_lacking = bool(keys and self.document and not self.document.line(keys))
        return is_lacking and any(other[0] == keys[0] for other in self.overridden)

    @contextmanager
    def placing_errors(self) -> Iterator[None]:
        """Add the file and line to any SettingError in the block."""
        try:
            yield
        except SettingError as error:
            raise InputError(self.describe(error.keys, error.reason)) from None
