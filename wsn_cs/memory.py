"""Whether an allocation fits in the memory that this process may use."""

import gc
import sys
from collections.abc import Iterator
from pathlib import Path

from wsn_cs.errors import InputError

_ALWAYS_FITS = 16 * 2**20  # bytes; smaller allocations are not checked
_MOST_LEFT = 32 * 2**20  # bytes
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


class Leftovers:
    """Frees what finished runs have left, before the next is built.

    A run's objects refer to each other. Python collects those by their number, however large.
    """

    def __init__(self) -> None:
        self._bytes = 0

    def expect(self, nbytes: int) -> None:
        self._bytes += nbytes

    def clear(self) -> None:
        if self._bytes > _MOST_LEFT:
            self._bytes = 0
            gc.collect()


def require_memory(nbytes: int, what: str) -> None:
    """Raise InputError unless `nbytes` more fit in the memory that this process may use."""
    if nbytes > _ALWAYS_FITS and nbytes > (free := available_memory()):
        raise InputError(
            f"{what} needs {size_text(nbytes)} of memory, but {size_text(free)} is free; "
            "make it smaller or use a machine with more memory"
        )


def available_memory() -> int:
    """Bytes free on the machine, or under a container's limit or `ulimit` if that is less."""
    import psutil

    free = int(psutil.virtual_memory().available)
    return max(0, min([free, *_cgroup_headrooms(), *_ulimit_headrooms()]))


def size_text(nbytes: int) -> str:
    for power, unit in enumerate(("B", "KiB", "MiB", "GiB", "TiB", "PiB")):
        if nbytes < 1024 ** (power + 1):
            return f"{nbytes / 1024**power:.4g} {unit}"
    return "more than 1 EiB"


def _ulimit_headrooms() -> Iterator[int]:
    """What is left under `ulimit -v` and `ulimit -d`, which only Linux enforces."""
    if sys.platform == "linux":
        import resource

        import psutil

        used = psutil.Process().memory_info()
        for which, size in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(which)[0]) != resource.RLIM_INFINITY:
                yield limit - size


def _cgroup_headrooms() -> Iterator[int]:
    """What is left under each memory limit of this process's cgroups and their ancestors."""
    try:
        memberships = [line.split(":", 2) for line in _CGROUP_MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, group in memberships:
        if not controllers:
            root, names = _CGROUP_ROOT, ("memory.max", "memory.current", "")
        elif "memory" in controllers.split(","):
            root = _CGROUP_ROOT / "memory"
            names = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            if (headroom := _headroom(root / folder, *names)) is not None:
                yield headroom


def _headroom(folder: Path, limit_file: str, usage_file: str, prefix: str) -> int | None:
    try:
        limit = int((folder / limit_file).read_text())
        usage = int((folder / usage_file).read_text())
        stats = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    except (OSError, ValueError):  # no such group, or its limit is "max"
        return None
    # The file cache counts as used, but the kernel frees it when memory is needed.
    cached = sum(int(stats.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
    return limit - usage + cached
