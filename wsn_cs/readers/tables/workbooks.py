"""A sheet of an Excel or OpenDocument workbook, as the text of a table."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Collection
from functools import partial
from pathlib import Path
from typing import Any

from wsn_cs.errors import InputError, listing
from wsn_cs.readers.files import first_bytes, opened, quoted, split_reference
from wsn_cs.readers.isolation import read_apart
from wsn_cs.readers.tables.headers import simplified, without_unit
from wsn_cs.readers.tables.workbook_sizes import require_small_workbook
from wsn_cs.readers.text import Text, read_text

Sheet = list[list[Any]]

# The name of a stream, or BIFF's record FILEPASS after BOF and any WRITEPROT.
_ENCRYPTED = re.compile(
    "EncryptedPackage".encode("utf-16-le")
    + rb"|\x09\x08(?:\x10\0.{16}|\x08\0.{8})(?:\x86\0{3})?\x2f\0",
    re.DOTALL,
)
_HEADER_ROWS = 20
_PARTS = {"xl/workbook.xml", "xl/workbook.bin"}


def read_table_text(reference: Path, limit: int, hints: Collection[str] = ()) -> Text:
    """A text file, or a sheet as CSV with its row numbers as line numbers. Raises InputError.

    A sheet is named as `file.xlsx:NAME`. Otherwise there must be only one that can be meant.
    `hints` are names that the sheet, or one of its columns, may have.
    """
    path, name = split_reference(reference)
    if not is_workbook(path):
        return read_text(path, limit)
    budget = require_small_workbook(path, name)
    read = partial(_sheet_text, path, name, set(map(simplified, hints)))
    return read_apart(read, path, "a workbook", budget)


def is_workbook(path: Path) -> bool:
    head = first_bytes(path)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return path.suffix.lower() not in (".doc", ".ppt", ".msg")
    if not head.startswith(b"PK\x03\x04"):
        return False
    try:
        with opened(path) as stream, zipfile.ZipFile(stream) as archive:
            return b"opendocument.spreadsheet" in head or bool(_PARTS & set(archive.namelist()))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return path.suffix.lower().startswith((".xls", ".ods"))


def _sheet_text(path: Path, name: str | None, hints: set[str]) -> Text:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    try:
        with opened(path) as stream:
            book = CalamineWorkbook.from_filelike(stream)
    except CalamineError:
        if _has_password(path):
            raise InputError(f"{path} has a password; save a copy without one") from None
        raise
    names = [own.name for own in book.sheets_metadata if own.typ == SheetTypeEnum.WorkSheet]
    names = [own for own in names if name is None or own.casefold() == name.casefold()]
    if not (names or name):
        raise InputError(f"{path} has only charts or macros; give the workbook with their data")
    sheets = {own: book.get_sheet_by_name(own).to_python(skip_empty_area=False) for own in names}
    found = _candidates(sheets, hints)
    if names and not found:
        raise InputError(f"{path}: {listing(names)} holds nothing; save the workbook again")
    if len(found) != 1:
        problem = f"there is no sheet {quoted(name)}" if name else "several sheets hold data"
        choices = listing(found or book.sheet_names, 30)
        raise InputError(f"{path}: {problem}. It has {choices}; name one as {path.name}:NAME")
    rows = sheets[found[0]]
    margin = min(next((k for k, c in enumerate(row) if c != ""), len(row)) for row in rows)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row[margin:]) for row in rows)
    source = Path(f"{path}:{found[0]}") if len(book.sheet_names) > 1 else path
    return Text(source, text.getvalue(), separator=",")


def _has_password(path: Path) -> bool:
    """By the marks of an encrypted .xlsx or .xlsb, .xls and .ods."""
    with opened(path) as stream:
        if zipfile.is_zipfile(stream) and first_bytes(path).startswith(b"PK"):
            with zipfile.ZipFile(stream) as archive:
                manifests = (name for name in archive.namelist() if name.endswith("manifest.xml"))
                return any(b"encryption-data" in archive.read(name) for name in manifests)
        stream.seek(0)
        return _ENCRYPTED.search(stream.read()) is not None


def _candidates(sheets: dict[str, Sheet], hints: set[str]) -> list[str]:
    """The sheets that can be meant. Each test narrows the choice, unless no sheet passes it."""

    def names_a_column(name: str) -> bool:
        return any(without_unit(str(c)) in hints for r in sheets[name][:_HEADER_ROWS] for c in r)

    def has_numbers(name: str) -> bool:
        return sum(any(type(cell) in (int, float) for cell in row) for row in sheets[name]) > 1

    found = [name for name, rows in sheets.items() if any(c != "" for row in rows for c in row)]
    for test in (lambda name: simplified(name) in hints, has_numbers, names_a_column):
        found = list(filter(test, found)) or found
    return found


def _cell(value: object) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return " ".join(str(value).splitlines())
