"""Writes plain data as YAML that reads back exactly."""

import io
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from wsn_cs.readers.yaml_reading import plain_value

_FLOW_WIDTH = 72
_NEVER_FOLD = 2**30
_SAFE_UNQUOTED = re.compile(r"[\w/][\w./+-]*(?: [\w./+-]+)*")
# Other programs read YAML 1.1, where these are booleans, dates and numbers.
_SPECIAL_IN_OLD_YAML = re.compile(r"yes|no|on|off|[0-9][0-9_.-]*|0b[01_]+", re.IGNORECASE)


def dump_yaml(data: Any) -> str:
    """YAML for mappings, lists, text, numbers, booleans and None, with keys in their order.

    Raises TypeError for anything else.
    """
    from ruamel.yaml import YAML, events

    yaml = YAML(typ="safe", pure=True)
    yaml.width = _NEVER_FOLD
    yaml.indent(mapping=2, sequence=4, offset=2)
    body = list(_events(data))
    scalars = (event.value for event in body if isinstance(event, events.ScalarEvent))
    yaml.allow_unicode = all(map(_survives_decoding, scalars))
    stream = io.StringIO()
    opening = [events.StreamStartEvent(), events.DocumentStartEvent()]
    closing = [events.DocumentEndEvent(), events.StreamEndEvent()]
    yaml.emit([*opening, *body, *closing], stream)
    return stream.getvalue()


def _events(value: Any, in_list: bool = False) -> Iterator[Any]:
    from ruamel.yaml import events
    from ruamel.yaml.tag import Tag

    if isinstance(value, Mapping):
        yield events.MappingStartEvent(None, None, True, flow_style=in_list and _is_short(value))
        for key, item in value.items():
            yield from _events(key)
            yield from _events(item)
        yield events.MappingEndEvent()
    elif isinstance(value, list | tuple):
        yield events.SequenceStartEvent(None, None, True, flow_style=_is_short(value))
        for item in value:
            yield from _events(item, in_list=True)
        yield events.SequenceEndEvent()
    else:
        tag = Tag(suffix="tag:yaml.org,2002:str") if value == "" else None  # ruamel asks for it
        style = '"' if isinstance(value, str) and _needs_quotes(value) else None
        yield events.ScalarEvent(None, tag, (True, True, True), _scalar_text(value), style=style)


def _is_short(value: Any) -> bool:
    return len(value) < _FLOW_WIDTH and len(str(value)) <= _FLOW_WIDTH


def _needs_quotes(text: str) -> bool:
    safe = _SAFE_UNQUOTED.fullmatch(text) and not _SPECIAL_IN_OLD_YAML.fullmatch(text)
    return not safe or not isinstance(plain_value(text), str)


def _scalar_text(value: Any) -> str:
    if value is None:
        return "null"
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str | int):
        return str(value)
    if not isinstance(value, float):
        raise TypeError(f"cannot write {type(value).__name__} as YAML")
    text = repr(float(value))
    if not math.isfinite(value):
        return text.replace("inf", ".inf").replace("nan", ".nan")
    return text if "." in text else text.replace("e", ".0e")  # YAML 1.1 needs the point


def _survives_decoding(text: str) -> bool:
    """Reading composes accents, so text that it would change is written as escapes."""
    if text.isascii():
        return True
    return unicodedata.is_normalized("NFC", text) and not unicodedata.combining(text[0])
