"""Unslotted CSMA-CA, as commissioning sees it. network/air/csma.py runs it."""

from collections.abc import Collection
from statistics import fmean

from wsn_cs.network.graph.topology import Edge, Topology
from wsn_cs.network.macs.mac import Idling, Mac
from wsn_cs.network.macs.schedule import Demand, Schedule
from wsn_cs.network.radio import frames
from wsn_cs.network.radio.pace import Pace

# A full frame on a free channel: the mean back-off, the frame, its acknowledgement, the spacing.
_FRAME_CYCLE = frames.contended_time(frames.MAX_PAYLOAD) + frames.ACK_WAIT + frames.LONG_SPACING
# How much each rival sender widens the window for sending, in message lengths: a hidden rival, and
# one that the sender can sense. The first hidden rival counts twice. Back-off can sort out
# _MOST_DEFERRED_TO sensed rivals, and each further one counts three times.
_ROOM_IF_HIDDEN, _ROOM_IF_SENSED = 2.0, 1.0
_MOST_DEFERRED_TO = 8


def _spread(topology: Topology, used: Collection[Edge]) -> float:
    """`Pace.spread` for all nodes, from the mean number of rivals that a receiver hears."""
    disturbers, rooms = topology.disturbers, []
    sensed = [
        {other for other in others if (other, node) not in topology.hidden}
        for node, others in enumerate(disturbers)
    ]
    for sender, receiver in used:
        rivals = (disturbers[receiver] | {receiver}) - {sender}
        hidden = len(rivals - sensed[sender])
        near = len(rivals) - hidden
        crowd = 2 * max(0, near - _MOST_DEFERRED_TO)
        rooms.append(_ROOM_IF_HIDDEN * (hidden + (hidden > 0)) + _ROOM_IF_SENSED * (near + crowd))
    return fmean(rooms or [0.0])


class Csma(Mac):
    collisions = True
    between_runs = "listens all the time, as CSMA has no schedule to sleep by"

    @classmethod
    def schedule(cls, demand: Demand) -> Schedule:
        """A node shares the channel with all that can disturb it."""
        period = _FRAME_CYCLE * (1 + max(map(len, demand.topology.disturbers)))
        pace = Pace(period, _FRAME_CYCLE, _spread(demand.topology, demand.used))
        return Schedule(pace, pace)

    @classmethod
    def idling(cls, demand: Demand, schedule: Schedule) -> list[Idling]:
        return [Idling(listening=1.0)] * demand.topology.size
