"""What a workbook would unfold to, judged before it is unpacked.

Its reader makes every cell from A1 to the last one, and copies a shared text for each use.
"""

import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from html import unescape
from pathlib import Path

from wsn_cs.errors import InputError
from wsn_cs.memory import size_text
from wsn_cs.readers.files import first_bytes, opened, quoted, reporting_damage, too_large
from wsn_cs.readers.isolation import Budget
from wsn_cs.readers.limits import MAX_EMPTY_CELLS, MAX_REPEATED_TEXT, MAX_WORKBOOK_BYTES, MIB

_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c [^<>]*?\br=["']([A-Z]{1,3})(\d{1,9})[^<>]*+(?<!/)>(?!</)"""
)
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^<>]*+>\s*<(?:\w+:)?v>(\d{1,9})<""")
_EMPTY_PER_FILLED = 10  # so many empty cells are ordinary
# The memory of the reader: so much in any case, and so much for each byte of the unpacked file.
_LEAST_MEMORY, _MEMORY_PER_BYTE = 250 * MIB, 40
_FAR_CELLS = "delete the stray cells, or export the table as CSV"


def require_small_workbook(path: Path, sheet: str | None) -> Budget:
    """The memory that reading it may take. Raises InputError."""
    with opened(path) as stream, reporting_damage(path, "a workbook"):
        size = stream.seek(0, 2)
        if first_bytes(path).startswith(b"PK"):
            archive = zipfile.ZipFile(stream)
            size = sum(member.file_size for member in archive.infolist())
            if any(member.flag_bits & 1 for member in archive.infolist()):
                raise InputError(f"{path} has a password; save a copy without one")
            if size <= MAX_WORKBOOK_BYTES and "xl/workbook.xml" in archive.namelist():
                _check_sheets(path, archive, sheet, size)
    if size > MAX_WORKBOOK_BYTES:
        raise too_large(path, "unpacks to too much", MAX_WORKBOOK_BYTES)
    most = _LEAST_MEMORY + _MEMORY_PER_BYTE * size
    reason = "is too large once its empty cells and repeated texts are written out"
    return Budget(most, InputError(f"{path} {reason}; {_FAR_CELLS}"))


def _check_sheets(path: Path, archive: zipfile.ZipFile, wanted: str | None, size: int) -> None:
    uses: Counter[bytes] = Counter()
    spare = MAX_EMPTY_CELLS
    for name, member in _sheets(archive):
        if wanted is not None and name.casefold() != wanted.casefold():
            continue
        letters, rows, filled = b"A", 1, 0
        for block in _blocks(archive, member, b"row>"):
            uses.update(_SHARED_TEXT.findall(block))
            if cells := _FILLED_CELL.findall(block):
                own, numbers = map(set, zip(*cells, strict=True))
                letters = max(letters, *own, key=lambda column: (len(column), column))
                rows, filled = max(rows, *map(int, numbers)), filled + len(cells)
        columns = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
        spare -= max(0, rows * columns - _EMPTY_PER_FILLED * filled)
        if spare < 0:
            raise InputError(
                f"{path}: sheet {quoted(name)} reaches to {letters.decode()}{rows}, but only "
                f"{filled:,} of those {rows * columns:,} cells hold anything; {_FAR_CELLS}"
            )
    members = [name for name in archive.namelist() if name.lower().endswith("sharedstrings.xml")]
    blocks = (block for member in members for block in _blocks(archive, member, b"</si>"))
    texts = (text for block in blocks for text in re.split(rb"<(?:\w+:)?si\b", block)[1:])
    total = sum(len(text) * uses[b"%d" % index] for index, text in enumerate(texts))
    if total > MAX_REPEATED_TEXT + 2 * size:
        raise InputError(
            f"{path} repeats texts that come to {size_text(total)}, which is too much for its "
            "size; shorten them, or delete their columns"
        )


def _sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Each sheet's name, and its member of the archive."""

    def elements(member: str, tag: str) -> Iterator[dict[str, str]]:
        text = archive.read(member).decode(errors="replace") if member in archive.namelist() else ""
        for element in re.findall(rf"<(?:\w+:)?{tag}\s[^<]*", text):
            pairs = re.findall(r"""\b(\w++)=(["'])(.*?)\2""", element)
            yield {key.lower(): unescape(value) for key, _, value in pairs}

    links = elements("xl/_rels/workbook.xml.rels", "Relationship")
    targets = {own.get("id"): own.get("target", "") for own in links}
    members = {name.lower(): name for name in archive.namelist()}
    for sheet in elements("xl/workbook.xml", "sheet"):
        target = targets.get(sheet.get("id"), "").lower().lstrip("/").removeprefix("xl/")
        if member := members.get(f"xl/{target}"):
            yield sheet.get("name", ""), member


def _blocks(archive: zipfile.ZipFile, member: str, ending: bytes) -> Iterator[bytes]:
    """The member in parts, each of which stops at an `ending`."""
    rest = b""
    with archive.open(member) as stream:
        while block := stream.read(4 * MIB):
            whole, found, rest = (rest + block).rpartition(ending)
            yield whole + found
    yield rest
