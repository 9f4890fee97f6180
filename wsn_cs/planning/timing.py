"""How long a node should wait for its neighbours."""

import math

from wsn_cs.network import frames
from wsn_cs.network.mac import Schedule
from wsn_cs.node.setup import Timing
from wsn_cs.planning.commissioning import Commissioning
from wsn_cs.planning.layout import Layout
from wsn_cs.registry import ENGINES
from wsn_cs.scenario.hardware import FrameRadio
from wsn_cs.units import ticks

_EXCHANGES_PER_TIMEOUT = 4
_SHORTEST_TIMEOUT = ticks(1e-3)
_FRAMES_WITH_RETRIES = 1.5  # for each frame of a message
_IDLE_PACE = 0.75  # of the timeout, where messages can be lost
# On a real clock the emulator's own work takes time too: so much for each node, counting some more
# for its own upkeep, and as much again for every so many entries of the signal.
_REAL_TIME_PER_NODE, _UPKEEP_NODES, _ENTRIES_PER_UNIT = ticks(0.4e-3), 10, 2000
_REAL_TIME_IF_NOTHING_IS_LOST = ticks(30.0)


def plan_timing(
    layout: Layout, given: Commissioning, schedule: Schedule | None, lossy: bool
) -> Timing:
    scenario, models = layout.scenario, layout.links.values()
    unicast = scenario.links.delivery == "unicast"
    # For each route of each node: how often it sends, and what.
    loads = [
        (route.transmissions(unicast), size)
        for wiring in given.wirings
        for route, size in zip(wiring.routes, given.sizes, strict=True)
    ]
    if schedule and isinstance(scenario.radio, FrameRadio):
        most_frames = max(count * size.chunks for count, size in loads)
        sending, window = _frame_times(scenario.radio, schedule, given, most_frames)
    else:
        rate = min((model.bitrate for model in models if model.bitrate), default=math.inf)
        sending, window = ticks(8 * max(count * size.encoded for count, size in loads) / rate), 0
    flight = max((model.latency + model.jitter for model in models), default=0)
    slowest = min((node.flops for node in layout.hardware if node.flops), default=math.inf)
    exchange = flight + sending + ticks(max(role.operations for role in given.roles) / slowest)
    timeout = max(_EXCHANGES_PER_TIMEOUT * exchange, _SHORTEST_TIMEOUT)
    grace = max((model.jitter for model in models), default=0)
    if cost := ENGINES[scenario.engine].real_time_cost:
        work = (layout.topology.size + _UPKEEP_NODES) * (1 + layout.problem.n // _ENTRIES_PER_UNIT)
        slack = _REAL_TIME_PER_NODE * work * cost
        timeout += slack if lossy else _REAL_TIME_IF_NOTHING_IS_LOST
        grace += slack
    if scenario.links.timeout != "auto":
        timeout = max(1, ticks(scenario.links.timeout))
    idle_pace = int(timeout * _IDLE_PACE) if lossy else min(exchange, timeout)
    return Timing(exchange, timeout, grace, max(1, idle_pace), window)


def _frame_times(
    radio: FrameRadio, schedule: Schedule, given: Commissioning, most_frames: int
) -> tuple[int, int]:
    """The longest that sending takes in an exchange, and the wait for repair requests."""
    degree = max(len(wiring.sources) for wiring in given.wirings)
    request = len(frames.request_sizes(max(size.chunks for size in given.sizes)))
    window = schedule.frame_period * (request * degree + radio.retries + 1)
    repaired = any(
        size.chunks > 1 and not (radio.partial and route.exchange.partial)
        for route, size in zip(given.wirings[0].routes, given.sizes, strict=True)
    )
    sending = int(schedule.frame_period * most_frames * _FRAMES_WITH_RETRIES)
    return sending + repaired * radio.repair * window, window
