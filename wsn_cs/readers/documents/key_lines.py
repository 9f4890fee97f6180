"""The line of every key and list item in JSON and TOML, which their parsers do not keep."""

import json
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

from wsn_cs.errors import Keys
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_NESTING, TOO_DEEP

KeyLines = dict[Keys, int]

_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[\[\]{},:\n]|[^\s\[\]{},:"]+')
_TOML_TOKEN = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*|[\[\]{},=.\n]"
    r"""|[^\s\[\]{},=.#"']+"""
)


def record_line(lines: KeyLines, keys: Keys, line: int, source: Path | str) -> None:
    """Record the line on which a key path first appears. Raises InputError if it is too deep."""
    if len(keys) > MAX_NESTING:
        raise error_at(source, line, TOO_DEEP)
    lines.setdefault(keys, line)


def refuse_duplicate(lines: KeyLines, keys: Keys, line: int, source: Path | str) -> None:
    if keys in lines:
        reason = f"duplicate key {quoted(keys[-1])}, also on line {lines[keys]}; keep one"
        raise error_at(source, line, reason)


def json_lines(text: str, path: Path) -> KeyLines:
    """The line of each key path in valid JSON. Raises InputError for a duplicate key."""
    scanner = _JsonScanner(text, _JSON_TOKEN, path)
    scanner.skip_line_ends()
    scanner.value(())
    return scanner.lines


def toml_lines(text: str, path: Path) -> KeyLines:
    """The line of each key path in TOML. Bad syntax is skipped, for the parser to report."""
    scanner = _TomlScanner(text, _TOML_TOKEN, path)
    scanner.document()
    return scanner.lines


def _tokens(text: str, pattern: re.Pattern[str]) -> Iterator[tuple[str, int]]:
    line = 1
    for match in pattern.finditer(text):
        token = match[0]
        if not token.startswith("#"):
            yield token, line
        line += token.count("\n")


class _Scanner:
    """Walks lists and mappings, which JSON and TOML write alike. `token` is "" at the end."""

    def __init__(self, text: str, pattern: re.Pattern[str], path: Path) -> None:
        self.path = path
        self.lines: KeyLines = {}
        self._tokens = _tokens(text, pattern)
        self.token, self.line = next(self._tokens, ("", 0))

    def take(self) -> str:
        taken = self.token
        self.token, self.line = next(self._tokens, ("", 0))
        return taken

    def skip_line_ends(self) -> None:
        while self.token == "\n":
            self.take()

    def key(self, parent: Keys) -> Keys:
        """Consume a key and the `:` or `=` after it, and return the key's path."""
        raise NotImplementedError

    def value(self, keys: Keys) -> None:
        opening = self.take()
        if opening not in ("[", "{"):
            while self.token not in (",", "]", "}", "\n", ""):
                self.take()
            return
        index = 0
        while self.token not in ("]", "}", ""):
            if self.token in (",", "\n"):
                self.take()
                continue
            line = self.line
            inner = (*keys, index) if opening == "[" else self.key(keys)
            record_line(self.lines, inner, line, self.path)
            self.value(inner)
            index += 1
        self.take()


class _JsonScanner(_Scanner):
    def key(self, parent: Keys) -> Keys:
        keys = (*parent, json.loads(self.token))
        refuse_duplicate(self.lines, keys, self.line, self.path)
        while self.take() != ":":
            pass
        self.skip_line_ends()
        return keys


class _TomlScanner(_Scanner):
    def document(self) -> None:
        table: Keys = ()
        latest: dict[Keys, int] = {}  # the last index of each array of tables
        while self.token:
            if self.token == "\n":
                self.take()
            elif self.token == "[":
                table = self._header(latest)
            else:
                self.value(self.key(table))

    def key(self, parent: Keys) -> Keys:
        keys, line = parent, self.line
        for name in self._dotted_names():
            keys = (*keys, name)
            record_line(self.lines, keys, line, self.path)
        self.take()
        return keys

    def _header(self, latest: dict[Keys, int]) -> Keys:
        line, brackets = self.line, 0
        while self.token == "[":
            self.take()
            brackets += 1
        names = self._dotted_names()
        keys: Keys = ()
        for depth, name in enumerate(names, start=1):
            keys = (*keys, name)
            record_line(self.lines, keys, line, self.path)
            if brackets == 2 and depth == len(names):
                latest[keys] = latest.get(keys, -1) + 1
            if keys in latest:
                keys = (*keys, latest[keys])
                record_line(self.lines, keys, line, self.path)
        while self.token == "]":
            self.take()
        return keys

    def _dotted_names(self) -> list[str]:
        names = [_toml_name(self.take())]
        while self.token == ".":
            self.take()
            names.append(_toml_name(self.take()))
        return names


def _toml_name(token: str) -> str:
    if not token.startswith(('"', "'")):
        return token
    try:
        return str(tomllib.loads(f"name = {token}")["name"])
    except tomllib.TOMLDecodeError:
        return token
