"""Timing for the benchmarks, and a copy of an earlier release to time beside this one."""

import io
import math
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
RELEASE = "01469f4"


def best_of(turns: int, *jobs: Callable[[], float]) -> list[float]:
    """The least figure of each job, over turns that are taken in rotation."""
    best = [math.inf] * len(jobs)
    for _ in range(turns):
        best = [min(least, job()) for least, job in zip(best, jobs, strict=True)]
    return best


def processor_seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


@contextmanager
def released(checkout: Path | None = None) -> Iterator[Path]:
    """A folder with the release's code: the one given, or else one made from git."""
    if checkout:
        yield checkout
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
        yield Path(folder)


def python_in(checkout: Path, *arguments: object) -> str:
    """Run Python with that checkout's wsn_cs, and return what it prints."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    with tempfile.TemporaryDirectory() as elsewhere:
        done = subprocess.run(
            command, env=environment, cwd=elsewhere, capture_output=True, text=True
        )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout
