"""Arrays that a scenario names."""

import os
import re
from pathlib import Path
from typing import Any, Literal

from numpy.typing import NDArray

from wsn_cs.readers.arrays import read_array

Role = Literal["matrix", "measurements", "truth", "weights"]


def split_reference(reference: str) -> tuple[Path, str | None]:
    """The file, and the variable if it is written `file.mat:NAME`."""
    match = re.fullmatch(r"(.*\.(?:mat|npz)):([^/\\]+)", reference, re.IGNORECASE)
    if match and not os.path.exists(reference):
        return Path(match[1]), match[2]
    return Path(reference), None


def read_named_array(
    reference: str, role: Role, rows: int | None = None, columns: int | None = None
) -> NDArray[Any]:
    path, variable = split_reference(reference)
    return read_array(path, role, variable, rows=rows, columns=columns)
