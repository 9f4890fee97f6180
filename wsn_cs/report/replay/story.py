"""A run in a few lines: who died, who noticed, and what the network spent its time on."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from wsn_cs.planning.trees import main_root
from wsn_cs.report.replay.tracks import Changes, Event
from wsn_cs.types import Vector

GAVE_UP = "gave up"  # an event that begins so, and names a dead node, has noticed its death
RUNNING, STOPPED, DOWN = "running", "stopped", "down"
ROOTLESS, ENDING = "without a root", "ending"
MOST_CHAPTERS, _MOST_DEATHS, _MOST_IN_BAND = 16, 50, 2000


@dataclass(eq=False)
class Death:
    node: int
    time: float
    was_root: bool
    of_battery: bool
    # The first event that names the node afterwards, and the first that gives it up.
    missed: Event | None = None
    noticed: Event | None = None
    back_at: float | None = None


# The network's state, and the oldest death that no node has noticed yet.
Label = tuple[str, Death | None]


@dataclass
class Chapter:
    label: Label
    start: float
    # Its seconds, rounds, bytes and joules.
    costs: Vector = field(default_factory=lambda: np.zeros(4))


class Story:
    """The network's state is its root's. If it has no tree, it is that of most running nodes."""

    def __init__(self, parents: Sequence[int | None], totals: Callable[[], Vector]) -> None:
        """`totals` gives a chapter's costs, as they have added up until now."""
        self.deaths: list[Death] = []
        self.death_count = 0
        # The first chapters, the sum of all with each label, and every change of label.
        self.chapters: list[Chapter] = []
        self.sums: dict[Label, Chapter] = {}
        self.band = Changes[Label](_MOST_IN_BAND, 1)
        # Each node's parent as it was last reported, and as it is while the node is alive.
        self._reported, self._totals = list(parents), totals
        self._parents: list[int | None] = [None] * len(parents)
        self._power = [DOWN] * len(parents)
        # Of the running nodes.
        self._states: dict[int, str] = {}
        self._counts = Counter[str]()
        self._roots: set[int] = set()
        self._has_tree = False
        self._unnoticed: dict[int, Death] = {}
        self._now, self._before = Chapter((DOWN, None), 0.0), np.zeros(4)

    def power(self, time: float, node: int, state: str) -> None:
        was, self._power[node] = self._power[node], state
        if state in (DOWN, "exhausted"):
            if was != DOWN:
                self._die(Death(node, time, node == self._root(), state != DOWN))
            self._set_parent(node, None)
        elif was == DOWN:
            self._unnoticed.pop(node, None)
            for death in self.deaths:
                if death.node == node and death.back_at is None:
                    death.back_at = time
        if state in (RUNNING, STOPPED) and was not in (RUNNING, STOPPED):
            self._set_parent(node, self._reported[node])
        self.state(time, node, RUNNING if state == RUNNING else None)

    def state(self, time: float, node: int, state: str | None) -> None:
        if node in self._states:
            self._counts[self._states.pop(node)] -= 1
        if state is not None:
            self._states[node] = state
            self._counts[state] += 1
        self._update(time)

    def parent(self, time: float, node: int, parent: int | None) -> None:
        self._reported[node] = parent
        self._set_parent(node, parent)
        self._update(time)

    def is_told_by(self, event: Event) -> bool:
        """Take in an event. Returns whether it is the first to miss or to give up a dead node."""
        is_first = False
        for death in [self._unnoticed[k] for k in set(event.named) if k in self._unnoticed]:
            is_first |= death.missed is None
            death.missed = death.missed or event
            if event.text.startswith(GAVE_UP):
                death.noticed, is_first = event, True
                del self._unnoticed[death.node]
                self._update(event.time)
        return is_first

    def close(self) -> None:
        """End the present chapter. One that took no time goes into the next."""
        totals, chapter = self._totals(), self._now
        if totals[0] > self._before[0]:
            chapter.costs, self._before = totals - self._before, totals
            label = chapter.label
            self.sums.setdefault(label, Chapter(label, chapter.start)).costs += chapter.costs
            if self.chapters and self.chapters[-1].label == label:
                self.chapters[-1].costs += chapter.costs
            elif len(self.chapters) <= MOST_CHAPTERS:
                self.chapters.append(chapter)

    def _die(self, death: Death) -> None:
        self.death_count += 1
        if len(self.deaths) < _MOST_DEATHS:
            self.deaths.append(death)
            self._unnoticed[death.node] = death

    def _set_parent(self, node: int, parent: int | None) -> None:
        self._parents[node] = parent
        self._has_tree |= parent == node
        (self._roots.add if parent == node else self._roots.discard)(node)

    def _root(self) -> int | None:
        return main_root(self._parents) if len(self._roots) > 1 else min(self._roots, default=None)

    def _update(self, time: float) -> None:
        if not self._states:
            state = STOPPED if STOPPED in self._power else DOWN
        elif (root := self._root()) is None and self._has_tree:
            state = ROOTLESS
        elif root is None:
            state = self._counts.most_common(1)[0][0]
        elif (state := self._states.get(root, STOPPED)) == STOPPED:
            state = ENDING
        waiting = iter(self._unnoticed.values() if self._states else ())
        if (label := (state, next(waiting, None))) != self._now.label:
            if time > self._now.start:
                self.close()
            self._now = Chapter(label, time)
            self.band.add(time, 0, label)
