"""How a run ended, and what the user should know about it."""

import math
from statistics import median

from wsn_cs.errors import listing
from wsn_cs.network.graph.reach import rows_reaching
from wsn_cs.network.graph.topology import components, sparse_from
from wsn_cs.node.messages import GOODBYE
from wsn_cs.planning.plan import Plan
from wsn_cs.record import RunRecord, poorly_informed
from wsn_cs.results.run import Row, Status
from wsn_cs.sensing.targets import RECOVERED_DB
from wsn_cs.units import show_seconds

# The zero vector leaves a residual of 0 dB; only a run that is blowing up ends far above that.
_DIVERGING_RESIDUAL_DB = 20.0
_FEWEST_JUDGED = 3  # the fewest nodes among which outliers are looked for
_NEAR_WORST = 0.7  # an outlier has at least this share of the worst node's residual
# With a residual this low on all measurements, it does not matter if some never reached the node.
GOOD_RESIDUAL_DB = -20.0


def verdict(plan: Plan, record: RunRecord, residual_db: float | None) -> tuple[Status, str]:
    """The status, and the reason for it."""
    scenario = plan.scenario
    stopped = [record.nodes[k] for k in record.answering if record.nodes[k].state == "stopped"]
    garbage = any(fault.garbage is not None for fault in scenario.faults)
    if record.ending == "interrupted":
        return "failed", "Interrupted; these are the results so far."
    if record.ending == "broken":
        return "failed", "A process that ran nodes was lost; these are the results so far."
    if record.ending == "stalled":
        return "failed", _stall(plan, record)
    if record.ending == "target":
        return "converged", f"The error reached the target of {plan.target}."
    if record.ending == "diverged":
        node = plan.layout.topology.ids[record.diverged_node]
        return "diverged", f"The estimate of node {node} blew up. {_divergence_advice(plan)}"
    if not garbage and (residual_db or 0) > _DIVERGING_RESIDUAL_DB:
        return "diverged", f"The estimates were blowing up. {_divergence_advice(plan)}"
    if record.ending == "out_of_time":
        return _out_of_time(plan, record)
    if not stopped and record.ending == "stranded":
        return "failed", "No node hears any other. Check the loss, the timeout and the faults."
    if not stopped and len(plan.holders) < len(record.nodes):
        names = listing([plan.layout.topology.ids[k] for k in sorted(plan.holders)])
        return "failed", f"Node {names}, which was to hold the estimate, was down before the end."
    if not stopped:
        return "failed", "Every node was down or out of battery before the end."
    if all(node.rows_used == 0 for node in stopped):
        return "failed", _no_answer(plan, record)
    if (residual_db or 0) > GOOD_RESIDUAL_DB and (reason := _data_apart(plan, record)):
        return "failed", reason
    if all(node.met_stop_rule for node in stopped):
        if not plan.commissioning.algorithm.uses_paper_keys:
            return "converged", f"{scenario.algorithm.name} ended by its own rule."
        return "converged", f"The nodes met the {scenario.stop.rule} stop rule."
    return "max_rounds", f"The nodes ran all {plan.max_rounds:,} rounds."


def _no_answer(plan: Plan, record: RunRecord) -> str:
    solvers = [k for k, role in enumerate(plan.commissioning.roles) if role._solves]
    if not solvers or any(record.nodes[k].live for k in solvers):
        return "No node got an answer. Check the loss, the timeout and the faults."
    names = listing([plan.layout.topology.ids[k] for k in solvers])
    return f"No node got an answer, as every node that can solve was down at the end: {names}."


def _stall(plan: Plan, record: RunRecord) -> str:
    names = [plan.layout.topology.ids[n.number] for n in record.nodes if n.state == "running"]
    return (
        f"{'Nodes' if len(names) > 1 else 'Node'} {listing(names)} kept waiting while no node "
        "ended a round, so the run was ended. Let the algorithm give up on a message that does "
        "not come, or call `end_round` while it waits."
    )


def _out_of_time(plan: Plan, record: RunRecord) -> tuple[Status, str]:
    ended = f"The run was ended by `stop.max_time`, at {show_seconds(_time_limit(plan, record))}"
    live = [record.nodes[k] for k in plan.holders if record.nodes[k].live]
    if not live:
        return "failed", f"{ended}, while every node that was to hold an estimate was down."
    if all(node.rows_used == 0 for node in live):
        return "failed", f"{ended}, before any node's estimate rested on a measurement."
    return "max_rounds", f"{ended}; these are the results so far."


def _time_limit(plan: Plan, record: RunRecord) -> float:
    """A bundle may have been given a limit that its scenario lacks."""
    return plan.scenario.stop.max_time or record.curve[-1].sim_time_s


