"""What the observer keeps of each epoch."""

from collections.abc import Sequence

import numpy as np

from wsn_cs.engines.actor import Actor
from wsn_cs.engines.observer import Observer
from wsn_cs.planning.plan import Plan
from wsn_cs.record import EpochEnding, EpochRecord


class Logbook:
    def __init__(self, plan: Plan, actors: Sequence[Actor]) -> None:
        self.epochs: list[EpochRecord] = []
        # Of all closed epochs.
        self.rounds = 0
        self._actors = actors
        self._has_batteries = any(node.battery for node in plan.layout.hardware)
        self._due = self._began = 0
        self._is_settled = True

    def open(self, due: int, now: int) -> None:
        self._due, self._began = due, now

    def close(self, ending: EpochEnding, observer: Observer, now: int, running: set[int]) -> None:
        """`running` are the nodes that had not stopped by themselves."""
        estimate, (*_, point), answering = observer.conclude(now, ending == "stranded")
        holders = [self._actors[k] for k in sorted(answering) if self._actors[k].live]
        informed = [actor for actor in holders if actor.rows_used != 0 and actor.last_round]
        known = [actor.rows_used for actor in informed if actor.rows_used is not None]
        stopped = (actor.met_stop_rule and actor.number not in running for actor in informed)
        fit = next((actor.fit for actor in informed if actor.fit), None)
        fits = [actor.fit for actor in self._actors if actor.live and actor.fit]
        self.rounds += point.round
        point = point._replace(round=self.rounds)
        self._is_settled = False
        self.epochs.append(
            EpochRecord(
                ending,
                self._due,
                self._began,
                now if ending != "finished" else max((a.shown_at for a in informed), default=now),
                estimate,
                frozenset(actor.number for actor in informed),
                max(known, default=None),
                bool(informed) and (ending == "target" or all(stopped)),
                fit.prior if fit else None,
                sorted({row for own in fits for row in own.wrong_rows}),
                at_close=point,
                at_end=point,
            )
        )

    def settle(self, observer: Observer, now: int) -> None:
        """The pause after the last closed epoch is over, and is part of its cost."""
        if self._is_settled:
            return
        last, self._is_settled = self.epochs[-1], True
        last.at_end = observer.with_costs_at(last.at_close, now)
        if self._has_batteries:
            last.charges = np.array([actor.meter.charge(now) for actor in self._actors], float)
