"""Claiming a folder, so that only one run writes to it at a time.

A claim is the system's lock on a file in the folder, so it ends with its process.
"""

import errno
import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from wsn_cs.errors import InputError
from wsn_cs.folders.writing import CLAIM, STAGING, check_writable, contents, numbered, writing_to

_IN_USE = "is in use by another run; choose another folder"
_TRIES = 20  # another run may remove the folder or the file between two steps of a claim


class TakenError(InputError):
    """Another run holds the folder."""


@dataclass
class _Claim:
    thread: int
    descriptor: int
    # The folders that were made for it, innermost first.
    made: list[Path]
    depth: int = 0


# The system's locks do not keep threads apart. The key has the process, as a fork copies this.
_held: dict[tuple[int, Path], _Claim] = {}
_changing = threading.RLock()


@contextmanager
def claiming(folder: Path, mode: int = 0o777) -> Iterator[Path]:
    """Make the folder and hold it for the block. If it stays empty, what was made is removed.

    A thread may claim again what it holds. Raises InputError.
    """
    key = _key(folder)
    with _changing:
        if key not in _held:
            check_writable(folder)
            with writing_to(folder):
                _held[key] = _acquire(key[1], mode, folder)
        if (claim := _held[key]).thread != threading.get_ident():
            raise TakenError(f"{folder} {_IN_USE}")
        claim.depth += 1
    try:
        yield folder
    finally:
        with _changing:
            claim.depth -= 1
            if not claim.depth:
                _release(key[1], _held.pop(key))


@contextmanager
def claiming_new(base: Path) -> Iterator[Path]:
    """Claim the first of `base`, `base-2`, ... that holds nothing. Raises InputError."""
    for folder in numbered(base):
        if _key(folder) in _held or not _is_empty(folder):
            continue
        with ExitStack() as claim:
            try:
                claim.enter_context(claiming(folder))
            except TakenError:
                continue
            if _is_empty(folder):  # another run may have come and gone since the first look
                yield folder
                return


def save_somewhere(save: Callable[[Path], object], places: Iterable[Path]) -> Path | None:
    """Try `save` in a new folder named like each place, and return the first that works.

    A folder in which `save` fails is removed again.
    """
    for place in places:
        with suppress(InputError, OSError), claiming_new(place) as folder:
            try:
                save(folder)
                return folder
            except (InputError, OSError):
                for path in contents(folder):
                    (shutil.rmtree if path.is_dir() else os.unlink)(path)
    return None


def _key(folder: Path) -> tuple[int, Path]:
    return os.getpid(), Path(os.path.realpath(folder))


def _is_empty(folder: Path) -> bool:
    try:
        return not contents(folder)
    except OSError:
        return not os.path.lexists(folder)


def _acquire(folder: Path, mode: int, name: Path) -> _Claim:
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    try:
        for _ in range(_TRIES):
            with suppress(FileNotFoundError), ExitStack() as unless_held:
                folder.mkdir(mode, parents=True, exist_ok=True)
                descriptor = _open(folder / CLAIM)
                unless_held.callback(os.close, descriptor)
                if not _lock(descriptor):
                    break
                if os.path.samestat(os.fstat(descriptor), os.stat(folder / CLAIM)):
                    unless_held.pop_all()
                    for left_by_a_killed_run in folder.glob(f"{STAGING}*"):
                        shutil.rmtree(left_by_a_killed_run, ignore_errors=True)
                    return _Claim(threading.get_ident(), descriptor, made)
    except OSError:
        _remove_if_empty(made)
        raise
    raise TakenError(f"{name} {_IN_USE}")


def _open(path: Path) -> int:
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)
    except FileExistsError:
        return os.open(path, os.O_RDWR)
    if sys.platform != "win32":
        with suppress(OSError):
            os.fchmod(descriptor, 0o666)  # so that another user can follow a killed run
    return descriptor


def _lock(descriptor: int) -> bool:
    """False if another process has the lock. A file system without locks refuses nobody."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            # Unlike `flock`, this is not inherited by forked children, which may outlive a run.
            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def _release(folder: Path, claim: _Claim) -> None:
    """The file goes while it is still locked. Windows removes only a file that nobody has open."""
    if sys.platform == "win32":
        os.close(claim.descriptor)
    with suppress(OSError):
        (folder / CLAIM).unlink()
    if sys.platform != "win32":
        os.close(claim.descriptor)
    _remove_if_empty(claim.made)


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
