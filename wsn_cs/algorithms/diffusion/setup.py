"""What a node is given at commissioning. It learns all else from its mailbox."""

from dataclasses import dataclass

from wsn_cs.algorithms.diffusion.tuner import Tuning
from wsn_cs.node.node import Wiring


@dataclass(frozen=True)
class Settings:
    """The same at every node."""

    n: int
    seeded_rows: bool
    order: str  # atc or cta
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
    max_rounds: int
    # The window and band of the sparsity rule, if that is the stop rule.
    sparsity_rule: tuple[int, int] | None

    @property
    def guard_after(self) -> float:
        """The guard acts only after this round."""
        return 0.02 * self.n


@dataclass(frozen=True)
class Setup:
    """One node's own part."""

    wiring: Wiring
    step: float
    # The step at which the node would be stable on its own rows alone.
    lone_step: float
    own_data_weight: float
    # What it takes from each neighbour, in a fixed order so that sums do not depend on timing.
    data_weights: tuple[tuple[int, float], ...]
    combination_weights: tuple[tuple[int, float], ...]
