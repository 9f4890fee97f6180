"""MATLAB's files, up to v7.3. A field of a struct is a variable named `struct.field`."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.readers.arrays.numpy_files import as_stored, is_numeric, require_array_memory
from wsn_cs.readers.arrays.variables import ArrayRequest, Stored, Variable
from wsn_cs.readers.files import first_bytes, opened, reporting_damage
from wsn_cs.readers.formats import matlab_version
from wsn_cs.readers.isolation import read_apart

# Each variable, with a function that loads it.
Contents = Iterator[tuple[Variable, Callable[[], Any]]]

_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical", "sparse")


def read_mat(request: ArrayRequest) -> Stored:
    is_hdf5 = matlab_version(first_bytes(request.path)) == 2
    import_module("h5py" if is_hdf5 else "scipy.io")  # imported once, and not in each child
    return read_apart(partial(_read, request, is_hdf5), request.path, "a MATLAB file")


def _read(request: ArrayRequest, is_hdf5: bool) -> Stored:
    with opened(request.path) as stream, reporting_damage(request.path, "a MATLAB file"):
        if is_hdf5:
            contents = dict(_in_group(import_module("h5py").File(stream), ""))
        else:
            contents = dict(_in_stream(stream))
        chosen = request.choose(list(contents))
        source = f"{request.path}:{chosen.name}"
        if not chosen.sparse:  # 16 bytes a value, as reordering the columns needs a copy
            require_array_memory(source, chosen.shape, 16)
        return as_stored(contents[chosen](), source, request.role)


def _in_stream(stream: IO[bytes]) -> Contents:
    from scipy.io import loadmat, matlab, whosmat

    def load(part: IO[bytes], name: str) -> Any:
        part.seek(0)
        return loadmat(part, variable_names=[name])[name]

    try:
        listed = [(stream, entry) for entry in whosmat(stream)]
    except TypeError:  # SciPy cannot list an object, such as a string or a table
        listed = []
        for _, part in matlab.varmats_from_mat(stream):
            try:
                listed += [(part, entry) for entry in whosmat(part)]
            except TypeError:
                listed.append((part, ("an object", (), "string, table or the like")))
    for part, (name, shape, kind) in listed:
        if kind == "struct" and np.prod(shape) == 1:
            yield from _in_value(load(part, name), name)
        elif not name.startswith("__"):
            other = None if kind.startswith(_NUMERIC_CLASSES) else kind
            sparse = kind in ("sparse", "logical")  # SciPy lists a sparse logical one as the latter
            yield Variable(name, tuple(map(int, shape)), other, sparse), partial(load, part, name)


def _in_value(value: Any, name: str) -> Contents:
    if type(value) is np.ndarray and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _in_value(value.flat[0][field], f"{name}.{field}")
    else:
        other = None if is_numeric(value.dtype) else "not numbers"
        yield Variable(name, value.shape, other, hasattr(value, "tocsr")), lambda: value


def _in_group(group: Any, prefix: str) -> Contents:
    """HDF5 holds each array transposed. Links to other files are not followed."""
    import h5py

    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item, name = group[key], prefix + key
        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            yield Variable(name, shape, sparse=True), partial(_sparse, item, shape)
        elif isinstance(item, h5py.Group):
            yield from _in_group(item, f"{name}.")
        else:
            plain = not (item.attrs.get("MATLAB_empty") or item.external or item.is_virtual)
            numeric = kind.startswith(_NUMERIC_CLASSES) and item.dtype.kind != "O"
            other = None if numeric and plain else kind if plain else "empty"
            yield Variable(name, item.shape[::-1], other), partial(_values, item)


def _values(dataset: Any) -> NDArray[Any]:
    values = dataset[()].T
    return np.asarray(values["real"] + 1j * values["imag"] if values.dtype.names else values)


def _sparse(group: Any, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csc_array

    if "data" not in group:
        return csc_array(shape)
    places = (group[key][()].astype(np.int64) for key in ("ir", "jc"))
    return csc_array((_values(group["data"]), *places), shape)
