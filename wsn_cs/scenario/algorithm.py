"""The `algorithm` and `stop` sections."""

from typing import Annotated, Literal

from pydantic import Field, JsonValue, field_validator

from wsn_cs.registry import algorithm_names
from wsn_cs.scenario.fields import (
    Auto,
    Count,
    Duration,
    NodeName,
    NonNegative,
    Number,
    Positive,
    Section,
    Whole,
    suggestion,
)

PAPER_GUARD = 1.5
DEFAULT_ROUNDS, DEFAULT_WAIT = 100_000, 2000
WeightsSpec = Literal["averaging", "metropolis"] | str | list[list[NonNegative]]


class FallingXi(Section):
    """ξ = min(gain × the network's root mean square residual, ceiling): what `auto` becomes."""

    gain: NonNegative
    """ξ for a residual whose root mean square is 1."""
    ceiling: NonNegative
    """Where ξ starts."""


class Tracking(Section):
    """How nodes follow the residual, for a falling ξ and for the auto stop rule."""

    memory: Annotated[Positive, Field(le=1)]
    """The weight of a round's residual in the running mean."""
    threshold: Positive
    """Entries above this many root mean square residuals count as the support."""
    patience: Count
    """Rounds without progress anywhere that end a stage."""
    spread: Count
    """Rounds allowed for news to cross the network."""


class Algorithm(Section):
    """What the nodes run. All keys after `options` are for atc and cta, the paper's algorithms."""

    name: Annotated[str, Field(examples=["atc", "cta", "lean", "tree", "diht", "collect"])] = "atc"
    """atc (adapt, then combine), cta (the reverse), lean, tree, diht, collect, or your own."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """For lean, tree, diht, collect and your own algorithms."""
    share_data: bool = True
    """false is S = I: a node adapts on its own rows only."""
    batch: Count | None = None
    """Rows per round, Q. If given, the mini-batch form runs."""
    sampling: Literal["shuffle", "random", "cyclic"] = "shuffle"
    """How a batch's rows are picked."""
    guard: Literal["auto", "none"] | NonNegative = "auto"
    """A batch update is held back if it raises the sparsity s by more than guard × s.

    auto is the paper's 1.5 with a fixed ξ, and none with a falling one.
    """
    step: Auto | Positive | list[Positive] | dict[NodeName, Positive] = "auto"
    """μ: one for all, or one for each node in order or by id."""
    xi: Auto | NonNegative | FallingXi = "auto"
    """ξ, the strength of the zero attraction."""
    delta: Positive = 10.0
    """δ: entries above 1/δ are not attracted."""
    tau: Positive = 1e-3
    """τ: entries above it count towards the sparsity, for the guard and the sparsity rule."""
    combination_weights: WeightsSpec = "averaging"
    """A: averaging, metropolis, a matrix or a file. Entry (l, k) is what k takes from l."""
    data_weights: WeightsSpec = "metropolis"
    """S, given in the same ways."""
    tracking: Tracking | None = None
    """Default: worked out from the matrix and the graph."""
    ease: bool = True
    """Protect the network from nodes that are cut off. Does nothing while no message is missed."""

    @field_validator("name")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if (known := name.strip().lower()) not in (names := algorithm_names()):
            own = "Load one of your own with --plugin."
            raise ValueError(
                f"is not an algorithm that is installed. {suggestion(name, names)} {own}"
            )
        return known


class Stop(Section):
    """When the run ends."""

    rule: Literal["auto", "sparsity", "none"] = "auto"
    """How nodes decide to stop: by the algorithm's own rule, by the paper's, or never."""
    max_rounds: Auto | Count = "auto"
    """auto is 100,000, or more where the auto rule is known to need longer. For each epoch."""
    max_time: Annotated[Duration, Field(gt=0)] | None = None
    """Ends the run at this time on its clock, as in `10min`, with the estimate so far."""
    target_db: Number | None = None
    """The error to be reached. Needs a truth."""
    metric: Literal["msd", "centred"] = "msd"
    """The target's error: against the whole signal, or against its variation about its mean."""
    at_target: Literal["end", "continue"] = "end"
    """The observer ends the run there, or lets it go on to see whether it stays. Comparisons do."""
    wait: Auto | Whole = "auto"
    """Rounds for which a node puts off stopping while a neighbour is silent.

    auto is 2,000. For tree, diht and collect it is fewer where those would last over 20 minutes.
    With several epochs it is 0.
    """
    window: Count | None = None
    """L_s of the sparsity rule, in rounds. Default: 0.2 n."""
    band: Whole = 20
    """p_s of the sparsity rule."""
