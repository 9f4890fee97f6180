"""How a run ended, and what the user should know about it."""

from statistics import median

from wsn_cs.engines.emulation import Emulation
from wsn_cs.errors import listing
from wsn_cs.network.topology import components, sparse_from
from wsn_cs.planning.parameters import safe_step
from wsn_cs.results.result import Row, Status
from wsn_cs.scenario.problem import FilesProblem

# The zero vector leaves a residual of 0 dB; only a run that is blowing up ends far above that.
_DIVERGING_RESIDUAL_DB = 20.0
POOR_MSD_DB = -20.0  # the paper's line between success and failure


def verdict(emulation: Emulation, residual_db: float | None) -> tuple[Status, str]:
    """The status, and the reason for it."""
    scenario = emulation.plan.scenario
    stopped = [actor for actor in emulation.holders if actor.state == "stopped"]
    garbage = any(fault.garbage is not None for fault in scenario.faults)
    if emulation.ending == "interrupted":
        return "failed", "Interrupted; these are the results so far."
    if emulation.ending == "broken":
        return "failed", "A process that ran nodes was lost; these are the results so far."
    if emulation.ending == "target":
        return "converged", f"The error reached the target of {scenario.stop.target_db:g} dB."
    if emulation.ending == "diverged":
        node = emulation.plan.layout.topology.ids[emulation.diverged_node]
        return "diverged", f"The estimate of node {node} blew up. {_divergence_mend(emulation)}"
    if not garbage and (residual_db or 0) > _DIVERGING_RESIDUAL_DB:
        return "diverged", f"The estimates were blowing up. {_divergence_mend(emulation)}"
    if not stopped and emulation.ending == "stranded":
        return "failed", "No node hears any other. Check the loss, the timeout and the faults."
    if not stopped and len(emulation.holders) < len(emulation.actors):
        names = listing([emulation.plan.layout.topology.ids[a.number] for a in emulation.holders])
        return "failed", f"Node {names}, which was to hold the estimate, was down before the end."
    if not stopped:
        return "failed", "Every node was down or out of battery before the end."
    if all(actor.met_stop_rule for actor in stopped):
        if not emulation.plan.program.steps:
            return "converged", f"{scenario.algorithm.name} ended by its own rule."
        return "converged", f"The nodes met the {scenario.stop.rule} stop rule."
    return "max_rounds", f"The nodes ran all {emulation.plan.max_rounds:,} rounds."


def _divergence_mend(emulation: Emulation) -> str:
    plan = emulation.plan
    algorithm, problem = plan.scenario.algorithm, plan.scenario.problem
    if not plan.program.steps:
        return f"Check {algorithm.name} and its options."
    step = max(plan.program.steps)
    safe = min(step / 2, safe_step(plan.layout))
    mends = [f"Lower `algorithm.step` from {step:g} to {safe:.3g}, or use `auto`"]
    if isinstance(algorithm.xi, float) and step * algorithm.xi * algorithm.delta > 1e-2:
        mends.append("lower `algorithm.xi`")
    if algorithm.batch and algorithm.sampling == "random":
        mends.append("use `sampling: shuffle`, as random batches reuse rows too soon")
    if isinstance(problem, FilesProblem) and problem.scale == "none":
        mends.append("use `problem.scale: auto`")
    if not algorithm.ease and plan.faults:
        mends.append("set `algorithm.ease: true`")
    return "; or ".join(mends) + "."


def run_warnings(
    emulation: Emulation, nodes: list[Row], status: Status, msd_db: float | None
) -> list[str]:
    stop, warnings = emulation.plan.scenario.stop, []

    def about(names: list[object], text: str) -> None:
        if names:
            warnings.append(f"{'Nodes' if len(names) > 1 else 'Node'} {listing(names)}: {text}")

    for text, numbers in emulation.node_warnings.items():
        about([nodes[number]["node"] for number in sorted(numbers)], text)
    about([n["node"] for n in nodes if n["state"] == "exhausted"], "the battery ran out.")
    about(
        [n["node"] for n in nodes if n["rounds_without_reading"]],
        "the sensor gave values that were not finite, which were left out.",
    )
    about(
        [n["node"] for n in nodes if n["step"] and n["lowest_step"] < n["step"]],
        "the error grew after messages were missed, so the step was eased.",
    )
    if status != "diverged":
        about(
            _outliers(nodes), "the residual is far above the others'; check its sensor and links."
        )
    if len(emulation.holders) > 1 and len(groups := _groups_at_end(emulation)) > 1:
        ids = emulation.plan.layout.topology.ids
        apart = [ids[node] for group in groups[1:] for node in group]
        warnings.append(
            f"The live nodes ended in {len(groups)} groups that cannot hear each other; nodes "
            f"{listing(apart)} are outside the largest. The estimate is still the mean of all "
            "live nodes, and nodes.csv has each node's own error."
        )
    if counts := {cause: count for cause, count in (emulation.datagrams or {}).items() if count}:
        if lost := counts.pop("messages_lost", 0):
            warnings.append(f"{lost:,} messages were lost on the real network, or in its sockets.")
        if refused := [f"{count:,} {cause}" for cause, count in counts.items()]:
            warnings.append(f"Datagrams were refused: {', '.join(refused)}.")
    if unstarted := emulation.injector.unstarted:
        warnings.append(f"The run ended before {unstarted} of its faults began.")
    if msd_db is not None and status != "diverged":
        if stop.target_db is not None and msd_db > stop.target_db:
            warnings.append(f"The target of {stop.target_db:g} dB was not reached.")
        elif stop.rule == "sparsity" and emulation.ending != "target" and msd_db > POOR_MSD_DB:
            warnings.append(
                "The error is still high. The sparsity rule can fire on a plateau; "
                "try `stop.rule: auto`."
            )
    return warnings


def _outliers(nodes: list[Row]) -> list[object]:
    """The worst nodes, if they are far above chance. Their neighbours suffer too, but less."""
    longest = max(node["rounds_done"] - node["rounds_without_reading"] for node in nodes)
    judged = [
        node
        for node in nodes
        if node["residual"] and node["rounds_done"] - node["rounds_without_reading"] > longest / 2
    ]
    if len(judged) < 3:
        return []
    residuals = [node["residual"] for node in judged]
    typical, near_worst = median(residuals), 0.7 * max(residuals)
    return [
        node["node"]
        for node in judged
        if node["residual"] > max(near_worst, typical * max(2, 1 + 4 / node["rows"] ** 0.5))
    ]


def _groups_at_end(emulation: Emulation) -> list[list[int]]:
    actors = emulation.actors
    working = {
        edge: 1.0
        for edge, link in emulation.air.links.items()
        if all(actors[end].live for end in edge)
        and link.traffic.delivered
        and all(impairment.verb != "cut" for impairment in link.impairments)
    }
    groups = components(sparse_from(working, len(actors)))
    return [group for group in groups if actors[group[0]].live]
