"""Progress of a run: a live line on a terminal, and an occasional plain line in a log."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Console

from wsn_cs.units import show_bytes, show_seconds

_SECONDS_BETWEEN_LOG_LINES = 5.0


@contextmanager
def showing_progress(console: Console, last: int) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    if console.is_terminal:
        with console.status("starting", refresh_per_second=5) as status:
            yield lambda point: status.update(_describe(point, last))
        return
    due = 0.0

    def log(point: Mapping[str, Any]) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LOG_LINES
            console.print(_describe(point, last), soft_wrap=True)

    yield log


def _describe(point: Mapping[str, Any], last: int) -> str:
    parts = [f"round {point['round']:,} of at most {last:,}"]
    if point["msd_db"] is not None:
        parts.append(f"error {point['msd_db']:.1f} dB")
    elif point["running_residual_db"] is not None:
        parts.append(f"residual {point['running_residual_db']:.1f} dB")
    parts.append(
        f"{show_bytes(point['bytes_encoded'])} sent in {show_seconds(point['sim_time_s'])}"
    )
    return ", ".join(parts)
