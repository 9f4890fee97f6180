"""The paper's stop rule, applied by a node to its own estimate."""

from collections import Counter, deque

_SHARE = 0.8


class SparsityRule:
    """Met when over 80% of the last `window` sparsities lie within `band` of their least."""

    def __init__(self, window: int, band: int) -> None:
        self._window = window
        self._band = band
        self._recent: deque[int] = deque()
        self._counts: Counter[int] = Counter()

    def met(self, sparsity: int) -> bool:
        """Take in one round's sparsity."""
        self._recent.append(sparsity)
        self._counts[sparsity] += 1
        if len(self._recent) > self._window:
            oldest = self._recent.popleft()
            self._counts[oldest] -= 1
            if not self._counts[oldest]:
                del self._counts[oldest]
        if len(self._recent) < self._window:
            return False
        ceiling = min(self._counts) + self._band
        steady = sum(count for value, count in self._counts.items() if value <= ceiling)
        return steady > _SHARE * self._window
