"""Matrices and vectors from NumPy, MATLAB, Excel and text files."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import InputError
from wsn_cs.readers.arrays.matlab import read_mat
from wsn_cs.readers.arrays.numpy_files import read_npy, read_npz
from wsn_cs.readers.arrays.text_arrays import read_text_array
from wsn_cs.readers.arrays.variables import ArrayRequest, ArrayRole, Stored, long_sides, shape_text
from wsn_cs.readers.files import first_bytes, opened, quoted, split_reference
from wsn_cs.readers.formats import matlab_version
from wsn_cs.readers.tables.workbooks import is_workbook

_BLOCK_VALUES = 2**20
_ARRAY_FILES = (b"PK\x03\x04", b"MATLAB 5", b"MATLAB 7", b"\x93NUMPY")
_FORMS = {
    "matrix": "a 2-D array, or a 3-D stack of patterns",
    "measurements": "one row or column, or a table with a row for each epoch",
    "truth": "one row or column, or a 2-D picture, or one of those for each epoch",
}
_DIMENSIONS = {"matrix": (2, 3), "measurements": (2,), "truth": (2, 3), "signal": (3,)}


def read_array(
    reference: str | Path,
    role: ArrayRole,
    rows: int | tuple[int, ...] | None = None,
    columns: int | None = None,
) -> Stored:
    """A finite, writable, C-contiguous float64 or complex128 array. Raises InputError.

    But a sparse matrix stays sparse, and a large one in a .npy file is mapped as it is.
    It is 1-D for measurements, and 1-D or 2-D for a signal or a truth, each with one more axis if
    it has epochs. It is 2-D or a 3-D stack of patterns for a matrix, and 2-D otherwise. `rows` and
    `columns` are the matrix's, and `rows` may be several choices. They help to choose among
    variables, and the caller checks them.
    """
    path, name = split_reference(reference)
    request = ArrayRequest(
        path, role, name, (rows,) if isinstance(rows, int) else rows or (), columns
    )
    stored = _read(request)
    array = _with_shape(stored.values, request, stored.source)
    _require_finite(array, stored.source)
    return stored._replace(values=array)


def is_array_file(path: Path) -> bool:
    head = first_bytes(path)
    matlab_4 = path.suffix.lower() == ".mat" and 0 in head[:4]
    return (
        matlab_4
        or bool(matlab_version(head))
        or (head.startswith(_ARRAY_FILES) and not is_workbook(path))
    )


def _read(request: ArrayRequest) -> Stored:
    path, head = request.path, first_bytes(request.path)
    if is_workbook(path):
        return read_text_array(request)
    if head.startswith(b"PK\x03\x04"):
        with opened(path) as stream:
            return read_npz(stream, request)
    if is_array_file(path) and not head.startswith(b"\x93NUMPY"):
        return read_mat(request)
    if request.name is not None:
        raise InputError(f"{path} has no variables; leave out the name {quoted(request.name)}")
    if head.startswith(b"\x93NUMPY"):
        with opened(path) as stream:
            return Stored(read_npy(stream, path, may_map=request.role == "matrix"), str(path))
    if path.suffix.lower() in (".npy", ".npz"):
        raise InputError(
            f"{path} is not a NumPy array file (pickles are never loaded); "
            "write it with numpy.save, or name a text table .csv"
        )
    return read_text_array(request)


def _with_shape(array: NDArray[Any], request: ArrayRequest, source: str) -> NDArray[Any]:
    shape = shape_text(array.shape)
    size = math.prod(array.shape)
    if size == 0:
        raise InputError(f"{source} is an empty array ({shape}); export it again")
    is_line = size == max(array.shape, default=1)
    role, sides = request.role, long_sides(array.shape)
    if is_line and (request.is_vector or role == "signal"):
        return array.reshape(-1)
    if array.ndim == 2:
        return array
    if len(sides) in _DIMENSIONS.get(role, ()):
        return array.reshape(sides)
    raise InputError(f"{source} is {shape}; give the {role} as {_FORMS.get(role, 'a 2-D array')}")


def _require_finite(array: NDArray[Any], source: str) -> None:
    if place := first_not_finite(array):
        at = [str(k + 1) for k in place]
        where = f"row {at[0]}, column {at[1]}" if len(at) == 2 else f"entry {', '.join(at)}"
        found = "NaN" if np.isnan(array[place]) else "infinite"
        raise InputError(
            f"{source}, {where} (counted from 1): the value is {found}; "
            "mend it or leave that row out"
        )


def first_not_finite(array: Any) -> tuple[int, ...]:
    """The place of the first such value in an array or a `csr_array`, or () if there is none."""
    if hasattr(array, "indptr"):
        for index in np.flatnonzero(~np.isfinite(array.data))[:1]:
            return int(np.searchsorted(array.indptr, index, "right")) - 1, int(array.indices[index])
        return ()
    step = max(1, _BLOCK_VALUES // array[0].size)
    for start in range(0, len(array), step):
        if not (finite := np.isfinite(array[start : start + step])).all():
            row, *rest = np.argwhere(~finite)[0].tolist()
            return start + row, *rest
    return ()
