"""How many workers a sweep gets, and the worker that runs trials in this process."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

from wsn_cs.errors import InputError
from wsn_cs.memory import available_memory
from wsn_cs.running import execute, prepare
from wsn_cs.scenario.loading import load
from wsn_cs.studies.sweeps.grid import Trial
from wsn_cs.studies.sweeps.inputs import Inputs, with_paths, write_inputs
from wsn_cs.studies.trials import Record, failed_record, record_of

_WORKER_BYTES = 400_000_000  # a worker's memory for Python and its libraries


class Workers(Protocol):
    def run(self, trials: Sequence[Trial]) -> Iterator[tuple[Trial, Record]]:
        """Yield each trial and its record as the trial ends."""


def local_workers(wanted: int | None, trial_bytes: int, trials: int) -> int:
    """`wanted`, or one worker a core as far as memory allows. Raises InputError if too many."""
    if wanted == 1 or trials == 1:
        return 1
    from dask.system import CPU_COUNT  # which knows of a container's share of the cores

    fitting = max(1, available_memory() // (trial_bytes + _WORKER_BYTES))
    workers = min(wanted or min(CPU_COUNT, fitting), trials)
    if workers > fitting:
        raise InputError(f"memory holds {fitting} trials at a time; use --workers {fitting}")
    return int(workers)


def run_trial(data: dict[str, Any], overrides: dict[str, Any], inputs: Path) -> Record:
    """Run one trial, with the user's files in `inputs`.

    One that cannot be set up counts as failed.
    """
    try:
        plan = prepare(load(with_paths(data, inputs.joinpath), overrides), vet_step=False)
    except InputError as error:
        return failed_record(str(error).replace(str(inputs), "inputs"))
    run = execute(plan, explain=False)
    if run.summary["interrupted"]:
        raise KeyboardInterrupt
    return record_of(run, plan.largest_step)


class ThisProcess(ExitStack):
    """Runs trials in this process.

    Like any worker, it reads the files as they were at the start.
    """

    def __init__(self, inputs: Inputs) -> None:
        super().__init__()
        self._inputs = inputs
        self._folder: Path | None = None

    def run(self, trials: Sequence[Trial]) -> Iterator[tuple[Trial, Record]]:
        for trial in trials:
            if self._folder is None:
                self._folder = Path(self.enter_context(TemporaryDirectory(prefix="wsn-cs-")))
                write_inputs(self._inputs.contents, self._folder)
            data = self._inputs.portable(trial.point.scenario)
            yield trial, run_trial(data, trial.overrides, self._folder)
