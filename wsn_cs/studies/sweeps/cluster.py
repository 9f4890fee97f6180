"""Trials on Dask: a local cluster on loopback, or the user's own."""

import logging
import shutil
import sys
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import (
    Client,
    KilledWorker,
    LocalCluster,
    Worker,
    WorkerPlugin,
    as_completed,
    get_worker,
)

from wsn_cs.algorithms.plugins import OwnCode, own_code, run_plugin
from wsn_cs.errors import ClusterError, InputError
from wsn_cs.interrupts import ctrl_c_deferred, hidden_from_children
from wsn_cs.registry import denoisers, registered
from wsn_cs.studies.sweeps.grid import Trial
from wsn_cs.studies.sweeps.inputs import Inputs, write_inputs
from wsn_cs.studies.sweeps.workers import run_trial

_QUEUED = 256  # trials handed to the scheduler at a time
_CONNECT_SECONDS = 15


class InputFiles(WorkerPlugin):
    """Writes the user's files on each worker once, also on one that joins or restarts later."""

    def __init__(self, name: str, contents: dict[str, bytes]) -> None:
        self.name = name
        self._contents = contents

    def setup(self, worker: Worker) -> None:
        write_inputs(self._contents, Path(worker.local_directory, self.name))
        self._contents = {}

    def teardown(self, worker: Worker) -> None:
        shutil.rmtree(Path(worker.local_directory, self.name), ignore_errors=True)


def _run_on_worker(
    data: dict[str, Any],
    overrides: dict[str, Any],
    inputs_folder: str,
    threads: int,
    own: OwnCode,
) -> dict[str, Any]:
    for plugin in own.plugins:
        run_plugin(plugin)
    registered.update(own.algorithms)
    denoisers.update(own.denoisers)
    overrides = overrides | {"lockstep.threads": data["lockstep"].get("threads", threads)}
    return run_trial(data, overrides, Path(get_worker().local_directory, inputs_folder))


class Cluster(ExitStack):
    """A Dask cluster that starts on first use, so that a finished sweep starts none."""

    def __init__(self, inputs: Inputs, workers: int, scheduler: str | None) -> None:
        super().__init__()
        self._inputs = inputs
        self._workers = workers
        self._scheduler = scheduler
        self._threads = 1 if scheduler else max(1, CPU_COUNT // workers)
        self._inputs_folder = f"wsn-cs-{uuid.uuid4().hex}"
        self._client: Any = None

    def run(self, trials: Sequence[Trial]) -> Iterator[tuple[Trial, dict[str, Any]]]:
        """Yield each trial as it ends. A trial whose worker dies is run again on another."""
        if not trials:
            return
        client = self._client = self._client or self._connect()
        waiting = enumerate(trials)
        running: dict[object, Trial] = {}
        finished = as_completed(loop=client.loop)
        try:
            while True:
                for order, trial in islice(waiting, _QUEUED - len(running)):
                    data = self._inputs.portable(trial.point.scenario)
                    own = own_code(data["algorithm"]["name"], data["algorithm"]["options"])
                    arguments = (data, trial.overrides, self._inputs_folder, self._threads, own)
                    future = client.submit(_run_on_worker, *arguments, pure=False, priority=-order)
                    running[future] = trial
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                yield running.pop(future), future.result()
        except KilledWorker:
            raise ClusterError("A trial keeps killing its worker; is memory short?") from None
        except (CancelledError, OSError) as error:
            raise ClusterError(f"The cluster was lost ({error}).") from None

    def _connect(self) -> Any:
        try:
            client = Client(
                self._scheduler or self._start_locally(),
                timeout=_CONNECT_SECONDS if self._scheduler else 120,
                set_as_default=False,
            )
        except (OSError, ValueError) as error:
            if not self._scheduler:
                raise
            reason = f"no Dask scheduler answers at {self._scheduler} ({error}); check the address"
            raise InputError(reason) from None
        self.enter_context(client)
        if self._inputs.contents:
            client.register_plugin(InputFiles(self._inputs_folder, self._inputs.contents))
            self.callback(self._remove_files, client)
        return client

    def _remove_files(self, client: Any) -> None:
        if self._scheduler and client.status == "running":
            client.unregister_worker_plugin(self._inputs_folder)

    def _start_locally(self) -> Any:
        # Dask would otherwise give every worker one thread in each library.
        names = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
        settings = {f"distributed.nanny.pre-spawn-environ.{name}": self._threads for name in names}
        self.enter_context(
            dask.config.set(settings | {"distributed.worker.profile.enabled": False})
        )
        self.enter_context(_main_script_hidden())
        with ctrl_c_deferred(), hidden_from_children():  # a half-started cluster cannot be closed
            cluster = LocalCluster(
                n_workers=self._workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            return self.enter_context(cluster)


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Hide `__main__`'s file, or each new worker would run the user's script again.

    What a worker needs from that script is sent with each trial.
    """
    main = sys.modules["__main__"]
    sys.modules["__main__"] = stand_in = ModuleType("__main__")
    vars(stand_in).update(vars(main), __file__=None, __spec__=None)
    try:
        yield
    finally:
        sys.modules["__main__"] = main
