"""One run, from a scenario to its results."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from wsn_cs.engines.engine import find_engine
from wsn_cs.errors import InputError
from wsn_cs.planning.plan import Plan, make_plan
from wsn_cs.results.assembly import assemble
from wsn_cs.results.run import Run
from wsn_cs.scenario.model import Scenario
from wsn_cs.sensing.given import Arrays
from wsn_cs.types import PathLike, Progress


def prepare(scenario: Scenario, arrays: Arrays | None = None, vet_step: bool = True) -> Plan:
    """A plan that the scenario's engine can run. Raises InputError."""
    plan = make_plan(scenario, arrays, vet_step)
    with scenario._origin.placing_errors():
        find_engine(scenario.engine).check(plan)
    return plan


def execute(plan: Plan, trace: PathLike | None = None, progress: Progress | None = None) -> Run:
    """Ctrl-C ends the run, whose summary then says that it was interrupted."""
    name = plan.scenario.engine
    if trace is not None and not find_engine(name).traces_messages:
        raise InputError(f"the {name} engine cannot trace messages; use `engine: simpy`")
    with _new_trace_file(trace) as file:
        engine = find_engine(name)(plan, progress, file)
        with _on_ctrl_c(engine.interrupt):
            return assemble(plan, engine.run())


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
