"""The memory that this process may use."""

import subprocess
import sys

import pytest

from wsn_cs import memory
from wsn_cs.errors import InputError


@pytest.mark.parametrize(
    ("membership", "folder", "limit_file", "usage_file", "cache"),
    [
        ("0::/jobs/7", "jobs", "memory.max", "memory.current", "inactive_file"),
        (
            "4:memory:/jobs/7",
            "memory/jobs",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
        ),
    ],
)
def test_a_container_limit_bounds_memory(
    tmp_path, monkeypatch, membership, folder, limit_file, usage_file, cache
):
    group = tmp_path / folder
    group.mkdir(parents=True)
    (tmp_path / "membership").write_text(membership)
    (group / limit_file).write_text(str(100 * 2**20))
    (group / usage_file).write_text(str(80 * 2**20))
    (group / "memory.stat").write_text(f"{cache} {20 * 2**20}\n")
    monkeypatch.setattr(memory, "_CGROUP_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    memory.require_memory(39 * 2**20, "a matrix")
    with pytest.raises(InputError, match="a matrix needs 41 MiB of memory, but 40 MiB is free"):
        memory.require_memory(41 * 2**20, "a matrix")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_the_memory_check_honours_ulimit():
    code = (
        "import psutil, resource; from wsn_cs.memory import available_memory;"
        "most = psutil.Process().memory_info().vms + 10**8;"
        "resource.setrlimit(resource.RLIMIT_AS, (most, most)); print(available_memory())"
    )
    assert 9e7 < int(subprocess.check_output([sys.executable, "-c", code], timeout=60)) <= 1e8
