"""The Donoho-Tanner curve: how sparse a signal must be for basis pursuit to recover it.

It holds for Gaussian matrices, entries of either sign, no noise, and large N.
"""

import numpy as np

from wsn_cs.types import Vector


def donoho_tanner(n: int) -> tuple[Vector, Vector]:
    """Numbers of measurements M, ascending to n, and the most non-zero entries K for each."""
    from scipy.stats import norm

    threshold = np.linspace(5, 0, 400)
    density, tail = norm.pdf(threshold), threshold * norm.sf(threshold)
    measurements = n * 2 * density / (threshold + 2 * (density - tail))
    return measurements, measurements * (1 - tail / density)
