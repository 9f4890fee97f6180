"""Collision-free TDMA on one channel: no two nodes within two hops share a slot."""

from scipy.sparse import eye_array

from wsn_cs.network.graph.topology import Topology, sparse_from
from wsn_cs.network.macs.dedicated import dedicated_cells
from wsn_cs.network.macs.mac import LONGEST_WITHOUT_SYNC, Idling, SlottedMac
from wsn_cs.network.macs.schedule import DATA, Demand, Schedule
from wsn_cs.network.radio import frames
from wsn_cs.network.radio.pace import Pace
from wsn_cs.network.radio.radio_time import RadioTimes
from wsn_cs.units import ticks

_ACK_OFFSET = frames.air_time(frames.MAX_PAYLOAD) + frames.TURNAROUND
SLOT = _ACK_OFFSET + frames.ACK_TIME + frames.LONG_SPACING
# How long a node listens for the start of a neighbour's frame, as their clocks differ.
GUARD = ticks(2.2e-3)


def colouring(topology: Topology) -> list[int]:
    """A slot for each node, shared with no node within two hops, interference included."""
    import networkx as nx

    heard = sparse_from(dict.fromkeys([*topology.links, *topology.interference], 1), topology.size)
    near = heard + heard.T + eye_array(topology.size)
    conflicts = (near @ near).tolil()
    conflicts.setdiag(0)
    slots = nx.greedy_color(nx.from_scipy_sparse_array(conflicts.tocsr()), "largest_first")
    return [slots[node] for node in range(topology.size)]


class Tdma(SlottedMac):
    empty_slot = GUARD
    between_runs = "wakes only for the beacons that keep the clocks together"

    @classmethod
    def schedule(cls, demand: Demand) -> Schedule:
        slots = colouring(demand.topology)
        own, length = {node: (slot, 0) for node, slot in enumerate(slots)}, max(slots) + 1
        pace, cells = (
            Pace(SLOT * length, SLOT * length),
            dedicated_cells(own, demand.used, len(own)),
        )
        return Schedule(pace, pace, SLOT, {DATA: length}, cells)

    @classmethod
    def idling(cls, demand: Demand, schedule: Schedule) -> list[Idling]:
        """A node sends one beacon and hears one, as often as its clock needs."""
        sending, receiving = (
            sum(slot(frames.BEACON_PAYLOAD, False)) / ticks(LONGEST_WITHOUT_SYNC)
            for slot in (cls.sending_slot, cls.receiving_slot)
        )
        return [Idling(0.0, sending, receiving)] * demand.topology.size

    @staticmethod
    def sending_slot(payload: int, unicast: bool) -> RadioTimes:
        return frames.air_time(payload), unicast * (frames.TURNAROUND + frames.ACK_TIME), 0

    @staticmethod
    def receiving_slot(payload: int, unicast: bool) -> RadioTimes:
        """The guard time is paid too, as far as the slot has room for it."""
        answer, frame = unicast * frames.ACK_TIME, frames.air_time(payload)
        return answer, frame, min(GUARD, SLOT - frame - answer)

    @staticmethod
    def ack_offset(payload: int) -> int:
        return _ACK_OFFSET
