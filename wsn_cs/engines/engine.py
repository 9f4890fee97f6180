"""What all engines share: the actors, their radio, the faults, the observer, and when to end."""

import gc
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pkgutil import resolve_name
from typing import ClassVar, TextIO, cast

from wsn_cs.engines.actor import Actor, anyone_in_touch
from wsn_cs.engines.epochs.timetable import Timetable
from wsn_cs.engines.faults.effect import Targets
from wsn_cs.engines.faults.injector import Injector
from wsn_cs.engines.observer import Observer
from wsn_cs.engines.radios.building import make_medium, make_meters, make_radio
from wsn_cs.engines.radios.delivery import Delivery
from wsn_cs.engines.stalls import StallWatch
from wsn_cs.engines.trace import Listener, Trace
from wsn_cs.kernels import squared_norm, unchecked
from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.network.radio.pcap import PcapWriter
from wsn_cs.planning.plan import Plan
from wsn_cs.record import CurvePoint, Ending, LinkRecord, RunRecord
from wsn_cs.registry import ENGINES
from wsn_cs.types import Progress, Vector
from wsn_cs.units import TICKS_PER_SECOND, ticks

# A node that is cut off for this many rounds, with no repair to come, is not waited for.
STRANDED_ROUNDS = 200
# A run that can go on only with a rebooted node waits for so many times its usual scan.
_SCANS_AWAITED = 10
# A run makes almost no cyclic garbage, and each garbage collection walks every node and link.
_ALLOCATIONS_PER_COLLECTION = 100_000
_squared_norm = unchecked(squared_norm)


