"""The shared air: what each node senses, and which frames survive an overlap.

A radio that is sending hears nothing. Without capture, overlapping frames destroy each other. With
it, a receiver locks on to the first frame that it finds, and ignores any that begin meanwhile. That
frame's bits are then wrong as often as the ratio of signal to interference implies.
"""

import math

from wsn_cs.network.air.state import NONE, Air, Record, kernel
from wsn_cs.network.radio import frames

_BIT_TIME = frames.BYTE_TIME / 8
# A receiver finds a frame's preamble only if its power is above this share of the interference.
_LEAST_RATIO_TO_LOCK = 10 ** (-5 / 10)


@kernel
def begin_signal(air: Air, sender: int, now: int, end: int) -> None:
    own, capture = air.nodes[sender], air.settings[0].capture
    own.locked, own.locked_until = NONE, end
    own.covered_until, own.sensed_until = max(own.covered_until, end), max(own.sensed_until, end)
    for number in range(own.first_cover, own.end_cover):
        cover = air.covers[number]
        node = air.nodes[cover.node]
        if capture:
            _apply_interference(node, now)
            strong = cover.power > _LEAST_RATIO_TO_LOCK * node.all_power
            if node.locked_until <= now and cover.is_link and strong:
                node.locked, node.locked_until = sender, end
                node.locked_power, node.survival = cover.power, 1.0
            node.all_power += cover.power
            node.signals += 1
        else:
            node.locked = sender if node.covered_until <= now else NONE
        node.covered_until = max(node.covered_until, end)
        if cover.sensed:
            node.sensed_until = max(node.sensed_until, end)


@kernel
def end_signal(air: Air, sender: int, now: int) -> None:
    if not air.settings[0].capture:
        return
    for number in range(air.nodes[sender].first_cover, air.nodes[sender].end_cover):
        cover = air.covers[number]
        node = air.nodes[cover.node]
        _apply_interference(node, now)
        node.signals -= 1
        node.all_power = node.all_power - cover.power if node.signals else 0.0


@kernel
def survival(air: Air, sender: int, receiver: int) -> float:
    """The chance that the frame which has just ended survived any overlap at the receiver."""
    node = air.nodes[receiver]
    return float(node.survival) if node.locked == sender else 0.0


@kernel
def _apply_interference(node: Record, now: int) -> None:
    """Lower the locked frame's chance of survival by the interference since the last update."""
    interference = node.all_power - node.locked_power
    if node.locked != NONE and now <= node.locked_until and node.signals > 1 and interference > 0:
        bits = (now - node.reckoned_until) / _BIT_TIME
        node.survival *= (1 - bit_error_rate(node.locked_power / interference)) ** bits
    node.reckoned_until = now


@kernel
def bit_error_rate(ratio: float) -> float:
    """The bit error rate at this ratio of signal power to interference power.

    The formula is for the 2.4 GHz radio, which sends 16 nearly orthogonal symbols.
    """
    total, signed_choices = 0.0, -16.0
    for k in range(2, 17):
        signed_choices *= -(17 - k) / k
        total += signed_choices * math.exp(20 * ratio * (1 / k - 1))
    return total / 30
