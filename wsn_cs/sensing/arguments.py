"""The arrays that `reconstruct` is given: plain, masked or sparse, frames, and operators."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import InputError, blaming, listing
from wsn_cs.readers.arrays.numpy_files import is_numeric, require_array_memory, sparse_rows
from wsn_cs.readers.arrays.reading import first_not_finite
from wsn_cs.readers.arrays.variables import long_sides
from wsn_cs.readers.limits import MOST_COPIED_VALUES
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.sensing.given import Arrays
from wsn_cs.sensing.operators.given import Products, is_sparse
from wsn_cs.sensing.shapes import stack_of
from wsn_cs.types import Mask

_MOST_MULTIPLIED_OUT = 2**20  # entries; a smaller operator is quicker as its matrix
_MOST_MISMATCH = 1e-4
_NO_ADJOINT = "an operator whose `rmatvec` is missing, or is not the adjoint of its `matvec`,"
# For each argument: the numbers of dimensions that it may have, and its form for messages.
_FORMS = {
    "matrix": ((2, 3), "2-D array, or a 3-D stack of patterns"),
    "measurements": ((1, 2), "1-D array, or a table with a row for each epoch"),
    "truth": ((1, 2, 3), "1-D or 2-D array, or one for each epoch"),
}


def checked_arrays(spec: FilesProblem, matrix: Any, measurements: Any, truth: Any) -> Arrays:
    """Private, finite copies. A row with a masked value becomes zeros. Raises InputError.

    An operator and a large `memmap` are not copied.
    """
    measurements = _in_order(measurements, getattr(matrix, "index", None))
    truth = _in_order(truth, getattr(matrix, "columns", None))
    rows, hidden_entries = _checked_matrix(matrix)
    readings, hidden = _checked(measurements, "measurements")
    if readings.ndim == 2:
        if (hidden != hidden[0]).any():
            raise InputError("measurements are masked in some epochs only; fill them, or mask all")
        hidden = hidden[0]
    if truth is not None:
        truth, unknown = _checked(truth, "truth")
        if unknown.any():
            raise InputError("truth has masked values; fill them, or leave the truth out")
    stack = stack_of(spec, rows.shape, len(hidden), truth) if len(rows.shape) == 3 else None
    if stack:
        with blaming("problem", "matrix"):
            rows = stack.as_rows(rows)
            hidden_entries = None if hidden_entries is None else stack.as_rows(hidden_entries)
    if len(hidden) == rows.shape[0]:  # a mismatch is refused later, with advice
        hidden = hidden if hidden_entries is None else hidden | hidden_entries.any(axis=1)
        if hidden.all():
            raise InputError("every row has a masked value; unmask or fill some")
        readings[..., hidden] = 0
        if hidden_entries is not None:
            rows[hidden] = 0
    pattern, warnings = (stack.pattern, stack.warnings) if stack else (None, ())
    return Arrays(rows, readings, truth, hidden, pattern, warnings)


def _checked_matrix(matrix: Any) -> tuple[Any, Mask | None]:
    """The matrix, and which of its entries are masked, if any is."""
    if hasattr(matrix, "select_dtypes") and hasattr(matrix, "sparse"):
        matrix = _from_sparse_frame(matrix)
    size = math.prod(getattr(matrix, "shape", ()))
    if is_sparse(matrix) and matrix.ndim == 2 and size:
        matrix = sparse_rows(matrix, "matrix")
    elif hasattr(matrix, "matvec") and size > _MOST_MULTIPLIED_OUT:
        if products := _with_adjoint(matrix):
            return products, None
        require_array_memory(_NO_ADJOINT, tuple(matrix.shape), 24)
        return _checked(matrix, "matrix")[0], None
    elif not _is_large_map(matrix):
        values, hidden = _checked(matrix, "matrix")
        return values, hidden if hidden.any() else None
    if place := first_not_finite(matrix):
        raise _not_finite("matrix", place)
    return matrix, None


def _from_sparse_frame(frame: Any) -> Any:
    """A SciPy matrix, unless the entries that the frame leaves out are not zeros."""
    plain = all(kind.fill_value == 0 and is_numeric(kind.subtype) for kind in frame.dtypes)
    return frame.sparse.to_coo() if plain else frame


def _is_large_map(matrix: Any) -> bool:
    if not (isinstance(matrix, np.memmap) and is_numeric(matrix.dtype)):
        return False
    return matrix.size > MOST_COPIED_VALUES and len(long_sides(matrix.shape)) == matrix.ndim < 4


def _with_adjoint(operator: Any) -> Products | None:
    """None unless `rmatvec` is the adjoint of `matvec`, as far as float32 would show it."""
    try:
        products, rng = Products(operator), np.random.default_rng(1)
        if not np.isfinite(products.image).all():
            raise InputError("matrix gives NaN or infinity for a finite vector; mend its `matvec`")
        m, n = products.shape
        x, z = (rng.standard_normal(size) + 1j * rng.standard_normal(size) for size in (n, m))
        image = products @ x
        mismatch = abs(np.vdot(z, image) - np.vdot(products.adjoint(z), x))
    except InputError:
        raise
    except (NotImplementedError, AttributeError, TypeError, ValueError):
        return None
    return products if mismatch <= _MOST_MISMATCH * np.abs(image).max() else None


def _not_finite(name: str, place: Sequence[int]) -> InputError:
    remedy = "mend it, or mask it to leave it out"
    return InputError(f"{name}{list(place)} is NaN or infinite; {remedy}")


def _in_order(values: Any, labels: Any) -> Any:
    """Reorder a pandas series, or a frame's columns, to the matrix's labels if it has the same."""
    if not (hasattr(values, "reindex") and hasattr(labels, "is_unique")):
        return values
    axis = int(values.ndim == 2 and min(values.shape) > 1)
    own = values.axes[axis]
    same = labels.is_unique and own.is_unique and set(labels) == set(own)
    return values.reindex(labels, axis=axis) if same else values


def _checked(values: Any, name: str) -> tuple[NDArray[Any], Mask]:
    """The values, and which of them are masked."""
    try:
        plain = _plain(values, name)
        array = np.array(plain, dtype=complex if np.iscomplexobj(plain) else float, order="C")
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers: {error}") from None
    hidden = np.broadcast_to(np.ma.getmask(plain), array.shape)
    dimensions, form = _FORMS[name]
    sides = array.shape
    if array.ndim > min(dimensions):
        sides = long_sides(sides) or (1,)
    if len(sides) not in dimensions or array.size == 0:
        raise InputError(f"{name} has shape {array.shape}; give a non-empty {form}")
    if not (usable := np.isfinite(array) | hidden).all():
        raise _not_finite(name, np.argwhere(~usable)[0].tolist())
    return array.reshape(sides), hidden.reshape(sides)


def _plain(values: Any, name: str) -> Any:
    if hasattr(values, "toarray") or hasattr(values, "matvec"):
        # 24 bytes a value, as three copies exist for a moment.
        require_array_memory(name, tuple(values.shape), 24)
        return values.toarray() if hasattr(values, "toarray") else _applied(values)
    if hasattr(values, "select_dtypes"):
        words = list(values.infer_objects().select_dtypes(exclude=["number", "bool"]))
        if words:
            remedy = "drop them, or make them the index"
            raise InputError(f"{name} has columns that are not numbers: {listing(words)}; {remedy}")
    if hasattr(values, "isna") and np.asarray(values.isna()).any():
        return values.astype(float)  # pandas' own missing value becomes NaN
    return values


def _applied(operator: Any) -> NDArray[Any]:
    """A linear operator's matrix: row by row if it has an adjoint, as there are fewer rows."""
    m, n = operator.shape
    try:
        rows = np.array([np.ravel(operator.rmatvec(_unit(m, k))) for k in range(m)]).conj()
        probe = np.random.default_rng(0).standard_normal(n)
        image = np.ravel(operator.matvec(probe))
        if np.linalg.norm(rows @ probe - image) <= 1e-10 * np.linalg.norm(image):
            return np.asarray(rows)
    except (NotImplementedError, AttributeError):
        pass
    return np.array([np.ravel(operator.matvec(_unit(n, k))) for k in range(n)]).T


def _unit(length: int, place: int) -> NDArray[Any]:
    return np.eye(1, length, place).ravel()
