"""What every engine keeps around the protocol that a node runs."""

from typing import Literal

import numpy as np

from wsn_cs.algorithms.brief import RoleBrief
from wsn_cs.algorithms.diffusion.protocol import DiffusionBrief
from wsn_cs.engines.driver import Driver
from wsn_cs.network.clock import Clock
from wsn_cs.node.messages import ADRIFT, WARY
from wsn_cs.node.node import Node, Port
from wsn_cs.node.rows import Rows
from wsn_cs.node.timing import Timing
from wsn_cs.types import Vector

State = Literal["down", "running", "stopped", "exhausted"]
RESIDUAL_MEMORY = 1 / 16


class Host(Port):
    """Subclasses add the way to the network, and to the observer."""

    def __init__(self, number: int, rows: Rows, clock: Clock, rng: np.random.Generator) -> None:
        self.number = number
        self.rows = rows
        self.state: State = "down"
        self.met_stop_rule = False
        self.extra_delay = 0  # a straggler's, per round
        self.estimate: Vector = np.zeros(rows.matrix.shape[1])
        self.recent_residual: float | None = None
        self.residual_sum = 0.0
        self.last_round = 0
        self.rounds_done = 0
        self.rounds_cut_off = 0  # in a row
        self.rounds_without_reading = 0
        self._clock = clock
        self._rng = rng
        self._earlier_peak = 0
        self._earlier_share = 1.0

    @property
    def now(self) -> int:
        return self._clock.now

    @property
    def cut_off(self) -> bool:
        return self.state == "running" and self._node.cut_off

    @property
    def peak_mailbox(self) -> int:
        return max(self._earlier_peak, self.mailbox.peak)

    @property
    def lowest_step_share(self) -> float:
        return min(self._earlier_share, self.protocol.lowest_step_share)

    def set_timeout(self, duration: int) -> None:
        self._driver.timeout = duration

    def freeze(self) -> None:
        self._driver.kill()

    def _install(self) -> None:
        """Call `_set_up` with the node's own part."""
        raise NotImplementedError

    def _finish(self, met_stop_rule: bool) -> None:
        raise NotImplementedError

    def _set_up(
        self, brief: DiffusionBrief | RoleBrief, timing: Timing, capacity: float, patience: int
    ) -> None:
        wiring = brief.wiring
        self.mailbox = wiring.new_mailbox(capacity, patience)
        self.mailbox.round = min(self.last_round, brief.max_rounds - 1)
        self._node = Node(wiring, self.mailbox, self, brief.max_rounds)
        self.protocol = brief.install(self._node, self.rows, self._rng)
        self._driver = Driver(self._node, self._clock, timing, len(wiring.phases), self._finish)

    def _forget_all_but_rows(self, networked: bool) -> None:
        """A node that returns has its rows and its round counter, but no estimate."""
        self._earlier_peak, self._earlier_share = self.peak_mailbox, self.lowest_step_share
        self._install()
        self.mailbox.flags = ADRIFT | WARY if networked else 0
        self.estimate = np.zeros(len(self.estimate))

    def _count_beginning(self) -> None:
        if self.mailbox.alone and self._node.networked:
            self.rounds_cut_off += 1
        else:
            self.rounds_cut_off = 0
            self._driver.rounds_in_company += 1

    def _count_ending(self, residual: float | None) -> None:
        self.rounds_done += 1
        if residual is not None:
            self.residual_sum += residual
            known = residual if self.recent_residual is None else self.recent_residual
            self.recent_residual = known + RESIDUAL_MEMORY * (residual - known)
        elif not np.isfinite(self.rows.measurements).all():
            self.rounds_without_reading += 1
