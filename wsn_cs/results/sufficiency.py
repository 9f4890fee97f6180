"""Whether there were enough measurements, judged from the estimate alone."""

import numpy as np
from scipy.special import ndtr

from wsn_cs.types import Vector

_CARRIED = 0.99
_POOR_FIT_DB = -10.0
# An estimate with no more than this share of its energy beyond 0.6 M entries is an exact fit by
# few entries, which does not happen by chance.
_CLEAN_TAIL = 1e-5


def recoverable_sparsity(m: int, n: int) -> float:
    """The Donoho-Tanner phase transition: the most entries that ℓ1 recovers from Gaussian rows."""
    if m >= n:
        return n
    z = np.linspace(0.005, 8, 1600)
    tail = (1 + z**2) * ndtr(-z) - z * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return m * float(np.max((1 - 2 * tail * n / m) / (1 + z**2 - 2 * tail)))


def too_few_measurements(estimate: Vector, m: int, settled_residual_db: float | None) -> str | None:
    """A warning if the estimate has more entries than m measurements can determine.

    `settled_residual_db` is that of a run which has come to rest.
    """
    if settled_residual_db is not None and settled_residual_db > _POOR_FIT_DB:
        return (
            f"Do not trust this estimate: it leaves a residual of {settled_residual_db:.0f} dB. "
            "There are too few measurements for this signal and basis, or they are very noisy."
        )
    if not estimate.any():
        return None
    shares = np.cumsum(np.sort(estimate**2)[::-1])
    shares /= shares[-1]
    entries, limit = (
        int(np.searchsorted(shares, _CARRIED)) + 1,
        recoverable_sparsity(m, len(shares)),
    )
    if entries <= limit or 1 - shares[int(0.6 * m)] < _CLEAN_TAIL:
        return None
    return (
        f"Do not trust this estimate: it spreads over {entries:,} entries, and {m:,} measurements "
        f"determine about {limit:,.0f}. There are too few measurements for this signal and basis, "
        "or the run ended too soon."
    )
