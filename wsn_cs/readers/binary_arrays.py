"""NumPy's and MATLAB's files. Sizes are checked before anything is allocated."""

import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import InputError
from wsn_cs.readers.limits import MIB, require_memory
from wsn_cs.readers.variables import ArrayRequest, Variable, shape_text

_NUMERIC_KINDS = "biufc"
_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical", "sparse")
_SCIPY_SPARSE_MEMBERS = {"format", "shape", "data"}


def read_npy(stream: IO[bytes], source: Path | str) -> NDArray[Any]:
    """Read in blocks, so that converting the type or the order needs no second copy."""
    with _reporting_damage(source, "NumPy"):
        shape, fortran_order, dtype = _npy_header(stream)
        if dtype.kind not in _NUMERIC_KINDS:
            raise InputError(
                f"{source} holds {dtype}, not plain numbers (pickles are never loaded); "
                "save it with numpy.save(file, numpy.asarray(values, float))"
            )
        result_type = np.dtype(np.complex128 if dtype.kind == "c" else np.float64)
        _require_array_memory(source, shape, result_type.itemsize)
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
        if stream.read(6) == b"\x93NUMPY":
            raise InputError(f"{source} holds several arrays in a row; save them with numpy.savez")
        return array


def read_npz(stream: IO[bytes], request: ArrayRequest) -> tuple[NDArray[Any], str]:
    """The array, and its name for messages."""
    path = request.path
    with _reporting_damage(path, "NumPy"), zipfile.ZipFile(stream) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        if not names:
            raise InputError(f"{path} is a zip archive with no arrays; unpack it, or save as CSV")
        variables = [_npz_variable(archive, name) for name in names]
        if request.name is None and _SCIPY_SPARSE_MEMBERS.issubset(names):
            from scipy.sparse import load_npz

            require_memory(2 * sum(member.file_size for member in archive.infolist()), str(path))
            stream.seek(0)
            return _dense(load_npz(stream), path), str(path)
        name = request.choose(variables).name
        with archive.open(f"{name}.npy") as member:
            return read_npy(member, f"{path}:{name}"), f"{path}:{name}"


def read_mat(stream: IO[bytes], request: ArrayRequest) -> tuple[NDArray[Any], str]:
    """The array, and its name for messages."""
    from scipy.io import loadmat, whosmat

    if stream.read(10) == b"MATLAB 7.3":
        raise InputError(
            f"{request.path} is a MATLAB v7.3 (HDF5) file; "
            f"in MATLAB, load it and then save('{request.path.name}', '-v7')"
        )
    stream.seek(0)
    with _reporting_damage(request.path, "MATLAB"):
        variables = [
            Variable(
                name, tuple(map(int, shape)), None if kind.startswith(_NUMERIC_CLASSES) else kind
            )
            for name, shape, kind in whosmat(stream)
        ]
        chosen = request.choose(variables)
        source = f"{request.path}:{chosen.name}"
        _require_array_memory(source, chosen.shape, 16)  # reordering the columns needs a copy
        stream.seek(0)
        return _dense(loadmat(stream, variable_names=[chosen.name])[chosen.name], source), source


@contextmanager
def _reporting_damage(source: Path | str, format_name: str) -> Iterator[None]:
    """The libraries raise almost any exception for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error)[:100] or type(error).__name__
        raise InputError(
            f"{source} cannot be read as a {format_name} file ({reason}); save or copy it again"
        ) from None


def _require_array_memory(source: Path | str, shape: tuple[int, ...], bytes_each: int) -> None:
    require_memory(bytes_each * math.prod(shape), f"{source} ({shape_text(shape)})")


def _npy_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if np.lib.format.read_magic(stream) == (1, 0):
        return np.lib.format.read_array_header_1_0(stream)
    return np.lib.format.read_array_header_2_0(stream)


def _npz_variable(archive: zipfile.ZipFile, name: str) -> Variable:
    with archive.open(f"{name}.npy") as member:
        shape, _, dtype = _npy_header(member)
    return Variable(name, shape, None if dtype.kind in _NUMERIC_KINDS else dtype.name)


def _dense(values: Any, source: Path | str) -> NDArray[Any]:
    result_type = np.dtype(np.complex128 if values.dtype.kind == "c" else np.float64)
    if isinstance(values, np.ndarray):
        if values.dtype != result_type or not values.flags.c_contiguous:
            _require_array_memory(source, values.shape, result_type.itemsize)
        return np.require(values, result_type, ["C", "W", "E"])
    _require_array_memory(source, values.shape, result_type.itemsize)
    if hasattr(values, "check_format"):  # bad indices would be written out of bounds
        values.check_format(full_check=True)
    return np.asarray(values.astype(result_type).toarray(order="C"))
