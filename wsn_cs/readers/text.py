"""Decodes a text file, and detects its encoding and line ends."""

import codecs
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from wsn_cs.errors import InputError
from wsn_cs.readers.files import read_bytes
from wsn_cs.readers.formats import refuse_binary_format

_HEAD_BYTES = 4096
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_CODE_FENCE = re.compile(r"^```[\w-]*[ \t]*$", re.MULTILINE)
_UNDECODED = re.compile("[\udc80-\udcff]")
# Maps the surrogates that stand for bytes that are not UTF-8 to letters of Windows-1252.
_TO_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


@dataclass(frozen=True)
class Text:
    """A file's text, normalized to NFC and with `\\n` for every line end."""

    path: Path
    content: str
    # The first line that was not UTF-8, and so was read as Windows-1252.
    non_utf8_line: int | None = None
    # The separator between cells, if the text was made from a sheet or a data frame.
    separator: str | None = None

    @property
    def warnings(self) -> list[str]:
        if self.non_utf8_line is None:
            return []
        return [
            f"{self.path}, line {self.non_utf8_line}: the encoding is not UTF-8, so letters were "
            "read as Windows-1252. Numbers are not affected; if names look wrong, save as UTF-8."
        ]


def read_text(path: Path, limit: int) -> Text:
    """Decode a file of at most `limit` bytes. Raises InputError if it is empty or not text."""
    data = read_bytes(path, limit)
    refuse_binary_format(path, data)
    content = _decoded(path, data)
    del data
    head = content[:_HEAD_BYTES]
    if len(_CONTROL.findall(head)) > max(1, len(head) // 20):
        raise InputError(f"{path} is a binary file, not text; export it as plain text")
    # Python's csv module writes \r\r\n on Windows, and joined files have byte order marks inside.
    for old, new in (("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n"), ("\ufeff", "")):
        content = content.replace(old, new)
    content = content.removesuffix("\x1a")  # the end-of-file mark of DOS
    if "```" in content:
        content = _CODE_FENCE.sub("", content)
    if not content or content.isspace():
        raise InputError(f"{path} is empty; save or export it again")
    non_utf8_line = None
    if not content.isascii():
        if undecoded := _UNDECODED.search(content):
            non_utf8_line = content.count("\n", 0, undecoded.start()) + 1
            content = content.translate(_TO_WINDOWS_1252)
        content = unicodedata.normalize("NFC", content)
    return Text(path, content, non_utf8_line)


def _decoded(path: Path, data: bytes) -> str:
    encoding = _marked_encoding(data)
    if encoding is None:
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError):
        raise InputError(
            f"{path} is marked as {encoding}, but cannot be decoded so; save it as UTF-8"
        ) from None


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes themselves show, other than UTF-8."""
    # UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:_HEAD_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _XML_ENCODING.match(head)
    # A declaration that is readable as ASCII cannot be right in claiming UTF-16.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None
