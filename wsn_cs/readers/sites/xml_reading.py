"""Parses XML into elements with line numbers. Refuses entities, and drops namespaces."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ErrorString

from wsn_cs.errors import InputError
from wsn_cs.memory import require_memory
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_NESTING, TOO_DEEP
from wsn_cs.readers.tables.cells import Notation, NumberError
from wsn_cs.readers.text import Text

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>")
_MEMORY_PER_TAG = 250


@dataclass(slots=True)
class Element:
    path: Path
    line: int
    tag: str
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    text: str = ""  # without the children's text, and stripped

    def all(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def first(self, tag: str) -> "Element | None":
        return next((child for child in self.children if child.tag == tag), None)

    def descendants(self, tag: str) -> Iterator["Element"]:
        for child in self.children:
            if child.tag == tag:
                yield child
            yield from child.descendants(tag)

    def error(self, reason: str) -> InputError:
        return error_at(self.path, self.line, reason)

    def number(self, name: str, written: str) -> float:
        """A finite number that this element gives for `name`. Raises InputError."""
        try:
            value = Notation(None).number(written.strip())
        except NumberError as error:
            raise self.error(f"{name}: {error}") from None
        if not math.isfinite(value):
            raise self.error(f"{name} is {quoted(written)}; write a finite number")
        return value


def is_xml(text: Text) -> bool:
    return re.match(r"\s*<[?!A-Za-z]", text.content) is not None


def parse_xml(text: Text) -> Element:
    """The root element. Raises InputError."""
    from defusedxml import DefusedXmlException

    require_memory(_MEMORY_PER_TAG * text.content.count("<"), f"reading {text.path}")
    content = text.content
    if declaration := _DECLARATION.match(content):  # the text is decoded already
        content = "\n" * declaration[0].count("\n") + content[declaration.end() :]
    builder = _Builder(text.path)
    try:
        builder.parser.feed(content)
        builder.parser.close()
    except ParseError as error:
        line, column = error.position
        raise InputError(
            f"{text.path}, line {line}, column {column + 1}: not valid XML "
            f"({ErrorString(error.code)}); mend it there, or save the file again"
        ) from None
    except DefusedXmlException:
        reason = "XML entities are not read; remove the <!ENTITY> and write its text in place"
        raise error_at(text.path, builder.line, reason) from None
    return builder.top.children[0]


class _Builder:
    """Receives the parser's events."""

    def __init__(self, path: Path) -> None:
        from defusedxml.ElementTree import DefusedXMLParser

        self.top = Element(path, 0, "", {})
        self._open: list[tuple[Element, list[str]]] = [(self.top, [])]
        self.parser = DefusedXMLParser(target=self)
        self._expat = self.parser.parser

    @property
    def line(self) -> int:
        return int(self._expat.CurrentLineNumber)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(self.top.path, self.line, tag.rpartition("}")[2], attributes)
        if len(self._open) > MAX_NESTING:
            raise element.error(TOO_DEEP)
        self._open[-1][0].children.append(element)
        self._open.append((element, []))

    def data(self, text: str) -> None:
        self._open[-1][1].append(text)

    def end(self, tag: str) -> None:
        element, pieces = self._open.pop()
        element.text = "".join(pieces).strip()
