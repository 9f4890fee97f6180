"""YAML 1.2 to plain data.

ruamel.yaml parses. Values are built from its events, so that size limits are checked
early, no tag can construct an object, and a `%YAML 1.1` directive cannot change a number.
"""

import copy
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from wsn_cs.errors import InputError, Keys
from wsn_cs.readers.documents.key_lines import KeyLines, record_line, refuse_duplicate
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_ALIASED_VALUES, MAX_NESTING, TOO_DEEP
from wsn_cs.readers.tables.cells import is_integer

_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_DIGITS = "[0-9]++(?:_[0-9]{3})*+"
_INTEGER = re.compile(f"[-+]?{_DIGITS}")
_BASED_INTEGER = re.compile("0x[0-9a-fA-F]+|0o[0-7]+")
_FLOAT = re.compile(rf"[-+]?(?:\.[0-9]+|{_DIGITS}(?:\.[0-9]*)?)(?:[eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)")
_LONGEST_NUMBER = 1000
_CORE_TAG = "tag:yaml.org,2002:"
_TAGGED_TYPES = {"int": int, "float": float, "bool": bool, "null": type(None)}
_NO_BREAK_ADVICE = "replace the no-break space with an ordinary one"


def plain_value(text: str) -> Any:
    """What an unquoted scalar means in the core schema, with `1_000` allowed."""
    if text in _WORDS:
        return _WORDS[text]
    if len(text) > _LONGEST_NUMBER:
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    if _BASED_INTEGER.fullmatch(text):
        return int(text, 0)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else text


def parse_yaml(text: str, source: Path | str) -> tuple[Any, KeyLines]:
    """The value of one YAML document, and the line of each key path. Raises InputError."""
    from ruamel.yaml import YAML
    from ruamel.yaml.error import MarkedYAMLError, YAMLError

    builder = _Builder(YAML(typ="safe", pure=True).parse(text), source)
    try:
        return builder.document(), builder.lines
    except MarkedYAMLError as error:
        mark, problem = error.problem_mark or error.context_mark, str(error.problem)
        advice = "check the indentation, the brackets and the space after each colon"
        if "escape" in f"{problem} {error.context}" or "double-quoted" in str(error.context):
            advice = "close the quotes, and write a path with backslashes in single quotes"
        elif error.context_mark and error.context_mark.line != mark.line:
            advice += f", from line {error.context_mark.line + 1} on"
        problem = f"not valid YAML ({problem})"
        raise syntax_error(source, text, mark.line + 1, mark.column + 1, problem, advice) from None
    except InputError:
        raise
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        # Control characters, unknown versions and impossible escapes come without a mark.
        position = getattr(error, "position", None)
        line = None if position is None else text.count("\n", 0, position) + 1
        reason = str(error).partition("\n")[0]
        raise error_at(source, line, f"not valid YAML ({reason}); remove that part") from None


def syntax_error(
    source: Path | str, text: str, line: int, column: int, problem: str, advice: str
) -> InputError:
    """A parser's error, with other advice if a tab or a look-alike character is the cause."""
    written = "".join(text.split("\n")[line - 1 : line])
    if "\xa0" in written:
        advice = _NO_BREAK_ADVICE
    elif "\t" in written and "YAML" in problem:
        advice = "replace the tab with spaces"
    elif re.search("[“”‘’]", written):
        advice = "replace the curly quotes with straight ones"
    return InputError(f"{source}, line {line}, column {column}: {problem}; {advice}")


def _kind(event: Any) -> str:
    return type(event).__name__.removesuffix("Event")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _size_and_depth(value: Any) -> tuple[int, int]:
    """The number of values in `value`, itself included, and the depth of their nesting."""
    if not isinstance(value, dict | list):
        return 1, 0
    items = value.values() if isinstance(value, dict) else value
    inner = [_size_and_depth(item) for item in items]
    return 1 + sum(count for count, _ in inner), 1 + max((depth for _, depth in inner), default=0)


class _Builder:
    def __init__(self, events: Iterator[Any], source: Path | str) -> None:
        self.lines: KeyLines = {}
        self._events = events
        self._source = source
        self._anchors: dict[str, Any] = {}
        self._aliased = 0

    def document(self) -> Any:
        data = None
        for event in self._events:
            if _kind(event) == "DocumentStart":
                value = self._value(next(self._events), ())
                if value is not None and data is not None:
                    raise self._error(event, "a second document begins here; remove the `---`")
                data = data if value is None else value
        return data

    def _error(self, event: Any, reason: str) -> InputError:
        return error_at(self._source, _line(event), reason)

    def _value(self, event: Any, keys: Keys) -> Any:
        kind = _kind(event)
        if kind == "Alias":
            return self._alias(event, keys)
        tag = str(event.tag).removeprefix(_CORE_TAG) if event.tag else None
        if kind == "Scalar":
            value = self._scalar(event, tag)
        elif tag not in (None, "seq", "map"):
            raise self._error(event, f"the tag {quoted(tag)} is not supported; remove it")
        else:
            value = self._mapping(keys) if kind == "MappingStart" else self._sequence(keys)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _scalar(self, event: Any, tag: str | None) -> Any:
        text = self._text(event)
        if tag in ("str", "!") or (tag is None and event.style):
            return text
        value = plain_value(text)
        if tag == "float" and type(value) is int:
            return float(value)
        if tag is not None and type(value) is not _TAGGED_TYPES.get(tag):
            raise self._error(event, f"the tag {quoted(tag)} is not supported here; remove it")
        return value

    def _text(self, event: Any) -> str:
        if not event.style and "\xa0" in event.value:
            raise self._error(event, f"{_NO_BREAK_ADVICE}, or put the text in quotes")
        return str(event.value)

    def _sequence(self, keys: Keys) -> list[Any]:
        items: list[Any] = []
        while _kind(event := next(self._events)) != "SequenceEnd":
            inner = (*keys, len(items))
            record_line(self.lines, inner, _line(event), self._source)
            items.append(self._value(event, inner))
        return items

    def _mapping(self, keys: Keys) -> dict[Any, Any]:
        items: dict[Any, Any] = {}
        inherited: dict[Any, Any] = {}
        while _kind(event := next(self._events)) != "MappingEnd":
            if _kind(event) != "Scalar":
                raise self._error(event, "a key must be a name or a number; check the brackets")
            text, plain = self._text(event), not (event.style or event.tag)
            inner = (*keys, int(text) if plain and is_integer(text) else text)
            refuse_duplicate(self.lines, inner, _line(event), self._source)
            record_line(self.lines, inner, _line(event), self._source)
            value = self._value(next(self._events), inner)
            if not (plain and text == "<<"):
                items[inner[-1]] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise self._error(event, "`<<` merges mappings; give it one, as in `*name`")
                for key, item in parent.items():
                    inherited.setdefault(key, item)
        return inherited | items

    def _alias(self, event: Any, keys: Keys) -> Any:
        if event.anchor not in self._anchors:
            reason = f"no finished value above is marked &{event.anchor}; mark one, or use quotes"
            raise self._error(event, reason)
        value = self._anchors[event.anchor]
        count, depth = _size_and_depth(value)
        self._aliased += count
        if self._aliased > MAX_ALIASED_VALUES:
            reason = f"aliases expand to more than {MAX_ALIASED_VALUES:,} values; use fewer"
            raise self._error(event, reason)
        if len(keys) + depth > MAX_NESTING:
            raise self._error(event, TOO_DEEP)
        return copy.deepcopy(value)
