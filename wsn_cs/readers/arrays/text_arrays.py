"""A text table of numbers, as an array."""

import cmath
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import InputError
from wsn_cs.memory import require_memory
from wsn_cs.readers.arrays.variables import ArrayRequest, Stored
from wsn_cs.readers.files import error_at, quoted
from wsn_cs.readers.formats import MATRIX_MARKET, text_format
from wsn_cs.readers.limits import MAX_TABLE_BYTES
from wsn_cs.readers.tables.cells import Kind, NumberError, complex_number, is_counting, kind_of
from wsn_cs.readers.tables.headers import simplified
from wsn_cs.readers.tables.reading import parse_table
from wsn_cs.readers.tables.separators import Row
from wsn_cs.readers.tables.table import Table
from wsn_cs.readers.tables.workbooks import read_table_text
from wsn_cs.readers.text import Text

_COMPLEX_PARTS = (["re", "im"], ["real", "imag"], ["real", "imaginary"])
_COUNTER_NAMES = ("id", "no", "node", "sample", "i", "epoch")


def read_text_array(request: ArrayRequest) -> Stored:
    """A finite 2-D array, without any header and row labels. Raises InputError."""
    reference = Path(f"{request.path}:{request.name}") if request.name else request.path
    text = read_table_text(reference, MAX_TABLE_BYTES, request.usual_names)
    _refuse_other_layouts(text)
    table = parse_table(text, several_columns=not request.is_vector)
    del text
    columns = slice(1 if _has_labels(table) else 0, _end_of_numbers(table))
    width = columns.stop - columns.start
    most_rows = sum(1 for line in table.lines if len(line) >= width)
    require_memory(8 * most_rows * width, f"{table.path} ({most_rows} × {width})")
    array: NDArray[Any] = np.empty((most_rows, width))
    count = 0
    for row in table.rows():
        values = _row_values(table, row, columns)
        if values.dtype.kind == "c" and array.dtype.kind != "c":
            require_memory(2 * array.nbytes, f"{table.path} ({most_rows} × {width}, complex)")
            array, real = np.empty(array.shape, np.complex128), array
            array[:count] = real[:count]
        array[count] = values
        count += 1
    array = array[:count]
    if request.is_vector:
        array = _as_vector(table, array, columns, request.lengths)
    return Stored(array, str(table.path), tuple(table.warnings()))


def _refuse_other_layouts(text: Text) -> None:
    """Matrix Market and Octave files look like tables, but would be read as the wrong array."""
    head = text.content[:1000]
    if text_format(head) == MATRIX_MARKET:
        raise InputError(
            f"{text.path} is {MATRIX_MARKET}; "
            "read it with scipy.io.mmread and save it as .npy or .npz"
        )
    octave = re.search(r"^# name: .*\n# type: (.*)", head, re.MULTILINE)
    if octave and (octave[1] != "matrix" or text.content.count("# name: ") > 1 or "ndims" in head):
        raise InputError(f"{text.path} is in Octave's text format; save it with `save -v7`")


def _has_labels(table: Table) -> bool:
    if table.width == 1:
        return False
    labels = [row.cells[0] for row in table.sample]
    if table.has_row_labels() and len(set(labels)) == len(labels):
        return True
    if table.headers and simplified(table.names[0]) in _COUNTER_NAMES:
        return is_counting(labels)
    return table.kinds[0] is Kind.WORD and len(labels) > 1


def _end_of_numbers(table: Table) -> int:
    """The index after the last column of numbers, if only named columns of remarks follow it."""
    numeric = table.numeric_columns()
    end = numeric[-1] + 1 if numeric and table.headers else table.width
    remarks = (cell for row in table.sample for cell in row.cells[end:])
    only_words = all(kind is Kind.WORD for kind in table.kinds[end:])
    return end if only_words and Kind.NUMBER not in map(kind_of, remarks) else table.width


def _row_values(table: Table, row: Row, columns: slice) -> NDArray[Any]:
    if width_error := table.width_error(row):
        raise error_at(table.path, row.line, f"{width_error}; give every row the same length")
    cells = row.cells[columns]
    if table.notation.decimal != "," and "_" not in table.lines[row.line - 1]:
        try:
            values = np.array(cells, dtype=np.float64)
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass
    return np.array([_value(table, row, column) for column in range(table.width)[columns]])


def _value(table: Table, row: Row, column: int) -> complex:
    cell = row.cells[column]
    value = complex_number(cell)
    try:
        value = table.notation.number(cell) if value is None else value
    except NumberError as error:
        raise table.error(row.line, column, error) from None
    if not cmath.isfinite(value):
        found = f"{quoted(cell)} is not a finite number" if cell else "the value is missing"
        raise table.error(row.line, column, f"{found}; mend it or leave that row out")
    return value


def _as_vector(
    table: Table, array: NDArray[Any], columns: slice, sizes: tuple[int, ...]
) -> NDArray[Any]:
    if [simplified(name) for name in table.names[columns]] in _COMPLEX_PARTS:
        return np.asarray(array[:, 0] + 1j * array[:, 1])
    # pandas names an unnamed column 0, and writes the floats below it with a point.
    top, *others = (row.cells for row in table.sample)
    one_too_many = len(array) - 1 in sizes and len(array) not in sizes
    if one_too_many and top == ["0"] and not table.headers:
        return array if any(cells[0].lstrip("-").isdecimal() for cells in others) else array[1:]
    return array
