"""What a node knows of its neighbours, apart from its channels to them."""

from wsn_cs.algorithms.spanning.bodies import Call, Count
from wsn_cs.algorithms.spanning.settings import TreeSettings

_HEAD_START, _MOST_TRIES = 2, 10  # hops for each try that a link needs, up to so many
_MOST_ANSWERS = 3


class Neighbours:
    def __init__(self, number: int, given: TreeSettings) -> None:
        self.planned = list(given.neighbours)
        self.all = [*given.neighbours, *given.reserve]
        # Not on the last roll; and heard outside this node's tree.
        self.absent: set[int] = set()
        self.found: set[int] = set()
        # The children and the parent that the node had when it left its last tree.
        self.kin: list[int] = []
        # The set of nodes known to be given up since the node was last counted.
        self.gone = 0
        # Given up for silence, and not heard since.
        self.silent: set[int] = set()
        # When each neighbour's greeting was last answered, since the last roll.
        self.answered: dict[int, float] = {}
        self._places = dict(zip([*self.all, number], given.places))  # noqa: B905
        self._round_trips = dict(zip(self.all, given.round_trips))  # noqa: B905

    def bit(self, node: int) -> int:
        """The set that holds only this node."""
        return 1 << self._places.get(node, node)

    def take_roll(self, roll: Count, whole: bool) -> None:
        self.absent = {k for k in self.all if not (whole or self.bit(k) & roll.present)}
        self.found &= self.absent
        self.answered = {}

    def may_answer(self, neighbour: int, now: float, pause: float) -> bool:
        """Only a few greetings are answered in a `pause`, or the answers would fill the radio."""
        recent = {k: at for k, at in self.answered.items() if now - at < pause}
        if neighbour in recent or len(recent) >= _MOST_ANSWERS:
            return False
        self.answered = recent | {neighbour: now}
        return True

    def to_invite(self, call: Call, parent: int | None) -> list[int]:
        """Those who are listening come first. Those found are forgotten, once they are invited."""
        sought = [k for k in self.planned if self.bit(k) & call.sought]
        wanted = [k for k in (*self.kin, *sought) if not self.bit(k) & (call.gone | self.gone)]
        if call.admits:
            wanted += [k for k in self.all if k in self.found]
            self.found = set()
        return [k for k in dict.fromkeys(wanted) if k != parent]

    def delay(self, neighbour: int) -> float:
        """The hops by which an invitation is put off, so that a better link's comes first."""
        tries = min(1 / max(self._round_trips.get(neighbour, 1), 1e-6), _MOST_TRIES)
        return _HEAD_START * (tries - (neighbour in self.planned))
