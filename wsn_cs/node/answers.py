"""When the answer to a message that was sent outside of exchanges is overdue.

With `timeout: auto`, a node learns how soon each neighbour begins to answer, and adds a wide
margin. The wait grows while no answer comes, because asking again too soon may make the neighbour
answer twice. While an answer's frames are arriving, it is not overdue until `Timing.timeout`.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median_low

from wsn_cs.network.clock import Clock
from wsn_cs.network.links import Link
from wsn_cs.node.setup import Peers, Timing

_DELAYS_KEPT = 9  # a neighbour's usual delay is the median of this many recent ones
# The margin that is added to the usual delay, in units of `Learning.hop`.
_MARGIN_HOPS = 6
_BACK_OFF = 1.5  # multiplies the wait, for each message in a row that got no answer


@dataclass(slots=True)
class _Question:
    """The latest message that was sent to a neighbour, and how soon earlier ones were answered."""

    sent: int = 0
    # The tick at which the message had left the radio, or None while it is still being sent.
    left: int | None = None
    answered: bool = True
    backoff: float = 1.0
    delays: tuple[int, ...] = ()


class Answers:
    """One node's answer deadlines, since its last boot. `links` are incoming, by sender."""

    def __init__(self, timing: Timing, links: Mapping[int, Link], clock: Clock) -> None:
        self._timing = timing
        self._links = links
        self._clock = clock
        self._questions: defaultdict[int, _Question] = defaultdict(_Question)

    def ask(self, neighbours: Peers) -> None:
        now, questions = self._clock.now, self._questions
        for neighbour in neighbours:
            question = questions[neighbour]
            question.backoff = 1.0 if question.answered else question.backoff * _BACK_OFF
            question.sent, question.left, question.answered = now, None, False

    def radio_is_free(self) -> None:
        for question in self._questions.values():
            if question.left is None:
                question.left = self._clock.now

    def hear(self, link: Link) -> None:
        if (question := self._questions.get(link.sender)) and not question.answered:
            question.answered = True
            if question.backoff == 1:  # after a repeat, the answer may be to either message
                began, left = link.began_to_arrive(self._clock.now), question.left
                delay = began - left if left is not None and began > left else 0
                question.delays = (delay, *question.delays[: _DELAYS_KEPT - 1])

    def due(self, neighbour: int) -> int:
        """The tick from which an answer to the latest message sent to this neighbour is overdue."""
        given, longest, now = self._timing.learning, self._timing.timeout, self._clock.now
        if (question := self._questions.get(neighbour)) is None:
            return 0
        if given is None:
            return question.sent + longest
        left = now if question.left is None else question.left
        usual = median_low(question.delays or [given.longest_work])
        due = left + round(min(question.backoff * (usual + _MARGIN_HOPS * given.hop), longest))
        link = self._links.get(neighbour)
        return min(link.postpone(due, now, given.hop) if link else due, left + longest)

    def awaited(self) -> list[int]:
        """The neighbours that have not answered, and are not overdue."""
        unanswered = (k for k, question in self._questions.items() if not question.answered)
        return [k for k in unanswered if self.due(k) > self._clock.now]
