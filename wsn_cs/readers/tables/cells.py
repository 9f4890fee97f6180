"""Classifies the cells of a table, and reads their numbers."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

from wsn_cs.readers.files import quoted

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "nil", "missing"}
    | {"-", "--", "—", "–", "?", "."}
)
# What spreadsheets, loggers and C libraries write in the place of a number.
ERROR_MARK = re.compile(
    r"#(?:N/A|NV|[A-Z/0]+[!?]|-\d++(?! \w))|[-+]?(?:1[.,]#[A-Z]+\d*|[qs]?nan\(\w*\))",
    re.IGNORECASE,
)
POINT = re.compile(r"(?:SRID=(\d+);)?(?:MULTI)?POINT\s?(ZM?|M)?\s?\(++([^()]*+)\)++", re.IGNORECASE)

_GROUP_SPACES = " \xa0\u202f\u2009'’"
# Typographic and full-width signs, and Fortran's exponent.
_TO_PLAIN_SIGNS = str.maketrans("−–－＋．dD", "---+.ee")
_EXPONENT = r"(?:[eE][-+]?\d+)?"
DECIMAL_COMMA = re.compile(rf"[-+−]?\d+,\d+{_EXPONENT}")
_SPACED = re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{_GROUP_SPACES}]\d{{3}})+(?:[.,]\d+)?")
_COMMA_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_POINT_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+,\d+")
_DECIMAL_POINT = re.compile(rf"[-+−]?[\d,]*\.\d+{_EXPONENT}")
_AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_NUMBER_LIKE = re.compile(
    r"^[-+−(\[]?\.?\d(?!\d*\]$)|(?<![\w.])\d+[.,]\d+$"
    r"|^(?:[^\W\d]{2,10}[-.,/ ]{1,2}){1,2}(?:\d{1,4}(?:[a-z]{2})?[-.,/ ]{1,2}\d\d|(?:19|20)\d\d$)"
)
_COMPLEX = re.compile(r"\(?[-+.\deE]*\d\.? ?[-+]? ?[-+.\deE]*[ij]\)?")
_LONGEST_NUMBER = 400


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    NUMBER_LIKE = auto()  # a date, a time, a WKT point, or a number with something attached
    WORD = auto()


class NumberError(ValueError):
    """A cell that is not a number. The caller adds the file and line to the message."""


@dataclass(frozen=True)
class Notation:
    """How a table writes numbers."""

    # The decimal mark, or None if the cells show both marks or neither.
    decimal: str | None = "."
    # Semicolons between cells suggest that the comma is the decimal mark.
    semicolons: bool = False

    @classmethod
    def shown_by(cls, cells: Iterable[str], separator: str) -> "Notation":
        """The notation that these cells use."""
        marks = set()
        for cell in cells:
            if len(cell) > _LONGEST_NUMBER or _AMBIGUOUS.fullmatch(cell):
                continue
            if DECIMAL_COMMA.fullmatch(cell) or _POINT_GROUPED.fullmatch(cell):
                marks.add(",")
            elif _DECIMAL_POINT.fullmatch(cell):
                marks.add(".")
        return cls(min(marks) if len(marks) == 1 else None, separator == ";")

    def number(self, cell: str) -> float:
        """The cell's value, or NaN if it is marked as missing. Raises NumberError."""
        if self.decimal != "," and "_" not in cell:
            try:
                return float(cell)
            except ValueError:
                pass
        if is_missing(cell):
            return math.nan
        if ambiguous := _AMBIGUOUS.fullmatch(cell):
            cell = self._resolve_mark(cell, ambiguous[1])
        value = _parse_number(cell)
        if value is None:
            raise NumberError(f"{quoted(cell)} is not a number; write it like -12.5, with no unit")
        return value

    def number_or_nan(self, cell: str) -> float:
        try:
            return self.number(cell)
        except NumberError:
            return math.nan

    def _resolve_mark(self, cell: str, mark: str) -> str:
        """Settle the mark in `1,234` or `1.234`, which differs by country. Raises NumberError."""
        if mark == self.decimal or (mark == "." and self.decimal != ","):
            return cell
        if mark == "," and (self.decimal or self.semicolons):
            return cell.replace(",", "" if self.decimal == "." else ".")
        raise NumberError(
            f"{quoted(cell)} could mean {cell.replace(mark, '')} or have three decimals; "
            "save the table with decimal points and no thousands separators"
        )


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING or ERROR_MARK.fullmatch(cell) is not None


def kind_of(cell: str) -> Kind:
    if is_missing(cell):
        return Kind.MISSING
    real = _parse_number(cell.removesuffix("%").rstrip())
    if real is not None or complex_number(cell) is not None:
        return Kind.NUMBER
    return Kind.NUMBER_LIKE if _NUMBER_LIKE.search(cell) or POINT.match(cell) else Kind.WORD


def is_integer(name: str) -> bool:
    """Whether an id or a key is written as an integer. `007` and `1e3` are text."""
    return re.fullmatch("0|-?[1-9][0-9]{0,99}", name) is not None


def is_counting(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def complex_number(cell: str) -> complex | None:
    """The value of `1+2i` or `(1+2j)`, as MATLAB, R and NumPy write it."""
    if not cell.endswith(("i", "j", ")")) or len(cell) > 80 or not _COMPLEX.fullmatch(cell):
        return None
    try:
        return complex(cell.replace(" ", "").replace("i", "j").replace("+-", "-"))
    except ValueError:
        return None


def _parse_number(cell: str) -> float | None:
    if "_" in cell or len(cell) > _LONGEST_NUMBER:
        return None
    try:
        return float(cell)
    except ValueError:
        cell = cell.translate(_TO_PLAIN_SIGNS)
    if _SPACED.fullmatch(cell):
        cell = re.sub(f"[{_GROUP_SPACES}]", "", cell)
    if DECIMAL_COMMA.fullmatch(cell) or _POINT_GROUPED.fullmatch(cell):
        cell = cell.replace(".", "").replace(",", ".")
    elif _COMMA_GROUPED.fullmatch(cell):
        cell = cell.replace(",", "")
    try:
        return float(cell)
    except ValueError:
        return None
