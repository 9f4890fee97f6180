"""The adaptation step: ψ = w + μ Σ_l α_lk g_l(w) + μξ z(w)."""

import numpy as np

from wsn_cs.algorithms.diffusion.control import Control
from wsn_cs.algorithms.diffusion.kernels import (
    adapt_on_own_row,
    add_batch_gradient,
    add_gradient,
    add_pair_gradient,
    attract,
)
from wsn_cs.algorithms.diffusion.sampling import Sampler
from wsn_cs.algorithms.diffusion.settings import (
    ADD,
    ATTRACT,
    ROW_NUMBER_BYTES,
    CommonSettings,
    OwnSettings,
)
from wsn_cs.kernels import add_scaled
from wsn_cs.node.node import Node
from wsn_cs.types import Indices, Vector

_NOTHING = b""


class Adaptation:
    """A missing gradient is left out. A reading that is not finite is neither used nor sent.

    A node with no rows does not adapt.
    """

    def __init__(
        self, node: Node, common: CommonSettings, own: OwnSettings, control: Control
    ) -> None:
        # The mean squared error of the node's own rows in the last step, if it had any.
        self.residual: float | None = None
        self.sampler = Sampler(common.sampling, common.batch or 1, len(node.rows), node.rng)
        self._node = node
        self._common = common
        self._own = own
        self._control = control
        self._rows = node.rows
        self._row_numbers = node.row_numbers.tolist()
        self._pair = np.empty(node.n + 1 if common.share_data and not common.seeded_rows else 0)
        self._gradient_work = node.n * common.gradient_operations

    async def with_pairs(self, w: Vector) -> Vector:
        """Algorithm 1: a row and its measurement travel to the estimates."""
        node, common, own = self._node, self._common, self._own
        if not self._row_numbers:
            return w
        step, xi = self._control.step_and_xi()
        index, psi, pair = node.round % len(self._row_numbers), np.empty(len(w)), self._pair
        gain, readings = step * own.own_data_weight, node.measurements
        square = adapt_on_own_row(
            psi, pair, w, self._rows, readings, index, gain, step * xi, common.delta
        )
        self.residual = None if square < 0 else square
        node.spend(self._gradient_work + ATTRACT * len(w))
        if not common.share_data:
            return psi
        if square < 0:
            pairs = await node.exchange(_NOTHING, "pair")
        elif common.seeded_rows:
            number = self._row_numbers[index].to_bytes(ROW_NUMBER_BYTES, "little")
            pairs = await node.exchange(readings[index : index + 1], "pair", number)
        else:
            pairs = await node.exchange(pair, "pair")
        for sender, weight in own.data_weights:
            if (message := pairs.get(sender)) is None:
                continue
            if not common.seeded_rows:
                add_pair_gradient(psi, w, message.values, step * weight)
            elif len(message.values):
                row = node.seeded_row(int.from_bytes(message.note, "little"))
                add_gradient(psi, w, row, message.values[0], step * weight)
        node.spend(self._gradient_work * len(pairs))
        return psi

    async def with_batches(self, w: Vector) -> Vector:
        """Algorithm 2: the estimates travel to the data as probes, and gradients come back."""
        node, own, psi = self._node, self._own, np.empty(len(w))
        if not self._row_numbers:
            return w
        step, xi = self._control.step_and_xi()
        attract(psi, w, step * xi, self._common.delta)
        node.spend(ATTRACT * len(w))
        batch, readings = self.sampler.batch(node.round), node.measurements
        usable = np.isfinite(readings[batch]).all()
        gain = step * own.own_data_weight
        self.residual = self._add_batch(psi, w, batch, gain, readings) if usable else None
        if not self._common.share_data:
            return psi

        def gradient_at(point: Vector) -> Vector | bytes:
            if not usable:
                return _NOTHING
            gradient = np.zeros(len(w))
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

    def _add_batch(
        self, out: Vector, w: Vector, batch: Indices, gain: float, readings: Vector
    ) -> float:
        self._node.spend(self._gradient_work * len(batch))
        return add_batch_gradient(out, w, self._rows, readings, batch, gain)
