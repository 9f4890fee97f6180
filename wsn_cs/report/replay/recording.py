"""A run with its replay."""

import warnings

from wsn_cs.engines.engine import find_engine
from wsn_cs.errors import InputError
from wsn_cs.interrupts import ctrl_c_ignored
from wsn_cs.planning.plan import Plan
from wsn_cs.report.replay.page import replay_page
from wsn_cs.report.replay.recorder import Recorder
from wsn_cs.results.run import Run
from wsn_cs.running import execute
from wsn_cs.types import PathLike, Progress


def recorded(
    plan: Plan, trace: PathLike | None, progress: Progress | None, pcap: PathLike | None
) -> tuple[Run, str | None]:
    """The run, and the text of replay.html. A page that fails only warns, and loses no results."""
    if not find_engine(name := plan.scenario.engine).traces_messages:
        raise InputError(f"the {name} engine cannot record a replay; use `engine: simpy`")
    recorder = Recorder()
    run = execute(plan, trace, progress, pcap, recorder=recorder)
    try:
        with ctrl_c_ignored():
            return run, replay_page(recorder, run)
    except Exception as error:
        warnings.warn(f"replay.html was not written: {error}", stacklevel=2)
        return run, None
