"""Builds the radio that a plan asks for."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

from wsn_cs.engines.courier import Courier
from wsn_cs.engines.frame_radio import FrameRadio
from wsn_cs.engines.ideal_radio import IdealRadio
from wsn_cs.network import csma, tdma
from wsn_cs.network.clock import Clock
from wsn_cs.network.energy import Meter
from wsn_cs.network.links import Link
from wsn_cs.network.mac import Air
from wsn_cs.network.traffic import FrameTraffic, Sent
from wsn_cs.node.messages import Kind, Message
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


def make_air(plan: Plan, clock: Clock) -> Air:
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
        meters=[
            Meter(hardware.currents, _listen_share(plan, node))
            for node, hardware in enumerate(plan.layout.hardware)
            if hardware.currents
        ],
        sent=[[Sent() for _ in Kind] for _ in nodes],
        frames=[FrameTraffic() for _ in nodes],
    )


def _listen_share(plan: Plan, node: int) -> float:
    """Under TDMA a node listens only at the start of its neighbours' slots."""
    slots = plan.timing.slots
    if slots is None:
        return 1.0
    neighbours = len(plan.program.wirings[node].heard)
    return neighbours * tdma.GUARD / (tdma.SLOT * (max(slots) + 1))


def make_radio(plan: Plan, air: Air, courier: Courier) -> Radio:
    spec, codec = plan.scenario.radio, Codec(plan.scenario.wire.dtype)
    if spec.kind == "ideal":
        return IdealRadio(air, codec, courier)
    slots = plan.timing.slots
    mac = csma.Csma(air) if slots is None else tdma.Tdma(air, slots)
    return FrameRadio(air, codec, courier, mac, spec, plan.timing.repair_window)
