"""The leader's choices in building a tree: whom to seek, and when to let nodes back in.

The first call after a loss goes down the links that still stand, and counts who is left. If more
are missing than were given up, a second call seeks those over spare links. Nodes that come back
are admitted at once, but ever more rarely, so that one that flaps cannot keep the others from work.
"""

from wsn_cs.algorithms.spanning.bodies import Call, Count, Merit
from wsn_cs.node.node import Node

_FREE_ADMISSIONS = 2  # after which each doubles the pause before the next
_FIRST_PAUSE, _MOST_DOUBLINGS = 4, 30  # in windows' lengths


class Caller:
    def __init__(self, node: Node, window: float) -> None:
        # A member has found a node that could be admitted.
        self.asked_to_admit = False
        self._node, self._window = node, window
        # Since the last roll: the nodes that were sought, and those that were given up.
        self._sought = self._gone = 0
        self._admissions, self._admits_at = 0, 0.0

    @property
    def admits(self) -> bool:
        return self._node.time >= self._admits_at

    def call(self, merit: Merit, sought: int, gone: int) -> Call:
        self._sought, self._gone = self._sought | sought, self._gone | gone
        call = Call(self.admits, merit, sought & ~self._gone, self._gone)
        if self.asked_to_admit and call.admits:
            self._count_admission()
        self.asked_to_admit = False
        return call

    def unseen(self, roll: Count, count: Count) -> int:
        """The nodes of the last roll that this count lacks, and that are worth another call."""
        self._gone |= count.gone
        unseen = roll.present & ~(count.present | self._gone | self._sought)
        if not unseen:
            if count.present & self._gone:
                self._count_admission()
            self._sought = self._gone = 0
        return unseen

    def end_pause(self) -> None:
        self._admits_at = 0.0

    def _count_admission(self) -> None:
        self._admissions += 1
        if (doublings := self._admissions - _FREE_ADMISSIONS) >= 0:
            pause = _FIRST_PAUSE * self._window * 2 ** min(doublings, _MOST_DOUBLINGS)
            self._admits_at = self._node.time + pause
