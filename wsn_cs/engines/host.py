"""What every engine keeps around a node: its state, its meter, and its algorithm."""

from collections.abc import Callable, Coroutine, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from wsn_cs.algorithms.interface import Algorithm
from wsn_cs.algorithms.lookup import find_algorithm
from wsn_cs.engines.driver import Driver
from wsn_cs.engines.waiting import WaitCounter
from wsn_cs.errors import InputError
from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.node.fit_report import FitReport
from wsn_cs.node.mailbox import Mailbox
from wsn_cs.node.messages import Message
from wsn_cs.node.meter import Meter
from wsn_cs.node.node import Node, wind_up
from wsn_cs.node.rejoining import Contact
from wsn_cs.node.rows import Rows
from wsn_cs.node.setup import NodeSetup, Peers
from wsn_cs.node.waits import TimedMailbox, Waits
from wsn_cs.randomness import Purpose, stream
from wsn_cs.record import NodeRecord, State
from wsn_cs.types import Vector

_CLOSED = {"running": None, "stopped": "receiver_stopped"}
RESIDUAL_SMOOTHING = 1 / 16  # the weight of one round in a node's moving average of residuals


class Host(NodeRecord):
    """Implements the node's Port. Subclasses connect it to the network and to the observer."""

    def __init__(
        self, setup: NodeSetup, rows: Rows, meter: Meter, clock: Clock, links: Mapping[int, Link]
    ) -> None:
        """`links` are the incoming ones, by sender."""
        super().__init__(setup.number, rows, meter, np.zeros(setup.n))
        self.setup = setup
        self.links = links
        self.extra_delay = 0  # ticks that a straggler adds to each round
        self.rounds_cut_off = 0  # in a row
        self.epoch = 1
        # The epoch has been answered, so a node that boots now sleeps until the next.
        self.between_epochs = False
        self.shown_at = 0  # the tick of its last `end_round`
        # None until the node has run since its last boot.
        self._algorithm: Algorithm | None = None
        self.waiting = WaitCounter(setup, clock, lambda: self._driver.sending > 0)
        self._clock = clock
        self._in_step = setup.wiring.in_step
        self._rng = stream(setup.seed, Purpose.SAMPLING, setup.number)
        if setup.wiring.declared:
            meter.kind_names.update({r.kind: r.exchange.kind for r in setup.wiring.routes})
        self._make_node(0, rebooted=False)

    @property
    def now(self) -> int:
        return self._clock.now

    @property
    def cut_off(self) -> bool:
        return self.state == "running" and self._contact.cut_off

    def record(self) -> NodeRecord:
        return NodeRecord(*(getattr(self, field.name) for field in fields(NodeRecord)))

    def boot(self, returning: bool) -> None:
        """A node that returns has its rows and its round counter, but no estimate."""
        if returning:
            self._make_node(min(self.last_round, self.setup.max_rounds - 1), rebooted=True)
            self.estimate, self.fit = np.zeros(self.setup.n), None
            self.listen(frozenset(self.setup.wiring.planned_sources))
            self.waiting.forget()
        self._algorithm = None if self.between_epochs else find_algorithm(self.setup.algorithm)()
        if self._algorithm:
            self.start(self._algorithm.run)
        else:
            self._enter("stopped")

    def begin_epoch(self, number: int) -> None:
        """The node has its new readings. It runs, unless it is down."""
        self.epoch, self.between_epochs = number, False
        self.last_round = self.rounds_cut_off = 0
        self.rows_used, self.fit, self.met_stop_rule = None, None, False
        if self.state == "stopped":
            self._wake()

    def halt(self) -> None:
        """Break off the algorithm, and sleep."""
        if self.state == "running":
            self.crash("stopped")

    def start(
        self, run: Callable[[Node], Coroutine[Any, None, None]], after_round: int = 0
    ) -> None:
        """Run the algorithm. `after_round` is the last round that the lockstep engine computed."""
        if after_round:
            self.mailbox.round = self.node.round = after_round
        self._enter("running")
        self._driver.start(run(self.node), self._returned)

    def freeze(self) -> None:
        self._driver.kill()

    def crash(self, state: State = "down") -> None:
        self.freeze()
        self._enter(state)

    def transmit(self, message: Message, targets: Peers) -> bool:
        raise NotImplementedError

    def transmit_after(self, delay: int, message: Message, targets: Peers) -> bool:
        if not (delay and targets):
            return self.transmit(message, targets)
        driver = self._driver

        def transmit(held: Message) -> None:
            if driver.alive:
                self.transmit(held, targets)
            driver.sent()

        driver.begin_sending()
        self._clock.later(delay, transmit, replace(message, values=message.values.copy()))
        return True

    def listen(self, sources: frozenset[int]) -> None:
        """Only an emulated MAC with slots can sleep through some neighbours' frames."""

    def begin_wait(self, longest: int | None) -> None:
        self.waiting.begin(longest)

    def end_wait(self) -> None:
        self.waiting.end()

    def switch_radio(self, on: bool) -> None:
        """Only an emulated radio can be switched off."""

    def unacknowledged(self, neighbour: int) -> int | None:
        return None

    def compute(self) -> int:
        return self.meter.compute(self._clock)

    def warn(self, text: str) -> None:
        raise NotImplementedError

    def report_step(self, share: float) -> None:
        self.lowest_step_share = min(self.lowest_step_share, share)

    def report_rows(self, count: int) -> None:
        self.rows_used = count

    def report_fit(self, report: FitReport) -> None:
        self.fit = report

    def report_parent(self, parent: int | None) -> None:
        self.parent = parent

    def report_state(self, name: str) -> None:
        """Only an emulated node is traced."""

    def log(self, text: str, nodes: tuple[int, ...]) -> None:
        """Only an emulated node is traced."""

    def begin_round(self, round_number: int) -> int | None:
        if self._contact.cut_off:
            self.rounds_cut_off += 1
        else:
            self.rounds_cut_off = 0
            self._driver.rounds_in_touch += 1
        return self.extra_delay or None

    def end_round(self, round_number: int, estimate: Vector, residual: float | None) -> bool:
        self.rounds_done += 1
        if residual is not None:
            self.residual_sum += residual
            # Nodes that keep no step may have few rounds, so only their latest one counts.
            before = self.recent_residual if self._in_step else None
            known = residual if before is None else before
            self.recent_residual = known + RESIDUAL_SMOOTHING * (residual - known)
        elif not np.isfinite(self.rows.measurements).all():
            self.rounds_without_reading += 1
        return self._show(round_number, estimate)

    def finish(self, met_stop_rule: bool) -> None:
        self.met_stop_rule = met_stop_rule
        if not self.rounds_done:
            self.warn("the algorithm never called `end_round`, so the estimate is still zero.")
        self._enter("stopped")

    def _wake(self) -> None:
        """Neighbours that were silent are not waited for again, until they are heard."""
        kind, before = find_algorithm(self.setup.algorithm), self._contact
        resumes = kind.across_epochs != "anew"
        kept = self._algorithm if resumes else None
        self._make_node(0, rebooted=resumes and not kept, keeps_node=bool(kept))
        for neighbour in before.silent.difference(before.finished) if kept else ():
            self._contact.give_up_on(neighbour)
        self.listen(frozenset(self.setup.wiring.planned_sources))
        self.waiting.forget()
        self._algorithm = kept or kind()
        self.start(self._algorithm.run)

    def _returned(self, _: None) -> None:
        self._driver.go_on_with(wind_up(self.node), self.finish)

    def _blame(self, error: Exception) -> Exception:
        setup = self.setup
        place = f"the algorithm '{setup.algorithm}', at node {setup.id} in round {self.node.round}"
        place += f" of epoch {self.epoch}" * (self.epoch > 1)
        if type(error) is InputError:
            return InputError(f"{place}: {error}")
        error.add_note(f"Raised by {place}.")
        return error

    def _show(self, round_number: int, estimate: Vector) -> bool:
        """Show the observer an estimate. Returns whether to let other nodes run first."""
        raise NotImplementedError

    def _enter(self, state: State) -> None:
        self.state, self.ended_at = state, None if state == "running" else self.now
        self.mailbox.shut(_CLOSED.get(state, "receiver_down"))
        powered = self.live or state == "scanning"
        self.meter.switch(self.now, powered, running=state == "running")

    def _make_node(self, round_number: int, rebooted: bool, keeps_node: bool = False) -> None:
        setup, meter = self.setup, self.meter
        self._contact = contact = Contact(setup.wiring, setup.patience, rebooted)
        waits = Waits(setup, self.links, contact, self._clock)
        parts = (setup.wiring, contact, meter, round_number)
        self.mailbox = TimedMailbox(*parts, waits) if setup.timing.learning else Mailbox(*parts)
        self._driver = Driver(
            self.mailbox, contact, waits, meter.timesheet, self._clock, setup.timing, self._blame
        )
        if keeps_node:
            self.node._begin(self.mailbox, contact, waits)
        else:
            given = (setup, self.rows, self._rng, self.mailbox, contact, waits, meter, self)
            self.node: Node = Node(*given)
        self.node.rebooted, self.node.epoch = rebooted, self.epoch
