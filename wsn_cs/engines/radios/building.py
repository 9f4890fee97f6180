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


class Radio(Protocol):
    def send(
        self, message: Message, links: Sequence[Link], unicast: bool, done: Callable[[], None]
    ) -> bool:
        """One transmission over these links. Returns whether it will call `done` later."""

    def listen(self, node: int, chosen: frozenset[int], sources: Sequence[int]) -> None:
        """From now on, the node listens only to the `chosen` ones among its `sources`."""

    def switch(self, node: int, on: bool) -> None:
        """Switch the node's radio on or off."""

    def unacknowledged(self, link: Link) -> int | None:
        """The link's unicast frames in a row with no acknowledgement. None if it never has any."""

    def look_ahead(self, horizon: int) -> None:
        """The clock has nothing to do before this time."""

    def close(self) -> Counter[Link]:
        """The run is over. Returns the messages that are neither delivered nor dropped."""


def make_meter(plan: Plan, node: int) -> Meter:
    hardware, radio, energy = plan.layout.hardware[node], plan.scenario.radio, None
    if (mote := hardware.currents) and (schedule := plan.schedule) and radio.kind != "ideal":
        mac = find_mac(radio.mac)
        slots = [schedule.slots[k] for k in plan.wirings[node].planned_sources if schedule.slots]
        ledger = FrameLedger(slots, schedule.frame_period, schedule.slot_length, mac.empty_slot)
        energy = EnergyMeter(mote.with_processor() if mac.wakes_processor else mote, ledger)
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
