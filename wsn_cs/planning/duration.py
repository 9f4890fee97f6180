"""A run's expected wall-clock time, which may be out by a factor of a few."""

from wsn_cs.planning.plan import Plan
from wsn_cs.registry import REAL_CLOCKS
from wsn_cs.units import TICKS_PER_SECOND, show_seconds

# Seconds on a present-day core: for each operation that a node counts, each byte and each frame
# that it sends, and each copy of a message that arrives.
_OPERATION, _BYTE, _FRAME = 2.5e-10, 4e-10, 2.5e-6
_COPY, _COPY_IF_WAITS_ARE_LEARNT = 1e-6, 12e-6
# For an algorithm that foresees its own work: a multiply-add, and a packet with all its handling.
_MULTIPLY_ADD, _PACKET, _BYTES_A_FRAME = 5e-10, 1.5e-4, 100
_LOCKSTEP_OPERATION = 5e-11
_LATER_EPOCH = 0.4  # the work of an algorithm that resumes, as a share of its first epoch's
_LONG_RUN_SECONDS = 1800  # the expected duration above which the user is warned


def seconds_to_run(plan: Plan) -> float | None:
    """None if the number of rounds cannot be predicted."""
    epochs, first = plan.layout.epochs, _first_epoch_seconds(plan)
    if first is None or epochs == 1:
        return first
    anew = plan.commissioning.algorithm.across_epochs == "anew"
    seconds = first * (1 + (epochs - 1) * (1 if anew or plan.in_step else _LATER_EPOCH))
    waits = plan.scenario.engine in REAL_CLOCKS
    return max(seconds, epochs * (plan.scenario.node.period or 0) * waits)


def _first_epoch_seconds(plan: Plan) -> float | None:
    given = plan.commissioning
    if work := given.algorithm._expected_work(given.deployment, given.roles):
        frames = _FRAME * work.bytes / _BYTES_A_FRAME * (plan.schedule is not None)
        return _MULTIPLY_ADD * work.multiply_adds + _PACKET * work.packets + frames
    rounds = _rounds(plan) if plan.in_step else None
    if rounds is None:
        return None
    limit = plan.scenario.stop.max_time
    if limit and plan.scenario.engine in REAL_CLOCKS:
        return min(limit, rounds * _round_seconds(plan))
    if plan.layout.epochs > 1 and plan.commissioning.algorithm.across_epochs == "adapts":
        limit = plan.scenario.node.period or limit
    if limit and (length := len(plan.commissioning.sizes) * plan.timing.exchange):
        rounds = min(rounds, limit * TICKS_PER_SECOND / length)
    return rounds * _round_seconds(plan)


def long_run_warnings(plan: Plan) -> list[str]:
    if (seconds := seconds_to_run(plan) or 0) < _LONG_RUN_SECONDS:
        return []
    remedies = ["lower `problem.epochs`" if plan.layout.epochs > 1 else "lower `stop.max_rounds`"]
    if (
        plan.layout.epochs == 1
        and plan.commissioning.algorithm._runs_in_lockstep
        and plan.scenario.engine != "lockstep"
    ):
        remedies.append("on ideal links use `engine: lockstep`")
    sooner = ", or less if it reaches its target" * (plan.target is not None)
    return [
        f"This run may take about {show_seconds(float(f'{seconds:.1g}'))}{sooner}. "
        f"To shorten it, {', or '.join(remedies)}. Ctrl-C keeps the results so far."
    ]


def _rounds(plan: Plan) -> float | None:
    if plan.scenario.stop.rule == "none":
        return plan.max_rounds
    given = plan.commissioning
    rounds = given.algorithm.expected_rounds(given.deployment, given.roles)
    return None if rounds is None else min(plan.max_rounds, rounds)


def _round_seconds(plan: Plan) -> float:
    scenario, given = plan.scenario, plan.commissioning
    operations = sum(role.operations for role in given.roles)
    if scenario.engine == "lockstep":
        return _LOCKSTEP_OPERATION * operations
    seconds = given.algorithm.seconds_to_emulate * len(given.roles) + _OPERATION * operations
    copy = _COPY_IF_WAITS_ARE_LEARNT if plan.timing.learning else _COPY
    for wiring in plan.wirings:
        for route, size in zip(wiring.routes, given.sizes, strict=True):
            sending = _BYTE * size.encoded + _FRAME * size.chunks * (plan.schedule is not None)
            seconds += route.transmissions(scenario.links.delivery == "unicast") * sending
            seconds += copy * len(route.targets)
    if scenario.engine in REAL_CLOCKS:
        return seconds + len(given.sizes) * plan.timing.exchange / TICKS_PER_SECOND
    return seconds
