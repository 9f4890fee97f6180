"""Builds the radio and the meters that a plan asks for."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from wsn_cs.engines.radios.delivery import Delivery
from wsn_cs.engines.radios.ideal import IdealRadio
from wsn_cs.network.clock import Clock
from wsn_cs.network.energy import EnergyMeter
from wsn_cs.network.links import Link
from wsn_cs.network.macs.mac import find_mac
from wsn_cs.network.radio.medium import Medium
from wsn_cs.network.radio.pcap import PcapWriter
from wsn_cs.network.radio.radio_time import AlwaysOnRadio, FrameLedger
from wsn_cs.node.messages import Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.wire import Codec
from wsn_cs.planning.plan import Plan
from wsn_cs.randomness import Purpose, stream
from wsn_cs.record import State
from wsn_cs.units import SECONDS_A_YEAR


class Radio(Protocol):
    # Whether an algorithm can switch it off while its node runs.
    may_doze: bool
    # The ticks in which a rebooted node has most likely found the network. 0 if it need not scan.
    usual_scan: int

    def send(
        self, message: Message, links: Sequence[Link], unicast: bool, done: Callable[[], None]
    ) -> bool:
        """One transmission over these links. Returns whether it will call `done` later."""

    def listen(self, node: int, chosen: frozenset[int], sources: Sequence[int]) -> None:
        """From now on, the node listens only to the `chosen` ones among its `sources`."""

    def switch(self, node: int, node_state: State) -> None:
        """The node enters this state. To its radio, a node that dozes has stopped."""

    def when_joined(self, node: int, action: Callable[[], None]) -> None:
        """Call `action` when this node, which has just begun to scan, has found the network."""

    def unacknowledged(self, link: Link) -> int | None:
        """The link's unicast frames in a row with no acknowledgement. None if it never has any."""

    def look_ahead(self, horizon: int) -> None:
        """The clock has nothing to do before this time."""

    def close(self) -> Counter[Link]:
        """The run is over. Returns the messages that are neither delivered nor dropped."""


def make_meters(plan: Plan) -> list[Meter]:
    """Between epochs a node draws what its lifetime supposes. TSCH's upkeep is really sent."""
    meters = [_make_meter(plan, node) for node in range(plan.layout.topology.size)]
    if plan.layout.epochs > 1:
        is_sent = bool(plan.schedule and plan.schedule.usual_scan)
        for meter, idling in zip(meters, plan.idlings(), strict=True):
            meter.leak = (meter.battery or 0) * plan.scenario.node.self_discharge / SECONDS_A_YEAR
            if meter.energy and not is_sent:
                meter.energy.idling = idling.sending, idling.receiving, idling.listening
    return meters


def _make_meter(plan: Plan, node: int) -> Meter:
    hardware, radio, energy = plan.layout.hardware[node], plan.scenario.radio, None
    if (mote := hardware.currents) and radio.kind != "ideal":
        mote = mote.with_processor() if find_mac(radio).wakes_processor else mote
        energy = EnergyMeter(mote, FrameLedger())
    elif mote:
        energy = EnergyMeter(mote, AlwaysOnRadio())
    return Meter(plan.mailbox_bytes(node), energy, hardware.flops, hardware.battery)


def make_medium(plan: Plan, clock: Clock) -> Medium:
    seed, topology = plan.scenario.seed, plan.layout.topology
    links = {
        edge: Link(*edge, model, partial(stream, seed, Purpose.LINK, *edge))
        for edge, model in plan.layout.links.items()
    }
    return Medium(clock, topology, links, ["receiver_down"] * topology.size)


def make_radio(
    plan: Plan, medium: Medium, meters: list[Meter], delivery: Delivery, sniffer: PcapWriter | None
) -> Radio:
    codec = Codec(plan.scenario.wire.dtype, plan.scenario.node.precision)
    if plan.schedule is None:
        return IdealRadio(medium, meters, codec, delivery, plan.scenario.seed)
    from wsn_cs.engines.radios.frame import FrameRadio

    return FrameRadio(plan, medium, meters, codec, delivery, sniffer)
