"""Matrices and vectors from NumPy, MATLAB, Excel and text files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import InputError
from wsn_cs.readers.files import first_bytes, opened, quoted, split_reference
from wsn_cs.readers.matlab import read_mat
from wsn_cs.readers.numpy_files import read_npy, read_npz
from wsn_cs.readers.text_arrays import read_text_array
from wsn_cs.readers.variables import ArrayRequest, ArrayRole, Stored, shape_text
from wsn_cs.readers.workbooks import is_workbook

_BLOCK_VALUES = 2**20
_ARRAY_FILES = (b"PK\x03\x04", b"MATLAB 5", b"MATLAB 7", b"\x93NUMPY")


def read_array(
    reference: str | Path, role: ArrayRole, rows: int | None = None, columns: int | None = None
) -> Stored:
    """A finite, writable, C-contiguous float64 or complex128 array. Raises InputError.

    It is 1-D for measurements or a truth, 1-D or 2-D for a signal, and 2-D otherwise. `rows` and
    `columns` are the matrix's: they help to choose among variables, and the caller checks them.
    """
    path, name = split_reference(reference)
    request = ArrayRequest(path, role, name, rows, columns)
    stored = _read(request)
    array = _with_shape(stored.values, request, stored.source)
    _require_finite(array, stored.source)
    return stored._replace(values=array)


def is_array_file(path: Path) -> bool:
    head = first_bytes(path)
    matlab_4 = path.suffix.lower() == ".mat" and 0 in head[:4]
    return matlab_4 or (head.startswith(_ARRAY_FILES) and not is_workbook(path))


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
            return Stored(read_npy(stream, path), str(path))
    if path.suffix.lower() in (".npy", ".npz"):
        raise InputError(
            f"{path} is not a NumPy array file (pickles are never loaded); "
            "write it with numpy.save, or name a text table .csv"
        )
    return read_text_array(request)


def _with_shape(array: NDArray[Any], request: ArrayRequest, source: str) -> NDArray[Any]:
    shape = shape_text(array.shape)
    if array.size == 0:
        raise InputError(f"{source} is an empty array ({shape}); export it again")
    is_line = array.size == max(array.shape, default=1)
    if request.is_vector or (request.role == "signal" and is_line):
        if not is_line:
            raise InputError(f"{source} is {shape}; give the {request.role} as one row or column")
        return array.reshape(-1)
    if array.ndim != 2:
        raise InputError(f"{source} is {shape}; give the {request.role} as a 2-D array")
    return array


def _require_finite(array: NDArray[Any], source: str) -> None:
    flat = array.reshape(-1)
    for start in range(0, flat.size, _BLOCK_VALUES):
        finite = np.isfinite(flat[start : start + _BLOCK_VALUES])
        if not finite.all():
            index = start + int(finite.argmin())
            row, column = divmod(index, array.shape[-1])
            place = (
                f"row {row + 1}, column {column + 1}" if array.ndim == 2 else f"entry {index + 1}"
            )
            found = "NaN" if np.isnan(flat[index]) else "infinite"
            raise InputError(
                f"{source}, {place} (counted from 1): the value is {found}; "
                "mend it or leave that row out"
            )
