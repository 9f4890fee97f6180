"""Detects a table's separator, and splits its lines into cells."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from pathlib import Path
from statistics import multimode
from typing import NamedTuple

from wsn_cs.errors import InputError
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.limits import MAX_FIELD_LINES, MAX_TITLE_LINES, MIB
from wsn_cs.readers.tables.cells import DECIMAL_COMMA, ERROR_MARK, POINT, Kind, kind_of

SPACES = " "
_SAMPLE_LINES = 1000
_FEW_LINES = 5
_DAY_OR_MONTH = "Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec"
_FIGURES = re.compile(
    rf"(^\W{{0,20}}(?:(?:{_DAY_OR_MONTH})[a-z]*[-.,]? ?){{0,2}}\d)|\d:\d\d|\d[-/]\d\d?[-/]\d"
)
_PADDING = " \t\0\xa0\u200b\u3000"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_RULE = re.compile(r"[-=+|: \t]*[-=]{3}[-=+|: \t]*")
_QUOTED = re.compile(f'"[^"]*"|{POINT.pattern}')
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]+)')
_SPACED_IMAGINARY = re.compile(r"(?<=\d) ([-+]) (?=\d[-+.\deE]{0,30}[ij]\b)")
_END_OF_TIME = re.compile(r"(?:(?<=^\d{8}) \d{4}(?:\d\d)?)?(?: [-+]\d{4})?$")
_TRAILING_COMMENT = re.compile(r"[ \t]#[ \t].*")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Splitter:
    separator: str
    # For SPACES: the usual number of cells, and whether two spaces mean an empty cell.
    width: int = 0
    single_spaced: bool = False
    indented: bool = False
    # For tabs: whether several in a row only align the columns.
    aligned: bool = False

    def rows(self, path: Path, lines: list[str], start: int, stop: int) -> Iterator[Row]:
        """The rows of `lines[start:stop]`, without comments and blank lines."""
        index = start
        while index < stop:
            line, used = lines[index], 1
            if has_content(line):
                if self.separator != SPACES and '"' in line:
                    cells, used = self._quoted_cells(path, lines, index)
                else:
                    cells = self.split(line)
                yield Row(index + 1, cells)
            index += used

    def split(self, line: str) -> list[str]:
        if "#" in line and '"' not in line:
            uncommented = _TRAILING_COMMENT.sub("", line)
            if self.separator == SPACES or self.separator not in line[len(uncommented) :]:
                line = uncommented
        if self.separator == SPACES:
            return self._spaced_cells(line)
        cells = [cell.strip(_PADDING) for cell in line.split(self.separator)]
        return [cell for cell in cells if cell] if self.aligned else cells

    def _spaced_cells(self, line: str) -> list[str]:
        words = _words(line)
        if len(words) == self.width:
            return words
        if self.width == 1:
            return [line.strip(_PADDING)]
        if not self.single_spaced:
            cells = re.split(r"[ \t]{2,}|\t", line.strip(_PADDING))  # names that hold a space
        elif '"' not in line:
            cells = (line.removeprefix(" ") if self.indented else line).split(" ")
        else:
            return words
        return cells if len(cells) == self.width else words

    def _quoted_cells(self, path: Path, lines: list[str], index: int) -> tuple[list[str], int]:
        """The cells of a row with quotes, and how many lines it takes."""
        most = min(MAX_FIELD_LINES, len(lines) - index)
        following = (lines[index + n] + "\n" if n < most else "" for n in range(most + 1))
        reader = csv.reader(following, delimiter=self.separator, skipinitialspace=True)
        try:
            cells = [cell.strip(_PADDING + "\n") for cell in next(reader)]
        except csv.Error as error:
            raise error_at(path, index + 1, f"{error}; check the quotes") from None
        used = reader.line_num
        # Two stray quotes would join the complete rows between them into one cell.
        spans_rows = used > 1 and all(
            line.count(self.separator) >= max(1, len(cells) - 1)
            for line in lines[index : index + used]
        )
        if used > most or spans_rows:
            raise error_at(path, index + 1, "a quote is not closed; close or remove it")
        return cells, used


def has_content(line: str) -> bool:
    line = line.lstrip(_PADDING)
    if not line:
        return False
    if line[0] in "#%/" and line.startswith(("#", "%", "//")):
        return ERROR_MARK.match(line) is not None
    if line[0] in "-=+|:" and not line.strip("-=+|: \t"):
        return _RULE.fullmatch(line[:200]) is None
    return line[0] not in 'sS"' or _SEPARATOR_LINE.fullmatch(line) is None


def _likeness(line: str) -> int:
    """How like data a line is: 5 if it begins with a number or a date, 1 if it holds a time."""
    found = _FIGURES.search(line, 0, 200)
    return 0 if found is None else 5 if found[1] else 1


def sample_end(lines: list[str], start: int) -> int:
    """The end of the sample: any titles and the first rows, from which the layout is detected."""
    count = size = figures = 0
    for index in range(start, len(lines)):
        if figures >= _SAMPLE_LINES or count >= MAX_TITLE_LINES or (size > MIB and count >= 8):
            return index
        if has_content(line := lines[index]):
            own = _likeness(line)
            count, size = count + 1, size + len(line) * (4 if own else 1)
            figures = max(0, figures + (1 if own else -1))
    return len(lines)


def surely_data(lines: list[str]) -> slice:
    """The second half of the run of lines that is most like data.

    If that run is short, or far more follows it, the second half of all lines is taken.
    """
    runs, stop = [(0, 0, 0)], 0
    for likeness, run in groupby(map(_likeness, lines)):
        first, stop = stop, stop + len(list(run))
        runs.append((likeness * (stop - first), first, stop))
    weight, first, stop = max(runs)
    if not weight or stop - first < max(_FEW_LINES, (len(lines) - stop) / 2):
        first, stop = 0, len(lines)
    return slice(max((first + stop) // 2, stop - _SAMPLE_LINES // 2), stop)


def detect_splitter(path: Path, lines: list[str], start: int, several_columns: bool) -> Splitter:
    """Raises InputError."""
    stop = sample_end(lines, start)
    numbered = [(n + 1, lines[n]) for n in range(start, stop) if has_content(lines[n])]
    if not numbered:
        raise InputError(f"{path} has only comments and no rows; export it again")
    for line in islice(lines, start, numbered[0][0]):
        if (declared := _SEPARATOR_LINE.fullmatch(line)) and declared[1] not in ' "':
            return Splitter(declared[1])
    stripped = [_TRAILING_COMMENT.sub("", _QUOTED.sub('""', line)) for _, line in numbered]
    body = stripped[surely_data([line for _, line in numbered])]
    used = [mark for mark in "\t;|," if 2 * sum(mark in line for line in body) >= len(body)]
    # Prefer marks that split off a number, as others may be punctuation in a text column.
    used = [mark for mark in used if _separates_numbers(mark, body)] or used
    if "\t" in used and (splitter := _tab_splitter(body)):
        return splitter
    for mark in used:
        if mark in ";|":
            return Splitter(mark)
    if "," in used and not _commas_are_decimal(path, numbered, stripped, body, several_columns):
        return Splitter(",")
    return _space_splitter(stripped, body)


def _separates_numbers(mark: str, body: list[str]) -> bool:
    cells = (cell.strip() for line in body[-10:] for cell in line.split(mark)[:50])
    return Kind.NUMBER in map(kind_of, cells)


def _words(line: str) -> list[str]:
    if line.endswith(("i", "j")):
        line = _SPACED_IMAGINARY.sub(r"\1", line)
    if '"' in line:
        return [inner.replace('""', '"').strip() or word for inner, word in _WORD.findall(line)]
    return line.split() if line.isascii() else re.findall("[^ \t]+", line)


def _holds_two_numbers(cell: str) -> bool:
    words = _END_OF_TIME.sub("", cell).split()
    spaced = len(words) > 1 and kind_of(cell) is not Kind.NUMBER
    return spaced and all(kind_of(word) is Kind.NUMBER for word in words)


def _tab_splitter(body: list[str]) -> Splitter | None:
    """None if the tabs only pad another separator, or are mixed with spaces."""
    rows = [line.split("\t") for line in body if "\t" in line]
    padding = all(re.match(r"[^\t]*[,;] *\t", line.strip()) for line in body if "\t" in line)
    only_at_ends = not any("\t" in line.strip() for line in body)
    if padding or (only_at_ends and any("," in line or ";" in line for line in body)):
        return None
    if 2 * sum(any(map(_holds_two_numbers, row)) for row in rows) >= len(rows):
        return None
    filled = {sum(1 for cell in row if cell.strip()) for row in rows}
    widths = {len(line.rstrip().split("\t")) for line in body if "\t" in line}
    ragged = len(widths) > 1 and len({len(row) for row in rows}) > 1
    return Splitter("\t", aligned=ragged and len(filled) == 1)


def _commas_are_decimal(
    path: Path,
    numbered: list[tuple[int, str]],
    stripped: list[str],
    body: list[str],
    several_columns: bool,
) -> bool:
    """Tell `21,5` and `1 21,5 23,5` from comma-separated cells, by the header if need be."""

    def could_be(line: str) -> bool:
        return all(DECIMAL_COMMA.fullmatch(word) for word in _words(line) if "," in word)

    if not all(map(could_be, body)):
        return False
    if any(_holds_two_numbers(cell) for line in body for cell in line.split(",")):
        return True
    first = next(n for n, line in enumerate(stripped) if "," in line and could_be(line))
    if any("," in line for line in stripped[max(0, first - 1) : first]):
        return False
    if all(line.count(",") > 1 for line in body):
        return True
    if several_columns and all(len(_words(line)) == 1 for line in body):
        return False
    if first > 0 or any("," not in line for line in body):
        return True
    number, line = numbered[first]
    reason = (
        f"the comma in {quoted(line)} could separate columns or mark decimals; "
        "add a header, or a first line `sep=,` (columns) or `sep=;` (decimals)"
    )
    raise error_at(path, number, reason)


def _space_splitter(sample: list[str], body: list[str]) -> Splitter:
    indented = all(line.startswith(" ") for line in body)
    width = max(multimode(len(line.split(" ")) - indented for line in body))
    # Only a full row of data, with single spaces throughout, shows that two mean an empty cell.
    for line in reversed(sample):
        words = _words(line)
        full = len(words) == width == len(line.split(" ")) - indented
        if full and (line in body or Kind.NUMBER in map(kind_of, words[1:])):
            return Splitter(SPACES, width, single_spaced=True, indented=indented)
    return Splitter(SPACES, max(multimode(len(_words(line)) for line in body)))