class Engine(ABC):
    """A subclass supplies a clock, and runs it until `ending` is set."""

    traces_messages: ClassVar[bool] = True

    def __init__(
        self,
        plan: Plan,
        progress: Progress | None = None,
        trace: TextIO | None = None,
        sniffer: PcapWriter | None = None,
        listener: Listener | None = None,
    ) -> None:
        topology = plan.layout.topology
        self.plan = plan
        self.ending: Ending | None = None
        self.node_warnings: dict[str, set[int]] = {}
        self.clock = clock = self._make_clock()
        self.meters = meters = make_meters(plan)
        self.medium = medium = make_medium(plan, clock)
        traced = trace or listener
        self.trace = Trace(trace, listener, medium, topology.ids, meters) if traced else None
        self._delivery = delivery = Delivery(clock)
        self.radio = make_radio(plan, medium, meters, delivery, sniffer)
        actors = [self._make_actor(node) for node in range(topology.size)]
        self.actors: Sequence[Actor] = actors
        delivery.recipients = [self._recipient_for(actor) for actor in actors]
        self._progress = progress
        self.observer = Observer(plan, actors, medium, self._progress_in(1))
        # None in a run of one epoch. Faults by round count the rounds of earlier epochs too.
        self._timetable = Timetable(self) if plan.layout.epochs > 1 else None
        self._rounds_before = 0
        self._targets = targets = Targets(plan, actors, medium.links, self.observer)
        self.injector = Injector(targets, clock, self.trace, self.end_if_over)
        self._scan_patience = _SCANS_AWAITED * self.radio.usual_scan
        self._ended_at = 0
        self._diverged_node = 0
        self._interrupted = False
        self._last_tick = last_tick(plan.scenario.stop.max_time)
        self._links_settle_at = max(
            (ticks(t.times[-1]) for t in topology.traces.values()), default=0
        )
        self._stalls = StallWatch(
            plan, actors, clock, self._last_appointment, partial(self._end, "stalled")
        )

    @staticmethod  # noqa: B027
    def check(plan: Plan) -> None:
        """Raises SettingError for what this engine cannot model."""

    def run(self) -> RunRecord:
        thresholds = gc.get_threshold()
        gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
        try:
            self._run()
        finally:
            gc.set_threshold(*thresholds)
            for actor in self.actors:
                actor.freeze()
        return self._record(self.radio.close())

    def interrupt(self) -> None:
        """End between two events, so that the counters agree. Safe in a signal handler."""
        self._interrupted = True

    def round_begins(self, actor: Actor, round_number: int) -> bool:
        """Returns whether the node must yield, because a fault is due or the run has ended."""
        self._stalls.see_progress()
        injector, round_number = self.injector, round_number + self._rounds_before
        if round_number > injector.leading_round and not (
            actor.cut_off and anyone_in_touch(self.actors)
        ):
            injector.leading_round = round_number
        if self._interrupted:  # a node that never waits gives the clock no turn
            self._end("interrupted")
        elif self.clock.now > self._last_tick:
            self._end("out_of_time")
        elif actor.rounds_cut_off and actor.rounds_cut_off % STRANDED_ROUNDS == 0:
            self.end_if_over()
        if injector.leading_round >= injector.next_round:
            # The faults strike once every node that ends its round at this tick has done so.
            self.clock.later(0, self._inject_faults, injector.leading_round)
            return True
        return self.ending is not None

    def round_ends(self, actor: Actor, round_number: int, estimate: Vector) -> bool:
        """Returns whether the node should yield."""
        self._stalls.see_progress()
        observer, actor.shown_at = self.observer, self.clock.now
        size = 0.0 if estimate is actor.estimate else _squared_norm(estimate)  # or it was checked
        if size < math.inf:
            actor.estimate = estimate
        if not size <= observer.divergence_limit:
            actor.last_round, self._diverged_node = round_number, actor.number
            self._end("diverged")
            return True
        observer.see(actor, round_number)
        if observer.on_target:
            self._end("target")
        elif self.clock.now > self._last_tick:
            self._end("out_of_time")
        # With a target, all nodes end this tick's round before any pays for the next.
        return observer.has_target or self.ending is not None

    def node_left(self, actor: Actor) -> None:
        self.observer.node_left(actor)
        if self.observer.on_target:
            self._end("target")
        self.end_if_over()

    def node_scans(self) -> None:
        self.clock.later(self._scan_patience, lambda _: self.end_if_over(), None)

    def node_joined(self) -> None:
        self.observer.network_changed()
        self.end_if_over()

    def rows_reported(self) -> None:
        self.observer.network_changed()

    def end_if_over(self) -> None:
        self._stalls.network_changed()
        if self._timetable:
            if self._timetable.is_open and not self.ending:
                self._timetable.close_if_answered()
            if not self._timetable.is_open:
                return
        if len(self.plan.holders) < len(self.actors) and self._answer_is_final():
            self._end("finished")
        if anyone_in_touch(self.actors):
            return
        running = [actor for actor in self.actors if actor.state == "running"]
        if not running:
            done = any(actor.state == "stopped" for actor in self.actors)
            if done or not self.may_mend(by_round_too=False):
                self._end("finished")
        elif (
            (self.plan.scenario.stop.rule != "none" or self.observer.has_target)
            and all(actor.rounds_cut_off >= STRANDED_ROUNDS for actor in running)
            and not self.may_mend(by_round_too=True)
            and self.clock.now >= self._links_settle_at
        ):
            self._end("stranded")

    def halt_nodes(self) -> None:
        """Send all running nodes to sleep, and drop the messages that are on their way."""
        for actor in self.actors:
            actor.freeze()
        for actor in self.actors:
            actor.halt()
        self._delivery.drop_all()

    def begin_epoch(self, number: int, rounds_before: int) -> None:
        targets, limit = self._targets, self.observer.divergence_limit
        targets.plan, self._rounds_before = self.plan.in_epoch(number), rounds_before
        progress = self._progress_in(number)
        targets.observer = self.observer = Observer(
            targets.plan, self.actors, self.medium, progress
        )
        self.observer.divergence_limit = max(limit, self.observer.divergence_limit)
        if self.trace:
            self.trace.epoch(number)
        for actor in self.actors:
            targets.take_readings(actor)
            actor.begin_epoch(number)
        for actor in self.actors:
            actor.watch_battery()
        self.end_if_over()

    def may_mend(self, by_round_too: bool) -> bool:
        """Whether a node or a link may still come back."""
        return self.injector.can_restore(by_round_too) or self.clock.now < self._scans_end_by()

    def end_run(self, ending: Ending) -> None:
        if self.ending is None:
            self.ending, self._ended_at = ending, self.clock.now
            for actor in self.actors:
                actor.freeze()

    @abstractmethod
    def _make_clock(self) -> Clock: ...

    @abstractmethod
    def _run(self) -> None:
        """Call `_start`, and then run the clock until `ending` is set."""

    def _make_actor(self, number: int) -> Actor:
        return Actor(number, self, self.clock)

    def _recipient_for(self, actor: Actor) -> object:
        """The object whose `mailbox` takes in this actor's messages."""
        return actor

    def _answer_is_final(self) -> bool:
        states = {self.actors[node].state for node in self.plan.holders}
        may_return = states & {"down", "scanning"} and self.may_mend(by_round_too=True)
        return "running" not in states and not may_return

    def _progress_in(self, epoch: int) -> Progress | None:
        progress, epochs = self._progress, self.plan.layout.epochs
        if progress is None or epochs == 1:
            return progress
        return lambda row: progress({**row, "epoch": epoch, "epochs": epochs})

    def _scans_end_by(self) -> int:
        """The tick after which no node that now scans is expected to find the network."""
        began = [actor.ended_at or 0 for actor in self.actors if actor.state == "scanning"]
        return max(began) + self._scan_patience if began else 0

    def _last_appointment(self) -> int:
        """The last tick at which a fault, a link's trace, a node or `stop.max_time` is due."""
        limit = int(self._last_tick) if self._last_tick < math.inf else 0
        return max(limit, self.injector.last_time, self._links_settle_at, self._scans_end_by())

    def _inject_faults(self, round_number: int) -> None:
        self.injector.reach_round(round_number)
        self.end_if_over()

    def _set_time_limit(self) -> None:
        """All that is due at the last tick still happens."""
        if self._last_tick < math.inf:
            delay = int(self._last_tick) + 1 - self.clock.now
            self.clock.later(delay, lambda _: self._end("out_of_time"), None)

    def _start(self) -> None:
        self._set_time_limit()
        if self._timetable:
            self._timetable.start()
        late = self.injector.late_joiners
        for actor in self.actors:
            if actor.number not in late:
                actor.boot(returning=False)
            actor.watch_battery()
        self.injector.reach_round(1)
        self.injector.reach_time(0)
        self.end_if_over()

    def _end(self, ending: Ending) -> None:
        """End the epoch, and with it the run if it has no other or cannot go on."""
        if self._timetable and (ending == "finished" or ending == "target" or ending == "stranded"):
            if not self.ending:
                self._timetable.close(ending)
        elif ending == "stalled" and self._timetable and not self._timetable.is_open:
            self.halt_nodes()
        else:
            self.end_run(ending)

    def _conclude(self) -> tuple[Vector, list[CurvePoint], frozenset[int]]:
        """With several epochs, the curve has a point for each, and the answer is the last one's."""
        now, observer = self._ended_at, self.observer
        if not (timetable := self._timetable):
            return observer.conclude(now, self.ending == "stranded")
        logbook = timetable.logbook
        if not logbook.epochs:
            logbook.close("unfinished", observer, now, set(range(len(self.actors))))
        logbook.settle(observer, now)
        last, curve = logbook.epochs[-1], [epoch.at_end for epoch in logbook.epochs]
        if (final := observer.with_costs_at(last.at_end, now)) != last.at_end:
            curve.append(final)
        return last.estimate, curve, last.answering

    def _record(self, in_flight: Counter[Link]) -> RunRecord:
        assert self.ending
        if self._timetable:  # for the nodes' residuals
            readings = self.plan.layout.problem.pooled(
                self._targets.plan.layout.problem.measurements
            )
            for actor in self.actors:
                if actor.number not in self._targets.wrong_readings:
                    actor.rows.set_measurements(readings[actor.rows.numbers])
        return RunRecord(
            self.ending,
            self._ended_at,
            *self._conclude(),
            nodes=[actor.record() for actor in self.actors],
            links={
                edge: LinkRecord(link.traffic, in_flight[link], link.works)
                for edge, link in self.medium.links.items()
            },
            cut_off={actor.number for actor in self.actors if actor.cut_off},
            diverged_node=self._diverged_node,
            faults=self.injector.log,
            unstarted_faults=self.injector.unstarted,
            wrong_readings=self._targets.wrong_readings,
            node_warnings=self.node_warnings,
            epochs=self._timetable.logbook.epochs if self._timetable else [],
            last_epoch=max(actor.epoch for actor in self.actors),
        )


def last_tick(max_time: float | None) -> float:
    """The last tick that is not after `max_time` seconds, or infinity."""
    if max_time is None:
        return math.inf
    return ticks(max_time) - (ticks(max_time) / TICKS_PER_SECOND > max_time)


def find_engine(name: str) -> type[Engine]:
    return cast(type[Engine], resolve_name(ENGINES[name].place))
