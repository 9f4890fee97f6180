"""Writing files and folders whole or not at all, and finding places to write to."""

import itertools
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wsn_cs.errors import InputError

CLAIM, STAGING = ".wsn-cs-claim", ".wsn-cs-staging-"
_MIN_FREE_BYTES = 2**16  # the least that the results of a run take


@contextmanager
def writing_to(place: Path) -> Iterator[None]:
    """Any OSError in the block becomes an InputError."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {place}: {error.strerror or error}; choose another"
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, whose file replaces `path` if the block succeeds."""
    scratch = path.with_name(f".writing-{os.getpid()}-{threading.get_native_id()}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def staging(folder: Path, last: str) -> Iterator[Path]:
    """Yield a scratch folder, whose files are moved into `folder` if the block succeeds.

    The caller has claimed `folder`. The file named `last` is moved last.
    """
    with writing_to(folder), tempfile.TemporaryDirectory(prefix=STAGING, dir=folder) as scratch:
        yield Path(scratch)
        for path in sorted(Path(scratch).iterdir(), key=lambda path: path.name == last):
            path.replace(folder / path.name)


def contents(folder: Path) -> list[Path]:
    """What a folder holds, without its claim and any files that are being staged."""
    return [path for path in folder.iterdir() if not path.name.startswith((CLAIM, STAGING))]


def check_writable(folder: Path) -> None:
    with writing_to(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, not a folder; choose another place for results")
        with tempfile.TemporaryFile(dir=nearest) as probe:  # a real write also detects a full quota
            probe.write(os.urandom(_MIN_FREE_BYTES))


def other_places(folder: Path) -> list[Path]:
    """Paths named like `folder`, for results that cannot be saved in it."""
    folder = folder.absolute()
    homes = [folder.parent, Path("results").absolute(), Path(os.path.expanduser("~"), "wsn-cs")]
    with suppress(OSError):
        homes.append(Path(tempfile.gettempdir()))
    return [home / (folder.name or "results") for home in dict.fromkeys(homes)]


def numbered(base: Path, suffix: str = "") -> Iterator[Path]:
    """`base`, `base-2`, `base-3`, ..."""
    yield base.with_name(base.name + suffix)
    for number in itertools.count(2):
        yield base.with_name(f"{base.name}-{number}{suffix}")
