"""Running a comparison's variants at the same time, each in a forked process."""

import gc
import signal
from collections.abc import Callable, Generator, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from wsn_cs.algorithms.lookup import find_algorithm
from wsn_cs.api.result import Interrupted, Result
from wsn_cs.errors import InputError
from wsn_cs.forking import Pool, Tell, cores_for_forks
from wsn_cs.interrupts import on_ctrl_c
from wsn_cs.memory import available_memory
from wsn_cs.registry import ALGORITHMS, denoisers_for, registered
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.problem import FilesProblem

# It runs a variant, and may tell how far it is.
Runner = Callable[[Scenario, Tell], Result]
Outcome = Result | InputError | Interrupted
_COPIES_OF_A_MATRIX, _BYTES_OF_A_PROCESS = 3, 200e6
_UNPACKED = 4  # times a file's size, at most in most formats


def outcomes(
    variants: Mapping[str, Scenario], run: Runner, show: Callable[[str, Any], None]
) -> Iterator[tuple[str, Outcome]]:
    """Each as it ends. After Ctrl-C those under way end early, and no more are begun.

    A user's own code runs in this process, as it may keep notes there. So does one on a real
    clock, or on threads, which must have the machine to itself.
    """
    waiting = [name for name, variant in variants.items() if _may_fork(variant)]
    workers = _workers([variants[name] for name in waiting])
    here = [name for name in variants if workers < 2 or name not in waiting]
    if workers > 1:
        here += yield from _forked({name: variants[name] for name in waiting}, run, show, workers)
    for name in here:
        outcome = _outcome(run, variants[name], partial(show, name))
        gc.collect()  # its matrix goes before the next one comes
        yield name, outcome
        if isinstance(outcome, Interrupted):
            return


def _may_fork(variant: Scenario) -> bool:
    name = variant.algorithm.name
    is_own = name in registered or denoisers_for(variant.algorithm.options)
    return name in ALGORITHMS and not is_own and variant.engine == "simpy"


def _workers(variants: list[Scenario]) -> int:
    if len(variants) < 2 or cores_for_forks() < 2:
        return 1
    problem = variants[0].problem
    if isinstance(problem, FilesProblem):
        file = Path(problem.matrix)
        file = file if file.exists() else Path(problem.matrix.rpartition(":")[0])  # and a name
        matrix = _UNPACKED * file.stat().st_size if file.is_file() else 0
    else:
        matrix = 8 * problem.m * (problem.n or problem.m)
    fit = available_memory() // (_COPIES_OF_A_MATRIX * matrix + _BYTES_OF_A_PROCESS)
    return min(cores_for_forks(), len(variants), int(fit))


def _outcome(run: Runner, variant: Scenario, tell: Tell) -> Outcome:
    try:
        return run(variant, tell)
    except (InputError, Interrupted) as error:
        return error


def _outcome_in_child(run: Runner, variant: Scenario, tell: Tell) -> Outcome:
    """Ctrl-C ends the run, but not the sending of its result."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        outcome = _outcome(run, variant, tell)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return InputError(str(outcome)) if isinstance(outcome, InputError) else outcome


def _forked(
    variants: Mapping[str, Scenario], run: Runner, show: Callable[[str, Any], None], workers: int
) -> Generator[tuple[str, Outcome], None, list[str]]:
    """Returns those whose process failed. Run here, they fail with their own exception."""
    for name in {variant.algorithm.name for variant in variants.values()}:
        find_algorithm(name)  # loads its kernels, once for all
    jobs = {name: partial(_outcome_in_child, run, variant) for name, variant in variants.items()}
    pool, failed = Pool(workers), list(variants)
    with on_ctrl_c(pool.interrupt):
        for name, outcome in pool.run(jobs, show):
            failed.remove(name)
            yield name, outcome
    if pool.interrupted:
        raise KeyboardInterrupt
    return failed
