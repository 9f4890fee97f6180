"""Compiled kernels are saved, and never outlive the source that they were made from."""

import subprocess
import sys

import numba
import pytest

from wsn_cs import kernel_cache
from wsn_cs.kernels import compiled

FILES = {
    "__init__.py": "",
    "far.py": "FACTOR = 2",
    "near.py": "from own.far import FACTOR\nGAIN = 10 * FACTOR",
    "unused.py": "",
    "main.py": "from own import (\n    near,\n)\nfrom wsn_cs.kernels import compiled\n\n"
    "@compiled(None)\ndef scaled(x):\n    return near.GAIN * x\n",
}


def test_an_edit_of_any_imported_module_is_noticed_and_no_other(tmp_path):
    def result_and_cache_hits():
        code = "from own.main import scaled as f; print(f(1), sum(f.stats.cache_hits.values()))"
        return subprocess.check_output([sys.executable, "-Bc", code], cwd=tmp_path, text=True)

    (package := tmp_path / "own").mkdir()
    for name, text in FILES.items():
        (package / name).write_text(text)
    assert result_and_cache_hits() == "20 0\n"
    (package / "unused.py").write_text("FACTOR = 5")
    assert result_and_cache_hits() == "20 1\n"
    (package / "far.py").write_text("FACTOR = 3")
    assert result_and_cache_hits() == "30 0\n"
    assert len(list(package.glob("__pycache__/*.nbi"))) <= 1


def test_it_says_once_that_no_cache_can_be_written(monkeypatch):
    def refuse(_):
        raise RuntimeError("cannot cache function: no locator available")

    monkeypatch.setattr(numba.core.dispatcher.Dispatcher, "enable_caching", refuse)
    monkeypatch.setattr(kernel_cache, "_digest", lambda *_: "0")
    kernel_cache._warn_of_no_cache.cache_clear()
    with pytest.warns(UserWarning, match="Set NUMBA_CACHE_DIR") as warned:
        kernels = [compiled(None)(lambda x: 2 * x) for _ in range(2)]
    assert (len(warned), kernels[0](4)) == (1, 8)
