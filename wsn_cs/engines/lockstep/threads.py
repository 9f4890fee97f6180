"""Sharing a pass's blocks among threads that live only as long as the run.

The main thread never waits for a helper thread to begin. It claims blocks as the helpers do, so a
helper that the system has descheduled costs little. It also keeps timing rounds with and without
helpers, and uses the faster way.
"""

import math
from typing import Any

import numpy as np
from numba import int64
from numba.core import cgutils
from numba.extending import intrinsic

from wsn_cs.types import Indices

# Indices into the array that the threads share, a cache line (LINE entries) apart. CALL: the call
# of `run_rounds` that helpers may assist in. PASS: the number of the pass, and then its arguments.
# DONE: the blocks done in all. From CLAIMS on: the latest pass in which each block was claimed.
CALL, PASS, DONE, CLAIMS, LINE = 0, 8, 16, 24, 8
SPELL = 0.03  # seconds, roughly, in one spell of timing rounds with or without helpers
_SPELLS_BETWEEN_TRIALS = 16
_COST_SMOOTHING = 0.5  # the weight of the latest spell in the moving average of a round's cost


def new_shared_array(blocks: int) -> Indices:
    return np.zeros(CLAIMS + LINE * blocks, np.int64)


def _atomic(operation: str) -> Any:
    """An atomic operation on (array, index, value), which returns the entry's previous value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.args[0]
        array = context.make_array(kind)(context, builder, arguments[0])
        place = cgutils.get_item_pointer(context, builder, kind, array, [arguments[1]])
        if operation == "load":
            return builder.load_atomic(place, "seq_cst", 8)
        return builder.atomic_rmw(operation, place, arguments[2], "seq_cst")

    return intrinsic(lambda _, shared, place, value: (int64(shared, int64, int64), generate))


atomic_load, atomic_add, atomic_max = map(_atomic, ("load", "add", "max"))


class Pacer:
    """Times rounds to decide whether helper threads make them faster under the present load."""

    def __init__(self) -> None:
        self.helped = True
        # Seconds a round, without helpers and with them.
        self._costs = [math.inf, math.inf]
        self._seconds, self._rounds, self._spells = 0.0, 0, 0

    @property
    def rounds_in_a_spell(self) -> int:
        return max(1, round(SPELL / min(self._costs)))

    def took(self, seconds: float, rounds: int) -> None:
        self._seconds, self._rounds = self._seconds + seconds, self._rounds + rounds
        if self._seconds < SPELL / 2:
            return
        cost, known = self._seconds / self._rounds, self._costs[self.helped]
        fresh = known == math.inf or not self._spells % _SPELLS_BETWEEN_TRIALS or cost < known / 4
        self._costs[self.helped] = cost if fresh else known + _COST_SMOOTHING * (cost - known)
        self._seconds, self._rounds, self._spells = 0.0, 0, self._spells + 1
        better = self._costs[True] < self._costs[False]
        untried = math.inf in self._costs or not self._spells % _SPELLS_BETWEEN_TRIALS
        self.helped = better != untried
