"""Finding places to write to."""

import tempfile
from pathlib import Path

from wsn_cs.errors import InputError


def check_writable(folder: Path) -> None:
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, not a folder; choose another place for results")
        with tempfile.TemporaryDirectory(dir=nearest):
            pass
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another") from None


def unused_path(base: Path, suffix: str = "") -> Path:
    """`base`, or else the first of `base-2`, `base-3`, ... that does not exist."""
    folder, number = base.with_name(base.name + suffix), 1
    while folder.exists():
        number += 1
        folder = base.with_name(f"{base.name}-{number}{suffix}")
    return folder
