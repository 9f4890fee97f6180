"""A node in the emulation: its hardware and state around the protocol that it runs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

import numpy as np

from wsn_cs.engines.driver import Driver
from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.planning.hardware import Hardware
from wsn_cs.protocols.mailbox import UNUSABLE
from wsn_cs.protocols.messages import ADRIFT, UNICAST, WARY, Message
from wsn_cs.protocols.node import Node, Peers
from wsn_cs.randomness import Purpose, stream
from wsn_cs.types import Vector
from wsn_cs.units import ticks

if TYPE_CHECKING:
    from wsn_cs.engines.emulation import Emulation

State = Literal["down", "running", "stopped", "exhausted"]
_BATTERY_CHECK = ticks(1e-3)
RESIDUAL_MEMORY = 1 / 16


class Actor:
    """Implements the protocol's `Port`. CPython reads attributes fastest with fewer than 30."""

    def __init__(self, number: int, emulation: Emulation, clock: Clock) -> None:
        plan, air = emulation.plan, emulation.air
        layout = plan.layout
        self.number = number
        self.state: State = "down"
        self.met_stop_rule = False
        self.ended_at: int | None = None
        self.meter = air.meters[number] if air.meters else None
        self.rows = layout.rows_of(number)
        self.slow = layout.hardware[number].flops is not None
        self.extra_delay = 0  # a straggler's, per round
        self.estimate: Vector = np.zeros(layout.problem.n)
        self.recent_residual: float | None = None
        self.residual_sum = 0.0
        self.last_round = 0
        self.rounds_done = 0
        self.rounds_cut_off = 0  # in a row
        self.rounds_without_reading = 0
        self._emulation = emulation
        self._clock = clock
        self._unicast = plan.scenario.links.delivery == "unicast"
        self._routes: dict[Peers, list[list[Link]]] = {}
        self._rng = stream(plan.scenario.seed, Purpose.SAMPLING, number)
        self._earlier_peak = 0
        self._earlier_share = 1.0
        self._radio = emulation.radio
        self._trace = emulation.trace
        self._install()

    @property
    def hardware(self) -> Hardware:
        return self._emulation.plan.layout.hardware[self.number]

    @property
    def now(self) -> int:
        return self._clock.now

    @property
    def live(self) -> bool:
        return self.state in ("running", "stopped")

    @property
    def cut_off(self) -> bool:
        return self.state == "running" and self._node.cut_off

    @property
    def peak_mailbox(self) -> int:
        return max(self._earlier_peak, self.mailbox.peak)

    @property
    def lowest_step_share(self) -> float:
        return min(self._earlier_share, self.protocol.lowest_step_share)

    def boot(self, returning: bool) -> None:
        """A returning node has its rows and its round counter, but no estimate."""
        if returning:
            self._earlier_peak, self._earlier_share = self.peak_mailbox, self.lowest_step_share
            self._install()
            self.mailbox.flags = ADRIFT | WARY if self._emulation.air.links else 0
            self.estimate = np.zeros(len(self.estimate))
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

    def freeze(self) -> None:
        self._driver.kill()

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

    def set_timeout(self, duration: int) -> None:
        self._driver.timeout = duration

    def warn(self, text: str) -> None:
        self._emulation.node_warnings.setdefault(text, set()).add(self.number)

    def compute_time(self, operations: int) -> int:
        assert self.meter
        assert self.hardware.flops
        duration = ticks(operations / self.hardware.flops)
        self.meter.compute += duration
        return duration

    def begin_round(self, round_number: int) -> int | None:
        if self.mailbox.alone and self._node.networked:
            self.rounds_cut_off += 1
        else:
            self.rounds_cut_off = 0
            self._driver.rounds_in_company += 1
        if self._emulation.round_begins(self, round_number):
            return self.extra_delay
        return self.extra_delay or None

    def end_round(self, round_number: int, estimate: Vector, residual: float | None) -> bool:
        self.rounds_done += 1
        if residual is not None:
            self.residual_sum += residual
            known = residual if self.recent_residual is None else self.recent_residual
            self.recent_residual = known + RESIDUAL_MEMORY * (residual - known)
        elif not np.isfinite(self.rows.measurements).all():
            self.rounds_without_reading += 1
        return self._emulation.round_ends(self, round_number, estimate)

    def _install(self) -> None:
        plan = self._emulation.plan
        brief = plan.program.brief(self.number, plan.timing.timeout)
        wiring = brief.wiring
        capacity = self.hardware.budget.mailbox_capacity(plan.program.needs[self.number])
        self.mailbox = wiring.new_mailbox(capacity, plan.scenario.links.patience)
        self.mailbox.round = min(self.last_round, brief.max_rounds - 1)
        self._node = Node(wiring, self.mailbox, self, brief.max_rounds)
        self.protocol = brief.install(self._node, self.rows, self._rng)
        self._driver = Driver(
            self._node, self._clock, plan.timing, len(wiring.phases), self._finish
        )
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
