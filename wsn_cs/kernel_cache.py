"""Numba's cache on disk, keyed on all the source that a kernel can use.

Numba itself notices changes only in a kernel's own file, but it compiles in the functions and
constants that the file imports. So the names of the cached files get a digest of that file and of
all the modules of this package that it imports, directly or through others.
"""

import hashlib
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

_IMPORT = re.compile(rb"^from ([\w.]+) import (\([^)]*|.*)|^import ([\w.]+)", re.MULTILINE)


def cache_on_disk(kernel: Any) -> None:
    """Enable the disk cache for a kernel not yet compiled. Warns once if no folder is writable."""
    function: Callable[..., Any] = kernel.py_func
    file, name = Path(function.__code__.co_filename), function.__qualname__
    try:
        digest = _digest(file, function.__module__)
        function.__qualname__ = f"{name}-{digest}"  # Numba names the files after this
        kernel.enable_caching()
    except (RuntimeError, OSError):
        _warn_of_no_cache()
    else:
        _remove_outdated(Path(kernel.stats.cache_path), file.stem, digest)
    finally:
        function.__qualname__ = name


@cache
def _digest(file: Path, module: str) -> str:
    root, found, waiting = file.parents[module.count(".")], {file}, [file]
    while waiting:
        new = set(_read(waiting.pop(), root)[1]) - found
        found |= new
        waiting += new
    return hashlib.sha256(b"".join(_read(path, root)[0] for path in sorted(found))).hexdigest()[:12]


@cache
def _read(file: Path, root: Path) -> tuple[bytes, list[Path]]:
    """A module's source, and the files of the modules that it imports from its own package."""
    source, package = file.read_bytes(), file.relative_to(root).parts[0]
    own = (name for name in _imported(source) if name.partition(".")[0] == package)
    paths = (root / f"{name.replace('.', '/')}.py" for name in own)
    return source, [path for path in paths if path.is_file()]


def _imported(source: bytes) -> Iterator[str]:
    """Every top-level import that may name a module. Kernels see no import inside a function."""
    for parent, names, whole in _IMPORT.findall(source):
        yield (parent or whole).decode()
        yield from (b".".join((parent, name)).decode() for name in re.findall(rb"\w+", names))


@cache
def _remove_outdated(folder: Path, stem: str, digest: str) -> None:
    for path in folder.glob(f"{stem}.*.nb[ic]"):
        if digest not in path.name:
            with suppress(OSError):
                path.unlink()


@cache
def _warn_of_no_cache() -> None:
    warnings.warn(
        "Compiled code cannot be saved, so each process compiles it anew, which can take a minute. "
        "Set NUMBA_CACHE_DIR to a folder that can be written.",
        stacklevel=1,
    )
