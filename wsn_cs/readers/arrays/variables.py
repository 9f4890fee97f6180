"""Chooses the variable to read from a .mat or .npz file."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from wsn_cs.errors import InputError, listing
from wsn_cs.readers.files import quoted
from wsn_cs.readers.tables.headers import simplified

ArrayRole = Literal["matrix", "measurements", "truth", "weights", "signal", "basis"]

_USUAL_NAMES: dict[ArrayRole, set[str]] = {
    "matrix": {"a", "phi", "theta", "u", "h", "matrix", "sensingmatrix", "measurementmatrix"},
    "measurements": {"y", "b", "d", "measurements", "observations"},
    "truth": {"x", "x0", "xtrue", "truth", "signal"},
    "weights": {"weights"},
    "signal": {"s", "x", "signal", "image", "img", "field"},
    "basis": {"psi", "omega", "basis"},
}
# These names count only if `_USUAL_NAMES` finds nothing that fits.
_FURTHER_NAMES: dict[ArrayRole, set[str]] = {
    "matrix": {"patterns", "masks"},
    "truth": {"image", "img", "scene"},
}


class Stored(NamedTuple):
    """An array as a file gave it, with its name for messages."""

    # An array, which for a matrix may be a read-only `memmap` or a SciPy `csr_array`.
    values: Any
    source: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Variable:
    name: str
    shape: tuple[int, ...]
    # The variable's type, if it does not hold numbers.
    other_type: str | None = None
    # It may be stored as a sparse matrix, so its shape does not tell its size.
    sparse: bool = False

    @property
    def short_name(self) -> str:
        """The simplified name, without the structs that hold the variable."""
        return simplified(self.name.rpartition(".")[2])

    @property
    def sides(self) -> tuple[int, ...]:
        """The dimensions that are longer than 1, or () if the variable is not numeric."""
        return () if self.other_type else long_sides(self.shape)

    def __str__(self) -> str:
        return f"{self.name} ({self.other_type or shape_text(self.shape)})"


@dataclass(frozen=True)
class ArrayRequest:
    """What the caller asks of an array file."""

    path: Path
    role: ArrayRole
    name: str | None = None
    # The numbers of rows that the matrix may have. A stack of patterns allows two.
    rows: tuple[int, ...] = ()
    columns: int | None = None

    @property
    def is_vector(self) -> bool:
        return self.role in ("measurements", "truth")

    @property
    def lengths(self) -> tuple[int, ...]:
        """The lengths that a vector may have, or () if they are not known."""
        if self.role == "measurements":
            return self.rows
        return () if self.columns is None else (self.columns,)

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
        found = self._plain(variables)
        if self.role == "matrix":
            return self._matrices(variables, found)
        if self.role == "truth" and not any(map(self._has_size, found)):
            taken = _USUAL_NAMES["matrix"] | _USUAL_NAMES["measurements"]
            pictures = [v for v in variables if len(v.sides) == 2 and v.short_name not in taken]
            usual = self._named(pictures)
            found = list(filter(self._has_size, usual or pictures)) or found or usual
        return found or self._with_epochs(variables)

    def _with_epochs(self, variables: list[Variable]) -> list[Variable]:
        """The variables that have this role's values for each of several epochs."""
        wanted = {"measurements": (2,), "truth": (2, 3), "signal": (3,)}.get(self.role, ())
        taken = set[str]().union(*_USUAL_NAMES.values()) - self.usual_names
        stacks = [v for v in variables if len(v.sides) in wanted and v.short_name not in taken]
        usual = [v for v in stacks if v.short_name in self.usual_names]
        sized = [v for v in usual or stacks if math.prod(v.sides[1:]) in self.lengths]
        return sized or usual or stacks * (self.role == "signal")

    def _matrices(self, variables: list[Variable], plain: list[Variable]) -> list[Variable]:
        """The candidates for the matrix.

        A 2-D variable is preferred to a stack of patterns, unless it has the wrong number of rows
        or looks like one picture of a stack.
        """
        stacks = [variable for variable in variables if len(variable.sides) == 3]
        fitting = [
            v for v in stacks if self._allows_rows(v.sides[0]) or self._allows_rows(v.sides[2])
        ]
        likely = fitting if self.rows else self._named(stacks)
        patterns = [v.sides[1:] for v in likely if self._allows_rows(v.sides[0])]
        patterns += [v.sides[:2] for v in likely if self._allows_rows(v.sides[2])]
        flat = [v for v in plain if self._allows_rows(v.sides[0])]
        if any(variable.short_name in self.usual_names for variable in plain):
            return flat or self._named(fitting) or plain
        pictures = [v for v in flat if self.rows or v.short_name in _USUAL_NAMES["truth"]]
        flat = [v for v in flat if not (v in pictures and v.sides in patterns)]
        if len(plain) == len(flat) == 1:
            return flat
        found = flat + fitting
        return self._named(found) or found or self._named(stacks) or plain or stacks

    def _allows_rows(self, rows: int) -> bool:
        return not self.rows or rows in self.rows

    def _named(self, variables: list[Variable]) -> list[Variable]:
        names = self.usual_names | _FURTHER_NAMES[self.role]
        return [variable for variable in variables if variable.short_name in names]

    def _plain(self, variables: list[Variable]) -> list[Variable]:
        """The candidates that are neither a stack of patterns nor a 2-D truth."""
        fitting = [variable for variable in variables if self._has_form(variable)]
        usual = [v for v in fitting if v.short_name in self.usual_names]
        if self.is_vector:  # with a square matrix, `y` also has the length of the truth
            taken = _USUAL_NAMES["truth" if self.role == "measurements" else "measurements"]
            fitting = [variable for variable in fitting if variable.short_name not in taken]
        found = usual or fitting
        sized = [variable for variable in found if self._has_size(variable)]
        return sized or usual

    def _has_form(self, variable: Variable) -> bool:
        wanted = (1, 2) if self.role == "signal" else (1,) if self.is_vector else (2,)
        return len(variable.sides) in wanted

    def _has_size(self, variable: Variable) -> bool:
        if self.is_vector:
            return not self.lengths or math.prod(variable.shape) in self.lengths
        if self.role == "matrix":
            return True
        rows, columns = variable.shape[0], variable.shape[-1]
        square = self.role not in ("weights", "basis") or rows == columns
        return square and self._allows_rows(rows) and self.columns in (None, columns)


def long_sides(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(side for side in shape if side > 1)


def shape_text(shape: tuple[int, ...]) -> str:
    if len(shape) < 2:
        return f"a vector of {shape[0]}" if shape else "one number"
    return " × ".join(map(str, shape))
