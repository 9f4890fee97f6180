"""Running a comparison's variants at the same time, each in a forked process."""

import signal
from collections.abc import Callable, Generator, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from wsn_cs.algorithms.lookup import find_algorithm
from wsn_cs.algorithms.plugins import own_code
from wsn_cs.api.result import Interrupted, Result
from wsn_cs.errors import InputError
from wsn_cs.forking import Pool, Tell, cores_for_forks
from wsn_cs.interrupts import on_ctrl_c
from wsn_cs.memory import available_memory
from wsn_cs.registry import ALGORITHMS, registered
from wsn_cs.scenario.model import Scenario
from wsn_cs.scenario.problem import FilesProblem

# Runs one variant, and may report progress through the callback.
Runner = Callable[[Scenario, Tell], Result]
Outcome = Result | InputError | Interrupted
_COPIES_OF_A_MATRIX, _BYTES_OF_A_PROCESS = 3, 200e6
_EXPANSION = 4  # a matrix's size in memory over its file's size; an upper bound for most formats


def outcomes(
    variants: Mapping[str, Scenario], run: Runner, show: Callable[[str, Any], None]
) -> Iterator[tuple[str, Outcome]]:
    """Yield each variant's outcome as it ends. After Ctrl-C, running ones end early and none start.

    A user's algorithm or denoiser that is not a plug-in's runs in this process, as it may keep
    state here. So does a variant on a real clock or on threads, which needs the machine to itself.
    """
    waiting = [name for name, variant in variants.items() if _may_fork(variant)]
    workers = _workers([variants[name] for name in waiting])
    here = [name for name in variants if workers < 2 or name not in waiting]
    if workers > 1:
        here += yield from _forked({name: variants[name] for name in waiting}, run, show, workers)
    for name in here:
        outcome = _outcome(run, variants[name], partial(show, name))
        yield name, outcome
        if isinstance(outcome, Interrupted):
            return


def _may_fork(variant: Scenario) -> bool:
    name = variant.algorithm.name
    own = own_code(name, variant.algorithm.options)
    is_at_hand = name in ALGORITHMS or name in registered
    return is_at_hand and not (own.algorithms or own.denoisers) and variant.engine == "simpy"


def _workers(variants: list[Scenario]) -> int:
    if len(variants) < 2 or cores_for_forks() < 2:
        return 1
    problem = variants[0].problem
    if isinstance(problem, FilesProblem):
        file = Path(problem.matrix)
        file = file if file.exists() else Path(problem.matrix.rpartition(":")[0])  # drops `:NAME`
        matrix = _EXPANSION * file.stat().st_size if file.is_file() else 0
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
    """Yield outcomes from forked processes, and return the variants whose process failed.

    The caller runs those again in this process, where their exception reaches the user.
    """
    for name in {variant.algorithm.name for variant in variants.values()}:
        find_algorithm(name)  # loads the kernels before the fork, so that all children share them
    jobs = {name: partial(_outcome_in_child, run, variant) for name, variant in variants.items()}
    pool, failed = Pool(workers), list(variants)
    with on_ctrl_c(pool.interrupt):
        for name, outcome in pool.run(jobs, show):
            failed.remove(name)
            yield name, outcome
    if pool.interrupted:
        raise KeyboardInterrupt
    return failed
