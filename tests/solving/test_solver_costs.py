"""What the solver reaches, and what that costs, on one small problem for each of its paths.

A wrong threshold seldom stops a recovery, but it costs waves, bytes or decibels. So each figure
has a ceiling a little above what was measured. Lower a ceiling when the solver improves.
"""

import networkx as nx
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import wsn_cs

SEEDS = range(3)


def spikes(rng, n, k):
    return rng.permutation(np.r_[rng.choice([-1, 1], k) * rng.uniform(0.5, 2, k), np.zeros(n - k)])


def steps(rng, n):
    return np.cumsum(spikes(rng, n, 6))


def waves(rng, n):
    return gaussian_filter1d(rng.standard_normal(n), n / 30)


def picture(rng):
    y, x = np.mgrid[:18, :18]
    return (np.hypot(x - 8, y - rng.uniform(6, 11)) < 5) + 0.5 * (x > 13) + y / 30


def gaussian(rng, m, n):
    return rng.standard_normal((m, n))


def correlated(rng, m, n):
    return gaussian_filter1d(gaussian(rng, m, n), 1.2, axis=1)


def blurred_samples(rng, m, n):
    return gaussian_filter1d(np.eye(n)[np.sort(rng.choice(n, m, replace=False))], 1.5, axis=1)


# Each gives the matrix, the signal, the noise as a share of the readings, and the wild readings.
PROBLEMS = {
    "sparse": lambda r: (gaussian(r, 160, 600), spikes(r, 600, 18), 0.003, 0),
    "sparse and exact": lambda r: (gaussian(r, 150, 400), spikes(r, 400, 30), 0, 0),
    "few noisy rows": lambda r: (gaussian(r, 60, 150), spikes(r, 150, 7), 0.03, 0),
    "compressible": lambda r: (
        gaussian(r, 150, 300),
        spikes(r, 300, 300) * r.permutation(np.arange(1, 301) ** -1.2),
        0,
        0,
    ),
    "correlated": lambda r: (correlated(r, 60, 120), spikes(r, 120, 4), 0.003, 0),
    "steps": lambda r: (gaussian(r, 80, 256), steps(r, 256), 0.003, 0),
    "blurred steps": lambda r: (blurred_samples(r, 90, 160), steps(r, 160), 0.003, 0),
    "blurred waves": lambda r: (blurred_samples(r, 60, 200), waves(r, 200), 0.01, 0),
    "picture": lambda r: (gaussian(r, 150, 324), picture(r), 0.003, 0),
    "wild readings": lambda r: (gaussian(r, 160, 400), spikes(r, 400, 12), 0.003, 4),
}
# The mean over the seeds of the waves, the bytes and the error in dB.
CEILINGS = {
    "sparse": (21, 3_000, -56.5),
    "sparse and exact": (34, 4_800, -106),
    "few noisy rows": (66, 14_000, -36.5),
    "compressible": (27, 5_100, -18),
    "correlated": (727, 170_000, -50.5),
    "steps": (31, 7_400, -51.5),
    "blurred steps": (359, 84_000, -33.5),
    "blurred waves": (228, 81_000, -21),
    "picture": (27, 7_100, -24),
    "wild readings": (46, 7_100, -59),
}


def measured(name):
    found = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        matrix, signal, noise, wild = PROBLEMS[name](rng)
        readings = matrix @ signal.ravel()
        size = np.sqrt(np.mean(readings**2))
        readings += size * (
            noise * rng.standard_normal(len(matrix)) + 5 * spikes(rng, len(matrix), wild)
        )
        settings = {"algorithm": {"name": "tree"}, "problem": {"shape": list(signal.shape)}}
        result = wsn_cs.reconstruct(matrix, readings, nx.path_graph(2), **settings)
        error = 20 * np.log10(np.linalg.norm(result.estimate - signal) / np.linalg.norm(signal))
        found.append((result.rounds, result.summary["bytes"]["encoded"], error))
    return np.mean(found, axis=0)


@pytest.mark.parametrize("name", PROBLEMS)
def test_waves_bytes_and_error_stay_under_their_ceilings(name):
    figures = measured(name)
    assert np.all(figures <= CEILINGS[name]), figures
