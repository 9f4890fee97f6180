"""Writing files and folders whole or not at all, and finding places to write to."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wsn_cs.errors import InputError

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
    scratch = path.with_name(f".writing-{os.getpid()}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        with suppress(OSError):
            scratch.unlink()


@contextmanager
def staging(folder: Path, last: str, mode: int = 0o777) -> Iterator[Path]:
    """Yield a scratch folder, which becomes `folder` if the block succeeds.

    If `folder` exists, the files are moved into it, and the file named `last` is moved last.
    """
    home = folder if folder.exists() else folder.absolute().parent
    with writing_to(folder):
        home.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".wsn-cs-", dir=home) as scratch:
            staged = Path(scratch, "staged")
            staged.mkdir(mode)
            yield staged
            if home is not folder:
                staged.rename(folder)
                return
            for path in sorted(staged.iterdir(), key=lambda path: path.name == last):
                path.replace(folder / path.name)


def check_writable(folder: Path) -> None:
    with writing_to(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file, not a folder; choose another place for results")
        with tempfile.TemporaryFile(dir=nearest) as probe:  # a real write also detects a full quota
            probe.write(os.urandom(_MIN_FREE_BYTES))


def other_places(folder: Path) -> Iterator[Path]:
    """Unused paths named like `folder`, for results that cannot be saved in it."""
    folder = folder.absolute()
    homes = [folder.parent, Path("results").absolute(), Path(os.path.expanduser("~"), "wsn-cs")]
    with suppress(OSError):
        homes.append(Path(tempfile.gettempdir()))
    for home in dict.fromkeys(homes):
        with suppress(OSError):
            yield unused_path(home / (folder.name or "results"))


def save_somewhere(save: Callable[[Path], object], places: Iterable[Path]) -> Path | None:
    """Try `save` in each new folder, and return the first that works.

    A folder in which `save` fails is removed again.
    """
    for place in places:
        made = [path for path in (place, *place.parents) if not os.path.lexists(path)]
        try:
            save(place)
            return place
        except (InputError, OSError):
            if made:
                shutil.rmtree(place, ignore_errors=True)
            with suppress(OSError):
                for parent in made[1:]:
                    parent.rmdir()
    return None


def unused_path(base: Path, suffix: str = "") -> Path:
    """`base`, or else the first of `base-2`, `base-3`, ... that does not exist."""
    folder, number = base.with_name(base.name + suffix), 1
    while folder.exists():
        number += 1
        folder = base.with_name(f"{base.name}-{number}{suffix}")
    return folder
