"""Progress of a run: a live line on a terminal, and an occasional plain line in a log."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console

from wsn_cs.report.terminal import plain
from wsn_cs.sensing.targets import has_offset
from wsn_cs.units import show_bytes, show_seconds

_SECONDS_BETWEEN_LOG_LINES = 5.0


@contextmanager
def showing_progress(
    console: Console, last: int, prefix: str = ""
) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    with _status_line(console) as show:
        yield lambda point: show(prefix + _describe(point, last))


@contextmanager
def showing_trials(console: Console) -> Iterator[Callable[[int, int], None]]:
    with _status_line(console) as show:
        yield lambda done, known: show(f"{done:,} of {known:,} trials done")


@contextmanager
def _status_line(console: Console) -> Iterator[Callable[[str], None]]:
    if console.is_terminal:
        with console.status("starting", refresh_per_second=5) as status:
            yield lambda text: status.update(plain(text))
        return
    due = 0.0

    def log(text: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LOG_LINES
            console.print(plain(text), soft_wrap=True)

    yield log


def _describe(point: Mapping[str, Any], last: int) -> str:
    parts = [f"round {point['round']:,} of at most {last:,}"]
    if has_offset(point):
        parts.append(f"error {point['centred_db']:.1f} dB about the mean")
    elif point["msd_db"] is not None:
        parts.append(f"error {point['msd_db']:.1f} dB")
    elif point["running_residual_db"] is not None:
        parts.append(f"residual {point['running_residual_db']:.1f} dB")
    parts.append(
        f"{show_bytes(point['bytes_encoded'])} sent in {show_seconds(point['sim_time_s'])}"
    )
    return ", ".join(parts)
