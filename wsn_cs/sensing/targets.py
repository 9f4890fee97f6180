"""What counts as recovered, and what it takes to reach a target.

An error is given in two ways. `msd_db` is against the whole signal, and `centred_db` against its
variation about its mean, so that a flat line scores 0 dB. They differ by the signal's `offset_db`.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from wsn_cs.units import decibels

R = TypeVar("R", bound=Mapping[str, Any])

RECOVERED_DB = -20.0  # the paper's line between success and failure
RECOVERED_CENTRED_DB = -10.0
# Above this offset, the mean holds over half of a signal's squared norm and flatters `msd_db`.
_LARGE_OFFSET_DB = 3.0
_CONSTANT = 1e-13  # a variation below this share of the signal's RMS is only rounding


def rms(values: NDArray[Any]) -> float:
    peak = float(np.abs(values).max())  # divided out, so that squares neither overflow nor vanish
    return peak * float(np.sqrt(np.mean(np.abs(values / peak) ** 2))) if peak else 0.0


def offset_db(signal: NDArray[Any] | None) -> float | None:
    """`centred_db` less `msd_db`, for any estimate of this signal. None if it is constant."""
    if signal is None or (variation := rms(signal - signal.mean())) <= _CONSTANT * rms(signal):
        return None
    return decibels((rms(signal) / variation) ** 2)


def centred(msd_db: float | None, offset: float | None) -> float | None:
    return None if msd_db is None or offset is None else msd_db + offset


def has_offset(errors: Mapping[str, Any]) -> bool:
    """Whether the signal has a large offset, judged from a row with `msd_db` and `centred_db`."""
    about_mean, whole = errors.get("centred_db"), errors.get("msd_db")
    return about_mean is not None and whole is not None and about_mean - whole > _LARGE_OFFSET_DB


def judge(
    estimate: NDArray[Any], truth: NDArray[Any] | None, msd_db: float | None
) -> dict[str, Any]:
    """`centred_db`, `rms_error` and `recovered`, from signals in the user's units."""
    if truth is None or msd_db is None:
        return {
            "centred_db": None,
            "rms_error": None,
            "recovered": None if truth is None else False,
        }
    about_mean = centred(msd_db, offset_db(truth))
    shape_is_right = about_mean is None or about_mean <= RECOVERED_CENTRED_DB
    recovered = msd_db <= RECOVERED_DB and shape_is_right
    return {"centred_db": about_mean, "rms_error": rms(estimate - truth), "recovered": recovered}


class Target(NamedTuple):
    db: float
    metric: str = "msd"

    def __str__(self) -> str:
        return f"{self.db:g} dB" + " about the mean" * (self.metric == "centred")

    @property
    def key(self) -> str:
        return f"{self.metric}_db"

    def met_by(self, errors: Mapping[str, Any]) -> bool:
        return (error := errors.get(self.key)) is not None and error <= self.db

    def reached_in(self, curve: Sequence[R]) -> R | None:
        """The row from which the curve stays at the target to its end."""
        reached = None
        for row in reversed(curve):
            if not self.met_by(row):
                break
            reached = row
        return reached

    def warnings(self, offset: float | None) -> list[str]:
        """Warn of a target that says nothing of recovery.

        `offset` is None for a constant signal.
        """
        if self.db >= 0:
            meant = f" Did you mean {-self.db:g}?" if self.db else ""
            return [f"The target of {self} is not negative, so it asks for no recovery.{meant}"]
        if self.metric == "centred" or (offset is not None and -offset > self.db):
            return []
        if offset is None:
            return [f"The signal is constant, so a flat line already meets the target of {self}."]
        return [
            f"A flat line at the signal's mean has an error of {-offset:.1f} dB, so it already "
            f"meets the target of {self}. Set `stop.metric: centred` to measure about the mean."
        ]
