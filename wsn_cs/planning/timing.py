"""How long a node should wait for its neighbours."""

import math
from collections import Counter

from wsn_cs.network import csma, frames, tdma
from wsn_cs.node.messages import DIVISIBLE
from wsn_cs.node.timing import Timing
from wsn_cs.planning.costs import copies
from wsn_cs.planning.layout import Layout
from wsn_cs.planning.program import Program
from wsn_cs.scenario.hardware import FrameRadio
from wsn_cs.scenario.model import REAL_CLOCKS
from wsn_cs.units import ticks

_EXCHANGES_PER_TIMEOUT = 4
_SHORTEST_TIMEOUT = ticks(1e-3)
# On a real clock the emulator's own work takes time too.
_REAL_TIME_PER_NODE = ticks(0.4e-3)
_SLOWER_ON_SOCKETS = 3
_REAL_TIME_IF_NOTHING_IS_LOST = ticks(30.0)
REQUEST_HEADER = 4  # bytes before the bitmap of missing chunks


def request_bytes(chunks: int) -> int:
    return REQUEST_HEADER + -(-chunks // 8)


def plan_timing(layout: Layout, program: Program, lossy: bool) -> Timing:
    scenario, topology, models = layout.scenario, layout.topology, layout.links
    radio, unicast = scenario.radio, scenario.links.delivery == "unicast"
    wirings, sizes = program.wirings, program.sizes
    loads = [(copies(w, kind, unicast), size) for w in wirings for kind, size in sizes.items()]
    degree = max(len(peers) for wiring in wirings for peers in wiring.sources.values())
    slots, window = None, 0
    if isinstance(radio, FrameRadio):
        if radio.mac == "tdma":
            slots = tdma.colouring(topology)
            per_frame = tdma.SLOT * (max(slots) + 1)
        else:
            rivals = Counter(edge[1] for edge in [*topology.links, *topology.interference])
            per_frame = csma.FRAME_CYCLE * (1 + max(rivals.values(), default=0))
        request = frames.frame_count(request_bytes(max(size.chunks for size in sizes.values())))
        window = per_frame * (request * degree + radio.retries + 1)
        # Half as many frames again allows for retries and repair.
        sending = per_frame * max(count * size.chunks for count, size in loads) * 3 // 2
        whole = [size for kind, size in sizes.items() if not radio.partial or kind not in DIVISIBLE]
        if any(size.chunks > 1 for size in whole):
            sending += radio.repair * window
    else:
        rate = min((model.bitrate for model in models.values() if model.bitrate), default=None)
        most = max(count * size.encoded for count, size in loads)
        sending = ticks(8 * most / rate) if rate else 0
    flight = max((model.latency + model.jitter for model in models.values()), default=0)
    slowest = min((node.flops for node in layout.hardware if node.flops), default=math.inf)
    exchange = flight + sending + ticks(program.operations / slowest)
    timeout = max(_EXCHANGES_PER_TIMEOUT * exchange, _SHORTEST_TIMEOUT)
    grace = max((model.jitter for model in models.values()), default=0)
    if scenario.engine in REAL_CLOCKS:
        slack = _REAL_TIME_PER_NODE * (topology.size + 10) * (1 + layout.problem.n // 2000)
        slack *= _SLOWER_ON_SOCKETS if scenario.engine == "udp" else 1
        timeout += slack if lossy else _REAL_TIME_IF_NOTHING_IS_LOST
        grace += slack
    if scenario.links.timeout != "auto":
        timeout = max(1, ticks(scenario.links.timeout))
    idle_pace = timeout * 3 // 4 if lossy else min(exchange, timeout)
    return Timing(exchange, timeout, grace, max(1, idle_pace), window, slots)
