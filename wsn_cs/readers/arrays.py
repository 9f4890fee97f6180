"""Matrices and vectors from NumPy, MATLAB and text files."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import InputError
from wsn_cs.readers.binary_arrays import read_mat, read_npy, read_npz
from wsn_cs.readers.files import opened, quoted
from wsn_cs.readers.text_arrays import read_text_array
from wsn_cs.readers.variables import ArrayRequest, ArrayRole, shape_text

_BLOCK_VALUES = 2**20


def read_array(
    path: Path,
    role: ArrayRole,
    variable: str | None = None,
    *,
    rows: int | None = None,
    columns: int | None = None,
) -> NDArray[Any]:
    """A finite, writable, C-contiguous float64 or complex128 array. Raises InputError.

    It is 2-D for a matrix or weights, and 1-D otherwise. `rows` and `columns` are the matrix's:
    they help to choose among variables, and the caller checks the shape against them.
    """
    request = ArrayRequest(path, role, variable, rows, columns)
    with opened(path) as stream:
        head = stream.peek(128)[:128]
        suffix = path.suffix.lower()
        if head.startswith(b"PK\x03\x04") and suffix not in (".xlsx", ".ods"):
            array, source = read_npz(stream, request)
        elif head.startswith((b"MATLAB 5", b"MATLAB 7")) or (suffix == ".mat" and 0 in head[:4]):
            array, source = read_mat(stream, request)
        elif variable is not None:
            raise InputError(f"{path} has no variables; leave out the name {quoted(variable)}")
        elif head.startswith(b"\x93NUMPY"):
            array, source = read_npy(stream, path), str(path)
        elif head.startswith(b"\x80") or suffix in (".npy", ".npz"):
            raise InputError(
                f"{path} is not a NumPy array file (pickles are never loaded); "
                "write it with numpy.save, or name a text table .csv"
            )
        else:
            array, source = read_text_array(request), str(path)
    array = _with_shape(array, request, source)
    _require_finite(array, source)
    return array


def _with_shape(array: NDArray[Any], request: ArrayRequest, source: str) -> NDArray[Any]:
    shape = shape_text(array.shape)
    if array.size == 0:
        raise InputError(f"{source} is an empty array ({shape}); export it again")
    if request.is_vector:
        if array.size != max(array.shape, default=1):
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
