"""Arrays that a scenario names."""

import os
import re
from pathlib import Path
from typing import Any, Literal

from numpy.typing import NDArray

from wsn_cs.readers.arrays import read_array

Role = Literal["matrix", "measurements", "truth", "weights"]


def read_named_array(
    reference: str, role: Role, rows: int | None = None, columns: int | None = None
) -> NDArray[Any]:
    """Read `file`, or one variable of it as `file.mat:NAME`."""
    match = re.fullmatch(r"(.*\.(?:mat|npz)):([^/\\]+)", reference, re.IGNORECASE)
    path, variable = (
        match.groups() if match and not os.path.exists(reference) else (reference, None)
    )
    return read_array(Path(path), role, variable, rows=rows, columns=columns)
