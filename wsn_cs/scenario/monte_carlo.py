"""The `lockstep` and `sweep` sections."""

from typing import Annotated, Any, Literal

from pydantic import Field

from wsn_cs.scenario.fields import Count, Number, Positive, Section


class Lockstep(Section):
    """Options of the lockstep engine."""

    precision: Literal["float64", "float32"] = "float64"
    """Of the arithmetic. Traffic is counted in float64 either way."""
    threads: Count | None = None
    """Default: all cores, or in a sweep the worker's share. It changes no result."""


class StepSearch(Section):
    """Find the largest `algorithm.step` at which every trial passes."""

    passes: Literal["success", "stable"] = "success"
    """A trial must succeed, or merely not diverge."""
    tolerance: Annotated[Positive, Field(ge=1e-3, le=1)] = 0.02
    """Relative."""
    start: Literal["scenario", "bound"] = "scenario"
    """From the scenario's step, or in small strides from the bound `mu_max` of the theory."""
    step_rounds: Positive | None = None
    """A trial gets this number divided by its step as its rounds, as speed follows the step."""


class Sweep(Section):
    """Trials of every case, at every combination of the varied values."""

    trials: Count = 20
    """For each point, each with its own seed."""
    vary: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """Values by dotted key, as in `algorithm.step: [1, 2]`."""
    cases: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Named sets of values by dotted key, for keys that must change together."""
    success_db: Number = -20.0
    """A trial succeeds below this error in `stop.metric`. -20 dB is the paper's MSD of 1e-2.

    Its error about the mean must also be below this or -10 dB, whichever is higher.
    """
    largest_step: StepSearch | None = None
    """Search for the largest step."""
