"""The time that a radio listens if nothing arrives, as a function of the clock."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from functools import lru_cache

# A cell's place: the length of its slotframe, and its slot.
Place = tuple[int, int]


class Listening:
    """A radio that listens for `empty_slot` ticks in each slot in which it has any of these cells.

    Cells of different slotframes may coincide. Such slots are counted once, by inclusion and
    exclusion: those where two cells meet repeat like the slots of a cell, and are taken off.
    """

    def __init__(self, places: frozenset[Place], slot_length: int, empty_slot: float) -> None:
        weights: Counter[Place] = Counter()
        for length in {length for length, _ in places}:
            earlier = list(weights.items())
            for place in (place for place in places if place[0] == length):
                weights[place] += 1
                for other, weight in earlier:
                    if common := _meeting(place, other):
                        weights[common] -= weight
        starts: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for (length, slot), weight in sorted(weights.items()):
            if weight:
                starts[length * slot_length, weight].append(slot * slot_length)
        self._terms = [(period, weight, own) for (period, weight), own in starts.items()]
        self._slot_length, self._empty_slot = slot_length, empty_slot

    @property
    def share(self) -> float:
        """Of all time, in the long run."""
        return self._empty_slot * sum(w * len(own) / period for period, w, own in self._terms)

    def until(self, now: int) -> float:
        """The ticks of listening so far. Those of a slot are spread evenly over it."""
        slots = 0.0
        for period, weight, starts in self._terms:
            periods, into = divmod(now, period)
            begun = bisect_right(starts, into)
            left = max(0.0, 1 - (into - starts[begun - 1]) / self._slot_length) if begun else 0
            slots += weight * (periods * len(starts) + begun - left)
        return self._empty_slot * slots


listening_in = lru_cache(maxsize=4096)(Listening)


def _meeting(one: Place, other: Place) -> Place | None:
    """The slots in which two cells coincide, by the Chinese remainder theorem."""
    (first, slot), (second, wanted) = one, other
    factor = math.gcd(first, second)
    if (wanted - slot) % factor:
        return None
    rest = second // factor
    periods = (wanted - slot) // factor * pow(first // factor, -1, rest) % rest
    return first * rest, slot + periods * first
