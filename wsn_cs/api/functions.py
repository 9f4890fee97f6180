"""The public functions. Heavy libraries load only when one is called."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from wsn_cs.api.comparison import Comparison, Contest
from wsn_cs.api.result import Interrupted, Result, result_of
from wsn_cs.api.sweeps import SweepTables, sweep_into
from wsn_cs.errors import InputError
from wsn_cs.scenario.loading import Source, load
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.types import PathLike, Progress

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from wsn_cs.planning.plan import Plan


def run(
    scenario: Source,
    *,
    engine: str | None = None,
    trace: PathLike | None = None,
    progress: Progress | None = None,
    pcap: PathLike | None = None,
    replay: bool = False,
) -> Result:
    """Run a scenario, or anything that `load` takes.

    `trace` names a new JSON Lines file for every message, and `pcap` one for every 802.15.4 frame.
    With `replay`, saving the result also writes replay.html. `progress` is called with each row of
    the curve. Raises InputError before it starts, and Interrupted on Ctrl-C. A run that diverges is
    no exception: see `Result.status`.
    """
    from wsn_cs.running import prepare

    plan = prepare(load(scenario, {"engine": engine} if engine else None))
    return run_plan(plan, trace, progress, pcap, replay)


def check(scenario: Source) -> dict[str, Any]:
    """Validate a scenario and size it up, without running it. Raises InputError."""
    from wsn_cs.planning.overview import overview
    from wsn_cs.running import prepare

    return overview(prepare(load(scenario), advises=True))


def bounds(scenario: Source) -> dict[str, Any]:
    """The step-size bounds of the paper's Section IV. Raises InputError."""
    from wsn_cs.planning.commissioning import step_bounds

    loaded = load(scenario)
    with loaded._origin.placing_errors():
        return step_bounds(loaded)


def sweep(
    scenario: Source,
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> SweepTables:
    """Run a scenario's `sweep` into a folder, or resume it there. Returns the tables by name.

    `progress` is called with the trials done and the trials known so far. Raises InputError, and
    on Ctrl-C a KeyboardInterrupt, once the tables and the report are written.
    """
    return sweep_into(load(scenario), Path(out), workers, scheduler, progress)


def compare(
    scenario: Source,
    variants: Sequence[str] | None = None,
    *,
    target_db: float | None = None,
    trials: int = 1,
) -> Comparison:
    """Run several algorithms on one problem, network and fault schedule.

    A variant is `atc` or `cta`, with `-batch` and `-local` if wanted, or another algorithm's name.
    `-seeded` after any of them seeds the rows. Each runs to its own stop, and with a target its
    summary's `to_target` is the cost of reaching it and staying there. On Linux the built-in
    algorithms run side by side. Further `trials` repeat it all with other seeds. Raises as `run`
    does, if no variant can be set up.
    """
    names = [variants] if isinstance(variants, str) else variants
    contest = Contest(load(scenario), names, target_db, trials)
    contest.run(lambda one, tell: run(one, progress=tell))
    return contest.comparison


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

    paths = [Path(f) for f in ([folders] if isinstance(folders, str | os.PathLike) else folders)]
    if not paths or not math.isfinite(target_db or 0):
        raise InputError("a report needs a result folder, and any target must be a number of dB")
    with ExitStack() as reserved:
        if out is not None:
            is_page = Path(out).suffix.lower() in (".html", ".htm")
            file = Path(out) if is_page else Path(out, "report.html")
        elif len(paths) == 1:
            file = paths[0] / "report.html"
        else:
            file = reserved.enter_context(writing.new_report(Path("comparison")))
        writing.report_folders(paths, file, target_db, None if export is None else Path(export))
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

    The matrix may also be sparse, a data frame or a `LinearOperator`. A stack of patterns, a 2-D
    truth or `problem={"shape": [rows, columns]}` makes x a picture. A row in which a value is
    masked is left out. `settings` are a scenario's keys, as in `algorithm={"step": 2}`.
    Raises as `run` does.
    """
    from wsn_cs.results.inputs import matrix_to_save
    from wsn_cs.running import prepare
    from wsn_cs.scenario.graphs import network_section
    from wsn_cs.sensing.arguments import checked_arrays

    given = ("matrix", "measurements") if truth is None else ("matrix", "measurements", "truth")
    names = {name: f"`{name}`" for name in given}
    problem = {**settings.pop("problem", {}), "kind": "files", **names}
    network = {**settings.pop("network", {}), **network_section(graph)}
    scenario = load({**settings, "problem": problem, "network": network})
    spec = cast(FilesProblem, scenario.problem).model_copy(update=names)
    scenario = scenario.model_copy(update={"problem": spec})
    with scenario._origin.placing_errors():
        arrays = checked_arrays(spec, matrix, measurements, truth)
    inputs = {"matrix": matrix_to_save(arrays), "measurements": arrays.measurements}
    inputs |= {} if arrays.truth is None else {"truth": arrays.truth}
    try:
        return replace(run_plan(prepare(scenario, arrays)), _inputs=inputs)
    except Interrupted as interrupted:
        raise Interrupted(replace(interrupted.result, _inputs=inputs)) from None


def run_plan(
    plan: Plan,
    trace: PathLike | None = None,
    progress: Progress | None = None,
    pcap: PathLike | None = None,
    replay: bool = False,
) -> Result:
    from wsn_cs.running import execute

    if replay:
        from wsn_cs.report.replay.recording import recorded

        run, page = recorded(plan, trace, progress, pcap)
    else:
        run, page = execute(plan, trace, progress, pcap), None
    result = result_of(plan.scenario, run, page)
    if result.summary["interrupted"]:
        raise Interrupted(result)
    return result
