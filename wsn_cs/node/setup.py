"""What a node is told at commissioning, apart from its rows. It learns the rest by message."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from wsn_cs.network.radio.frames import MAX_PAYLOAD
from wsn_cs.network.radio.pace import Pace
from wsn_cs.node.messages import CONTROL, DATA, ESTIMATE, GOODBYE, UPDATE, Message
from wsn_cs.types import NodeId

Peers = tuple[int, ...]
FRAMES_WITH_RETRIES = 1.5  # transmissions allowed for each frame, in the slowest exchange


@dataclass(frozen=True)
class Exchange:
    """One exchange of a round, declared in a `Role`. Only `neighbours` may differ by node."""

    kind: str
    """Its name, for `Node.exchange` and in reports."""
    _: KW_ONLY
    values: int | None = None
    """Each message is a vector of this length, or empty. Default: up to `Role.message_bytes`."""
    note_bytes: int = 0
    """With `values`: the length of the note beside them."""
    replies: bool = False
    """Each neighbour is sent a payload of its own."""
    partial: bool = False
    """A vector of which some frames were lost is delivered as it is, and not repaired."""
    neighbours: Sequence[int] | None = field(default=None, compare=False)
    """The nodes that it listens to in this exchange. Default: all of the role's."""


UNDECLARED = Exchange("")


@dataclass(frozen=True)
class Route:
    """Whom a node sends one kind of message to, and whom it expects that kind from."""

    exchange: Exchange
    kind: int
    targets: Peers
    sources: Peers

    def is_one_by_one(self, unicast: bool) -> bool:
        return unicast or self.exchange.replies or self.kind == DATA

    def transmissions(self, unicast: bool) -> int:
        """How often the node sends in one exchange, if it sends to all."""
        return len(self.targets) if self.is_one_by_one(unicast) else min(len(self.targets), 1)


@dataclass(frozen=True)
class Wiring:
    """A node's neighbours. If its role declares no exchange, one route stands for all it sends."""

    targets: Peers
    sources: Peers
    routes: tuple[Route, ...]
    declared: bool
    # Targets and sources for which neither the MAC's schedule nor the mailbox has made room.
    reserve: Peers = ()

    @property
    def planned_targets(self) -> Peers:
        return self._planned(self.targets)

    @property
    def planned_sources(self) -> Peers:
        return self._planned(self.sources)

    @property
    def in_step(self) -> bool:
        return self.routes[0].kind != DATA

    @property
    def main_kind(self) -> int:
        """The kind of the exchange that carries the estimate: `estimate`, or else the first."""
        return ESTIMATE if any(r.kind == ESTIMATE for r in self.routes) else self.routes[0].kind

    def expects(self, message: Message) -> bool:
        """Whether a message from a real network has a form that the role declared."""
        if message.kind in (DATA, CONTROL) or not self.in_step:
            return message.kind in (DATA, CONTROL)
        if message.kind == GOODBYE or not self.declared:
            return message.kind in (GOODBYE, UPDATE) or message.kind > CONTROL
        exchange = next((r.exchange for r in self.routes if r.kind == message.kind), None)
        if exchange is None or exchange.values is None:
            return exchange is not None
        sizes = (len(message.values), len(message.note), len(message.data))
        return sizes in ((0, 0, 0), (exchange.values, exchange.note_bytes, 0))

    def _planned(self, peers: Peers) -> Peers:
        reserve = set(self.reserve)
        return tuple(k for k in peers if k not in reserve)


@dataclass(frozen=True)
class Learning:
    """The figures from which a node with `timeout: auto` learns its waits. Times are in ticks."""

    # The time to get one frame to a neighbour, with other nodes sending too.
    hop: int
    broadcast: Pace
    unicast: Pace
    # The time allowed beyond a message's frames.
    allowance: int
    # The longest that any node computes in a round.
    longest_work: int
    # The most transmissions that any node expects to need, to send each neighbour its own copy.
    fan_out: float
    # The links lose messages even without a fault.
    expects_loss: bool
    # A frame takes a whole slot, however short it is.
    slotted: bool = False
    # The most bytes of a message in one frame.
    frame_bytes: int = MAX_PAYLOAD


@dataclass(frozen=True)
class Timing:
    """How long a node waits, in ticks."""

    # The slowest exchange in which nothing is lost.
    exchange: int
    # The longest wait.
    timeout: int
    # How long a message may still come after a later one from the same neighbour.
    grace: int
    # The length of an exchange for a node that has never heard anyone.
    idle_pace: int
    # None if the timeout is fixed.
    learning: Learning | None = None


@dataclass(frozen=True)
class NodeSetup:
    algorithm: str
    id: NodeId
    number: int
    n: int
    seed: int
    wiring: Wiring
    timing: Timing
    # `links.patience`, and whether `links.delivery` is unicast.
    patience: int
    unicast: bool
    max_rounds: int
    dtype: str
    message_bytes: int
    mailbox_bytes: int | None
    settings: dict[str, Any]
    precision: Literal["float64", "float32"] = "float64"
    # The node's computing time in a round, as a share of the longest of any node.
    work_share: float = 1.0