def _data_apart(plan: Plan, record: RunRecord) -> str | None:
    """Why the run failed, if no answering node got most of the rows, some from other nodes.

    An algorithm that never tries to send anything is not judged by this.
    """
    if not any(s.messages for n in record.nodes for k, s in n.meter.sent.items() if k != GOODBYE):
        return None
    rows, m = plan.commissioning.deployment.row_counts, plan.layout.problem.m
    used = (edge for edge, link in record.links.items() if link.traffic.delivered)
    reaching, best = rows_reaching(used, rows), 0
    for node in (record.nodes[k] for k in record.answering):
        got = int(reaching[node.number]) if node.rows_used is None else node.rows_used
        if got == m or node.is_sure or (2 * got > m and got > len(node.rows)):
            return None
        best = max(best, got)
    return (
        f"The data never came together: at most {best:,} of {m:,} measurements reached a node that "
        "holds the answer. Check the loss, the timeout and the faults."
    )


def _divergence_advice(plan: Plan) -> str:
    return plan.commissioning.algorithm.divergence_advice(plan.commissioning.deployment)


def run_warnings(plan: Plan, record: RunRecord, nodes: list[Row], status: Status) -> list[str]:
    stop, warnings = plan.scenario.stop, []
    msd_db, cut_short = record.curve[-1].msd_db, record.ending in ("target", "out_of_time")

    def about(names: list[object], text: str) -> None:
        if names:
            warnings.append(f"{'Nodes' if len(names) > 1 else 'Node'} {listing(names)}: {text}")

    for text, numbers in record.node_warnings.items():
        about([nodes[number]["node"] for number in sorted(numbers)], text)
    about([n["node"] for n in nodes if n["state"] == "exhausted"], "the battery ran out.")
    about(
        [n["node"] for n in nodes if n["state"] == "scanning"],
        "the run ended before it had heard a beacon, which a rebooted node needs under TSCH.",
    )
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
    apart_from_answer = [k for k in sorted(plan.holders - record.answering) if record.nodes[k].live]
    behind = poorly_informed([record.nodes[k] for k in plan.holders if record.nodes[k].live])
    about(
        [nodes[k]["node"] for k in apart_from_answer if k in behind],
        "its estimate rests on few measurements or none, so it is not part of the answer.",
    )
    about(
        [nodes[k]["node"] for k in apart_from_answer if k not in behind],
        "most of the measurements cannot reach it, so its estimate is not part of the answer.",
    )
    if status != "failed" and len(groups := _answering_groups(record, plan.in_step)) > 1:
        apart = [nodes[k]["node"] for group in groups[1:] for k in group]
        warnings.append(
            f"The nodes that hold the answer ended in {len(groups)} groups that cannot hear each "
            f"other; nodes {listing(apart)} are outside the largest. The estimate is the mean of "
            "all, and nodes.csv has each node's own error."
        )
    if counts := {cause: count for cause, count in (record.datagrams or {}).items() if count}:
        if lost := counts.pop("messages_lost", 0):
            warnings.append(f"{lost:,} messages were lost on the real network, or in its sockets.")
        if refused := [f"{count:,} {cause}" for cause, count in counts.items()]:
            warnings.append(f"Datagrams were refused: {', '.join(refused)}.")
    if unstarted := record.unstarted_faults:
        warnings.append(f"The run ended before {unstarted} of its faults began.")
    if msd_db is not None and status != "diverged" and not record.epochs:
        if plan.target and not plan.target.met_by(record.curve[-1]._asdict()):
            warnings.append(f"The target of {plan.target} was not reached.")
        elif stop.rule == "sparsity" and not cut_short and msd_db > RECOVERED_DB:
            warnings.append(
                "The error is still high. The sparsity rule can fire on a plateau; "
                "try `stop.rule: auto`."
            )
    return warnings


def _outliers(nodes: list[Row]) -> list[object]:
    """The worst nodes, if their residuals are far above chance.

    A faulty node's neighbours have raised residuals too, but less so.
    """
    longest = max(node["rounds_done"] - node["rounds_without_reading"] for node in nodes)
    judged = [
        node
        for node in nodes
        if node["residual"] and node["rounds_done"] - node["rounds_without_reading"] > longest / 2
    ]
    if len(judged) < _FEWEST_JUDGED:
        return []
    residuals = [node["residual"] for node in judged]
    typical, near_worst = median(residuals), _NEAR_WORST * max(residuals)
    return [
        node["node"]
        for node in judged
        if node["residual"] > max(near_worst, typical * _by_chance(node["rows"]))
    ]


def _by_chance(rows: int) -> float:
    """The multiple of the median residual that a sound node may reach: 2, or 4 standard errors."""
    return max(2, 1 + 4 / math.sqrt(rows))


def _answering_groups(record: RunRecord, in_step: bool) -> list[list[int]]:
    """The connected groups of live answering nodes.

    An unused link counts as working if the nodes do not run in rounds, as they may leave a sound
    link unused.
    """
    nodes = record.nodes
    working = {
        edge: 1.0
        for edge, link in record.links.items()
        if all(nodes[end].live for end in edge) and link.works
        if link.traffic.delivered or not (in_step or link.traffic.addressed)
    }
    groups = components(sparse_from(working, len(nodes)))
    answering = ([k for k in group if k in record.answering and nodes[k].live] for group in groups)
    return [group for group in answering if group]
