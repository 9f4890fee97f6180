"""Whether a frame arrives if it meets no other, and what radios are charged for it."""

import numpy as np

from wsn_cs.network.air.state import (
    ARRIVED,
    CORRUPT,
    CUT,
    LOSS,
    NONE,
    RECEIVER_OFF,
    Air,
    Record,
    inlined,
)
from wsn_cs.network.radio.radio_time import BEGAN, BOOKED, ENDS, UNDER_WAY
from wsn_cs.units import TICKS_PER_SECOND

# Steele, Lea and Flood's SplitMix64, whose state is one number in a link's or a node's record.
_GAMMA, _FIRST, _SECOND = np.array(
    [0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64
)


@inlined
def draw(owner: Record) -> float:
    """A uniform number in [0, 1), from this link's or node's own generator."""
    owner.random += _GAMMA
    bits = (owner.random ^ owner.random >> np.uint64(30)) * _FIRST
    bits = (bits ^ bits >> np.uint64(27)) * _SECOND
    return float((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) * 2.0**-53


@inlined
def leaves_sender(air: Air, node: int) -> bool:
    """Draw whether a frame gets out of its sender at all, which has the chance `ratio_tx`."""
    ratio = air.settings[0].ratio_tx
    return bool(ratio == 1 or draw(air.nodes[node]) < ratio)


@inlined
def fate_on(air: Air, number: int, time: int, hop: int) -> int:
    """Draw a frame's fate on link `number`. `hop` is the place in the hopping sequence."""
    link = air.links[number]
    if not air.nodes[link.receiver].on:
        return RECEIVER_OFF
    if link.cut and draw(link) < link.cut:
        return CUT
    delivery = _delivery(air, link, time, hop)
    if link.bursty:
        link.bad = draw(link) >= link.burst_leave if link.bad else draw(link) < link.burst_enter
        delivery *= 1 - link.burst_loss * link.bad
    if delivery < 1 and draw(link) >= delivery:
        return LOSS
    return CORRUPT if link.corrupt and draw(link) < link.corrupt else ARRIVED


@inlined
def is_overheard(air: Air, link: Record, time: int, hop: int) -> bool:
    """Draw whether a frame that is not sent on this link arrives there. It changes no burst."""
    chance = _delivery(air, link, time, hop) * link.burst_delivery
    chance *= (1 - link.cut) * (1 - link.corrupt)
    return bool(chance == 1 or draw(air.settings[0]) < chance)


@inlined
def _delivery(air: Air, link: Record, time: int, hop: int) -> float:
    if link.traced == NONE:
        return float(link.delivery)
    first, end = air.trace_spans[link.traced, hop, 0], air.trace_spans[link.traced, hop, 1]
    while end - first > 1:
        middle = (first + end) // 2
        passed = air.traces[middle, 0] <= time / TICKS_PER_SECOND
        first, end = (middle, end) if passed else (first, middle)
    return float(link.delivery * air.traces[first, 1])


@inlined
def charge(air: Air, node: int, start: int, end: int, times: tuple[float, float, float]) -> None:
    """Book a node's ticks of sending, receiving and listening, spread from `start` to `end`."""
    ledgers = air.ledgers
    for state in range(3):
        ledgers[node, BOOKED + state] += ledgers[node, UNDER_WAY + state]
        ledgers[node, UNDER_WAY + state] = times[state]
    ledgers[node, BEGAN], ledgers[node, ENDS] = start, end
