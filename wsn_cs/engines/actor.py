"""A node in the emulation: its hardware and state around the protocol that it runs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from wsn_cs.engines.host import Host, State
from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.node.mailbox import UNUSABLE
from wsn_cs.node.messages import UNICAST, Message
from wsn_cs.node.node import Peers
from wsn_cs.planning.hardware import Hardware
from wsn_cs.randomness import Purpose, stream
from wsn_cs.types import Vector
from wsn_cs.units import ticks

if TYPE_CHECKING:
    from wsn_cs.engines.emulation import Emulation

_BATTERY_CHECK = ticks(1e-3)


class Actor(Host):
    """CPython reads attributes fastest with fewer than 30."""

    def __init__(self, number: int, emulation: Emulation, clock: Clock) -> None:
        plan, air = emulation.plan, emulation.air
        rng = stream(plan.scenario.seed, Purpose.SAMPLING, number)
        super().__init__(number, plan.layout.rows_of(number), clock, rng)
        self.ended_at: int | None = None
        self.meter = air.meters[number] if air.meters else None
        self.slow = plan.layout.hardware[number].flops is not None
        self._emulation = emulation
        self._unicast = plan.scenario.links.delivery == "unicast"
        self._routes: dict[Peers, list[list[Link]]] = {}
        self._radio = emulation.radio
        self._trace = emulation.trace
        self._install()

    @property
    def hardware(self) -> Hardware:
        return self._emulation.plan.layout.hardware[self.number]

    @property
    def live(self) -> bool:
        return self.state in ("running", "stopped")

    def boot(self, returning: bool) -> None:
        if returning:
            self._forget_all_but_rows(networked=bool(self._emulation.air.links))
        self._enter("running")
        self._driver.start(self.protocol.run(self.estimate))

    def resume_after(self, round_number: int) -> None:
        """Go on from an estimate that the lockstep engine has computed."""
        self.mailbox.round = self._node.round = round_number
        self.boot(returning=False)

    def crash(self, state: State = "down") -> None:
        self.freeze()
        self._radio.abort(self.number)
        self._enter(state)

    def watch_battery(self, _: None = None) -> None:
        """Look again when the battery could, at the soonest, be empty."""
        battery = self.hardware.battery
        if battery is None or self.meter is None or self.state in ("stopped", "exhausted"):
            return
        left = battery - sum(self.meter.joules(self._clock.now).values())
        if left <= 0:
            self.crash("exhausted")
            self._emulation.node_left(self)
        elif watts := self.meter.peak_watts:
            # At most a minute, as a long message is charged only when it ends.
            soonest = ticks(min(left / watts / 2, 60.0))
            self._clock.later(max(soonest, _BATTERY_CHECK), self.watch_battery, None)

    def joules(self, now: int) -> dict[str, float]:
        """By state. A battery gives no more than it holds, though its last message is cut short."""
        used = self.meter.joules(now) if self.meter else {}
        total, battery = sum(used.values()), self.hardware.battery or math.inf
        return used if total <= battery else {k: v * battery / total for k, v in used.items()}

    def receive(self, link: Link, message: Message, size: int) -> None:
        mailbox = self.mailbox
        if self.state != "running":
            link.drop(self._emulation.air.off_causes[self.number], message)
        elif cause := mailbox.put(link.sender, message, size):
            link.drop("incomplete" if size == UNUSABLE else cause, message)
        else:
            link.traffic.delivered += 1
            if message.present is not None:
                link.traffic.partial += 1
            if self._trace:
                self._trace.delivered(link, message)
        if mailbox.overtaken or not mailbox.missing:
            self._driver.poke()

    def transmit(self, message: Message, targets: Peers) -> bool:
        if targets not in self._routes:
            links = [self._emulation.air.links[self.number, target] for target in targets]
            self._routes[targets] = [[link] for link in links] if self._unicast else [links]
        driver, unicast = self._driver, self._unicast or message.kind in UNICAST
        for links in self._routes[targets]:
            if self._trace:
                self._trace.sent(links, message)
            if self._radio.send(message, links, unicast, self._sent):
                driver.sending += 1
        return driver.sending > 0

    def warn(self, text: str) -> None:
        self._emulation.node_warnings.setdefault(text, set()).add(self.number)

    def compute_time(self, operations: int) -> int:
        assert self.meter
        assert self.hardware.flops
        duration = ticks(operations / self.hardware.flops)
        self.meter.compute += duration
        return duration

    def begin_round(self, round_number: int) -> int | None:
        self._count_beginning()
        if self._emulation.round_begins(self, round_number):
            return self.extra_delay
        return self.extra_delay or None

    def end_round(self, round_number: int, estimate: Vector, residual: float | None) -> bool:
        self._count_ending(residual)
        return self._emulation.round_ends(self, round_number, estimate)

    def _install(self) -> None:
        plan = self._emulation.plan
        brief = plan.program.brief(self.number, plan.timing.timeout)
        capacity = self.hardware.budget.mailbox_capacity(plan.program.needs[self.number])
        self._set_up(brief, plan.timing, capacity, plan.scenario.links.patience)
        self._sent = self._driver.sent

    def _finish(self, met_stop_rule: bool) -> None:
        self.met_stop_rule = met_stop_rule
        self._radio.abort(self.number)  # any repair request that it still had to send
        self._enter("stopped")
        self._emulation.node_left(self)

    def _enter(self, state: State) -> None:
        self.state, now = state, self._clock.now
        self.ended_at = None if state == "running" else now
        self._emulation.air.radio_on[self.number] = state == "running"
        if state == "stopped":
            self._emulation.air.off_causes[self.number] = "receiver_stopped"
        if self.meter:
            self.meter.switch(now, powered=self.live, awake=state == "running")


def anyone_in_touch(actors: Iterable[Actor]) -> bool:
    """Whether any node is running and hears a neighbour, or needs none."""
    return any(actor.state == "running" and not actor.cut_off for actor in actors)
