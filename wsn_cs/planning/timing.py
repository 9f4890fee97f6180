"""How long a node should wait for its neighbours."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from wsn_cs.analysis.costs import Format, copies, message_size
from wsn_cs.network import csma, frames, tdma
from wsn_cs.network.links import LinkModel
from wsn_cs.network.topology import Edge, Topology
from wsn_cs.planning.hardware import Hardware
from wsn_cs.protocols.messages import DIVISIBLE
from wsn_cs.protocols.node import Wiring
from wsn_cs.scenario.hardware import FrameRadio
from wsn_cs.scenario.model import Scenario
from wsn_cs.units import TICKS_PER_SECOND, ticks

_EXCHANGES_PER_TIMEOUT = 4
_SHORTEST_TIMEOUT = ticks(1e-3)
# On a real clock the emulator's own work takes time too.
_REAL_TIME_PER_NODE = ticks(0.4e-3)
_REAL_TIME_IF_NOTHING_IS_LOST = ticks(30.0)
REQUEST_HEADER = 4  # bytes before the bitmap of missing chunks


@dataclass(frozen=True)
class Timing:
    """Ticks."""

    # The slowest exchange in which nothing is lost.
    exchange: int
    timeout: int
    # How long a message may still come after a later one from the same neighbour.
    grace: int
    # The length of an exchange for a node that has never heard anyone.
    idle_pace: int
    # How long a sender waits for requests to repair a broadcast.
    repair_window: int
    # TDMA slots by node.
    slots: list[int] | None


def request_bytes(chunks: int) -> int:
    return REQUEST_HEADER + -(-chunks // 8)


def plan_timing(
    scenario: Scenario,
    topology: Topology,
    models: dict[Edge, LinkModel],
    wirings: Sequence[Wiring],
    form: Format,
    hardware: Sequence[Hardware],
    lossy: bool,
) -> Timing:
    radio, unicast = scenario.radio, scenario.links.delivery == "unicast"
    sizes = {kind: message_size(form, kind) for kind in wirings[0].phases}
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
    exchange = flight + sending + _computing(scenario, form, hardware, degree)
    timeout = max(_EXCHANGES_PER_TIMEOUT * exchange, _SHORTEST_TIMEOUT)
    grace = max((model.jitter for model in models.values()), default=0)
    if scenario.engine == "asyncio":
        slack = _REAL_TIME_PER_NODE * (topology.size + 10) * (1 + form.n // 2000)
        timeout += slack if lossy else _REAL_TIME_IF_NOTHING_IS_LOST
        grace += slack
    if scenario.links.timeout != "auto":
        timeout = max(1, ticks(scenario.links.timeout))
    idle_pace = timeout * 3 // 4 if lossy else min(exchange, timeout)
    return Timing(exchange, timeout, grace, max(1, idle_pace), window, slots)


def _computing(scenario: Scenario, form: Format, hardware: Sequence[Hardware], degree: int) -> int:
    """An upper estimate of a round's arithmetic on the slowest mote."""
    slowest = min((node.flops for node in hardware if node.flops), default=None)
    if slowest is None:
        return 0
    rows = (scenario.algorithm.batch or 1) * (1 + degree * scenario.algorithm.share_data)
    per_entry = 3 + 5 * degree + rows * (14 if form.seeded_rows else 4)
    return round(per_entry * form.n / slowest * TICKS_PER_SECOND)
