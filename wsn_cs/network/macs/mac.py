"""A MAC's interface: a schedule and a few constants. network/air sends the frames themselves."""

from abc import ABC, abstractmethod
from pkgutil import resolve_name
from typing import ClassVar, NamedTuple, cast

from wsn_cs.network.macs.schedule import Demand, Schedule
from wsn_cs.network.radio import frames
from wsn_cs.network.radio.radio_time import RadioTimes
from wsn_cs.registry import MACS, SCHEDULES
from wsn_cs.scenario.hardware import FrameRadio

# Seconds. Two crystals that are each out by 40 ppm use up a listening window of ±1 ms in 12.5 s.
LONGEST_WITHOUT_SYNC = 12.0


class Idling(NamedTuple):
    """The shares of its time for which a radio is on while there is no run."""

    # Listening in vain.
    listening: float = 0.0
    # Sending and receiving beacons and keep-alives.
    sending: float = 0.0
    receiving: float = 0.0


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
    # The messages that may wait for one neighbour, unless `radio.queue` is given.
    queue: ClassVar[int | None] = None
    # What a node does between runs, as reports say it.
    between_runs: ClassVar[str]

    @classmethod
    @abstractmethod
    def schedule(cls, demand: Demand) -> Schedule:
        """Raises SettingError."""

    @classmethod
    @abstractmethod
    def idling(cls, demand: Demand, schedule: Schedule) -> list[Idling]:
        """By node."""


class SlottedMac(Mac):
    """Nodes send and listen in the cells of the schedule.

    `payload` is all that a frame has beyond the shortest header.
    """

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


def find_mac(radio: FrameRadio) -> type[Mac]:
    return cast(type[Mac], resolve_name(SCHEDULES.get(radio.schedule) or MACS[radio.mac]))
