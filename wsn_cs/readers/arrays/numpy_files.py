"""NumPy's files. Sizes are checked before anything is allocated."""

import math
import os
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import InputError
from wsn_cs.memory import require_memory
from wsn_cs.readers.arrays.variables import ArrayRequest, ArrayRole, Stored, Variable, shape_text
from wsn_cs.readers.files import reporting_damage
from wsn_cs.readers.limits import MIB, MOST_COPIED_VALUES

Shape = tuple[int, ...]
_SCIPY_SPARSE_MEMBERS = {"format", "shape", "data"}
# The memory for a sparse matrix, and for the vectors that solving with it takes at the least.
_BYTES_AN_ENTRY, _BYTES_A_SIDE = 24, 64


def read_npy(stream: IO[bytes], source: Path | str, may_map: bool = False) -> NDArray[Any]:
    """Read in blocks, so that converting the type or the order needs no second copy.

    With `may_map`, a large array is mapped as it is, and not read.
    """
    with reporting_damage(source, "a NumPy file"):
        shape, fortran_order, dtype = _npy_header(stream)
        if not is_numeric(dtype):
            raise InputError(
                f"{source} holds {dtype}, not plain numbers (pickles are never loaded); "
                "save it with numpy.save(file, numpy.asarray(values, float))"
            )
        take = _map if may_map and math.prod(shape) > MOST_COPIED_VALUES else _read
        array = take(stream, source, shape, fortran_order, dtype)
        if stream.read(6) == b"\x93NUMPY":
            raise InputError(f"{source} holds several arrays in a row; save them with numpy.savez")
        return array


def _read(
    stream: IO[bytes], source: Path | str, shape: Shape, fortran_order: bool, dtype: np.dtype[Any]
) -> NDArray[Any]:
    result_type = np.dtype(np.complex128 if dtype.kind == "c" else np.float64)
    require_array_memory(source, shape, result_type.itemsize)
    array = np.empty(shape, result_type)
    if array.size:
        in_file_order = np.atleast_1d(array.T if fortran_order else array)
        row_bytes = in_file_order[0].size * dtype.itemsize
        step = max(1, 8 * MIB // row_bytes)
        for start in range(0, len(in_file_order), step):
            block = in_file_order[start : start + step]
            data = stream.read(len(block) * row_bytes)
            if len(data) < len(block) * row_bytes:
                raise EOFError("it is cut short")
            block[...] = np.frombuffer(data, dtype).reshape(block.shape)
    return array


def _map(
    stream: IO[bytes], source: Path | str, shape: Shape, fortran_order: bool, dtype: np.dtype[Any]
) -> NDArray[Any]:
    start = stream.tell()
    end = start + math.prod(shape) * dtype.itemsize
    if stream.seek(0, os.SEEK_END) < end:
        raise EOFError("it is cut short")
    try:
        array = np.memmap(stream, dtype, "r", start, shape, "F" if fortran_order else "C")
    except OSError:  # the file system cannot map, or the address space is limited
        stream.seek(start)
        return _read(stream, source, shape, fortran_order, dtype)
    stream.seek(end)
    return array


def read_npz(stream: IO[bytes], request: ArrayRequest) -> Stored:
    path = request.path
    with reporting_damage(path, "a NumPy file"), zipfile.ZipFile(stream) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise InputError(f"{path} is a zip archive with no arrays; unpack it, or save as CSV")
        variables = [_npz_variable(archive, name) for name in names]
        if request.name is None and _SCIPY_SPARSE_MEMBERS.issubset(names):
            from scipy.sparse import load_npz

            require_memory(2 * sum(member.file_size for member in archive.infolist()), str(path))
            stream.seek(0)
            return as_stored(load_npz(stream), str(path), request.role)
        name = request.choose(variables).name
        with archive.open(f"{name}.npy") as member:
            return Stored(read_npy(member, f"{path}:{name}"), f"{path}:{name}")


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biufc"


def require_array_memory(source: Path | str, shape: tuple[int, ...], bytes_each: int) -> None:
    require_memory(bytes_each * math.prod(shape), f"{source} ({shape_text(shape)})")


def _npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if np.lib.format.read_magic(stream) == (1, 0):
        return np.lib.format.read_array_header_1_0(stream)
    return np.lib.format.read_array_header_2_0(stream)


def _npz_variable(archive: zipfile.ZipFile, name: str) -> Variable:
    with archive.open(f"{name}.npy") as member:
        shape, _, dtype = _npy_header(member)
    return Variable(name, shape, None if is_numeric(dtype) else dtype.name)


def as_stored(values: Any, source: str, role: ArrayRole) -> Stored:
    """An array or a SciPy sparse matrix in float64 or complex128. Only a matrix stays sparse."""
    result_type = np.dtype(np.complex128 if values.dtype.kind == "c" else np.float64)
    if isinstance(values, np.ndarray):
        if values.dtype != result_type or not values.flags.c_contiguous:
            require_array_memory(source, values.shape, result_type.itemsize)
        return Stored(np.require(values, result_type, ["C", "W", "E"]), source)
    if hasattr(values, "check_format"):  # bad indices would be written out of bounds
        values.check_format(full_check=True)
    if role == "matrix" and values.ndim == 2:
        return Stored(sparse_rows(values, source), source)
    require_array_memory(source, values.shape, result_type.itemsize)
    return Stored(values.astype(result_type).toarray(order="C"), source)


def sparse_rows(values: Any, source: str) -> Any:
    """A copy of a SciPy sparse matrix, as a `csr_array` of float64 or complex128."""
    from scipy.sparse import csr_array

    needed = _BYTES_AN_ENTRY * values.nnz + _BYTES_A_SIDE * sum(values.shape)
    require_memory(needed, f"{source} ({shape_text(values.shape)})")
    rows = csr_array(values, dtype=complex if values.dtype.kind == "c" else float, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows
