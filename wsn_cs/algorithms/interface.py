"""What an algorithm is: a part for each node, and the coroutine that every node runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from wsn_cs.node.costs import Costs
from wsn_cs.node.node import Node
from wsn_cs.node.rows import SparseRows
from wsn_cs.node.setup import Exchange
from wsn_cs.scenario.model import Scenario
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.types import Indices, Matrix

if TYPE_CHECKING:  # the solver imports numba, which is slow
    from wsn_cs.solving.survey import Survey


@dataclass(frozen=True, kw_only=True)
class Deployment:
    """What is known at commissioning. Nodes are numbered from 0, and lists are by node."""

    n: int
    """The length of the signal."""
    row_counts: Sequence[int]
    ids: Sequence[int | str]
    """The user's names for the nodes."""
    links: Mapping[tuple[int, int], float]
    """For each (sender, receiver), the share of packets that is expected to arrive."""
    collisions: bool
    """Nodes that send at the same time can destroy each other's frames."""
    column_energy: float
    """The mean squared norm of the matrix's columns."""
    measurement_energy: float
    """|y|²."""
    seeded_rows: bool
    dtype: str
    """`wire.dtype`, in which vectors are sent."""
    options: Mapping[str, Any]
    """`algorithm.options`."""
    may_stop: bool
    """False if `stop.rule` is none."""
    wait: int
    """`stop.wait`: rounds for which a silent neighbour is worth waiting."""
    mean_square: float = 0.0
    """|y|² / M."""
    value_bytes: int = 8
    """What a node needs to store one value: 4 if `node.precision` is float32."""
    epochs: int = 1
    """How many there will be. The readings that are described here are those of the first."""
    rows: Sequence[Matrix] = ()
    """Each node's rows, made when they are read. Empty when only the sizes of roles are wanted."""
    scenario: Scenario = None  # type: ignore[assignment]
    """The whole scenario."""
    # For the built-in algorithms.
    _sparse: Sequence[SparseRows] = ()
    _blocks: Sequence[Operator] = ()
    _costs: Sequence[Costs] = ()
    _survey: "Survey | None" = None
    _row_numbers: Sequence[Indices] = ()
    # Which nodes would have room to spare for these roles.
    _with_room: Callable[[Sequence["Role"]], Sequence[bool]] = lambda roles: [True] * len(roles)

    def _product_operations(self, node: int) -> int:
        """What `Node.apply` or `Node.adjoint` costs at the most."""
        return self._costs[node].product(self._blocks[node]) if self.rows else 0

    def _row_operations(self, node: int) -> int:
        """What making one row costs, unless it is stored as it is used."""
        return round(self._costs[node].row(self._blocks[node])) if self.rows else 0


@dataclass(frozen=True, kw_only=True)
class Role:
    """One node's part, and the storage that it is charged for."""

    message_bytes: int
    """The largest payload that it sends."""
    working_bytes: int
    """Estimates and other state. Its own rows and its messages are counted for it."""
    collected_bytes: int = 0
    """Other nodes' rows that it keeps. Like its own, they may lie in flash."""
    operations: int = 0
    """The most that it spends in a round, for the automatic timeout on slow motes."""
    neighbours: Sequence[int] | None = None
    """The nodes that it listens to. Default: all that it can hear."""
    has_estimate: bool = True
    """False leaves it out of the network's estimate."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Anything that JSON can hold. The node finds it in `Node.settings`."""
    exchanges: Sequence[Exchange] = ()
    """A round's exchanges, in order. Needed only for replies, partial vectors or exact sizes."""
    buffer_bytes: int | None = None
    """Scratch space. Default: one row, if rows are seeded and it has an estimate."""
    step: float | None = None
    """Its step size, if it has one, for the reports."""
    parent: int | None = None
    """Its parent, if the algorithm has a tree. Under TSCH it takes its time from that node."""
    # For the built-in algorithms. Further neighbours, which name this node in turn: see
    # `Wiring.reserve`. And the payloads that can be queued at once, if not one for each neighbour.
    _reserve: Sequence[int] = ()
    _queued: Sequence[int] | None = None
    # No answer can come about without one of the nodes that have this.
    _solves: bool = False
    # The node is given the whole matrix. `collected_bytes` has the room for it.
    _has_all_rows: bool = False


