"""A sweep from its scenario to its tables."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

from wsn_cs.errors import InputError, SettingError, kind_of_message
from wsn_cs.interrupts import ctrl_c_ignored
from wsn_cs.planning.hardware import battery_hints
from wsn_cs.planning.radio.scheduling import radio_warnings
from wsn_cs.registry import REAL_CLOCKS
from wsn_cs.results.run import Row
from wsn_cs.running import prepare
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.monte_carlo import Sweep
from wsn_cs.scenario.paths import with_short_paths
from wsn_cs.sensing.targets import Target
from wsn_cs.studies.statistics import costs_to, mean_curve, passes, point_row, target_of
from wsn_cs.studies.sweeps.grid import Point, Trial, points_of
from wsn_cs.studies.sweeps.inputs import Inputs
from wsn_cs.studies.sweeps.search import StepSearch
from wsn_cs.studies.sweeps.store import Store
from wsn_cs.studies.sweeps.workers import ThisProcess, Workers, local_workers
from wsn_cs.studies.trials import EPOCH_OUTCOME, OUTCOME, UNKNOWN_RELEASE, with_all_columns

Tables = dict[str, list[Row]]

_COPIES_OF_MATRIX = 1.6  # the matrix, and one in float32
_VECTORS_PER_NODE = 8


def run_sweep(
    scenario: Scenario,
    folder: Path,
    claims: ExitStack,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
    finish: Callable[[Tables, Path | None], None],
) -> None:
    """Run or resume a sweep. `claims` holds its folder, and any other that it moves to.

    `finish` is called with the tables, and with their folder if they were saved, also after Ctrl-C.
    """
    if scheduler and workers:
        raise InputError("--workers starts a local cluster and --scheduler uses yours; give one")
    sweep = scenario.sweep or Sweep()
    with scenario._origin.placing_errors():
        points = points_of(scenario, sweep)
        steps, sizes, data_warnings = zip(*(_vet(point, sweep) for point in points), strict=True)
    inputs = Inputs(point.scenario for point in points)
    size = max(sizes) + sum(map(len, inputs.contents.values()))
    workers = 0 if scheduler else local_workers(workers, size, len(points) * sweep.trials)
    # The identity leaves out the name, and the number of trials, as more may be asked for later.
    identity = [(point.labels, inputs.identity(point.scenario)) for point in points]
    search = sweep.largest_step
    kinds = {kind_of_message(text): text for own in data_warnings for text in own}
    searching = search is not None and (search.step_rounds or True)
    store = Store(folder, claims, scenario, [identity, searching], list(kinds.values()))
    for text in kinds.values():
        warnings.warn(text, stacklevel=2)
    searches = {}
    if search:
        # A stride just under the tolerance lets a single stride end the search.
        stride = 1 + 0.99 * search.tolerance if search.start == "bound" else 2.0
        for point, step in zip(points, steps, strict=True):
            searches[point] = StepSearch(step, search.tolerance, stride)
    with _workers(inputs, workers, scheduler) as started:
        runner = _Runner(sweep, store, started, progress)
        try:
            if searches:
                runner.search(searches)
            else:
                runner.run([(point, None) for point in points])
        finally:
            with ctrl_c_ignored():
                tables = runner.tables(points, searches)
                store.write_tables(tables)
                finish(tables, store.folder if store.complete else None)


def _workers(inputs: Inputs, count: int, scheduler: str | None) -> AbstractContextManager[Workers]:
    """Dask takes seconds to import and start, so a single worker is this process."""
    if count == 1:
        return ThisProcess(inputs)
    from wsn_cs.studies.sweeps.cluster import Cluster

    return Cluster(inputs, count, scheduler)


def _vet(point: Point, sweep: Sweep) -> tuple[float, int, list[str]]:
    """Set up the point's first trial, to find bad input before any trial runs.

    Returns the trial's step, its memory in bytes, and the warnings about its data.
    """
    if point.scenario.engine in REAL_CLOCKS:
        raise SettingError(("engine",), "a sweep needs a simulated clock; use simpy or lockstep")
    plan = prepare(load(point.scenario, Trial(point, 0).overrides), vet_step=False)
    problem = plan.layout.problem
    if sweep.largest_step and sweep.largest_step.passes == "success" and problem.truth is None:
        raise SettingError(("sweep", "largest_step"), "success needs a truth; use `passes: stable`")
    vectors = 8 * problem.n * _VECTORS_PER_NODE * plan.layout.topology.size
    algorithm = plan.commissioning.algorithm
    if sweep.largest_step and not (algorithm.uses_paper_keys and plan.largest_step):
        raise SettingError(("sweep", "largest_step"), "only atc and cta have a step; remove this")
    step = plan.largest_step or 0.0
    if sweep.largest_step and sweep.largest_step.start == "bound":
        step = float(f"{algorithm.step_limit(plan.commissioning.deployment) or step:.3g}")
    data_warnings = [*problem.warnings, *plan.layout.topology.warnings]
    data_warnings += radio_warnings(plan.scenario, plan.commissioning, plan.schedule)
    data_warnings += battery_hints(point.scenario, plan.layout.hardware)
    data_warnings = with_short_paths(data_warnings, point.scenario)
    return step, int(_COPIES_OF_MATRIX * problem.operator.nbytes) + vectors, data_warnings


class _Runner:
    def __init__(
        self,
        sweep: Sweep,
        store: Store,
        workers: Workers,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self._sweep = sweep
        self._store = store
        self._workers = workers
        self._progress = progress or (lambda done, known: None)
        self._asked: list[tuple[Point, float | None]] = []
        self._outcomes: dict[Trial, Row] = {}

    def run(self, settings: Sequence[tuple[Point, float | None]]) -> None:
        """Run the missing trials round-robin, so that all points advance about evenly."""
        self._asked += settings
        numbers, missing = range(self._sweep.trials), []
        for trial in (self._trial(point, n, step) for n in numbers for point, step in settings):
            if record := self._store.read(trial):
                self._outcomes[trial] = record["outcome"]
            else:
                missing.append(trial)
        known = len(self._asked) * len(numbers)
        self._progress(len(self._outcomes), known)
        for trial, record in self._workers.run(missing):
            self._store.save(trial, record)
            self._outcomes[trial] = record["outcome"]
            self._progress(len(self._outcomes), known)

    def search(self, searches: dict[Point, StepSearch]) -> None:
        while active := {point: search for point, search in searches.items() if search.step}:
            self.run([(point, search.step) for point, search in active.items()])
            for point, search in active.items():
                search.record(all(map(self._passes, self._finished(point, search.step))))

    def tables(self, points: list[Point], searches: dict[Point, StepSearch]) -> Tables:
        """The sweep's tables, in the grid's order whatever order the trials ended in."""
        tables: Tables = {"results": [], "points": [], "curves": []}
        order = {point: index for index, point in enumerate(points)}
        for point, step in sorted(self._asked, key=lambda asked: (order[asked[0]], asked[1] or 0)):
            labels = point.labels | ({"algorithm.step": step} if step else {})
            trials = self._finished(point, step)
            for trial in trials:
                outcome = {key: self._outcomes[trial].get(key) for key in OUTCOME}
                outcome |= {k: v for k, v in self._outcomes[trial].items() if k in EPOCH_OUTCOME}
                release = self._outcomes[trial].get("release", UNKNOWN_RELEASE)
                origin = {"trial_seed": trial.seed, "release": release}
                tables["results"].append({"trial": trial.number} | labels | outcome | origin)
            if records := [record for trial in trials if (record := self._store.read(trial))]:
                success = self._success(point)
                target = target_of(records, success, point.scenario.stop.target_db)
                row = point_row(records, success) | costs_to(target, records)
                tables["points"].append(labels | row)
                if not searches or step == searches[point].passing:
                    tables["curves"] += [labels | row for row in mean_curve(records)]
        if searches:
            tables["largest_step"] = [
                point.labels
                | {
                    "trials": self._sweep.trials,
                    "largest_step": s.passing,
                    "failing_step": s.failing,
                }
                for point, s in searches.items()
                if s.step is None
            ]
        return {name: with_all_columns(rows) for name, rows in tables.items()}

    def _trial(self, point: Point, number: int, step: float | None) -> Trial:
        search = self._sweep.largest_step
        return Trial(point, number, step, search.step_rounds if search else None)

    def _success(self, point: Point) -> Target:
        return Target(self._sweep.success_db, point.scenario.stop.metric)

    def _finished(self, point: Point, step: float | None) -> list[Trial]:
        trials = (self._trial(point, number, step) for number in range(self._sweep.trials))
        return [trial for trial in trials if trial in self._outcomes]

    def _passes(self, trial: Trial) -> bool:
        assert self._sweep.largest_step
        rule = self._sweep.largest_step.passes
        return passes(self._outcomes[trial], rule, self._success(trial.point))
