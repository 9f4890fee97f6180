"""Missing and far values in an array or an image."""

from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np

from wsn_cs.errors import InputError
from wsn_cs.readers.signals.oddities import far_outside
from wsn_cs.readers.signals.signal import Signal
from wsn_cs.types import Mask, Vector

Missing = Literal["error", "skip", "interpolate"]


def with_gaps_filled(
    signal: Signal,
    source: str,
    missing: Missing | None,
    fill_values: Collection[float | str],
    marks: Collection[float | str] = (),
) -> Signal:
    """Gaps are `fill_values`, or are not finite. Raises InputError unless they may be filled.

    `marks` are what the file had in their place, and `missing` is None if the user has no such key.
    """
    numbers = [value for value in fill_values if not isinstance(value, str)]
    with np.errstate(over="ignore"):
        numbers += np.array(numbers, np.float32).tolist()  # as a file of 32-bit floats holds them
    gaps = ~np.isfinite(signal.values) | np.isin(signal.values, numbers)
    if not gaps.any():
        return signal
    written = " or ".join(
        sorted(f"{mark:.9g}" for mark in {*marks, *fill_values} if not isinstance(mark, str))
    )
    found = f"{source}: {gaps.sum():,} values are missing ({written or 'NaN'}), {_first(gaps)}"
    pictures = signal.values.reshape(-1, *np.atleast_2d(signal.values).shape[-2:])
    holes = gaps.reshape(pictures.shape)
    if missing != "interpolate" or holes.all(axis=(1, 2)).any():
        can_fill = missing is not None and not holes.all(axis=(1, 2)).any()
        raise InputError(
            f"{found}; fill them in{', or set `problem.missing: interpolate`' * can_fill}"
        )
    values = np.array(list(map(_interpolated, pictures, holes))).reshape(gaps.shape)
    return replace(
        signal, values=values, warnings=[*signal.warnings, f"{found}. They were interpolated."]
    )


def with_far_values_named(signal: Signal, source: str) -> Signal:
    if not (far := far_outside(signal.values.ravel()).reshape(signal.values.shape)).any():
        return signal
    value = f"{signal.values[far][0]:.9g}"
    warning = (
        f"{source}: {far.sum():,} values are far outside the rest, {_first(far)}, "
        f"which is {value}. If they mark gaps, set `problem.fill_values: [{value}]`."
    )
    return replace(signal, warnings=[*signal.warnings, warning])


def _first(places: Mask) -> str:
    first = [int(index) + 1 for index in np.unravel_index(places.argmax(), places.shape)]
    return f"the first at {first[places.ndim == 3 and len(places) == 1 :]} (counted from 1)"


def _interpolated(picture: Vector, gaps: Mask) -> Vector:
    """The mean of straight lines along the row and the column.

    A line that reaches a gap from one side only counts far less than one that crosses it.
    """
    while gaps.any():
        sums, weights = np.zeros((2, *picture.shape))
        for own in ((picture, gaps, sums, weights), (picture.T, gaps.T, sums.T, weights.T)):
            for line, holes, total, weight in zip(*own, strict=True):
                if holes.any() and not holes.all():
                    unknown, known = np.flatnonzero(holes), np.flatnonzero(~holes)
                    share = np.where((known[0] < unknown) & (unknown < known[-1]), 1, 1e-12)
                    total[unknown] += share * np.interp(unknown, known, line[known])
                    weight[unknown] += share
        picture = np.divide(sums, weights, out=picture.copy(), where=weights > 0)
        gaps = gaps & (weights == 0)
    return picture
