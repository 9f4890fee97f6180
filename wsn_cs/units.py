"""Quantities with units, read from scenarios and written for people."""

import math
import re

TICKS_PER_SECOND = 1_000_000_000
FOR_EVER = 2**62  # ticks, or 146 years: the length of a wait that has no limit

SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0}
SECONDS |= {"h": 3600.0, "d": 86400.0}
SECONDS_A_YEAR = 365.25 * SECONDS["d"]
BYTES = {"B": 1.0, "kB": 1e3, "KB": 1e3, "MB": 1e6, "GB": 1e9}
BYTES |= {"KiB": 2.0**10, "MiB": 2.0**20, "GiB": 2.0**30}
BITS_PER_SECOND = {
    prefix + name: scale
    for prefix, scale in (("", 1.0), ("k", 1e3), ("K", 1e3), ("M", 1e6), ("G", 1e9))
    for name in ("bps", "bit/s")
}
AMPERES = {"nA": 1e-9, "uA": 1e-6, "µA": 1e-6, "μA": 1e-6, "mA": 1e-3, "A": 1.0}
JOULES = {"mJ": 1e-3, "J": 1.0, "kJ": 1e3, "mWh": 3.6, "Wh": 3600.0}
COULOMBS = {"uAh": 3.6e-3, "µAh": 3.6e-3, "μAh": 3.6e-3, "mAh": 3.6, "Ah": 3600.0}
VOLTS = {"mV": 1e-3, "V": 1.0}
METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3}
METRES |= {"in": 0.0254, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
FRACTION = {"%": 1e-2}

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")


def parse_quantity(text: str, units: dict[str, float]) -> float:
    """Parse a quantity into the base unit, which a bare number is in. Raises ValueError."""
    match = _QUANTITY.fullmatch(text)
    if match is None or (match[2] and match[2] not in units):
        names = ", ".join(unit for unit in units if unit.isascii())
        raise ValueError(f"should be a number, with or without a unit ({names})")
    # Rounded to 15 digits, so that 3ms is 0.003 and not a neighbouring float.
    return float(f"{float(match[1]) * units.get(match[2], 1.0):.15g}")


def ticks(seconds: float) -> int:
    """Convert seconds to ticks of the engines' integer clock."""
    return round(seconds * TICKS_PER_SECOND)


def decibels(ratio: float) -> float | None:
    """A ratio of squares in dB: at least -400, and None if it is not finite."""
    return 10 * math.log10(max(ratio, 1e-40)) if math.isfinite(ratio) else None


def show_bytes(count: float) -> str:
    return _show(count, {"TB": 1e12, "GB": 1e9, "MB": 1e6, "kB": 1e3, "B": 1})


def show_seconds(seconds: float) -> str:
    if seconds == 0:
        return "0 s"
    return _show(seconds, {"h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6})


def show_lifetime(seconds: float) -> str:
    day = SECONDS["d"]
    long = {"years": SECONDS_A_YEAR, "days": day}
    return _show(seconds, long) if seconds >= 2 * day else show_seconds(seconds)


def show_amperes(amperes: float) -> str:
    return _show(amperes, {"A": 1, "mA": 1e-3, "µA": 1e-6})


def show_joules(joules: float) -> str:
    return _show(joules, {"MJ": 1e6, "kJ": 1e3, "J": 1, "mJ": 1e-3, "µJ": 1e-6})


def _show(value: float, scales: dict[str, float]) -> str:
    unit = next((unit for unit, scale in scales.items() if value >= scale), list(scales)[-1])
    return f"{value / scales[unit]:.4g} {unit}"
