"""A node in the emulator's own process: its host, with an emulated radio and battery."""

from collections.abc import Iterable
from typing import Protocol

from wsn_cs.engines.host import Host
from wsn_cs.engines.radios.building import Radio
from wsn_cs.engines.trace import Trace
from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.network.radio.medium import Medium
from wsn_cs.node.messages import Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.setup import Peers
from wsn_cs.planning.plan import Plan
from wsn_cs.record import State
from wsn_cs.types import Vector
from wsn_cs.units import ticks

# Limits in seconds on the interval between checks of a battery. The battery counts as empty when it
# could not last for the shortest interval.
_SHORTEST_POLL, _LONGEST_POLL = 1e-6, 1e6


class Supervisor(Protocol):
    """What an actor needs of its engine."""

    plan: Plan
    meters: list[Meter]
    medium: Medium
    radio: Radio
    trace: Trace | None
    node_warnings: dict[str, set[int]]

    def round_begins(self, actor: "Actor", round_number: int) -> bool: ...

    def round_ends(self, actor: "Actor", round_number: int, estimate: Vector) -> bool: ...

    def node_left(self, actor: "Actor") -> None: ...

    def node_joined(self) -> None: ...

    def node_scans(self) -> None: ...

    def rows_reported(self) -> None: ...


class Actor(Host):
    def __init__(self, number: int, engine: Supervisor, clock: Clock) -> None:
        setup, rows = engine.plan.setup_of(number), engine.plan.layout.rows_of(number)
        links = {k: engine.medium.links[k, number] for k in setup.wiring.sources}
        super().__init__(setup, rows, engine.meters[number], clock, links)
        self._trace = engine.trace
        self._engine = engine
        self._radio = engine.radio
        self._listens_to = frozenset(setup.wiring.planned_sources)
        # The tick of the next check of its battery.
        self._check_at: int | None = None
        # For each set of targets, the links of each transmission to them.
        self._transmissions: dict[Peers, list[tuple[Link, ...]]] = {}

    def power_up(self) -> None:
        """Come back after a fault. Under TSCH the algorithm begins once a beacon has been heard."""
        if not self._radio.usual_scan:
            self.boot(returning=True)
            if self._engine.plan.layout.epochs > 1:  # it may have been asleep when last checked
                self.watch_battery()
            return

        def joined() -> None:
            self.boot(returning=True)
            self._engine.node_joined()

        self._enter("scanning")
        self._radio.when_joined(self.number, joined)
        self._engine.node_scans()

    def watch_battery(self) -> None:
        """Check the battery, and check it again at the earliest time that it could be empty."""
        meter, left = self.meter, self.meter.charge(self.now)
        if left is None or meter.energy is None or self.state == "exhausted":
            return
        asleep = self.state == "stopped" and not self._radio.usual_scan  # TSCH has its upkeep
        watts = meter.leak + (meter.energy.sleep_watts if asleep else meter.energy.peak_watts)
        if left <= watts * _SHORTEST_POLL:
            self.crash("exhausted")
            self._engine.node_left(self)
        elif watts:
            delay = ticks(min(left / watts - _SHORTEST_POLL / 2, _LONGEST_POLL))
            if self._check_at is None or self.now + delay < self._check_at:
                self._check_at = self.now + delay
                self._clock.later(delay, self._check_battery, self._check_at)

    def transmit(self, message: Message, targets: Peers) -> bool:
        driver, unicast = self._driver, message.unicast or self.setup.unicast
        for links in self._transmissions.get(targets) or self._plan_transmissions(targets):
            if self._trace:
                self._trace.sent(links, message)
            if self._radio.send(message, links, unicast, driver.sent):
                driver.begin_sending()
        return driver.sending > 0

    def listen(self, sources: frozenset[int]) -> None:
        if sources != self._listens_to:
            self._listens_to = sources
            self._radio.listen(self.number, sources, self.setup.wiring.sources)

    def switch_radio(self, on: bool) -> None:
        if self.state != "running" or not self._radio.may_doze:
            return
        self._note("radio", on=on)
        self._radio.switch(self.number, "running" if on else "stopped")
        self.mailbox.shut(None if on else "not_listening")
        self._engine.medium.off_causes[self.number] = "receiver_down" if on else "not_listening"
        if self.meter.energy:
            self.meter.energy.radio.switch(self.now, on)

    def unacknowledged(self, neighbour: int) -> int | None:
        link = self._engine.medium.links.get((self.number, neighbour))
        return None if link is None else self._radio.unacknowledged(link)

    def report_rows(self, count: int) -> None:
        if count != self.rows_used:
            super().report_rows(count)
            self._engine.rows_reported()

    def report_parent(self, parent: int | None) -> None:
        if self._trace and parent != self.parent:
            self._trace.parent(self.node, parent)
        super().report_parent(parent)

    def report_state(self, name: str) -> None:
        self._note("state", state=str(name))

    def log(self, text: str, nodes: tuple[int, ...]) -> None:
        if self._trace:
            self._trace.log(self.node, text, nodes)

    def warn(self, text: str) -> None:
        self._engine.node_warnings.setdefault(text, set()).add(self.number)

    def begin_round(self, round_number: int) -> int | None:
        pause = Host.begin_round(self, round_number)
        return self.extra_delay if self._engine.round_begins(self, round_number) else pause

    def finish(self, met_stop_rule: bool) -> None:
        super().finish(met_stop_rule)
        self._engine.node_left(self)

    def _check_battery(self, due: int) -> None:
        if due == self._check_at:
            self._check_at = None
            self.watch_battery()

    def _plan_transmissions(self, targets: Peers) -> list[tuple[Link, ...]]:
        links = tuple(self._engine.medium.links[self.number, target] for target in targets)
        self._transmissions[targets] = (
            [(link,) for link in links] if self.setup.unicast else [links] * bool(links)
        )
        return self._transmissions[targets]

    def _note(self, event: str, **details: object) -> None:
        if self._trace:
            self._trace.node(event, self.node, **details)

    def _show(self, round_number: int, estimate: Vector) -> bool:
        yields = self._engine.round_ends(self, round_number, estimate)
        if self._trace:
            self._trace.estimate_shown(self.number)
        return yields

    def _enter(self, state: State) -> None:
        self._note("power", state=state)
        self._radio.switch(self.number, state)
        self.meter.scanning.set(self.now, state == "scanning")
        super()._enter(state)
        cause = "receiver_stopped" if state == "stopped" else "receiver_down"
        self._engine.medium.off_causes[self.number] = cause


def anyone_in_touch(actors: Iterable[Actor]) -> bool:
    """Whether any node is running and hears a neighbour, or needs none."""
    return any(actor.state == "running" and not actor.cut_off for actor in actors)
