"""Chooses the variable to read from a .mat or .npz file."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from numpy.typing import NDArray

from wsn_cs.errors import InputError, listing
from wsn_cs.readers.files import quoted
from wsn_cs.readers.headers import simplified

ArrayRole = Literal["matrix", "measurements", "truth", "weights", "signal", "basis"]

_USUAL_NAMES: dict[ArrayRole, set[str]] = {
    "matrix": {"a", "phi", "theta", "u", "h", "matrix", "sensingmatrix", "measurementmatrix"},
    "measurements": {"y", "b", "d", "measurements", "observations"},
    "truth": {"x", "x0", "xtrue", "truth", "signal"},
    "weights": {"weights"},
    "signal": {"s", "x", "signal", "image", "img", "field"},
    "basis": {"psi", "omega", "basis"},
}


class Stored(NamedTuple):
    """An array as a file gave it, with its name for messages."""

    values: NDArray[Any]
    source: str
    sparse: bool = False


@dataclass(frozen=True)
class Variable:
    name: str
    shape: tuple[int, ...]
    # What it holds, if not numbers.
    other_type: str | None = None

    @property
    def short_name(self) -> str:
        """Without the structs that hold it."""
        return simplified(self.name.rpartition(".")[2])

    def __str__(self) -> str:
        return f"{self.name} ({self.other_type or shape_text(self.shape)})"


@dataclass(frozen=True)
class ArrayRequest:
    """What the caller asks of an array file."""

    path: Path
    role: ArrayRole
    name: str | None = None
    rows: int | None = None
    columns: int | None = None

    @property
    def is_vector(self) -> bool:
        return self.role in ("measurements", "truth")

    @property
    def length(self) -> int | None:
        return {"measurements": self.rows, "truth": self.columns}.get(self.role)

    @property
    def usual_names(self) -> set[str]:
        return _USUAL_NAMES[self.role]

    def choose(self, variables: list[Variable]) -> Variable:
        """The named variable, or the only one that can be meant. Raises InputError."""
        if not variables:
            raise InputError(f"{self.path} holds no variables; save it again")
        if self.name is not None:
            found = [variable for variable in variables if variable.name == self.name]
            fields = [v for v in variables if v.name.startswith(f"{self.name}.")]
            found = found or self._candidates(fields)
            problem = f"there is no variable {quoted(self.name)}"
        else:
            found = variables if len(variables) == 1 else self._candidates(variables)
            problem = f"it is not clear which variable is the {self.role}"
        if len(found) != 1:
            raise InputError(
                f"{self.path}: {problem}. It holds {listing(variables, 30)}; "
                f"name one as {self.path.name}:NAME"
            )
        if found[0].other_type:
            raise InputError(
                f"{self.path}: {found[0]} is not an array of numbers; "
                "save the numbers as a variable of their own"
            )
        return found[0]

    def _candidates(self, variables: list[Variable]) -> list[Variable]:
        fitting = [variable for variable in variables if self._has_form(variable)]
        usual = [v for v in fitting if v.short_name in self.usual_names]
        if self.is_vector:  # with a square matrix, `y` also has the length of the truth
            taken = _USUAL_NAMES["truth" if self.role == "measurements" else "measurements"]
            fitting = [variable for variable in fitting if variable.short_name not in taken]
        found = usual or fitting
        sized = [variable for variable in found if self._has_size(variable)]
        return sized or usual

    def _has_form(self, variable: Variable) -> bool:
        long_sides = sum(side > 1 for side in variable.shape)
        wanted = (1, 2) if self.role == "signal" else (1,) if self.is_vector else (2,)
        return not variable.other_type and long_sides in wanted

    def _has_size(self, variable: Variable) -> bool:
        if self.is_vector:
            return self.length in (None, math.prod(variable.shape))
        rows, columns = variable.shape[0], variable.shape[-1]
        square = self.role not in ("weights", "basis") or rows == columns
        return square and self.rows in (None, rows) and self.columns in (None, columns)


def shape_text(shape: tuple[int, ...]) -> str:
    if len(shape) < 2:
        return f"a vector of {shape[0]}" if shape else "one number"
    return " × ".join(map(str, shape))
