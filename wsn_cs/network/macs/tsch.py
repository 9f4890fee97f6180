"""Time-slotted channel hopping, with a dedicated cell for each node that sends.

A cell is a slot of the slotframe and a channel offset. In slot number t of the run, it is on
channel `sequence[(t + offset) % len(sequence)]`.
"""

import math
from collections.abc import Collection
from itertools import count, product

from wsn_cs.network.graph.topology import Edge, Topology
from wsn_cs.network.macs.mac import Schedule, SlottedMac
from wsn_cs.network.motes import PROFILES
from wsn_cs.network.radio import frames
from wsn_cs.network.radio.radio_time import RadioTimes
from wsn_cs.units import TICKS_PER_SECOND, ticks

SLOT = ticks(10e-3)
SEQUENCE = (16, 17, 23, 18, 26, 15, 25, 22, 19, 11, 12, 13, 24, 14, 20, 21)
_FRAME_OFFSET, _ACK_DELAY = ticks(2120e-6), ticks(1000e-6)
_ENHANCED_ACK = 17  # bytes, without the PHY header and the checksum

# Microcoulombs, measured on a CC2650 with its processor: for a slot, and for each byte of its
# frame without the PHY header and the checksum. The keys say whether the frame is a unicast.
_EMPTY = 21.8
_RECEIVING = {False: (21.8, 0.259), True: (38.3, 0.244)}
_SENDING = {False: (13.7, 0.399), True: (36.5, 0.345)}
_MEASURED_ON = PROFILES["cc2650"].with_processor()


def _time_awake(microcoulombs: float, amperes: float) -> float:
    """Other motes are taken to be awake for as long, at their own currents."""
    return 1e-6 * microcoulombs / amperes * TICKS_PER_SECOND


def _charge(fit: tuple[float, float], payload: int) -> float:
    return fit[0] + fit[1] * (payload + frames.MAC_HEADER)


def allocate_cells(
    topology: Topology, used: Collection[Edge], channels: int
) -> list[tuple[int, int]]:
    """Each node's slot and channel offset. A node that sends to nobody gets (0, 0), unused.

    No node is in two cells of one slot, and cells with the same offset do not disturb each other.
    """
    nodes = range(topology.size)
    members: list[list[int]] = [[node] for node in nodes]
    for sender, receiver in used:
        members[sender].append(receiver)
    near = [topology.disturbers[node].union(topology.audible[node]) for node in nodes]
    busy: list[set[int]] = [set() for _ in nodes]
    disturbed: list[set[tuple[int, int]]] = [set() for _ in nodes]
    cells = [(0, 0)] * topology.size
    for sender in sorted({edge[0] for edge in used}, key=lambda k: (-len(members[k]), k)):
        own = members[sender]
        free_slots = (slot for slot in count() if not any(slot in busy[k] for k in own))
        candidates = (cell for slot in free_slots for cell in product([slot], range(channels)))
        cell = cells[sender] = next(
            c for c in candidates if not any(c in disturbed[k] for k in own)
        )
        for member in own:
            busy[member].add(cell[0])
            for other in near[member]:
                disturbed[other].add(cell)
    return cells


class Tsch(SlottedMac):
    hops = wakes_processor = True
    ack_bytes = frames.PHY_HEADER + _ENHANCED_ACK + frames.CHECKSUM
    empty_slot = _time_awake(_EMPTY, _MEASURED_ON.listen)
    frame_offset = _FRAME_OFFSET

    @staticmethod
    def schedule(topology: Topology, used: Collection[Edge]) -> Schedule:
        """The slotframe has no factor in common with the sequence, so a cell meets each channel."""
        measured = {channel for link in topology.channels.values() for channel in link}
        channels = [channel for channel in SEQUENCE if channel in measured] or list(SEQUENCE)
        slots, offsets = zip(*allocate_cells(topology, used, len(channels)), strict=True)
        length = next(n for n in count(max(slots) + 1) if math.gcd(n, len(channels)) == 1)
        return Schedule(SLOT * length, SLOT * length, SLOT, slots, channels, offsets)

    @staticmethod
    def sending_slot(payload: int, unicast: bool) -> RadioTimes:
        return _time_awake(_charge(_SENDING[unicast], payload), _MEASURED_ON.send), 0, 0

    @staticmethod
    def receiving_slot(payload: int, unicast: bool) -> RadioTimes:
        return 0, _time_awake(_charge(_RECEIVING[unicast], payload), _MEASURED_ON.receive), 0

    @staticmethod
    def ack_offset(payload: int) -> int:
        return _FRAME_OFFSET + frames.air_time(payload) + _ACK_DELAY
