"""What every engine returns: plain facts about a finished run, from which results are built."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from wsn_cs.network.graph.topology import Edge
from wsn_cs.network.traffic import LinkTraffic
from wsn_cs.node.fit_report import FitReport
from wsn_cs.node.meter import Meter
from wsn_cs.node.rows import Rows
from wsn_cs.types import Vector

# `stranded`: no running node hears any other. `broken`: a process that ran nodes was lost.
# `out_of_time`: `stop.max_time` has passed. `stalled`: the running nodes only wait.
Ending = Literal[
    "finished", "target", "diverged", "interrupted", "stranded", "broken", "out_of_time", "stalled"
]
# How an epoch ended. `broken_off`: the next readings came. `unfinished`: the run was ended in it.
EpochEnding = Literal["finished", "target", "stranded", "broken_off", "unfinished"]
# `scanning`: it has rebooted, and looks for the network before its algorithm begins.
State = Literal["down", "scanning", "running", "stopped", "exhausted"]
AS_COMMISSIONED = -1  # the parent of a node that has reported none


class CurvePoint(NamedTuple):
    """The network at the end of a round. Costs are cumulative."""

    round: int
    sim_time_s: float
    msd_db: float | None
    bytes_encoded: int
    bytes_payload: int
    bytes_air: int
    messages_sent: int
    energy_j: float | None
    # The nodes' recent squared errors on their own rows, relative to the measurements' mean square.
    running_residual_db: float | None
    # The nodes' mean squared distance from their mean estimate, relative to its squared norm.
    disagreement_db: float | None
    live_nodes: int
    centred_db: float | None


@dataclass(eq=False, slots=True)
class NodeRecord:
    number: int
    rows: Rows
    meter: Meter
    estimate: Vector
    state: State = "down"
    met_stop_rule: bool = False
    # The tick at which the node last stopped running.
    ended_at: int | None = None
    last_round: int = 0
    rounds_done: int = 0
    rounds_without_reading: int = 0
    # The sum, and a running mean, of the node's mean squared error on its own rows in each round.
    residual_sum: float = 0.0
    recent_residual: float | None = None
    lowest_step_share: float = 1.0
    # How many measurements the node's estimate rests on, if its algorithm reports that.
    rows_used: int | None = None
    fit: FitReport | None = None
    # As given to `Node.report_parent`.
    parent: int | None = AS_COMMISSIONED

    @property
    def live(self) -> bool:
        return self.state in ("running", "stopped")

    @property
    def is_sure(self) -> bool:
        return bool(self.fit and self.fit.sure)


class LinkRecord(NamedTuple):
    traffic: LinkTraffic
    in_flight: int
    works: bool


@dataclass(eq=False, slots=True)
class EpochRecord:
    ending: EpochEnding
    # In ticks: when its readings came, when the nodes began, and when the last had the answer.
    due: int
    began: int
    answered_at: int
    estimate: Vector
    # The nodes that have an answer from its readings.
    answering: frozenset[int]
    rows_used: int | None
    converged: bool
    prior: str | None
    # The readings that any node left out as wrong.
    wrong_rows: list[int]
    # The run's totals when the epoch was answered, and when the next began. Errors are the epoch's.
    at_close: CurvePoint
    at_end: CurvePoint
    # What each battery had left by then, in joules. NaN for a node that has none.
    charges: Vector | None = None


@dataclass(eq=False)
class RunRecord:
    ending: Ending
    ended_at: int
    # The network's estimate, and the curve, whose last point has the totals.
    estimate: Vector
    curve: list[CurvePoint]
    # The nodes whose estimates are averaged into `estimate`.
    answering: frozenset[int]
    nodes: list[NodeRecord]
    links: dict[Edge, LinkRecord]
    # The running nodes that heard no neighbour at the end.
    cut_off: set[int]
    diverged_node: int
    # Each fault's start and end, and how many never started.
    faults: list[dict[str, object]]
    unstarted_faults: int
    # What faulty sensors reported at the end, by node, before any preconditioning.
    wrong_readings: dict[int, Vector]
    # Each warning that the algorithm gave, and the nodes that gave it.
    node_warnings: dict[str, set[int]]
    # On real sockets: the datagrams that were refused, by cause, and the messages lost.
    datagrams: dict[str, int] | None = field(default=None)
    # Those that were finished, or else the unfinished first. Empty in a run of one epoch.
    epochs: list[EpochRecord] = field(default_factory=list)
    # The last that began, whose readings the nodes have.
    last_epoch: int = 1


def poorly_informed(nodes: Sequence[NodeRecord]) -> set[int]:
    """The nodes whose `rows_used` is under half of the largest among `nodes`."""
    most = max((node.rows_used or 0 for node in nodes), default=0)
    return {n.number for n in nodes if n.rows_used is not None and 2 * n.rows_used < most}
