"""Scenario files in YAML, TOML or JSON, as plain data with the line of each key."""

import datetime
import json
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from wsn_cs.errors import InputError, Keys
from wsn_cs.readers.documents.key_lines import KeyLines, json_lines, toml_lines
from wsn_cs.readers.documents.yaml_reading import parse_yaml, syntax_error
from wsn_cs.readers.documents.yaml_writing import dump_yaml
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_DOCUMENT_BYTES, MAX_DOCUMENT_VALUES, MAX_NESTING, TOO_DEEP
from wsn_cs.readers.text import read_text

__all__ = ["Document", "dump_yaml", "parse_value", "read_document"]

_QUICK_TO_PARSE = 100_000  # characters; a text up to this long skips `_check_size`
_TOML_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
_TEXT_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#.*""")
_ITEM_OF_BLOCK = re.compile(r"(?<!\S)- |^[- ]*+[^\s:=,\[{]++ ?[:=](?!.*,$)", re.MULTILINE)


@dataclass(frozen=True)
class Document:
    data: dict[str, Any]
    lines: dict[Keys, int] = field(default_factory=dict, repr=False, compare=False)
    warnings: list[str] = field(default_factory=list)

    def line(self, keys: Sequence[str | int]) -> int | None:
        """The line, from 1, of the deepest part of this key path that the file has."""
        path: Keys = ()
        for key in keys:
            # TOML and JSON can only write an integer key as text.
            spellings = [(*path, name) for name in (key, str(key)) if (*path, name) in self.lines]
            if not spellings:
                break
            path = spellings[0]
        return self.lines.get(path) if path else None


def read_document(path: Path) -> Document:
    """Read TOML or JSON if the name says so, and YAML 1.2 otherwise. Raises InputError."""
    text = read_text(path, MAX_DOCUMENT_BYTES)
    suffix = Path(path.name.lower().removesuffix(".gz").removesuffix(".txt")).suffix
    parse = {".toml": _parse_toml, ".json": _parse_json}.get(suffix, parse_yaml)
    _check_size(text.content, path)
    try:
        data, lines = parse(text.content, path)
    except InputError:
        if text.non_utf8_line:  # a byte of a two-byte letter may have been read as a backslash
            reason = "the encoding is not UTF-8; save the file as UTF-8"
            raise error_at(path, text.non_utf8_line, reason) from None
        raise
    if not isinstance(data, dict):
        found = {list: "a list", type(None): "no settings"}.get(type(data), "plain text")
        raise InputError(
            f"{path} holds {found}, but a scenario has keys such as `problem:` and `network:` "
            "(in TOML, the name must end in .toml)"
        )
    # Warn of a guessed encoding only if it affects the data, and not just comments.
    guessed = text.non_utf8_line and not json.dumps(data, ensure_ascii=False).isascii()
    return Document(data, lines, text.warnings if guessed else [])


def parse_value(text: str) -> Any:
    """The YAML value of the text after `=` in `--set key=value`. Raises InputError."""
    return parse_yaml(text, f"the value {quoted(text)}")[0]


def _check_size(text: str, path: Path) -> None:
    """Refuse too many values or too deep a nesting, judged by punctuation alone.

    Parsing millions of values would take minutes.
    """
    if len(text) <= _QUICK_TO_PARSE:
        return
    bare = _TEXT_OR_COMMENT.sub("_", text)
    count = sum(map(bare.count, ",[{"))
    in_blocks = islice(_ITEM_OF_BLOCK.finditer(bare), MAX_DOCUMENT_VALUES + 1)
    if count > MAX_DOCUMENT_VALUES or count + sum(1 for _ in in_blocks) > MAX_DOCUMENT_VALUES:
        reason = f"more than {MAX_DOCUMENT_VALUES:,} values; move long lists to their own file"
        raise error_at(path, None, reason)
    depth = 0
    for bracket in re.finditer(r"[\[\]{}]", bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > MAX_NESTING:
            raise error_at(path, bare.count("\n", 0, bracket.start()) + 1, TOO_DEEP)


def _parse_json(text: str, path: Path) -> tuple[Any, KeyLines]:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        rest, before = text[error.pos :], text[: error.pos].rstrip()
        if rest.startswith(("//", "/*", "#")):
            advice = "JSON has no comments, so remove this one or use YAML"
        elif re.match(r",\s*[\]}]", rest) or (before.endswith(",") and rest.startswith(("]", "}"))):
            advice = "remove the comma after the last item"
        else:
            advice = "check the commas, brackets and double quotes"
        problem = f"not valid JSON ({error.msg})"
        raise syntax_error(path, text, error.lineno, error.colno, problem, advice) from None
    except RecursionError:
        raise error_at(path, None, TOO_DEEP) from None
    except ValueError:
        raise error_at(path, None, "a number has too many digits; shorten it") from None
    return data, json_lines(text, path)


def _parse_toml(text: str, path: Path) -> tuple[Any, KeyLines]:
    lines = toml_lines(text, path)  # before parsing, as the scan limits the depth
    try:
        return _dates_as_text(tomllib.loads(text)), lines
    except tomllib.TOMLDecodeError as error:
        place = _TOML_PLACE.fullmatch(str(error))
        reason, line, column = place.groups() if place else (str(error), None, None)
        if re.search("overwrite|twice|Duplicate|redefine", reason):
            advice = "this key is given twice, so keep one"
        else:
            advice = "write `key = value`, with text in quotes"
        number = int(line or text.rstrip().count("\n") + 1)
        problem = f"not valid TOML ({reason})"
        raise syntax_error(path, text, number, int(column or 1), problem, advice) from None
    except (ValueError, RecursionError):
        raise error_at(path, None, "a value is too long or too deep; shorten it") from None


def _dates_as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _dates_as_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_dates_as_text(item) for item in value]
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else value
