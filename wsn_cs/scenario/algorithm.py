"""The `algorithm` and `stop` sections."""

from typing import Literal

from wsn_cs.scenario.fields import (
    Auto,
    Count,
    NodeName,
    NonNegative,
    Number,
    Positive,
    Section,
    Whole,
)

WeightsSpec = Literal["averaging", "metropolis"] | str | list[list[NonNegative]]


class Algorithm(Section):
    """Diffusion ℓ0-LMS."""

    name: Literal["atc", "cta"] = "atc"
    """Adapt then combine, or combine then adapt."""
    share_data: bool = True
    """false is S = I: a node adapts on its own rows only."""
    batch: Count | None = None
    """Rows per round, Q. If given, the mini-batch form runs."""
    sampling: Literal["shuffle", "random", "cyclic"] = "shuffle"
    """How a batch's rows are picked."""
    guard: Literal["none"] | NonNegative = 1.5
    """A batch update is held back if it raises the sparsity s by more than guard × s."""
    step: Auto | Positive | list[Positive] | dict[NodeName, Positive] = "auto"
    """μ: one for all, or one for each node in order or by id."""
    xi: Auto | NonNegative = "auto"
    """ξ, the strength of the zero attraction."""
    delta: Positive = 10.0
    """δ: entries above 1/δ are not attracted."""
    tau: Positive = 1e-3
    """τ: entries above it count towards the sparsity, for the guard and the sparsity rule."""
    combination_weights: WeightsSpec = "averaging"
    """A: averaging, metropolis, a matrix or a file. Entry (l, k) is what k takes from l."""
    data_weights: WeightsSpec = "metropolis"
    """S, given in the same ways."""
    ease: bool = True
    """Protect the network from nodes that are cut off. Does nothing while no message is missed."""


class Stop(Section):
    """When the run ends."""

    rule: Literal["auto", "sparsity", "none"] = "auto"
    max_rounds: Count = 100_000
    target_db: Number | None = None
    """The observer ends the run at this error. Needs a truth."""
    window: Count | None = None
    """L_s of the sparsity rule, in rounds. Default: 0.2 n."""
    band: Whole = 20
    """p_s of the sparsity rule."""
