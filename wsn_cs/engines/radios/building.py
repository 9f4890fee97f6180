"""Builds the radio and the meters that a plan asks for."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from wsn_cs.engines.radios.delivery import Delivery
from wsn_cs.engines.radios.frame import FrameRadio
from wsn_cs.engines.radios.ideal import IdealRadio
from wsn_cs.network.clock import Clock
from wsn_cs.network.energy import EnergyMeter
from wsn_cs.network.links import Link
from wsn_cs.network.mac import Air, find_mac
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

    def abort(self, node: int) -> None:
        """The node has gone down."""

    def in_flight(self) -> Counter[Link]:
        """Messages that are neither delivered nor dropped yet."""


def make_meter(plan: Plan, node: int) -> Meter:
    hardware, neighbours = plan.layout.hardware[node], len(plan.wirings[node].sources)
    listening = plan.schedule.listen_share(neighbours) if plan.schedule else 1.0
    energy = EnergyMeter(hardware.currents, listening) if hardware.currents else None
    return Meter(plan.mailbox_bytes(node), energy, hardware.flops, hardware.battery)


def make_air(plan: Plan, clock: Clock, meters: list[Meter]) -> Air:
    scenario, topology = plan.scenario, plan.layout.topology
    nodes = range(topology.size)
    audible: list[list[int]] = [[] for _ in nodes]
    for sender, receiver in sorted([*topology.links, *topology.interference]):
        audible[sender].append(receiver)
    return Air(
        clock,
        links={
            edge: Link(*edge, model, partial(stream, scenario.seed, Purpose.LINK, *edge))
            for edge, model in plan.layout.links.items()
        },
        audible=audible,
        retries=0 if scenario.radio.kind == "ideal" else scenario.radio.retries,
        ratio_tx=topology.ratio_tx,
        rngs=[stream(scenario.seed, Purpose.RADIO, node) for node in nodes],
        radio_on=[False] * topology.size,
        off_causes=["receiver_down"] * topology.size,
        energy=[meter.energy for meter in meters if meter.energy],
        sent=[meter.sent for meter in meters],
        frames=[meter.frames for meter in meters],
    )


def make_radio(plan: Plan, air: Air, meters: list[Meter], delivery: Delivery) -> Radio:
    spec, codec = plan.scenario.radio, Codec(plan.scenario.wire.dtype)
    if spec.kind == "ideal" or plan.schedule is None:
        return IdealRadio(air, meters, codec, delivery)
    mac = find_mac(spec.mac)(air, plan.schedule)
    return FrameRadio(air, meters, codec, delivery, mac, spec, plan.timing.repair_window)
