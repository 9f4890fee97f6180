"""The algorithm's parameters, with `auto` resolved."""

from dataclasses import dataclass

from wsn_cs.errors import blaming
from wsn_cs.planning.layout import Layout
from wsn_cs.scenario.algorithm import Algorithm, Stop
from wsn_cs.sensing.problem import squared_row_norms


@dataclass(frozen=True)
class Parameters:
    algorithm: Algorithm
    stop: Stop
    steps: list[float]
    warnings: list[str]


def choose_parameters(layout: Layout) -> Parameters:
    algorithm, stop = layout.scenario.algorithm, layout.scenario.stop
    problem, topology = layout.problem, layout.topology
    step = algorithm.step
    if step == "auto":
        step = float(f"{1 / squared_row_norms(problem.matrix).max():.3g}")
    with blaming("algorithm", "step"):
        steps = [step] * topology.size if isinstance(step, float) else topology.per_node(step)
    xi = 2e-4 / problem.m if algorithm.xi == "auto" else algorithm.xi
    if stop.rule == "sparsity" and stop.window is None:
        stop = stop.model_copy(update={"window": max(1, round(0.2 * problem.n))})
    return Parameters(algorithm.model_copy(update={"step": step, "xi": xi}), stop, steps, [])
