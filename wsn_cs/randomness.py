"""One seed, spawned by purpose, so that changing one part of a scenario leaves the rest alone."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """These numbers decide what a saved seed means: never renumber them."""

    SIGNAL = 0
    ROW = 1
    NOISE = 2
    TOPOLOGY = 3
    LINK = 4
    SAMPLING = 5
    RADIO = 6
    FAULTS = 7
    SENSOR = 8
    TUNING = 9
    TRIAL = 10
    SPREAD = 11
    COLUMNS = 12


def stream(seed: int, purpose: Purpose, *which: int) -> np.random.Generator:
    """The generator for one purpose, and within it one row, node or link."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, *which)))
