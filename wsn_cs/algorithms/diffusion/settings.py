"""The settings in the role of a node that runs ATC or CTA."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from wsn_cs.algorithms.diffusion.tuner import Tuning

ROW_NUMBER_BYTES = 4  # of the note on a seeded pair
# Additions and multiplications for each entry of a vector.
ATTRACT, GRADIENT, ADD, REVIEW = 3, 4, 2, 4
_GUARD_DELAY = 0.02  # rounds for each entry of the signal


@dataclass(frozen=True)
class CommonSettings:
    """The same at every node."""

    n: int
    seeded_rows: bool
    share_data: bool
    batch: int | None
    sampling: str
    guard: float | None
    xi: float  # unless it is tuned
    tuning: Tuning | None
    auto_stop: bool
    wait_rounds: int
    delta: float
    tau: float
    ease: bool
    # The window and band of the sparsity rule, if that is the stop rule.
    sparsity_rule: tuple[int, int] | None
    # The first epoch's root mean square, if the nodes gauge later epochs' readings. Otherwise 0.
    typical_reading: float = 0.0

    def at_size(self, size: float) -> "CommonSettings":
        """For readings that are `size` times as large as the first epoch's."""
        if size == 1 or not (tuning := self.tuning):
            return self
        tuning = replace(
            tuning,
            delta=tuning.delta / size,
            mean_square=tuning.mean_square * size**2,
            gain=tuning.gain and tuning.gain * size,
            ceiling=tuning.ceiling * size**2,
        )
        return replace(self, tuning=tuning, delta=self.delta / size, tau=self.tau * size)

    @property
    def guard_after(self) -> float:
        """The guard acts only after this round."""
        return _GUARD_DELAY * self.n


@dataclass(frozen=True)
class OwnSettings:
    step: float
    # The step at which the node would be stable on its own rows alone.
    lone_step: float
    own_data_weight: float
    # Each neighbour and its weight, in a fixed order so that sums do not depend on timing.
    data_weights: Sequence[tuple[int, float]]
    combination_weights: Sequence[tuple[int, float]]


def read_settings(settings: Mapping[str, Any]) -> tuple[CommonSettings, OwnSettings]:
    common = settings["common"]
    tuning = common["tuning"] and Tuning(**common["tuning"])
    return CommonSettings(**common | {"tuning": tuning}), OwnSettings(**settings["own"])
