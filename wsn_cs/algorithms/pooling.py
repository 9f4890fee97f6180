"""The one sum of an epoch's readings that preconditioning takes off each of them.

Nodes are given readings from which the first epoch's sum was taken. tree and collect add up how far
the present one differs, which is the *shift*, and take that off too.
"""

import numpy as np

from wsn_cs.algorithms.interface import Deployment
from wsn_cs.algorithms.records import Settings
from wsn_cs.types import Indices, Vector

VALUES_A_ROW = 3


class Pool(Settings):
    """For some rows. It is empty unless there are several epochs, and a sum is taken off."""

    pool_cuts: list[float] = []  # noqa: RUF012
    pool_weights: list[float] = []  # noqa: RUF012
    first_readings: list[float] = []  # noqa: RUF012
    # The product of all weights and cuts, or 0 if no sum is taken off.
    pool_total: float = 0.0

    @classmethod
    def of(cls, deployment: Deployment, rows: Indices | slice) -> "Pool":
        assert deployment._survey
        problem = deployment._survey.problem
        if not (problem.epochs and (done := problem.preconditioning) and done.pooling):
            return cls()
        cut, weights = done.pooling
        return cls(
            pool_cuts=cut[rows].tolist(),
            pool_weights=weights[rows].tolist(),
            first_readings=problem.measurements[rows].tolist(),
            pool_total=float(np.sum(cut * weights)),
        )

    def parts(self, readings: Vector, counted: Indices) -> Vector:
        """Two numbers that add up over nodes, from which `shift` follows."""
        weights, first, cuts = (
            np.array(own)[counted]
            for own in (self.pool_weights, self.first_readings, self.pool_cuts)
        )
        return np.array([np.sum(weights * (readings[counted] - first)), np.sum(weights * cuts)])

    def shift(self, parts: Vector) -> float:
        """It is exact if all rows have a part in it. Missing ones are taken to be like the rest."""
        return float(parts[0] * self.pool_total / parts[1]) if parts[1] else 0.0

    def shifted(self, readings: Vector, shift: float) -> Vector:
        return (
            (readings - shift * np.array(self.pool_cuts)).astype(readings.dtype)
            if shift
            else readings
        )
