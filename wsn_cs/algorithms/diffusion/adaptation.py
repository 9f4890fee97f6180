"""The adaptation step: ψ = w + μ Σ_l α_lk g_l(w) + μξ z(w)."""

import numpy as np

from wsn_cs.algorithms.diffusion.kernels import (
    adapt_on_own_row,
    add_batch_gradient,
    add_gradient,
    add_pair_gradient,
    attract,
)
from wsn_cs.algorithms.diffusion.setup import Settings, Setup
from wsn_cs.kernels import add_scaled
from wsn_cs.node.messages import GRADIENT, NO_VALUES, PAIR, PROBE
from wsn_cs.node.node import Node
from wsn_cs.node.rows import OPERATIONS_TO_DRAW, Rows, Sampler
from wsn_cs.types import Indices, Vector

ROW_NUMBER_BYTES = 4
# Floating-point operations per entry.
_ATTRACT, _GRADIENT, _ADD = 3, 4, 2


class Adaptation:
    """A missing gradient is left out. A reading that is not finite is neither used nor sent."""

    def __init__(
        self, node: Node, setup: Setup, settings: Settings, rows: Rows, rng: np.random.Generator
    ) -> None:
        # The mean squared error of the node's own rows in the last step, if it had any.
        self.residual: float | None = None
        self._node = node
        self._setup = setup
        self._settings = settings
        self._rows = rows
        self.sampler = Sampler(settings.sampling, settings.batch or 1, len(rows), rng)
        self._row_count = len(rows)
        self._shares = len(setup.wiring.phases) > 1
        self._pair_size = settings.n + 1 if self._shares and not rows.draw else 0
        self._gradient_work = settings.n * (_GRADIENT + (OPERATIONS_TO_DRAW if rows.draw else 0))
        self._own_work = self._gradient_work + _ATTRACT * settings.n

    async def with_pairs(self, w: Vector, step: float, xi: float) -> Vector:
        """Algorithm 1: the data travel to the estimates."""
        node, rows, seeded_row = self._node, self._rows, self._rows.draw
        index, psi, pair = node.round % self._row_count, np.empty(len(w)), np.empty(self._pair_size)
        gain, delta = step * self._setup.own_data_weight, self._settings.delta
        square = adapt_on_own_row(
            psi, pair, w, rows.matrix, rows.measurements, index, gain, step * xi, delta
        )
        self.residual = None if square < 0 else square
        node.operations += self._own_work
        if not self._shares:
            return psi
        if square < 0:
            pairs = await node.exchange(PAIR, NO_VALUES)
        elif seeded_row:
            number = int(rows.numbers[index]).to_bytes(ROW_NUMBER_BYTES, "little")
            pairs = await node.exchange(PAIR, rows.measurements[index : index + 1], number)
        else:
            pairs = await node.exchange(PAIR, pair)
        for sender, weight in self._setup.data_weights:
            if sender not in pairs:
                continue
            values = pairs[sender].values
            if not seeded_row:
                add_pair_gradient(psi, w, values, step * weight)
            elif len(values):
                row = seeded_row(int.from_bytes(pairs[sender].note, "little"))
                add_gradient(psi, w, row, values[0], step * weight)
        node.operations += self._gradient_work * len(pairs)
        return psi

    async def with_batches(self, w: Vector, step: float, xi: float) -> Vector:
        """Algorithm 2: the estimates travel to the data, and gradients come back."""
        node, psi = self._node, np.empty(len(w))
        attract(psi, w, step * xi, self._settings.delta)
        node.operations += _ATTRACT * len(w)
        batch = self.sampler.batch(node.round)
        readings, residual = self._rows.measurements, None
        if usable := np.isfinite(readings[batch]).all():
            residual = self._add_batch(psi, w, batch, step * self._setup.own_data_weight, readings)
        self.residual = residual
        if not self._shares:
            return psi

        def gradient_at(point: Vector) -> Vector:
            if not usable:
                return NO_VALUES
            gradient = np.zeros(len(w))
            self._add_batch(gradient, point, batch, 1.0, readings)
            return gradient

        probes = await node.exchange(PROBE, w)
        gradients = await node.answer(GRADIENT, probes, gradient_at)
        for sender, weight in self._setup.data_weights:
            message = gradients.get(sender)
            if message is not None and len(message.values):
                add_scaled(psi, message.values, step * weight)  # zero where none arrived
                node.operations += _ADD * len(w)
        return psi

    def _add_batch(
        self, out: Vector, w: Vector, batch: Indices, gain: float, readings: Vector
    ) -> float:
        self._node.operations += self._gradient_work * len(batch)
        return add_batch_gradient(out, w, self._rows.matrix, readings, batch, gain)
