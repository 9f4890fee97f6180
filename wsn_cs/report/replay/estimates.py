"""The network's estimate as it sharpens: its error, and small pictures of it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.engines.engine import Engine
from wsn_cs.engines.observer import answering_nodes
from wsn_cs.report.charts.values import averaged
from wsn_cs.report.replay.tracks import Changes
from wsn_cs.sensing.accuracy import msd_db
from wsn_cs.sensing.problem import Problem
from wsn_cs.types import Vector

_MOST_VALUES, _MOST_PIXELS = 1200, 128  # of a series, and along a picture's side
_MOST_BYTES, _MOST_PICTURES, _MOST_ERRORS = 800_000, 400, 2000


@dataclass(eq=False)
class Picture:
    values: NDArray[Any]
    truth: NDArray[Any] | None
    error_db: float | None


class Estimates:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._use(engine.plan.layout.problem)
        # Of the whole signal, and whether only its magnitude is shown.
        signal = self._problem.to_user(np.zeros(self._problem.n))
        self.shape, self.is_complex = signal.shape, bool(np.iscomplexobj(signal))
        size = _reduced(signal).size * (1 + (engine.plan.layout.epochs > 1))
        self.pictures = Changes[Picture](min(_MOST_BYTES // size, _MOST_PICTURES), 1)
        self.errors = Changes[float | None](_MOST_ERRORS, 1)
        # What each node has shown, when the last did, and how many have since the last picture.
        self._shown = [actor.estimate for actor in engine.actors]
        self._shown_at, self._news = 0.0, 0
        self._answering: tuple[object, frozenset[int]] = None, frozenset()
        self.add(0.0, np.zeros(self._problem.n))

    def begin_epoch(self, time: float, number: int) -> None:
        """The estimate is now judged against the new signal."""
        self.sample(at_any_news=True)
        self._use(self._engine.plan.in_epoch(number).layout.problem)
        self.add(time, self._latest)

    def is_new(self, node: int) -> bool:
        return not np.array_equal(self._engine.actors[node].estimate, self._shown[node])

    def take(self, time: float, node: int) -> None:
        self._shown[node] = self._engine.actors[node].estimate
        self._shown_at, self._news = time, self._news + 1

    def sample(self, at_any_news: bool) -> None:
        """Take a picture, usually only once half of the nodes have a new estimate."""
        enough = 1 if at_any_news else len(self._engine.plan.holders) / 2
        if self._news >= enough and (nodes := self._who_answers()):
            self._news = 0
            total = sum((self._shown[k] for k in nodes), np.zeros(self._problem.n))
            self.add(self._shown_at, total / len(nodes))

    def add(self, time: float, estimate: Vector) -> None:
        self._latest = estimate
        with np.errstate(all="ignore"):  # it may be diverging
            error, signal = msd_db(self._problem, estimate), self._problem.to_user(estimate)
            self.pictures.add(time, 0, Picture(_reduced(signal), self._truth, error))
        self.errors.add(time, 0, error)

    def _use(self, problem: Problem) -> None:
        self._problem = problem
        self._truth = None if (truth := problem.reference) is None else _reduced(truth)

    def _who_answers(self) -> frozenset[int]:
        """As the observer would say. Asking it could change when it looks at the network."""
        engine = self._engine
        facts = [(a.live, a.rows_used, a.is_sure) for a in engine.actors], len(engine.injector.log)
        if facts != self._answering[0]:
            self._answering = (
                facts,
                answering_nodes(engine.plan, engine.actors, engine.medium.links),
            )
        return self._answering[1]


def _reduced(signal: NDArray[Any]) -> NDArray[Any]:
    """A picture's means over blocks, or the least and the greatest of each stretch of a series."""
    values = np.abs(signal) if np.iscomplexobj(signal) else signal
    if values.ndim == 2:
        values = averaged(values, math.ceil(max(values.shape) / _MOST_PIXELS))
    elif values.size > _MOST_VALUES:
        starts = np.linspace(0, values.size, _MOST_VALUES // 2, endpoint=False).astype(int)
        ends = [extreme.reduceat(values, starts) for extreme in (np.minimum, np.maximum)]
        values = np.stack(ends, axis=1).ravel()
    return values
