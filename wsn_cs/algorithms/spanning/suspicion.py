"""When a silent neighbour is asked whether it is there, and when it is given up.

A neighbour is given up once a live one would hardly have stayed so silent on a link of that
delivery. The evidence is frames that its radio did not acknowledge, or where radios acknowledge
nothing, tries that got no answer. A node that finds its links worse than it was told asks for more.
"""

import math

from wsn_cs.algorithms.spanning.settings import TreeSettings
from wsn_cs.node.node import Node

_FALSE_ALARM = 1e-4  # the chance that a live neighbour is given up, each time that it is suspected
# A frame's round trip is taken to succeed at most this often. The factors are for links that vary,
# for collisions, and for links that a schedule was not planned for.
_BEST_FRAME_TRIP, _VARYING, _CONTENDED = 0.5, 0.8, 0.4
_FEWEST_TRIES = 3
_TRIES_FOR_ONE_NEEDED = 3  # further tries, for each that an answer has ever needed
_MOST_CAUTION = 8
_UNHEARD, _MOST_HOPS = 0.2, 8
_HOPS_A_TIMEOUT = 4  # at least, whatever `links.timeout` says
_LEVELS_A_TIMEOUT, _HOPS_A_LEVEL = 3, 4  # of the tree, for a guess at the time of the first waves
_FIRST_QUIET, _LEAST_QUIET, _BUSY = 0.6, 0.25, 1 / 3  # timeouts


class Suspicion:
    """One node's, for all its links. Times are in seconds."""

    def __init__(self, node: Node, given: TreeSettings, steady: bool) -> None:
        """`steady`: every link carries each wave, so that its silences have a usual length."""
        timeout = max(node.timeout, _HOPS_A_TIMEOUT * node.hop_time)
        self.most_quiet = self.first_quiet = self.least_quiet = given.quiet * timeout
        if steady:
            guess = max(
                _FIRST_QUIET * timeout,
                given.height * max(timeout / _LEVELS_A_TIMEOUT, _HOPS_A_LEVEL * node.hop_time),
            )
            self.first_quiet, self.least_quiet = min(guess, self.most_quiet), _LEAST_QUIET * timeout
        # The silence after which a neighbour is given up without evidence.
        self.patience = max(given.retries * timeout, 2 * self.most_quiet)
        # The time for which a neighbour may be too busy to answer.
        self.busy = _BUSY * timeout
        self._given = given
        self._round_trips = dict(zip([*given.neighbours, *given.reserve], given.round_trips))  # noqa: B905
        self._caution, self._most_needed = 1, 0

    def frames_are_enough(self, peer: int, frames: int) -> bool:
        contended = self._given.collisions or peer not in self._given.neighbours
        share = min(self._round_trips.get(peer, 1.0) * _VARYING, _BEST_FRAME_TRIP)
        return frames >= self._caution * _failures_in_a_row(share * _CONTENDED**contended)

    def tries_are_enough(self, peer: int, tries: int) -> bool:
        by_link = _failures_in_a_row(self._round_trips.get(peer, 1.0))
        by_experience = _FEWEST_TRIES + _TRIES_FOR_ONE_NEEDED * self._most_needed
        return tries >= self._caution * max(by_link, by_experience)

    def hops_to_repeat(self, peer: int) -> float:
        """For how long a radio is likely to repeat a frame that has arrived, if it does at all."""
        one_way = math.sqrt(self._round_trips.get(peer, 1.0))
        return 0 if one_way == 1 else min(math.log(_UNHEARD) / math.log1p(-one_way / 2), _MOST_HOPS)

    def note_loss(self, peer: int, tries: int) -> None:
        """An answer took so many repeats, or a packet was missed."""
        if self._round_trips.get(peer, 1.0) == 1:
            self._most_needed = max(self._most_needed, tries + 1)

    def note_return(self) -> None:
        """A neighbour that was given up is there after all."""
        self._caution = min(2 * self._caution, _MOST_CAUTION)


def _failures_in_a_row(success: float) -> float:
    """So many happen only with the chance of a false alarm."""
    return 0 if success >= 1 else math.log(_FALSE_ALARM) / math.log1p(-max(success, 1e-6))
