"""The adaptation step: ψ = w + μ Σ_l α_lk g_l(w) + μξ z(w)."""

from typing import Any

import numpy as np
from numpy import empty

from wsn_cs.algorithms.diffusion.control import Control
from wsn_cs.algorithms.diffusion.kernels import (
    adapt_on_own_row,
    add_batch_gradient,
    add_pair_gradients,
    attract,
)
from wsn_cs.algorithms.diffusion.sampling import Sampler
from wsn_cs.algorithms.diffusion.settings import (
    ADD,
    ATTRACT,
    GRADIENT,
    ROW_NUMBER_BYTES,
    CommonSettings,
    OwnSettings,
)
from wsn_cs.kernels import add_scaled, unchecked
from wsn_cs.node.messages import Received
from wsn_cs.node.node import Node
from wsn_cs.types import Indices, Vector

_NOTHING = b""


class Adaptation:
    """A missing gradient is left out. A reading that is not finite is neither used nor sent.

    A node with no rows does not adapt.
    """

    def __init__(
        self,
        node: Node,
        common: CommonSettings,
        own: OwnSettings,
        control: Control,
        earlier_rounds: int,
    ) -> None:
        """The rows are taken in turn from where the rounds of earlier epochs have left off."""
        self._earlier_rounds = earlier_rounds
        # The mean squared error of the node's own rows in the last step, if it had any.
        self.residual: float | None = None
        self._row_numbers = node.row_numbers.tolist()
        self.sampler = Sampler(common.sampling, common.batch or 1, len(self._row_numbers), node.rng)
        self._node = node
        self._common = common
        self._own = own
        self._control = control
        # Senders and weights, three at a time, as calling a kernel costs more than its work.
        flat = [item for entry in own.data_weights for item in entry] + [-1, 0.0] * 2
        self._data_weights: list[Any] = [flat[k : k + 6] for k in range(0, len(flat) - 4, 6)]
        # None if rows are made for each use.
        self._rows = node.rows if node._rows.are_at_hand and not node._row_cost else None
        shares_rows = common.share_data and not common.seeded_rows
        self._pair = empty((node.n + 1) * shares_rows, node.dtype)
        self._no_values = empty(0, node.dtype)
        self._own_gradient_work = round(GRADIENT * node._row_width)
        self._own_work = self._own_gradient_work + ATTRACT * node.n
        # A neighbour's sparse row arrives full, unless it is drawn here.
        self._gradient_work = self._own_gradient_work if common.seeded_rows else GRADIENT * node.n
        self._adapt_on_own_row = unchecked(adapt_on_own_row, node.dtype.name)
        self._add_pair_gradients = unchecked(add_pair_gradients, node.dtype.name)

    async def with_pairs(self, w: Vector) -> Vector:
        """Algorithm 1: a row and its measurement travel to the estimates."""
        node, common, own = self._node, self._common, self._own
        if not self._row_numbers:
            return w
        step, xi = self._control.step_and_xi()
        index = (node.round + self._earlier_rounds) % len(self._row_numbers)
        psi, pair = empty(node.n, node.dtype), self._pair
        rows, readings, place = self._rows, node.measurements, index
        if rows is None:
            one = slice(index, index + 1)
            rows, readings, place = node.some_rows(one), readings[one], 0
        square = self._adapt_on_own_row(
            psi, pair, w, rows, readings, place, step * own.own_data_weight, step * xi, common.delta
        )
        self.residual = None if square < 0 else square
        node.spend(self._own_work)
        if not common.share_data:
            return psi
        if common.seeded_rows:
            number = self._row_numbers[index].to_bytes(ROW_NUMBER_BYTES, "little")
            reading = (_NOTHING, b"") if square < 0 else (readings, number)
            pairs = self._with_rows(await node.exchange(reading[0], "pair", reading[1]))
        else:
            pairs = await node.exchange(_NOTHING if square < 0 else pair, "pair")
        nothing = self._no_values
        for a, p, b, q, c, r in self._data_weights:
            first = pairs[a].values if a in pairs else nothing
            second = pairs[b].values if b in pairs else nothing
            third = pairs[c].values if c in pairs else nothing
            self._add_pair_gradients(psi, w, step, first, p, second, q, third, r)
        node.spend(self._gradient_work * len(pairs))
        return psi

    async def with_batches(self, w: Vector) -> Vector:
        """Algorithm 2: the estimates travel to the data as probes, and gradients come back."""
        node, own, psi = self._node, self._own, np.empty_like(w)
        if not self._row_numbers:
            return w
        step, xi = self._control.step_and_xi()
        attract(psi, w, step * xi, self._common.delta)
        node.spend(ATTRACT * len(w))
        batch, readings = self.sampler.batch(node.round + self._earlier_rounds), node.measurements
        usable = np.isfinite(readings[batch]).all()
        gain = step * own.own_data_weight
        self.residual = self._add_batch(psi, w, batch, gain, readings) if usable else None
        if not self._common.share_data:
            return psi

        def gradient_at(point: Vector) -> Vector | bytes:
            if not usable:
                return _NOTHING
            gradient = np.zeros_like(w)
            self._add_batch(gradient, point, batch, 1.0, readings)
            return gradient

        probes = await node.exchange(w, "probe")
        replies = {asker: gradient_at(probe.values) for asker, probe in probes.items()}
        gradients = await node.exchange(replies, "gradient")
        for sender, weight in own.data_weights:
            if sender in gradients and len(gradient := gradients[sender].values):
                add_scaled(psi, gradient, step * weight)  # zero where none arrived
                node.spend(ADD * len(w))
        return psi

    def _with_rows(self, pairs: dict[int, Received]) -> dict[int, Received]:
        """Seeded pairs, each with its row put before its measurement."""
        for sender, pair in pairs.items():
            if pair.note:
                row = self._node.seeded_row(int.from_bytes(pair.note, "little"))
                pairs[sender] = pair._replace(values=np.concatenate([row, pair.values]))
        return pairs

    def _add_batch(
        self, out: Vector, w: Vector, batch: Indices, gain: float, readings: Vector
    ) -> float:
        self._node.spend(self._own_gradient_work * len(batch))
        if (rows := self._rows) is None:
            rows, readings = self._node.some_rows(batch), readings[batch]
            batch = np.arange(len(batch))
        return add_batch_gradient(out, w, rows, readings, batch, gain)
