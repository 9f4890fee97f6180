"""When an epoch is over, and when the next begins.

An epoch is *open* from its beginning until the network has its answer. The next one begins when it
is due, or late if this one is still open then. Only an algorithm that adapts is broken off.
"""

from collections.abc import Sequence
from typing import Protocol

from wsn_cs.engines.actor import Actor
from wsn_cs.engines.epochs.logbook import Logbook
from wsn_cs.engines.observer import Observer
from wsn_cs.network.clock import Clock
from wsn_cs.planning.plan import Plan
from wsn_cs.record import Ending, EpochEnding
from wsn_cs.units import ticks


class Stage(Protocol):
    """What a timetable needs of its engine."""

    plan: Plan
    clock: Clock
    observer: Observer
    ending: Ending | None
    actors: Sequence[Actor]

    def halt_nodes(self) -> None: ...

    def begin_epoch(self, number: int, rounds_before: int) -> None: ...

    def may_mend(self, by_round_too: bool) -> bool: ...

    def end_run(self, ending: Ending) -> None: ...


class Timetable:
    def __init__(self, stage: Stage) -> None:
        plan, period = stage.plan, stage.plan.scenario.node.period
        self.is_open = True
        self.logbook = Logbook(plan, stage.actors)
        self._stage = stage
        self._number, self._count = 1, plan.layout.epochs
        self._period = period and max(ticks(period), 1)
        across = plan.commissioning.algorithm.across_epochs
        self._breaks_off, self._runs_anew = across == "adapts", across == "anew"
        self._next_is_due = False
        solvers = [k for k, role in enumerate(plan.commissioning.roles) if role._solves]
        self._needed = [stage.actors[k] for k in solvers or plan.holders]

    def start(self) -> None:
        self._open(self._stage.clock.now)

    def close_if_answered(self) -> None:
        """Trees with more rows than the answer's hold the epoch open. Nodes in no tree do not."""
        actors = self._stage.actors
        answering = [actors[k] for k in self._stage.observer.answering]
        if not answering:
            if self._next_is_due and not any(actor.state == "running" for actor in actors):
                self.close("finished")
        elif all(actor.state == "stopped" for actor in answering):
            live_rows = sum(len(actor.rows) for actor in actors if actor.live)
            in_trees = (a for a in actors if a.state == "running" and a.parent is not None)
            to_beat = (
                sum(len(a.rows) for a in in_trees) if self._next_is_due else live_rows // 2 + 1
            )
            if any(a.rows_used is None or a.rows_used >= to_beat for a in answering):
                self.close("finished")

    def close(self, ending: EpochEnding) -> None:
        stage = self._stage
        if not self.is_open:
            return
        self.is_open = False
        running = {actor.number for actor in stage.actors if actor.state == "running"}
        if ending != "finished" or self._runs_anew:  # as the end of a single run would
            stage.halt_nodes()
        for actor in stage.actors:
            actor.between_epochs = True
        self.logbook.close(ending, stage.observer, stage.clock.now, running)
        if self._next_is_due or not self._period:
            stage.clock.later(0, self._go_on, None)

    def _open(self, due: int) -> None:
        clock, self.is_open, self._next_is_due = self._stage.clock, True, False
        self.logbook.open(due, clock.now)
        if self._period:
            wait = self._number * self._period - clock.now
            self._next_is_due = wait <= 0 and not self._breaks_off
            if not self._next_is_due:
                clock.later(max(wait, 0), self._fall_due, self._number)

    def _fall_due(self, number: int) -> None:
        if number != self._number or self._stage.ending:
            return
        self._next_is_due = True
        if not self.is_open:
            self._go_on(None)
        elif self._breaks_off:
            self.close("broken_off")
        else:
            self.close_if_answered()

    def _go_on(self, _: None) -> None:
        stage = self._stage
        if not stage.ending:
            stage.halt_nodes()
        if stage.ending:
            return
        self.logbook.settle(stage.observer, stage.clock.now)
        is_lost = not any(actor.live for actor in self._needed) and not stage.may_mend(False)
        if self._number == self._count or is_lost:
            stage.end_run("finished")
            return
        self._number += 1
        self._open((self._number - 1) * self._period if self._period else stage.clock.now)
        stage.begin_epoch(self._number, self.logbook.rounds)
