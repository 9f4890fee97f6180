"""What a run found, fresh or read back from its folder."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, cast

from wsn_cs.types import Vector

Status = Literal["converged", "max_rounds", "diverged", "failed"]
Row = dict[str, Any]
FORMAT = 1  # the format version of result folders
# Where a battery's charge goes. The middle three are between runs.
DRAINS = ("runs", "listening", "upkeep", "sleep", "self_discharge")
CHARGE = "charge_j_"  # and a node's id, as a column of batteries.csv
DRAIN_COLUMNS = tuple(f"drain_{name}" for name in DRAINS)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run:
    """Each field is one result file. Tables are lists of rows, ready for `pandas.DataFrame`."""

    summary: dict[str, Any]
    estimate: Vector
    """The mean of the live nodes' estimates, in the user's units."""
    reference: Vector | None
    """The truth in the same units, if there is one."""
    times: Vector | None = None
    """The time of each value of a log. `summary["signal"]` says from when, or in what."""
    curve: list[Row]
    nodes: list[Row]
    links: list[Row]
    epochs: list[Row] = field(default_factory=list)
    """A row for each epoch, if there were several. They are then the arrays' first axis."""
    batteries: list[Row] = field(default_factory=list)
    """For each of those epochs, the joules that each battery had left after it."""
    scenario_data: dict[str, Any] = field(default_factory=dict)
    """The scenario as plain data, which need neither its input files nor its algorithm."""
    # Arrays that were given in memory. They are saved too, so that the scenario can name them.
    _inputs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def status(self) -> Status:
        return cast(Status, self.summary["status"])

    @property
    def rounds(self) -> int:
        return int(self.summary["rounds"])

    @property
    def msd_db(self) -> float | None:
        """10 log10(|estimate - truth|² / |truth|²), or None without a truth.

        With several epochs it is their median.
        """
        return cast(float | None, self.summary["msd_db"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary.get("warnings", ()))


@dataclass(frozen=True, eq=False)
class ComparedRuns:
    name: str | None
    runs: Mapping[str, Run]
    # The variants that could not be set up, and why.
    refused: dict[str, str]
    target_db: float | None
    # If there were several trials: each one's outcome and curve, by variant.
    trials: Mapping[str, list[Row]] = field(default_factory=dict)

    @property
    def trial_rows(self) -> list[Row]:
        return [{"variant": name} | r["outcome"] for name, own in self.trials.items() for r in own]


def drain_shares(summary: Row) -> Row:
    """The share of the first battery that each drain takes, by column. None without a lifetime."""
    if not (basis := summary.get("lifetime_basis")):
        return dict.fromkeys(DRAIN_COLUMNS)
    return {f"drain_{name}": j / basis["battery_j"] for name, j in basis["drains_j"].items()}
