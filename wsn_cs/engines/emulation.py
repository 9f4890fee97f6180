"""One run: the actors, their radio, the faults and the observer, and when it is all over."""

import gc
import math
from collections import Counter
from collections.abc import Callable
from typing import Literal, TextIO

from wsn_cs.engines.actor import Actor, anyone_in_touch
from wsn_cs.engines.courier import Courier
from wsn_cs.engines.engine import make_engine
from wsn_cs.engines.faults import Injector
from wsn_cs.engines.observer import CurvePoint, Observer
from wsn_cs.engines.radio import make_air, make_radio
from wsn_cs.engines.trace import Trace
from wsn_cs.kernels import squared_norm, unchecked
from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.planning.plan import Plan
from wsn_cs.types import Vector
from wsn_cs.units import ticks

Ending = Literal["finished", "target", "diverged", "interrupted", "stranded", "broken"]

# A node that has heard nobody for this many rounds, with no mend to come, is not waited for.
STRANDED_ROUNDS = 200
_squared_norm = unchecked(squared_norm)
_INTERRUPT_POLL = ticks(0.1)


class Emulation:
    def __init__(
        self,
        plan: Plan,
        progress: Callable[[CurvePoint], None] | None = None,
        trace: TextIO | None = None,
    ) -> None:
        self.plan = plan
        self.ending: Ending | None = None
        self.ended_at = 0
        self.diverged_node = 0
        # The highest round that a node in touch with the network has begun.
        self.leading_round = 1
        # What nodes have warned of, and which nodes.
        self.node_warnings: dict[str, set[int]] = {}
        # On real sockets: the datagrams that were refused, by cause, and the messages lost.
        self.datagrams: dict[str, int] | None = None
        self._interrupted = False
        self._engine = engine = make_engine(plan.scenario.engine)
        self.clock = engine.clock
        self.air = make_air(plan, self.clock)
        topology = plan.layout.topology
        self.trace = Trace(trace, self.clock, topology.ids, self.air.links) if trace else None
        courier = Courier(self.clock)
        self.radio = make_radio(plan, self.air, courier)
        self.actors = [self._make_actor(k, engine.node_clock(k)) for k in range(topology.size)]
        courier.inboxes = [engine.node_inbox(actor.number, actor.receive) for actor in self.actors]
        self.observer = Observer(plan, self.actors, self.air, progress)
        self.injector = Injector(self)
        self._links_settle_at = max(
            (ticks(t.times[-1]) for t in topology.traces.values()), default=0
        )

    def run(self) -> None:
        # A run makes almost no cyclic garbage, and each search for it walks every node and link.
        thresholds = gc.get_threshold()
        gc.set_threshold(100_000)
        try:
            self._engine.run(self._start)
        finally:
            gc.set_threshold(*thresholds)
            for actor in self.actors:
                actor.freeze()

    def in_flight(self) -> Counter[Link]:
        return self.radio.in_flight()

    def interrupt(self) -> None:
        """End at the next round's start. Safe in a signal handler."""
        self._interrupted = True

    def round_begins(self, actor: Actor, round_number: int) -> bool:
        """Returns whether the node must yield, as the world may have changed under it."""
        if round_number > self.leading_round and not (
            actor.cut_off and anyone_in_touch(self.actors)
        ):
            self.leading_round = round_number
        if self._interrupted:
            self._end("interrupted")
        elif actor.rounds_cut_off and actor.rounds_cut_off % STRANDED_ROUNDS == 0:
            self.end_if_over()
        if self.leading_round >= self.injector.next_round:
            # It strikes once every node that ends its round at this tick has done so.
            self.clock.later(0, self._strike, self.leading_round)
            return True
        return self.ending is not None

    def round_ends(self, actor: Actor, round_number: int, estimate: Vector) -> bool:
        """Returns whether the node should yield."""
        observer, size = self.observer, _squared_norm(estimate)
        if math.isfinite(size):
            actor.estimate = estimate
        if not size <= observer.divergence_limit:
            actor.last_round, self.diverged_node = round_number, actor.number
            self._end("diverged")
            return True
        observer.see(actor, round_number)
        if observer.on_target:
            self._end("target")
        # With a target, all nodes end this tick's round before any pays for the next.
        return observer.has_target

    def node_left(self, actor: Actor) -> None:
        self.observer.node_left(actor)
        if self.observer.on_target:
            self._end("target")
        self.end_if_over()

    @property
    def holders(self) -> list[Actor]:
        """The nodes whose mean is the network's estimate."""
        return [self.actors[node] for node in sorted(self.plan.program.holders)]

    def end_if_over(self) -> None:
        if len(self.plan.program.holders) < len(self.actors) and self._answer_is_final():
            self._end("finished")
        if anyone_in_touch(self.actors):
            return
        running = [actor for actor in self.actors if actor.state == "running"]
        if not running:
            done = any(actor.state == "stopped" for actor in self.actors)
            if done or not self.injector.can_restore(by_round_too=False):
                self._end("finished")
        elif (
            (self.plan.scenario.stop.rule != "none" or self.observer.has_target)
            and all(actor.rounds_cut_off >= STRANDED_ROUNDS for actor in running)
            and not self.injector.can_restore(by_round_too=True)
            and self.clock.now >= self._links_settle_at
        ):
            self._end("stranded")

    def _make_actor(self, number: int, clock: Clock) -> Actor:
        return Actor(number, self, clock)

    def _answer_is_final(self) -> bool:
        states = {actor.state for actor in self.holders}
        may_return = "down" in states and self.injector.can_restore(by_round_too=True)
        return "running" not in states and not may_return

    def _strike(self, round_number: int) -> None:
        self.injector.reach_round(round_number)
        self.end_if_over()

    def _start(self) -> None:
        late = self.injector.late_joiners
        for actor in self.actors:
            if actor.number not in late:
                actor.boot(returning=False)
            actor.watch_battery()
        self.injector.reach_round(1)
        self.injector.reach_time(0)
        self.end_if_over()
        if self.plan.scenario.engine == "asyncio":
            self._poll_for_interrupt(None)

    def _poll_for_interrupt(self, _: None) -> None:
        """On a real clock the next round may be long in coming."""
        if self._interrupted:
            self._end("interrupted")
        self.clock.later(_INTERRUPT_POLL, self._poll_for_interrupt, None)

    def _end(self, ending: Ending) -> None:
        if self.ending is None:
            self.ending, self.ended_at = ending, self.clock.now
            for actor in self.actors:
                actor.freeze()
            self._engine.stop()
