"""The `links`, `radio`, `node` and `wire` sections."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from wsn_cs.registry import MACS, SCHEDULES
from wsn_cs.scenario.fields import (
    Auto,
    BitRate,
    Capacity,
    Count,
    Current,
    Duration,
    NodeName,
    Positive,
    Probability,
    Section,
    Size,
    Voltage,
    Whole,
)

if TYPE_CHECKING:
    MacName = str
    ScheduleName = str
else:
    MacName = Literal[*MACS]
    ScheduleName = Literal["central", *SCHEDULES]
MoteName = Literal["telosb", "cc2650", "nrf52840"]


class Burst(Section):
    """Gilbert-Elliott loss: a link is good or bad, and may change state at each packet."""

    enter: Probability
    """Chance of going from good to bad."""
    leave: Probability
    """Chance of going from bad to good."""
    loss: Probability = 1.0
    """Loss while bad."""


class LinkOverride(Section):
    """Other values for one link."""

    link: tuple[NodeName, NodeName]
    """The ids of its two nodes."""
    one_way: bool = False
    """Only from the first node to the second."""
    latency: Duration | None = None
    """As in `links`."""
    jitter: Duration | None = None
    """As in `links`."""
    bitrate: BitRate | None = None
    """As in `links`."""
    loss: Probability | None = None
    """As in `links`."""
    burst: Burst | None = None
    """As in `links`."""


class Links(Section):
    """What happens to a message between two neighbours."""

    latency: Duration = 0.002
    """Delay after the last bit is sent."""
    jitter: Duration = 0.0
    """A further delay, uniform from 0 to this."""
    bitrate: BitRate | None = None
    """On the ideal radio. Default: unlimited, or 250kbps if a mote is named."""
    loss: Probability = 0.0
    """Per message and receiver."""
    burst: Burst | None = None
    """Loss in bursts; see `links.burst`."""
    delivery: Literal["broadcast", "unicast"] = "broadcast"
    """One transmission for all neighbours, or one for each."""
    timeout: Auto | Duration = "auto"
    """Longest wait for a neighbour's message. With auto, nodes work it out as they run."""
    patience: Count = 8
    """A neighbour unheard for this many exchanges is not waited for until it is heard again."""
    overrides: list[LinkOverride] = Field(default_factory=list)
    """Other values for single links; see `links.overrides`."""


class IdealRadio(Section):
    """Whole messages, full duplex, no collisions."""

    kind: Literal["ideal"] = "ideal"


SlotCount = Annotated[Count, Field(le=65_535)]


class Slotframes(Section):
    """The lengths of TSCH's slotframes, in slots of 10 ms. The central schedule finds its own."""

    beacon: SlotCount = 397
    """Orchestra's, with a cell for each node's beacons."""
    unicast: SlotCount = 17
    """Orchestra's, with a cell in which each node hears its unicasts."""
    common: SlotCount = 31
    """Orchestra's, with one cell for all broadcasts."""
    minimal: SlotCount = 7
    """The minimal schedule's, with one cell for all frames."""


class FrameRadio(Section):
    """IEEE 802.15.4 at 2.4 GHz."""

    kind: Literal["ieee802154"]
    mac: MacName = "tdma"
    """The rule that says when a radio may send."""
    schedule: ScheduleName = "central"
    """Under TSCH, which cells a node has. orchestra is Contiki-NG's, and minimal is 6TiSCH's."""
    slotframes: Slotframes = Slotframes()
    """Their lengths; see `radio.slotframes`."""
    channels: Annotated[Count, Field(le=16)] | None = None
    """How many TSCH hops over. Default: 16 under the central schedule, and otherwise 4."""
    beacon_period: Annotated[Duration, Field(ge=1, le=3600)] | None = None
    """Longest time between a node's beacons under TSCH. Default: 12s if central, otherwise 16s."""
    coordinator: NodeName | None = None
    """The root of TSCH's parents, if the algorithm has no tree. Default: the first node."""
    header: Annotated[Size, Field(ge=9, le=64)] = 9
    """A frame's bytes of headers, without the PHY's and the checksum. Long addresses make it 21."""
    queue: Count | None = None
    """Most messages that wait for one neighbour. Default: 16 in shared cells, else no limit."""
    capture: bool = False
    """Under CSMA, the first of overlapping frames may survive if it is strong enough."""
    frame_loss: Probability = 0.0
    """Per frame and receiver, acknowledgements included."""
    retries: Annotated[Whole, Field(le=7)] = 3
    """Further tries of a unicast frame that was not acknowledged."""
    repair: Annotated[Whole, Field(le=50)] = 3
    """Most passes that resend the missing chunks of a message that must be whole."""
    partial: bool = True
    """Use the chunks of an estimate or gradient that arrived. If false, all must be whole."""

    @model_validator(mode="after")
    def _schedules_are_for_tsch(self) -> Self:
        if self.schedule in SCHEDULES and self.mac != "tsch":
            raise ValueError(f"{self.schedule} is a schedule of TSCH; add `mac: tsch`")
        return self


RadioSpec = Annotated[IdealRadio | FrameRadio, Field(discriminator="kind")]


class CustomMote(Section):
    """A profile with some of its figures replaced."""

    base: MoteName = "telosb"
    """The profile that gives every other value."""
    ram: Size | None = None
    """Working memory."""
    flash: Size | None = None
    """Memory that can hold rows."""
    voltage: Voltage | None = None
    """Of the supply."""
    send: Current | None = None
    """Current while sending."""
    receive: Current | None = None
    """Current while receiving."""
    listen: Current | None = None
    """Current while listening in vain."""
    compute: Current | None = None
    """Current of the processor."""
    sleep: Current | None = None
    """Current while the radio is off."""
    flops: Annotated[Positive, Field(ge=1)] | None = None
    """Floating-point operations a second, at `node.precision`."""


class NodeHardware(Section):
    """What one node is made of."""

    storage: Size | None = None
    """Budget for rows, estimates, buffers and queued messages. Default: measured, not limited."""
    mailbox: Size | None = None
    """Budget for queued messages alone."""
    mote: MoteName | CustomMote | None = None
    """Sets RAM, flash, currents and compute speed."""
    battery: Capacity | None = None
    """Such as 2.4kJ, or 2500mAh at the mote's voltage. The node dies when it has used this."""


class Nodes(NodeHardware):
    """What every node is made of, and the exceptions."""

    precision: Literal["float64", "float32"] = "float64"
    """In which nodes compute and store. They send no wider values than this."""
    period: Annotated[Duration, Field(gt=0)] | None = None
    """The time from one epoch to the next. A single epoch is taken to repeat, for the lifetime."""
    self_discharge: Probability = 0.02
    """The share of its capacity that a battery loses by itself in a year, for its lifetime."""
    overrides: dict[NodeName, NodeHardware] = Field(default_factory=dict)
    """Other values by node id."""

    @model_validator(mode="after")
    def _motes_for_all(self) -> Self:
        if self.mote is None and any(other.mote for other in self.overrides.values()):
            raise ValueError("an override names a mote, so give the other nodes one in `mote`")
        return self


class Wire(Section):
    """How values are serialized."""

    dtype: Literal["float64", "float32", "float16"] = "float64"
    """The type in which values are sent."""
