"""The Python API. The commands are thin wrappers around it."""

from __future__ import annotations

import math
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from wsn_cs.errors import InputError
from wsn_cs.results.result import Interrupted, Result
from wsn_cs.scenario.loading import Source, load
from wsn_cs.studies.comparison import Comparison, run_variants

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from wsn_cs.engines.observer import CurvePoint
    from wsn_cs.planning.plan import Plan

Progress = Callable[[Mapping[str, Any]], None]
PathLike = str | os.PathLike[str]


def run(
    scenario: Source,
    *,
    engine: str | None = None,
    trace: PathLike | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run a scenario, or anything that `load` takes.

    `trace` names a new JSON Lines file for every message. `progress` is called with each row of
    the curve. Raises InputError before it starts, and Interrupted on Ctrl-C. A run that diverges
    is no exception: see `Result.status`.
    """
    from wsn_cs.planning.plan import make_plan

    return execute(
        make_plan(load(scenario, {"engine": engine} if engine else None)), trace, progress
    )


def check(scenario: Source) -> dict[str, Any]:
    """Validate a scenario and size it up, without running it. Raises InputError."""
    from wsn_cs.planning.overview import overview
    from wsn_cs.planning.plan import make_plan

    return overview(make_plan(load(scenario)))


def bounds(scenario: Source) -> dict[str, Any]:
    """The step-size bounds of the paper's Section IV. Raises InputError."""
    from wsn_cs.planning.layout import lay_out
    from wsn_cs.planning.parameters import step_bounds

    loaded = load(scenario)
    with loaded._origin.placing_errors():
        return step_bounds(lay_out(loaded))


def sweep(
    scenario: Source,
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, list[dict[str, Any]]]:
    """Run a scenario's `sweep` into a folder, or resume it there. Returns the tables by name.

    `progress` is called with the trials done and the trials known so far. Workers are new
    processes, so a script must call this under `if __name__ == "__main__":`. Raises InputError.
    """
    from wsn_cs.studies.sweeps.running import run_sweep

    return run_sweep(load(scenario), Path(out), workers, scheduler, progress)


def compare(
    scenario: Source, variants: Sequence[str] | None = None, *, target_db: float | None = None
) -> Comparison:
    """Run several algorithms on one problem, network and fault schedule.

    A variant is `atc` or `cta`, with `-batch` and `-local` if wanted, or another algorithm's name.
    With a target, each run ends there. Raises as `run` does, if no variant can be set up.
    """
    names = [variants] if isinstance(variants, str) else variants
    return run_variants(load(scenario), names, target_db, lambda _, one: run(one), None)


def write_report(
    folders: PathLike | Sequence[PathLike],
    out: PathLike | None = None,
    *,
    target_db: float | None = None,
    export: PathLike | None = None,
) -> Path:
    """Write the HTML report of one result folder, or compare several. Returns its path.

    `export` names a new folder for the figures and tables. Raises InputError.
    """
    from wsn_cs.report import writing
    from wsn_cs.results.files import unused_path

    paths = [Path(f) for f in ([folders] if isinstance(folders, str | os.PathLike) else folders)]
    if not paths or not math.isfinite(target_db or 0):
        raise InputError("a report needs a result folder, and any target must be a number of dB")
    if out is not None:
        file = (
            Path(out) if Path(out).suffix.lower() in (".html", ".htm") else Path(out, "report.html")
        )
    else:
        file = (
            paths[0] / "report.html"
            if len(paths) == 1
            else unused_path(Path("comparison"), ".html")
        )
    writing.write_report(paths, file, target_db, None if export is None else Path(export))
    return file


def reconstruct(
    matrix: ArrayLike,
    measurements: ArrayLike,
    graph: Any,
    *,
    truth: ArrayLike | None = None,
    **settings: Any,
) -> Result:
    """Recover x from measurements ≈ matrix @ x, over a networkx graph or a list of edges.

    `settings` are a scenario's keys, as in `algorithm={"step": 2}`. Raises as `run` does.
    """
    from wsn_cs.planning.plan import make_plan
    from wsn_cs.scenario.graphs import network_section
    from wsn_cs.sensing.given import Arrays, checked_array

    inputs = {
        "matrix": checked_array(matrix, "matrix", 2),
        "measurements": checked_array(measurements, "measurements", 1),
        **({} if truth is None else {"truth": checked_array(truth, "truth", 1)}),
    }
    names = {name: f"`{name}`" for name in inputs}
    problem = {**settings.pop("problem", {}), "kind": "files", **names}
    network = {**settings.pop("network", {}), **network_section(graph)}
    scenario = load({**settings, "problem": problem, "network": network})
    scenario = scenario.model_copy(update={"problem": scenario.problem.model_copy(update=names)})
    arrays = Arrays(inputs["matrix"].copy(), inputs["measurements"], inputs.get("truth"))
    try:
        return replace(execute(make_plan(scenario, arrays), None, None), _inputs=inputs)
    except Interrupted as interrupted:
        raise Interrupted(replace(interrupted.result, _inputs=inputs)) from None


def execute(plan: Plan, trace: PathLike | None, progress: Progress | None) -> Result:
    from wsn_cs.engines.emulation import Emulation
    from wsn_cs.results.assembly import assemble

    def report(point: CurvePoint) -> None:
        if progress:
            progress(point._asdict())

    engine = plan.scenario.engine
    if trace is not None and engine in ("lockstep", "udp"):
        raise InputError(f"the {engine} engine cannot trace messages; use `engine: simpy`")
    with _new_trace_file(trace) as file:
        emulation: Emulation
        if engine == "lockstep":
            from wsn_cs.engines.lockstep.emulation import LockstepEmulation

            emulation = LockstepEmulation(plan, report)
        elif engine == "udp":
            from wsn_cs.engines.udp.engine import UdpEmulation

            emulation = UdpEmulation(plan, report)
        else:
            emulation = Emulation(plan, report, file)
        with _on_ctrl_c(emulation.interrupt):
            emulation.run()
            result = assemble(emulation)
    if emulation.ending == "interrupted":
        raise Interrupted(result)
    return result


@contextmanager
def _new_trace_file(path: PathLike | None) -> Iterator[TextIO | None]:
    if path is None:
        yield None
        return
    try:
        if not Path(path).parent.exists():
            Path(path).parent.mkdir(parents=True)
        file = open(path, "x", encoding="utf-8")  # noqa: SIM115
    except OSError as error:
        reason = f"cannot write the trace to {path}: {error.strerror}; name a new file"
        raise InputError(reason) from None
    with file:
        yield file


@contextmanager
def _on_ctrl_c(action: Callable[[], None]) -> Iterator[None]:
    """Stop between events, so that the counters agree. Only the main thread gets signals."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, lambda *_: action())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
