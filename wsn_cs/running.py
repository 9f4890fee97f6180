"""One run, from a scenario to its results."""

import math
import os
from contextlib import ExitStack, suppress
from dataclasses import replace
from io import BufferedWriter, FileIO, TextIOWrapper
from pathlib import Path
from typing import Any, Protocol

from wsn_cs.engines.engine import Engine, find_engine
from wsn_cs.engines.trace import Listener
from wsn_cs.errors import InputError
from wsn_cs.interrupts import on_ctrl_c
from wsn_cs.network.radio.pcap import MOST_NODES, PcapWriter
from wsn_cs.planning.plan import Plan, make_plan
from wsn_cs.record import RunRecord
from wsn_cs.results.assembly import assemble
from wsn_cs.results.power.lifetime import needs_run_without_faults
from wsn_cs.results.run import Run
from wsn_cs.scenario.model import Scenario
from wsn_cs.sensing.given import Arrays
from wsn_cs.types import PathLike, Progress


class Recorder(Listener, Protocol):
    def watch(self, engine: Engine) -> None:
        """Called before the engine runs."""


def prepare(
    scenario: Scenario, arrays: Arrays | None = None, vet_step: bool = True, advises: bool = False
) -> Plan:
    """A plan that the scenario's engine can run. Raises InputError."""
    plan = make_plan(scenario, arrays, vet_step, advises=advises)
    with scenario._origin.placing_errors():
        find_engine(scenario.engine).check(plan)
    return plan


def execute(
    plan: Plan,
    trace: PathLike | None = None,
    progress: Progress | None = None,
    pcap: PathLike | None = None,
    explain: bool = True,
    recorder: Recorder | None = None,
) -> Run:
    """Run a plan. Ctrl-C ends the run, whose summary then says that it was interrupted.

    Without `explain`, the diagnosis of why a signal was not recovered is skipped.
    """
    name, ids = plan.scenario.engine, plan.layout.topology.ids
    if (trace is not None or recorder) and not find_engine(name).traces_messages:
        raise InputError(f"the {name} engine cannot trace messages; use `engine: simpy`")
    if pcap is not None and plan.schedule is None:
        raise InputError("the ideal radio has no frames for a pcap; set `radio.kind: ieee802154`")
    if pcap is not None and len(ids) > MOST_NODES:
        raise InputError(f"a pcap has addresses for {MOST_NODES:,} nodes; use a smaller network")
    for path, what in ((trace, "trace"), (pcap, "pcap")):
        if path is not None and os.path.lexists(path):  # checked before either file is made
            raise InputError(f"cannot write the {what} to {path}: File exists; name a new file")
    recordings: list[_Recording] = []
    with ExitStack() as files:

        def new_file(path: PathLike, what: str) -> BufferedWriter:
            recordings.append(_Recording(path, what))
            return files.enter_context(BufferedWriter(recordings[-1]))

        text, sniffer = None, None
        if trace is not None:
            text = files.enter_context(TextIOWrapper(new_file(trace, "trace"), "utf-8"))
        if pcap is not None:
            sniffer = PcapWriter(new_file(pcap, "pcap"), ids)
            files.callback(sniffer.complete_before, math.inf)
        engine = find_engine(name)(plan, progress, text, sniffer, recorder)
        if recorder:
            recorder.watch(engine)
        with on_ctrl_c(engine.interrupt):  # the engine stops between events, so counters agree
            record = engine.run()
        later = _without_faults(plan) if needs_run_without_faults(plan, record) else None
        with on_ctrl_c(engine.interrupt):
            run = assemble(plan, record, explain, later)
    run.summary["warnings"] += [file.warning for file in recordings if file.warning]
    return run


def _without_faults(plan: Plan) -> RunRecord:
    """The run that is repeated after one with faults."""
    calm = replace(plan, scenario=plan.scenario.model_copy(update={"faults": []}), faults=[])
    engine = find_engine(plan.scenario.engine)(calm)
    with on_ctrl_c(engine.interrupt):
        return engine.run()


class _Recording(FileIO):
    """A new trace or pcap file. If the disk fills up, the file is removed and the run goes on."""

    def __init__(self, path: PathLike, what: str) -> None:
        self.warning, self._what = "", what
        try:
            if not Path(path).parent.exists():
                Path(path).parent.mkdir(parents=True)
            super().__init__(path, "xb")
        except OSError as error:
            reason = f"cannot write the {what} to {path}: {error.strerror}; name a new file"
            raise InputError(reason) from None

    def write(self, data: Any) -> int:
        try:
            return len(data) if self.warning else super().write(data)
        except OSError as error:
            self.warning = f"The {self._what} {self.name} was given up: {error.strerror}."
            with suppress(OSError):
                self.truncate(0)
                os.unlink(self.name)
            return len(data)
