"""The arrays that `reconstruct` is given: plain, masked or sparse, frames, and operators."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import InputError, blaming, listing
from wsn_cs.readers.arrays.numpy_files import require_array_memory
from wsn_cs.readers.arrays.variables import long_sides
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.sensing.given import Arrays
from wsn_cs.sensing.shapes import stack_of
from wsn_cs.types import Mask

# For each argument: the numbers of dimensions that it may have, and its form for messages.
_FORMS = {
    "matrix": ((2, 3), "2-D array, or a 3-D stack of patterns"),
    "measurements": ((1,), "1-D array"),
    "truth": ((1, 2), "1-D or 2-D array"),
}


def checked_arrays(spec: FilesProblem, matrix: Any, measurements: Any, truth: Any) -> Arrays:
    """Private, finite copies. A row with a masked value becomes zeros. Raises InputError."""
    measurements = _in_order(measurements, getattr(matrix, "index", None))
    truth = _in_order(truth, getattr(matrix, "columns", None))
    rows, hidden_entries = _checked(matrix, "matrix")
    readings, hidden = _checked(measurements, "measurements")
    if truth is not None:
        truth, unknown = _checked(truth, "truth")
        if unknown.any():
            raise InputError("truth has masked values; fill them, or leave the truth out")
    stack = stack_of(spec, rows.shape, len(readings), truth) if rows.ndim == 3 else None
    if stack:
        with blaming("problem", "matrix"):
            rows, hidden_entries = stack.as_rows(rows), stack.as_rows(hidden_entries)
    if len(readings) == len(rows):  # a mismatch is refused later, with advice
        hidden = hidden | hidden_entries.any(axis=1)
        if hidden.all():
            raise InputError("every row has a masked value; unmask or fill some")
        rows[hidden], readings[hidden] = 0, 0
    is_sparse = hasattr(matrix, "tocsr") or hasattr(matrix, "sparse")
    pattern, warnings = (stack.pattern, stack.warnings) if stack else (None, ())
    return Arrays(rows, readings, truth, is_sparse, int(hidden.sum()), pattern, warnings)


def _in_order(values: Any, labels: Any) -> Any:
    """Reorder a pandas series to the matrix's labels, if it has the same labels."""
    if not (hasattr(values, "reindex") and hasattr(labels, "is_unique")):
        return values
    same = labels.is_unique and values.index.is_unique and set(labels) == set(values.index)
    return values.reindex(labels) if same else values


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
        place = np.argwhere(~usable)[0].tolist()
        raise InputError(f"{name}{place} is NaN or infinite; mend it, or mask it to leave it out")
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
