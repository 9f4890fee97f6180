"""The copies of estimates that neighbours keep alike: a node's own, and one of each neighbour's."""

from collections.abc import Mapping, Sequence

import numpy as np

from wsn_cs.algorithms.bits import Integers
from wsn_cs.algorithms.lean.coding import (
    LARGEST_MULTIPLE,
    LATTICE,
    MOST_REQUESTS,
    Update,
)
from wsn_cs.algorithms.lean.solver import Copies
from wsn_cs.types import Vector

_DEAD_ZONE = 0.8  # quantization steps by which an entry must have moved to be sent
# For the running share of rounds in which a link is usable: one round's weight, and a floor.
_AVERAGING_WEIGHT, _LEAST_USE = 0.05, 1e-3


class Published:
    """What the neighbours know of this node's estimate."""

    def __init__(self, n: int) -> None:
        self.values: Copies = np.zeros(n, np.float32)

    def changes(self, x: Vector, lattice: int, whole: bool, most: int) -> tuple[Integers, Integers]:
        """The places and multiples to send: the largest changes, or the largest entries."""
        step = LATTICE.decode(lattice)
        moved = np.abs(x if whole else x - self.values)
        places = (moved > _DEAD_ZONE * step).nonzero()[0]
        if len(places) > most:
            places = np.sort(places[np.argsort(-moved[places], kind="stable")[:most]])
        multiples = np.rint(
            np.maximum(np.minimum(x[places] / step, LARGEST_MULTIPLE), -LARGEST_MULTIPLE)
        )
        return places.astype(np.int64, copy=False), multiples.astype(np.int64)


class Heard:
    """The neighbours' copies. The round is the sequence number: a gap puts a copy out of date."""

    def __init__(self, n: int, neighbours: Sequence[int], from_the_start: bool) -> None:
        self.values: Copies = np.zeros((len(neighbours), n), np.float32)
        # Whether each copy is exact in this round. An old copy is left out, as it would slow the
        # whole network.
        self.usable = [from_the_start] * len(neighbours)
        self._places = {sender: place for place, sender in enumerate(neighbours)}
        # The round up to which each copy was exact, and the neighbours whose copy has a gap.
        self._exact_until = dict.fromkeys(neighbours, 0 if from_the_start else -1)
        self._gaps: dict[int, bool] = {}
        # The running share of rounds in which each link is usable at this end, and at the other.
        self._use_here, self._use_there = [1.0] * len(neighbours), [1.0] * len(neighbours)

    def take_in(
        self, own: int, number: int, updates: Mapping[int, Update], silent: frozenset[int]
    ) -> None:
        self._gaps.clear()
        for sender, place in self._places.items():
            if update := updates.get(sender):
                apply(update, self.values[place])
                if update.whole or self._exact_until[sender] == number - 1:
                    self._exact_until[sender] = number
                used = own not in update.requests
                self._use_there[place] += _AVERAGING_WEIGHT * (used - self._use_there[place])
            if not (exact := self._exact_until[sender] == number):
                self._gaps[sender] = sender in silent
            self._use_here[place] += _AVERAGING_WEIGHT * (exact - self._use_here[place])
            self.usable[place] = exact and update is not None and not update.joining

    def shares(self) -> Vector:
        """How much of each link's weight to use. Unequal use at its ends makes duals oscillate."""
        uses = zip(self.usable, self._use_there, self._use_here, strict=True)
        return np.array(
            [usable * min(1.0, there / max(here, _LEAST_USE)) for usable, there, here in uses]
        )

    def forget(self) -> None:
        self.usable = [False] * len(self.usable)
        self._exact_until = dict.fromkeys(self._places, -1)

    def requests(self) -> tuple[int, ...]:
        """Whose whole estimate to ask for: the longest out of date first, and the silent last."""
        if not self._gaps:
            return ()
        oldest = sorted(self._gaps, key=lambda k: (self._gaps[k], self._exact_until[k], k))
        return tuple(oldest[:MOST_REQUESTS])


def apply(update: Update, copy: Copies) -> None:
    if update.whole:
        copy[:] = 0
    copy[update.places] = update.multiples * LATTICE.decode(update.lattice)
