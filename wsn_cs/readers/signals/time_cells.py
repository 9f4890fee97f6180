"""Cells as seconds or counts, in a format of dates or of plain numbers."""

import math
import re
from collections.abc import Sequence

import numpy as np

from wsn_cs.readers.signals.time_formats import NUMBER_FORMATS, read_cells
from wsn_cs.readers.tables.table import Table
from wsn_cs.types import Vector
from wsn_cs.units import SECONDS

_UNIX_SECONDS = (5e8, 5e9)  # the range of numbers that are taken for Unix times, from 1985 on


def numbers(table: Table, cells: Sequence[str]) -> Vector:
    values = np.array([table.notation.number_or_nan(cell) for cell in cells])
    return np.where(np.abs(values) < 1e30, values, np.nan)


def unix_unit(values: Vector) -> float | None:
    middle = float(np.nanmedian(values)) if np.isfinite(values).any() else math.nan
    units = (1, 1e-3, 1e-6, 1e-9)
    return next((s for s in units if _UNIX_SECONDS[0] < middle * s < _UNIX_SECONDS[1]), None)


def read_as(table: Table, texts: Sequence[str], form: str) -> Vector:
    """Seconds, or a count. NaN where the format does not fit."""
    if form.startswith("excel "):
        days, _, clocks = zip(*(text.partition(" ") for text in texts or [""]), strict=True)
        return read_as(table, days, "excel") + read_cells(clocks, form.removeprefix("excel "))
    if form not in NUMBER_FORMATS:
        return read_cells(texts, form)
    values = numbers(table, texts)
    unit = (unix_unit(values) or 1.0) if form == "unix" else NUMBER_FORMATS[form]
    if unit < SECONDS["h"]:
        return values * unit
    # Hours and days are rounded when they are written, as 0.04167 for an hour.
    decimals = max((len(re.sub(r"^[^.,]*.?", "", text)) for text in texts), default=0)
    error, seconds = unit * 0.51 * 10.0 ** -min(decimals, 9), values * unit
    for step in (3600, 900, 600, 300, 60, 1, 1e-3):
        rounded = step * np.round(seconds / step)
        if step > 2 * error and not (np.abs(rounded - seconds) > error).any():
            return rounded
    return seconds
