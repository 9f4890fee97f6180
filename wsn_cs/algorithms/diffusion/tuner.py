"""`xi: auto` and `stop.rule: auto`, as each node runs them.

ξ follows the network's residual, as in the square-root lasso: it starts high, falls as the fit
improves, and comes to rest at the level of the noise. When nothing has changed anywhere for a
while, the nodes choose a last stage from what their estimate looks like, and stop after that.
All that they share is a nine-byte note on each estimate.
"""

import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from wsn_cs.types import Vector

# The running mean squared residual, the last round with progress anywhere, and the stage.
_NOTE = struct.Struct("<fIB")
NOTE_BYTES = _NOTE.size
STATE_BYTES = 80

# Stages. Nodes that disagree go with the highest.
_FOLLOW, _HOLD, _RAISE, _LOWER, _LOWER_AGAIN, _RELAX = range(6)
_LAST_STAGE = _RELAX + 3
_RAISED, _LOWERED = 1.35, 1 / 2.5

# The level is the running mean squared residual, over the measurements' mean square.
_FLOOR = 1e-10  # ξ falls no further below this level
_EXACT, _HIGHEST_LEVEL = 10 * _FLOOR, 1e30
_PROGRESS = 0.9  # a change of the level by this factor is progress
_SETBACK = 30.0  # after the level has risen by this factor, a fall counts as progress again
_REVIEWS_PER_PATIENCE = 8
_NO_FIT, _POOR_FIT = 0.15, 0.015  # levels above which the fit explains nothing, or is poor
# Numbers of entries, as shares of M. Each is raised by _SPARE_ENTRIES, which matters if M is small.
_PENALTY_FALL, _MANY_BIASED, _VERY_SPARSE, _CROWDED = 0.02, 0.04, 0.06, 0.1
# With this many measurements for each unknown, basis pursuit recovers a support that is denser
# than ξ admits. So the gain is lowered while the support exceeds this share of M, or of N.
_AMPLE_MEASUREMENTS, _DENSE = 0.5, 0.2
_SPARE_ENTRIES, _FEWEST_BIASED = 2, 4
# If over _NEAR_SHARE of the support is below _NEAR thresholds, more entries lie just below one.
_NEAR_SHARE, _NEAR = 0.19, 4


@dataclass(frozen=True)
class Tuning:
    """Set once at commissioning. docs/diffusion.md gives the meaning of each field."""

    m: int
    delta: float
    mean_square: float  # of the measurements
    # ξ = min(gain × the residual's root mean square, ceiling), or with no gain the ceiling itself.
    gain: float | None
    ceiling: float
    memory: float
    threshold: float
    patience: int
    spread: int
    n: int | None = None


