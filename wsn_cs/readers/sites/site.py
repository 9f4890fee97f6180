"""What a deployment file says about a site, whatever its format."""

from dataclasses import dataclass, field

import numpy as np

from wsn_cs.types import NodeId, Vector

Position = tuple[float, float, float]
Pair = tuple[NodeId, NodeId]


@dataclass(frozen=True)
class UnitDisk:
    """Cooja's UDGM, or UDGMConstantLoss if `constant`."""

    range: float
    interference_range: float
    ratio_tx: float = 1.0
    ratio_rx: float = 1.0
    constant: bool = False


@dataclass(frozen=True)
class LogisticLoss:
    """Cooja's LogisticLoss medium."""

    range: float = 20.0
    ratio_tx: float = 1.0
    sensitivity: float = -100.0
    inflection: float = -92.0
    exponent: float = 3.0
    sigma: float = 3.0


@dataclass(frozen=True)
class LinkTrace:
    """A link delivers with probability `pdr[i]` from `times[i]` (seconds, ascending from 0)."""

    times: Vector
    pdr: Vector

    @classmethod
    def constant(cls, pdr: float) -> "LinkTrace":
        return cls(np.zeros(1), np.array([pdr]))


@dataclass(frozen=True)
class MeasuredLink:
    """What a K7 trace says of one link."""

    # The delivery over time, averaged over the channels.
    trace: LinkTrace
    # Each measured channel's trace, and that trace's mean over time.
    channels: dict[int, LinkTrace]
    channel_means: dict[int, float]
    # The mean signal strength in dBm, if the file gives any.
    strength: float | None = None


@dataclass(frozen=True)
class Site:
    """Nodes in the file's order, with whichever of positions, links and a medium it gives."""

    nodes: list[NodeId]
    positions: dict[NodeId, Position] = field(default_factory=dict)
    # (sender, receiver) -> delivery probability above 0; None if the file lists no links.
    links: dict[Pair, float] | None = None
    measured: dict[Pair, MeasuredLink] = field(default_factory=dict)
    medium: UnitDisk | LogisticLoss | None = None
    warnings: list[str] = field(default_factory=list)
    # The file gave the positions' unit, and they have been converted to metres.
    in_metres: bool = False
