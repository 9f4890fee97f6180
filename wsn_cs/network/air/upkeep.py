"""TSCH's own frames, which are beacons and keep-alives, and a rebooted node's scan for a beacon."""

from wsn_cs.network.air.agenda import emit_event, schedule_step, wake
from wsn_cs.network.air.fates import draw
from wsn_cs.network.air.state import (
    ARRIVED,
    BEACON,
    JOINED,
    NEVER,
    NONE,
    READY,
    RESTING,
    SCAN_ENDS,
    SCANNING,
    Air,
    Record,
    kernel,
)
from wsn_cs.network.macs.schedule import BEACON_SPREAD, KEEP_ALIVE_SPREAD
from wsn_cs.units import TICKS_PER_SECOND

_DWELL = TICKS_PER_SECOND  # a scanning node stays on one channel for so long


@kernel
def begin_upkeep(air: Air, number: int, now: int) -> None:
    """The first frames are due at random times, as in a network that has long been running."""
    node, settings = air.nodes[number], air.settings[0]
    if node.beacons != NONE:
        air.queues[node.beacons].due = now + int(draw(node) * settings.beacon_interval)
    if node.keep_alives != NONE:
        air.queues[node.keep_alives].due = now + int(draw(node) * settings.keep_alive)


@kernel
def finish_upkeep_frame(air: Air, node: Record, queue: Record, now: int) -> None:
    """Beacons that fall due while one waits are not sent."""
    interval, queue.tries = air.settings[0].beacon_interval, 0
    if queue.sort != BEACON:
        put_off_keep_alive(air, queue.node, now)
    while queue.sort == BEACON and interval and queue.due <= now - air.settings[0].slot_length:
        queue.due += int(interval * (1 - BEACON_SPREAD * draw(node)))


@kernel
def put_off_keep_alive(air: Air, number: int, now: int) -> None:
    node = air.nodes[number]
    if node.keep_alives != NONE:
        wait = air.settings[0].keep_alive * (1 - KEEP_ALIVE_SPREAD * draw(node))
        air.queues[node.keep_alives].due = now + int(wait)
        wake(air, number, now)


@kernel
def begin_scan(air: Air, number: int, now: int) -> None:
    """Only the coordinator ever gives up, and then begins the network anew."""
    settings = air.settings[0]
    end = now + settings.usual_scan if number == settings.coordinator else NEVER
    air.nodes[number].dwell = NONE
    schedule_step(air, number, SCAN_ENDS, end, False)


@kernel
def scanned_hop(air: Air, node: Record, now: int) -> int:
    """The hop on which a scanning node listens, which it draws anew each second."""
    dwell = (now - node.on_since) // _DWELL
    if dwell != node.dwell:
        node.dwell, node.hop = dwell, int(draw(node) * air.settings[0].channels)
    return int(node.hop)


@kernel
def admit_scanners(air: Air, sender: Record, now: int) -> None:
    """Those that have heard the whole of this node's beacon are in the network."""
    began = now - air.settings[0].slot_length
    for number in range(sender.first_link, sender.end_link):
        link = air.links[number]
        node = air.nodes[link.receiver]
        if link.fate == ARRIVED and node.mode == SCANNING and node.on_since <= began:
            join(air, link.receiver, now)


@kernel
def join(air: Air, number: int, now: int) -> None:
    air.nodes[number].mode = RESTING
    begin_upkeep(air, number, now)
    schedule_step(air, number, READY, now, False)
    emit_event(air, JOINED, number, NONE)