class Tuner:
    def __init__(self, tuning: Tuning, level: float | None = None) -> None:
        self.done = False
        self.review_every = max(1, tuning.patience // _REVIEWS_PER_PATIENCE)
        self._tuning = tuning
        self._scale = 1 / (tuning.mean_square or 1.0)
        self._gain = (tuning.gain or 0.0) * math.sqrt(tuning.mean_square)
        self._ceiling = tuning.ceiling
        # Relative to the measurements. By default it is that of an estimate of zero.
        self.level = float(bool(tuning.mean_square)) if level is None else level
        self._stage = _FOLLOW
        self._progress = 0
        self._lowest = self._highest = self.level
        self._penalty = math.inf
        self.xi = self._next_xi()

    def note(self) -> bytes:
        return _NOTE.pack(self.level, self._progress, self._stage)

    def update(
        self, round_number: int, residual: float | None, notes: Iterable[tuple[float, bytes]]
    ) -> None:
        """Take in the round's own squared residual, and the neighbours' weights and notes."""
        own = level = self.level
        for weight, note in notes:
            other, progress, stage = _NOTE.unpack_from(note)
            level += weight * (other - own)
            if progress > self._progress:
                self._progress = progress
            if stage > self._stage:
                self._enter(stage, round_number)
        if residual is not None:
            level += self._tuning.memory * (min(residual * self._scale, _HIGHEST_LEVEL) - level)
        self.level = level
        self.xi = self._next_xi()

    def adopt_level(self, notes: Iterable[bytes]) -> None:
        """A node that returns starts from its neighbours' level."""
        if levels := [_NOTE.unpack_from(note)[0] for note in notes]:
            self.level = self._lowest = self._highest = sum(levels) / len(levels)

    def disturb(self, round_number: int) -> None:
        """Count this round as progress, and measure later progress from here."""
        self._progress = max(self._progress, round_number)
        self._lowest = self._highest = self.level
        self._penalty = math.inf

    def review(self, round_number: int, w: Vector) -> None:
        """Look for progress, and move on if the whole network has made none for a while."""
        if self._has_progressed(w):
            self._progress = max(self._progress, round_number)
        wait = self._tuning.spread if self._stage == _HOLD else self._tuning.patience
        if round_number - self._progress < wait:
            return
        if (stage := self._next_stage(w)) > self._stage:
            self._enter(stage, round_number)
        else:
            self.done = True

    def _next_xi(self) -> float:
        if not self._gain:
            return self._ceiling
        return min(self._gain * math.sqrt(min(max(self.level, _FLOOR), 1.0)), self._ceiling)

    def _significant(self) -> float:
        """The size above which an entry stands out from the residual."""
        return self._tuning.threshold * math.sqrt(self.level * self._tuning.mean_square)

    def _entries(self, share: float) -> float:
        return share * self._tuning.m + _SPARE_ENTRIES

    def _is_dense(self, support: int) -> bool:
        m, n = self._tuning.m, self._tuning.n or math.inf
        return m >= _AMPLE_MEASUREMENTS * n and support > _DENSE * min(m, n) + _SPARE_ENTRIES

    def _has_progressed(self, w: Vector) -> bool:
        """On a plateau of the residual, the sparsity penalty still falls."""
        level, delta = self.level, self._tuning.delta
        if level < _EXACT:
            return False
        sizes = np.minimum(np.abs(w), 1 / delta)
        penalty = float(np.sum(sizes * (1 - delta / 2 * sizes)))
        fell, rose = level < _PROGRESS * self._lowest, _PROGRESS * level > self._highest
        if level > _SETBACK * self._lowest:
            fell = rose = True
        sparser = penalty < self._penalty - self._entries(_PENALTY_FALL) * self._significant()
        if fell:
            self._lowest = level
        if rose:
            self._highest = level
        if fell or rose or sparser:
            self._penalty = penalty
        return fell or rose or sparser

    def _next_stage(self, w: Vector) -> int:
        if not self._gain or self.level < _EXACT:
            return self._stage
        level, sizes = self.level, np.abs(w)
        support = sizes[sizes > self._significant()]
        # Much is unexplained, though the estimate is far from sparse: ξ is keeping entries out.
        stuck = level > _NO_FIT or (level > _POOR_FIT and len(support) > self._entries(_CROWDED))
        if self._is_dense(len(support)):
            return min(max(self._stage + 1, _RELAX), _LAST_STAGE)
        if self._stage != _FOLLOW:
            return _LOWER_AGAIN if self._stage == _LOWER and stuck else self._stage
        # The attraction shrinks entries below 1/δ. A compressible signal has many of them.
        biased = float(np.sum(np.maximum(1 - self._tuning.delta * support, 0) ** 2))
        tapers = np.sum(support < _NEAR * self._significant()) > _NEAR_SHARE * len(support)
        if (
            stuck
            or tapers
            or biased > min(self._entries(_MANY_BIASED), max(_FEWEST_BIASED, len(support) / 2))
        ):
            return _LOWER
        return _RAISE if len(support) < self._entries(_VERY_SPARSE) else _HOLD

    def _enter(self, stage: int, round_number: int) -> None:
        if self._stage == _RAISE:
            self._gain /= _RAISED
        if stage == _RAISE:
            self._gain *= _RAISED
        elif stage >= _RELAX:
            self._gain *= _LOWERED ** (stage - max(self._stage, _LOWER_AGAIN))
        elif stage >= _LOWER:
            self._ceiling = _LOWERED * self._next_xi()
        self._stage = stage
        self._progress = max(self._progress, round_number)
        if stage != _HOLD:
            self.disturb(round_number)
