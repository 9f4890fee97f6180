"""A MAC's interface: a schedule and a few constants. network/air sends the frames themselves."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import ClassVar, cast

from wsn_cs.network.graph.topology import Edge, Topology
from wsn_cs.network.radio import frames
from wsn_cs.network.radio.radio_time import RadioTimes
from wsn_cs.registry import MACS


@dataclass(frozen=True)
class Schedule:
    """What a MAC works out at commissioning. Times are in ticks."""

    # The time in which a node can expect to send one frame.
    frame_period: int
    # The same time if no other node were sending.
    free_period: int
    # If the MAC has slots: their length, and each node's slot in the period.
    slot_length: int = 0
    slots: Sequence[int] = ()
    # If the MAC hops: the sequence of channels, and each node's offset in it.
    channels: Sequence[int] = ()
    offsets: Sequence[int] = ()
    # If frames can collide: the window in which to send a message at random, in message lengths.
    spread: float = 0.0


class Mac(ABC):
    # Nodes that send at the same time can destroy each other's frames.
    collisions: ClassVar[bool] = False
    # The MAC changes channel from frame to frame.
    hops: ClassVar[bool] = False
    # The processor is awake whenever the radio is.
    wakes_processor: ClassVar[bool] = False
    ack_bytes: ClassVar[int] = frames.ACK_BYTES
    # In ticks: the listening in a slot where nothing arrives, and a frame's offset in its slot.
    empty_slot: ClassVar[float] = 0.0
    frame_offset: ClassVar[int] = 0

    @staticmethod
    @abstractmethod
    def schedule(topology: Topology, used: Collection[Edge]) -> Schedule:
        """`used` are the links on which the algorithm sends."""


class SlottedMac(Mac):
    """Each node has one slot in a period, and nothing collides."""

    @staticmethod
    @abstractmethod
    def sending_slot(payload: int, unicast: bool) -> RadioTimes: ...

    @staticmethod
    @abstractmethod
    def receiving_slot(payload: int, unicast: bool) -> RadioTimes: ...

    @staticmethod
    @abstractmethod
    def ack_offset(payload: int) -> int:
        """Ticks from the start of a slot to the acknowledgement."""


def find_mac(name: str) -> type[Mac]:
    return cast(type[Mac], resolve_name(MACS[name]))
