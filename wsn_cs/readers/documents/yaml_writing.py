"""Sets up ruamel.yaml's writer, so that plain data read back exactly, also as YAML 1.1."""

import io
import re
import unicodedata
from functools import cache
from typing import Any

from wsn_cs.readers.documents.yaml_reading import plain_value

_FLOW_WIDTH = 72
_NEVER_FOLD = 2**30
_TAG = "tag:yaml.org,2002:"
_SAFE_UNQUOTED = re.compile(r"[\w/][\w./+-]*(?: [\w./+-]+)*")
# Other programs read YAML 1.1, in which these strings are booleans, dates and numbers.
_SPECIAL_IN_OLD_YAML = re.compile(r"yes|no|on|off|[0-9][0-9_.-]*|0b[01_]+", re.IGNORECASE)


def dump_yaml(data: Any) -> str:
    """Keys keep their order. A short list, and a short mapping in a list, take one line."""
    from ruamel.yaml import YAML

    yaml, stream = YAML(typ="safe", pure=True), io.StringIO()
    yaml.Representer, yaml.width, yaml.default_flow_style = _representer(), _NEVER_FOLD, False
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.indent(mapping=2, sequence=4, offset=2)
    # The reader normalizes text to NFC, so text that NFC could change is written as escapes.
    text = str(data)
    yaml.allow_unicode = text.isascii() or not any(map(unicodedata.combining, text))
    yaml.allow_unicode &= unicodedata.is_normalized("NFC", text)
    yaml.dump(data, stream)
    return stream.getvalue()


@cache
def _representer() -> Any:
    from ruamel.yaml.representer import SafeRepresenter

    representer: Any = type("Plain", (SafeRepresenter,), {"ignore_aliases": lambda *_: True})
    for kind, represent in ((str, _text), (float, _float), (list, _list), (tuple, _list)):
        representer.add_multi_representer(kind, represent)
        representer.add_representer(kind, represent)
    return representer


def _text(representer: Any, text: str) -> Any:
    safe = _SAFE_UNQUOTED.fullmatch(text) and not _SPECIAL_IN_OLD_YAML.fullmatch(text)
    plain = safe and isinstance(plain_value(text), str)
    return representer.represent_scalar(_TAG + "str", str(text), None if plain else '"')


def _float(representer: Any, number: float) -> Any:
    node = representer.represent_float(float(number))
    if "." not in node.value:  # YAML 1.1 needs the point
        node.value = node.value.replace("e", ".0e")
    return node


def _list(representer: Any, items: list[Any]) -> Any:
    node = representer.represent_sequence(_TAG + "seq", items, _is_short(items))
    for item, own in zip(items, node.value, strict=True):
        if isinstance(item, dict):
            own.flow_style = _is_short(item)
    return node


def _is_short(value: Any) -> bool:
    return len(value) < _FLOW_WIDTH and len(str(value)) <= _FLOW_WIDTH
