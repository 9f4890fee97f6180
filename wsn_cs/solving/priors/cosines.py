"""A signal's DCT coefficients (cosines), their frequencies and their bands.

Axis 0 has the signal's real and any imaginary part.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wsn_cs.types import Indices, Vector

BANDS_AN_OCTAVE = 3


class Bands(NamedTuple):
    # For each cosine: its frequency, in half periods along the longest side, and its band.
    frequencies: Vector
    numbers: Indices
    # For each band: how many cosines it has, and their mean frequency. Band 0 is the constant.
    counts: Indices
    centres: Vector


def cosines_of(signal: Vector) -> Vector:
    from scipy.fft import dctn

    return np.asarray(dctn(signal, axes=range(1, signal.ndim), norm="ortho"))


def signal_of(cosines: Vector) -> Vector:
    from scipy.fft import idctn

    return np.asarray(idctn(cosines, axes=range(1, cosines.ndim), norm="ortho"))


@lru_cache(1)
def bands_of(shape: tuple[int, ...]) -> Bands:
    grids = np.meshgrid(*(np.arange(side) / side * max(shape) for side in shape), indexing="ij")
    frequencies = np.sqrt(np.sum(np.square(grids), axis=0))
    rounded = np.round(BANDS_AN_OCTAVE * np.log2(1 + frequencies.ravel()))
    _, numbers, counts = np.unique(rounded, return_inverse=True, return_counts=True)
    centres = np.bincount(numbers, frequencies.ravel()) / counts
    return Bands(frequencies, numbers.reshape(shape), counts, centres)
