"""The arrays of a `reconstruct` call, which are saved so that its scenario can be run again."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wsn_cs.readers.limits import MOST_COPIED_VALUES
from wsn_cs.types import Mask

if TYPE_CHECKING:
    from wsn_cs.sensing.given import Arrays

TOGETHER, SPARSE, LARGE = "inputs.npz", "inputs-matrix.npz", "inputs-matrix.npy"
_MOST_MULTIPLIED_OUT = 2**25  # entries of an operator that are still saved


class OperatorInput:
    """A user's operator, whose matrix is made only if the result is saved or pickled."""

    def __init__(self, products: Any, masked: Mask | None) -> None:
        self._kept = np.ones(len(products)) if masked is None else 1.0 - masked
        self._products, self.size = products, products.shape[0] * products.shape[1]

    def matrix(self) -> Any:
        """None if it is too large."""
        if self.size > _MOST_MULTIPLIED_OUT:
            return None
        units = (self._kept * np.eye(1, len(self._kept), k)[0] for k in range(len(self._kept)))
        return np.array([self._products.adjoint(unit).conj() for unit in units])

    def __reduce__(self) -> tuple[Any, ...]:
        return _itself, (self.matrix(),)


def _itself(value: Any) -> Any:
    return value


def matrix_to_save(arrays: "Arrays") -> Any:
    """Planning changes an array in memory, so that is copied. Masked rows become zeros."""
    matrix, masked = arrays.matrix, arrays.masked
    if not (isinstance(matrix, np.ndarray) or hasattr(matrix, "tocsr")):
        return OperatorInput(matrix, masked)
    if masked is not None and masked.any():
        kept = ~masked[:, None]
        return matrix * kept if isinstance(matrix, np.ndarray) else matrix.multiply(kept).tocsr()
    return matrix.copy() if type(matrix) is np.ndarray else matrix


def references(inputs: Mapping[str, Any]) -> dict[str, str]:
    """What the saved scenario calls each array."""
    files = {name: _file_of(name, value) for name, value in inputs.items()}
    return {name: f"{file}:{name}" if file == TOGETHER else file for name, file in files.items()}


def write_inputs(inputs: Mapping[str, Any], folder: Path) -> None:
    together = {}
    for name, given in inputs.items():
        file = _file_of(name, given)
        if (value := given.matrix() if isinstance(given, OperatorInput) else given) is None:
            warnings.warn(
                "The operator is too large to be saved. The results are whole, but their "
                f"scenario.yaml can be run again only if you put its matrix in {file}.",
                stacklevel=4,
            )
        elif file == SPARSE:
            from scipy.sparse import save_npz

            save_npz(folder / file, value, compressed=False)
        elif file == LARGE:
            np.save(folder / file, value)
        else:
            together[name] = value
    if together:
        np.savez(folder / TOGETHER, **together)


def _file_of(name: str, value: Any) -> str:
    if hasattr(value, "tocsr"):
        return SPARSE
    is_large = value is None or value.size > MOST_COPIED_VALUES
    return LARGE if name == "matrix" and is_large else TOGETHER
