"""Opens users' files, and makes errors that name a file and a line."""

import difflib
import gzip
import os
import re
import stat
import unicodedata
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import IO, Any

from wsn_cs.errors import InputError
from wsn_cs.memory import require_memory, size_text

_GZIP_MAGIC = b"\x1f\x8b"
# A file's bytes, text and lines are all in memory while it is decoded.
_MEMORY_PER_BYTE = 4
_BLOCK = 4 * 2**20  # bytes read at a time
_PART_OF_FILE = re.compile(r"(.*\.(?:mat|npz|xls[xmb]?|ods)):([^/\\]+)", re.IGNORECASE)


def error_at(source: Path | str, line: int | None, reason: str) -> InputError:
    return InputError(f"{source}, line {line}: {reason}" if line else f"{source}: {reason}")


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")


@contextmanager
def opened(path: Path) -> Iterator[BufferedReader]:
    """A regular, non-empty file. Any OSError in the block becomes an InputError."""
    if "\0" in str(path):
        raise InputError(f"{quoted(path)} is not a file name; check the path")
    try:
        stored = _as_stored(path)
        status = stored.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder; name a file in it")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a pipe or a device; save its content to a file")
        if status.st_size == 0:
            raise InputError(f"{path} is empty; save or export it again")
        with stored.open("rb") as stream:
            yield stream
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist; {_advice_for_missing(path)}") from None
    except (OSError, UnicodeEncodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read ({reason}); check its path and rights") from None


def split_reference(reference: str | Path) -> tuple[Path, str | None]:
    """The file, and the variable or sheet if it is written `file.mat:NAME`."""
    match = _PART_OF_FILE.fullmatch(str(reference))
    if match and not os.path.exists(reference):
        return Path(match[1]), match[2]
    return Path(reference), None


def first_bytes(path: Path) -> bytes:
    with opened(path) as stream:
        return stream.read(512)


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, decompressed if it is gzip, and at most `limit` long."""
    with _unpacked(path, limit) as stream:
        is_plain = isinstance(stream, BufferedReader)
        size = os.fstat(stream.fileno()).st_size if is_plain else sum(map(len, blocks(path, limit)))
        require_memory(_MEMORY_PER_BYTE * size, f"reading {path}")
        return stream.read()


def blocks(path: Path, limit: int) -> Iterator[bytes]:
    """The content of `read_bytes` in blocks, so that an oversized file takes no memory."""
    size = 0
    with _unpacked(path, limit) as stream:
        while block := stream.read(_BLOCK):
            if (size := size + len(block)) > limit:
                raise too_large(path, "unpacks to too much", limit)
            yield block


@contextmanager
def _unpacked(path: Path, limit: int) -> Iterator[IO[bytes]]:
    with opened(path) as stream:
        if (size := os.fstat(stream.fileno()).st_size) > limit:
            raise too_large(path, f"is {size_text(size)}", limit)
        if not stream.peek(2).startswith(_GZIP_MAGIC):
            yield stream
            return
        from zlib_ng import gzip_ng, zlib_ng

        damage: Any = (gzip.BadGzipFile, EOFError, zlib.error, zlib_ng.error)
        try:
            with gzip_ng.open(stream) as unpacked:  # type: ignore[no-untyped-call]
                yield unpacked
        except damage as error:
            raise InputError(f"{path} is a damaged gzip file ({error}); copy it again") from None


@contextmanager
def reporting_damage(
    source: Path | str, format_name: str, no_memory: InputError | None = None
) -> Iterator[None]:
    """Turn any exception in the block into an InputError.

    Libraries raise almost any type of exception for a damaged file.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except MemoryError:
        raise no_memory or out_of_memory(source) from None
    except Exception as error:
        raise damaged(source, format_name, str(error)[:100] or type(error).__name__) from None


def damaged(source: Path | str, format_name: str, reason: str) -> InputError:
    return InputError(f"{source} cannot be read as {format_name} ({reason}); save or copy it again")


def out_of_memory(source: Path | str) -> InputError:
    return InputError(f"{source} needs more memory than is free; make it smaller")


def too_large(path: Path, fact: str, limit: int) -> InputError:
    return InputError(
        f"{path} {fact}: the limit for this kind of file is {size_text(limit)}; "
        "check that it is the right file, or cut it down"
    )


def _as_stored(path: Path) -> Path:
    """The path, or its NFD form if only that exists: names copied from macOS are decomposed."""
    decomposed = Path(unicodedata.normalize("NFD", str(path)))
    return decomposed if not os.path.exists(path) and os.path.exists(decomposed) else path


def _advice_for_missing(path: Path) -> str:
    try:
        names = {name.casefold(): name for name in sorted(os.listdir(path.parent))}
    except OSError:
        return f"there is no folder {path.parent}, so check the path"
    near = difflib.get_close_matches(path.name.casefold(), names, n=1, cutoff=0.7)
    near = near or [name for name in names if name.startswith(f"{path.stem.casefold()}.")]
    return f"did you mean {names[near[0]]}?" if near else "check the name and the folder"
