"""What a MAC is, and what all MACs share: trains of frames, and the counting of them."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import ClassVar, cast

import numpy as np

from wsn_cs.network import frames
from wsn_cs.network.clock import Clock
from wsn_cs.network.energy import EnergyMeter
from wsn_cs.network.links import Link
from wsn_cs.network.topology import Edge, Topology
from wsn_cs.network.traffic import FrameTraffic, Sent
from wsn_cs.registry import MACS
from wsn_cs.types import Mask


@dataclass(eq=False)
class Train:
    """Frames that one node sends in a row. The MAC fills in what became of them."""

    sender: int
    links: Sequence[Link]
    sizes: list[int]
    unicast: bool
    # "first" for a message's first pass, "repair" for a later one, "control" for a request.
    role: str
    # The kind of message that the air bytes are counted under.
    kind: int
    done: Callable[["Train"], None]
    # For each link: the frames that arrived, and why the last lost one did not.
    arrived: list[Mask] = field(init=False)
    causes: list[str] = field(init=False)
    acknowledged: Mask = field(init=False)

    def __post_init__(self) -> None:
        self.arrived = [np.zeros(len(self.sizes), bool) for _ in self.links]
        self.causes = ["loss"] * len(self.links)
        self.acknowledged = np.zeros(len(self.sizes), bool)


@dataclass(frozen=True)
class Air:
    """What a MAC works with, each list by node."""

    clock: Clock
    links: dict[Edge, Link]
    # The nodes that each node's frames disturb, neighbours included.
    audible: list[list[int]]
    retries: int
    ratio_tx: float
    rngs: list[np.random.Generator]
    radio_on: list[bool]
    # Why a node whose radio is off gets nothing: receiver_down or receiver_stopped.
    off_causes: list[str]
    energy: list[EnergyMeter]
    sent: list[defaultdict[int, Sent]]
    frames: list[FrameTraffic]

    def leaves(self, node: int) -> bool:
        """Draw whether a frame gets out of its sender."""
        return self.ratio_tx == 1 or self.rngs[node].random() < self.ratio_tx

    def fate(self, link: Link, now: int) -> str | None:
        """Why a frame that left the sender and met no other is not received, if it is not."""
        if not self.radio_on[link.receiver]:
            return "receiver_off"
        cause = link.packet_fate(now)
        return "corrupt" if cause is None and link.suffers("corrupt") else cause

    def count_frames(self, train: Train, count: int, payload: int, retry: bool) -> int:
        """Charge the sender for frames that it put on the air. Returns their air time."""
        size = payload + count * frames.OVERHEAD
        layers = self.frames[train.sender]
        layers.frames += count
        if train.role == "control":
            layers.control_bytes += size
        elif retry or train.role == "repair":
            layers.retry_bytes += size
        else:
            layers.header_bytes += count * frames.OVERHEAD
        self.sent[train.sender][train.kind].air += size
        self.energy[train.sender].send += size * frames.BYTE_TIME
        return size * frames.BYTE_TIME

    def count_acks(self, node: int, kind: int, count: int) -> None:
        self.frames[node].control_bytes += count * frames.ACK_BYTES
        self.sent[node][kind].air += count * frames.ACK_BYTES
        self.energy[node].send += count * frames.ACK_TIME


@dataclass(frozen=True)
class Schedule:
    """What a MAC works out at commissioning. Times are in ticks."""

    # How often a node can expect to send a frame.
    frame_period: int
    # How long a node listens for each neighbour in that period, or None if it always listens.
    listening: int | None = None
    # Each node's slot, if the MAC has slots.
    slots: list[int] | None = None

    def listen_share(self, neighbours: int) -> float:
        return 1.0 if self.listening is None else neighbours * self.listening / self.frame_period


class Mac(ABC):
    # Nodes that send at the same time can destroy each other's frames.
    collisions: ClassVar[bool]

    @staticmethod
    @abstractmethod
    def schedule(topology: Topology) -> Schedule: ...

    @abstractmethod
    def __init__(self, air: Air, schedule: Schedule) -> None: ...

    @abstractmethod
    def send(self, train: Train) -> None:
        """Queue a train. A control train goes ahead of the others."""

    @abstractmethod
    def abort(self, node: int) -> None:
        """Drop the node's trains, without calling them done."""


def find_mac(name: str) -> type[Mac]:
    return cast(type[Mac], resolve_name(MACS[name]))
