"""Opens users' files, and makes errors that name a file and a line."""

import difflib
import gzip
import os
import stat
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from wsn_cs.errors import InputError
from wsn_cs.readers.limits import require_memory, size_text

_GZIP_MAGIC = b"\x1f\x8b"
# A file's bytes, text and lines are all in memory while it is decoded.
_MEMORY_PER_BYTE = 4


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


def read_bytes(path: Path, limit: int) -> bytes:
    """The file's content, decompressed if it is gzip, and at most `limit` long."""
    with opened(path) as stream:
        size = os.fstat(stream.fileno()).st_size
        if size > limit:
            raise _too_large(path, f"is {size_text(size)}", limit)
        if not stream.peek(2).startswith(_GZIP_MAGIC):
            require_memory(_MEMORY_PER_BYTE * size, f"reading {path}")
            return stream.read()
        try:
            with gzip.GzipFile(fileobj=stream) as unpacked:
                size = unpacked.seek(limit + 1)  # stops at the end, and keeps nothing
                if size > limit:
                    raise _too_large(path, "unpacks to too much", limit)
                require_memory(_MEMORY_PER_BYTE * size, f"reading {path}")
                unpacked.seek(0)
                return unpacked.read()
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"{path} is a damaged gzip file ({error}); copy it again") from None


def _too_large(path: Path, fact: str, limit: int) -> InputError:
    return InputError(
        f"{path} {fact}: the limit for this kind of file is {size_text(limit)}; "
        "check that it is the right file, or cut it down"
    )


def _as_stored(path: Path) -> Path:
    """Names copied from macOS keep their accents as separate characters."""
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