class Work(NamedTuple):
    """What the emulator does in a whole run. Bytes and packets are counted on each link."""

    multiply_adds: float
    packets: float
    bytes: float


class Algorithm(ABC):
    """Subclass this. One instance commissions the network, and each boot of a node makes one."""

    in_step: ClassVar[bool] = True
    """True: nodes keep step through `exchange`. False: they only `send` and `receive`."""
    across_epochs: ClassVar[Literal["anew", "resumes", "adapts"]] = "anew"
    """anew: each epoch has a new instance. resumes: `run` is called again, on the same one.

    adapts: as resumes, but `run` is broken off as soon as the next epoch's readings come.
    """
    uses_paper_keys: ClassVar[bool] = False
    """It reads `algorithm.step` and the paper's other keys, and follows `stop.rule: sparsity`."""
    screens_readings: ClassVar[bool] = False
    """It judges single readings, so preconditioning must not mix them."""
    shared_options: ClassVar[tuple[str, ...]] = ()
    """A comparison keeps these options between algorithms that both name them."""
    estimate_jumps: ClassVar[bool] = False
    """Its estimate stays as it is between two reports, so its error is drawn as stairs."""
    seconds_to_emulate: ClassVar[float] = 12e-6
    """About the processor time of one node's round, apart from its operations and messages."""
    # It works out for itself what `stop.wait: auto` means.
    _chooses_wait: ClassVar[bool] = False
    # It adds up each epoch's readings, as preconditioning may need: see `Pooling`.
    _pools_readings: ClassVar[bool] = False
    # The lockstep engine has a compiled form of it.
    _runs_in_lockstep: ClassVar[bool] = False

    @classmethod
    def report_label(cls, scenario: Scenario) -> str:
        """What reports call it."""
        return scenario.algorithm.name

    @classmethod
    def compared_forms(cls, scenario: Scenario) -> Mapping[str, Mapping[str, Any]]:
        """The forms that `compare` can name, each as a suffix and its `algorithm` keys.

        `scenario` is the one that is compared, and may be for another algorithm.
        """
        return {"": {}}

    @classmethod
    def _suits(cls, scenario: Scenario) -> bool:
        """Whether a comparison that names no variants can run it."""
        return True

    def resolve_auto(self, deployment: Deployment) -> Scenario:
        """The scenario with its own choices put into `algorithm` and `stop`, to be saved."""
        return deployment.scenario

    def commission(self, deployment: Deployment) -> Sequence[Role]:
        """A role for each node. Raise InputError for options that cannot be used.

        By default a node sends one vector, and keeps two.
        """
        n, value = deployment.n, np.dtype(deployment.dtype).itemsize
        return [
            Role(
                message_bytes=value * n,
                working_bytes=2 * deployment.value_bytes * n,
                operations=20 * n * max(rows, 1),
                settings=deployment.options,
            )
            for rows in deployment.row_counts
        ]

    def expected_rounds(self, deployment: Deployment, roles: Sequence[Role]) -> float | None:
        """About how many it runs before it stops by itself, for `check` to foresee the time."""
        return None

    def _expected_work(self, deployment: Deployment, roles: Sequence[Role]) -> Work | None:
        """For an algorithm whose rounds say little of its time."""
        return None

    def step_warnings(self, deployment: Deployment) -> Sequence[str]:
        """Doubts about the step that the user gave. Sweeps, which try many, do not ask."""
        return ()

    def step_limit(self, deployment: Deployment) -> float | None:
        """Its largest stable step, where `sweep.largest_step` may start."""
        return None

    def step_bounds(self, deployment: Deployment) -> dict[str, Any] | None:
        """What `wsn_cs.bounds` returns, or None if it has no theory of its step."""
        return None

    def divergence_advice(self, deployment: Deployment) -> str:
        """A sentence on what to change after a run has blown up."""
        return f"Check {deployment.scenario.algorithm.name} and its options."

    @abstractmethod
    async def run(self, node: Node) -> None:
        """One node, from a boot or an epoch on. Returning before rounds run out is convergence."""
