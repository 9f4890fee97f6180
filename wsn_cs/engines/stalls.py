"""Finds a run that has stalled: its running nodes only wait, and no round moves on."""

from collections.abc import Callable, Sequence
from functools import partial

from wsn_cs.engines.actor import Actor
from wsn_cs.engines.waiting import MOST_SPELLS, quiet_time
from wsn_cs.network.clock import Clock
from wsn_cs.planning.plan import Plan
from wsn_cs.registry import REAL_CLOCKS
from wsn_cs.units import ticks

# Spells of stuck nodes, in all, after which nodes that wait more slowly are given up too.
_MOST_SPELLS_BEYOND = 500
# On a real clock those must also take this long, as not every round is seen at once.
_LEAST_REAL_TIME = ticks(20.0)
# If a node gets stuck in less time than this, the clock will never reach an appointment.
_STANDSTILL = ticks(0.01)


class StallWatch:
    def __init__(
        self,
        plan: Plan,
        actors: Sequence[Actor],
        clock: Clock,
        last_appointment: Callable[[], int],
        end_run: Callable[[], None],
    ) -> None:
        """`last_appointment` gives the tick until which something may still end the waiting."""
        self._actors = actors
        self._clock = clock
        self._last_appointment = last_appointment
        self._end_run = end_run
        real_clock = plan.scenario.engine in REAL_CLOCKS
        self._least_time = _LEAST_REAL_TIME * real_clock
        # A fault may hold a message back.
        held_back = (
            ticks(f.delay) if f.delay else plan.timing.timeout for f in plan.scenario.faults
        )
        self._quiet = quiet_time(plan.timing) + sum(held_back)
        # Since the last progress: spells by node, those beyond MOST_SPELLS, and the first's tick.
        self._spells: dict[int, int] = {}
        self._beyond = self._since = 0
        self._changes = 0
        for actor in actors:
            actor.waiting.watch(partial(self.see_waits, actor), real_clock)

    def see_progress(self) -> None:
        if self._spells:
            self._spells, self._beyond = {}, 0

    def network_changed(self) -> None:
        """A node has left, or a fault has struck."""
        self.see_progress()
        self._expect_silence()

    def see_waits(self, actor: Actor, spells: int) -> None:
        now = self._clock.now
        if now <= self._last_appointment() and now - self._since >= _STANDSTILL:
            self.see_progress()
        if not self._spells:
            self._since = now
        before = self._spells.get(actor.number, 0)
        self._spells[actor.number] = before + spells
        self._beyond += max(0, before + spells - max(before, MOST_SPELLS))
        if self._beyond and (
            all(self._is_stuck(one) for one in self._actors if one.state == "running")
            or (self._beyond >= _MOST_SPELLS_BEYOND and now - self._since >= self._least_time)
        ):
            self._end_run()
        self._expect_silence()

    def _is_stuck(self, actor: Actor) -> bool:
        return actor.waiting.blocked or self._spells.get(actor.number, 0) > MOST_SPELLS

    def _expect_silence(self) -> None:
        """If every running node is blocked, end the run unless that changes soon."""
        self._changes += 1
        blocked = (actor.waiting.blocked for actor in self._actors if actor.state == "running")
        if next(blocked, False) and all(blocked):
            ahead = max(0, self._last_appointment() - self._clock.now)
            self._clock.later(ahead + self._quiet, self._end_unless_changed, self._changes)

    def _end_unless_changed(self, changes: int) -> None:
        if changes == self._changes:
            self._end_run()
