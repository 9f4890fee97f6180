"""The timeouts that nodes are given at commissioning. node/waits.py has those that they learn."""

import math
from dataclasses import replace

from wsn_cs.network.macs.schedule import Schedule
from wsn_cs.network.radio import frames, repair
from wsn_cs.network.radio.pace import Pace
from wsn_cs.node.setup import FRAMES_WITH_RETRIES, Learning, Timing
from wsn_cs.planning.commissioning import Commissioning
from wsn_cs.planning.layout import Layout
from wsn_cs.registry import ENGINES
from wsn_cs.scenario.hardware import FrameRadio
from wsn_cs.units import ticks

_EXCHANGES_PER_TIMEOUT = 4
_SHORTEST_TIMEOUT = ticks(1e-3)
_IDLE_PACE = 0.75  # `Timing.idle_pace` as a share of the timeout, if messages can be lost
_TRIES_MARGIN = 2  # the safety factor on the expected number of tries of a unicast
# On a real clock the emulator's own work takes time too. It is allowed _REAL_TIME_PER_NODE ticks
# for each node, and for _UPKEEP_NODES more as overhead. The same is added again for every
# _ENTRIES_PER_UNIT entries of the signal.
_REAL_TIME_PER_NODE, _UPKEEP_NODES, _ENTRIES_PER_UNIT = ticks(0.4e-3), 10, 2000
_REAL_TIME_IF_NOTHING_IS_LOST = ticks(30.0)


def plan_timing(
    layout: Layout, given: Commissioning, schedule: Schedule | None, mishaps: bool
) -> Timing:
    """`mishaps`: a fault, a battery or a tight mailbox may lose messages, even if no link does."""
    scenario, models = layout.scenario, layout.links.values()
    deployment = given.deployment
    collisions = deployment.collisions and sum(bool(w.targets) for w in given.wirings) > 1
    expects_loss = collisions or any(share < 1 for share in deployment.links.values())
    lossy = mishaps or expects_loss
    flight = max((model.latency + model.jitter for model in models), default=0)
    computing = ticks(max(work_seconds(layout, given)))
    sending = _longest_sending(layout, given, schedule)
    exchange = flight + sending + computing
    timeout = max(_EXCHANGES_PER_TIMEOUT * exchange, _SHORTEST_TIMEOUT)
    grace, slack = max((model.jitter for model in models), default=0), 0
    if cost := ENGINES[scenario.engine].real_time_cost:
        work = (layout.topology.size + _UPKEEP_NODES) * (1 + layout.problem.n // _ENTRIES_PER_UNIT)
        slack = _REAL_TIME_PER_NODE * work * cost
        timeout += slack if lossy else _REAL_TIME_IF_NOTHING_IS_LOST
    if scenario.links.timeout != "auto":
        timeout = max(1, ticks(scenario.links.timeout))
    idle_pace = int(timeout * _IDLE_PACE) if lossy else min(exchange, timeout)
    timing = Timing(exchange, timeout, grace + slack, max(1, idle_pace))
    # If messages take no time to send, an exchange has one length, and there is nothing to learn.
    emulated = ENGINES[scenario.engine].models_hardware
    if scenario.links.timeout != "auto" or not (lossy and sending and emulated):
        return timing
    radio = scenario.radio
    room = frames.MAX_PAYLOAD if radio.kind == "ideal" else frames.room(radio.header)
    if schedule:
        broadcast, unicast, slot = schedule.broadcast, schedule.unicast, schedule.slot_length
    else:
        frame_time, slot = ticks(8 * room / _slowest_rate(layout)), 0
        broadcast = unicast = Pace(frame_time, frame_time)
    period = max(unicast.period, broadcast.alone)
    hop, allowance = (max(flight + time, _SHORTEST_TIMEOUT) + slack for time in (period, slot))
    fan_out = _fan_out(layout, given)
    learning = Learning(
        hop, broadcast, unicast, allowance, computing, fan_out, expects_loss, bool(slot), room
    )
    return replace(timing, idle_pace=hop + computing, learning=learning)


def _slowest_rate(layout: Layout) -> float:
    return min((m.bitrate for m in layout.links.values() if m.bitrate), default=math.inf)


def _fan_out(layout: Layout, given: Commissioning) -> float:
    """The most transmissions that any node expects to need, to unicast to all its neighbours.

    A unicast frame is tried until both it and its acknowledgement have arrived.
    """
    radio, links = layout.scenario.radio, given.deployment.links
    most_tries, margin = (1 + radio.retries, _TRIES_MARGIN) if radio.kind != "ideal" else (1, 1)

    def tries(sender: int, receiver: int) -> float:
        failure = 1 - links[sender, receiver] * links.get((receiver, sender), 0.0)
        return sum(failure**earlier for earlier in range(most_tries))

    by_node = (sum(tries(k, to) for to in w.planned_targets) for k, w in enumerate(given.wirings))
    return margin * max(by_node)


def work_seconds(layout: Layout, given: Commissioning) -> list[float]:
    """The longest time that each node computes in a round."""
    speeds = (node.flops or math.inf for node in layout.hardware)
    return [role.operations / flops for role, flops in zip(given.roles, speeds, strict=True)]


def _longest_sending(layout: Layout, given: Commissioning, schedule: Schedule | None) -> int:
    """The most ticks that a node sends for in one exchange, with retries and waits for repairs."""
    radio, unicast = layout.scenario.radio, layout.scenario.links.delivery == "unicast"
    loads = {
        (route.transmissions(unicast), route.is_one_by_one(unicast), route.exchange.partial, size)
        for wiring in given.wirings
        for route, size in zip(wiring.routes, given.sizes, strict=True)
    }
    if not (schedule and isinstance(radio, FrameRadio)):
        most_bytes = max(count * size.encoded for count, _, _, size in loads)
        return ticks(8 * most_bytes / _slowest_rate(layout))
    times = (
        (schedule.unicast if one_by_one else schedule.broadcast).period
        * (count * size.chunks * FRAMES_WITH_RETRIES)
        + schedule.unicast.period
        * (0 if partial and radio.partial else radio.repair * repair.window(size.chunks))
        for count, one_by_one, partial, size in loads
    )
    return int(max(times))
