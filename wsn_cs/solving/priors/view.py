"""The signal itself, as a prior sees it, from the unknowns x that the nodes solve for.

Those are coefficients in a basis, and preconditioning may have scaled them and taken an offset out.
A prior on neighbouring values would be spoilt by that, so it is undone here.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wsn_cs.scenario.problem import names_a_file
from wsn_cs.sensing.bases import Basis, make_basis
from wsn_cs.sensing.problem import Problem
from wsn_cs.solving.priors.cosines import bands_of, signal_of
from wsn_cs.types import Vector

_WEAK_GAIN, _UNSEEN_GAIN = 0.1, 1e-4
_LARGEST_SCALE = 16.0  # times the median scale
_SPIKE_SHARE = 0.02  # an offset in at most this share of the values is a spike
_TOLERANCE = 1e-9
_VALUES_AT_ONCE = 2**20  # of the signals that the matrix is tried on


@dataclass(frozen=True)
class View:
    """Plain data, for a node's settings. A signal has its real and imaginary parts on axis 0."""

    shape: list[int]
    parts: int
    basis: str
    # What each unknown is multiplied by, or one factor for all. The matrix of the signal then has
    # columns of the same mean norm as the solver's, apart from its response to a constant.
    scales: list[float]
    # That matrix's squared response to each band of cosines, of which the first is the constant.
    gains: list[float]
    # `offset` was taken from each of the first `offset_entries` coefficients, or if that is 0 from
    # each value of the signal.
    offset: float
    offset_entries: int
    # A signal is multiplied by this to give it in the user's units.
    unit: float

    def signal(self, x: Vector) -> Vector:
        coefficients = x * self._scales
        coefficients[: self.offset_entries] += self.offset
        return self._synthesized(coefficients) + self.offset * (not self.offset_entries)

    def unknowns(self, signal: Vector) -> Vector:
        coefficients = self._basis.analyze(signal.ravel() - self.offset * (not self.offset_entries))
        coefficients[: self.offset_entries] -= self.offset
        return coefficients / self._scales

    def gradient(self, of_unknowns: Vector) -> Vector:
        return self._synthesized(of_unknowns / self._scales)

    def step(self, gradient: Vector) -> Vector:
        """The gradient for the signal, with its mean scaled apart, as no prior depends on that."""
        step = self.gradient(gradient)
        return step + _means(step) * (1 / self.gains[0] - 1)

    def curvature(self, move: Vector, step_drop: Vector) -> float:
        """|Ad|² / |d|² for a move d, from the drop in `step` that the move caused."""
        weighted = move + _means(move) * (self.gains[0] - 1)
        return float(np.sum(weighted * step_drop) / (np.sum(weighted * move) or math.inf))

    @cached_property
    def largest_scale(self) -> float:
        """The largest scale, capped. The few unknowns beyond the cap are rounded more coarsely."""
        return min(max(self.scales), _LARGEST_SCALE * self.usual_scale)

    @cached_property
    def usual_scale(self) -> float:
        return float(np.median(self.scales))

    @cached_property
    def operations(self) -> int:
        """The operations of one conversion between the unknowns and the signal."""
        return 3 * self.parts * math.prod(self.shape) + self._basis.operations

    def _synthesized(self, coefficients: Vector) -> Vector:
        return self._basis.synthesize(coefficients).reshape(self.parts, *self.shape)

    @cached_property
    def _basis(self) -> Basis:
        return make_basis(self.basis, tuple(self.shape), self.parts)

    @cached_property
    def _scales(self) -> Vector:
        return np.array(self.scales)


def _damped(gain: float) -> float:
    """Raises a gain near zero, so that the mean stays where it is if the rows do not see it."""
    return gain + _WEAK_GAIN**2 / max(gain, _UNSEEN_GAIN)


def _means(signal: Vector) -> Vector:
    return np.asarray(signal.mean(axis=tuple(range(1, signal.ndim)), keepdims=True))


def _responses(problem: Problem, shape: tuple[int, ...]) -> list[float]:
    """|Ad|² for a signal d of norm 1 from each band, with signs drawn from a fixed seed."""
    bands, found = bands_of(shape), []
    signs = np.zeros((problem.parts, *shape))
    signs[0] = np.random.default_rng(0).choice((-1.0, 1.0), shape)

    def unknowns_of(band: int) -> Vector:
        signal = signal_of(signs * (bands.numbers == band) / math.sqrt(bands.counts[band]))
        return problem.basis.analyze(signal.ravel()) / problem.error_scales

    numbers, together = range(len(bands.counts)), max(1, _VALUES_AT_ONCE // problem.n)
    for start in numbers[::together]:
        images = problem.operator.apply_each(list(map(unknowns_of, numbers[start:][:together])))
        found += [float(np.sum(image**2)) for image in images]
    return found


def can_view(problem: Problem) -> bool:
    """A node has no room for a basis from a file."""
    return not names_a_file(problem.basis_name)


def view_of(problem: Problem) -> View:
    done, n, parts, scales = problem.preconditioning, problem.n, problem.parts, problem.error_scales
    shape = tuple(side for side in problem.shape if side > 1) or (1,)
    responses = _responses(problem, shape)
    response = responses[0]
    if np.ptp(scales):
        total = float(np.sum(problem.operator.squared_column_norms / scales**2))
    else:
        total = n * problem.squared_column_norm / float(scales[0]) ** 2
    rest = total - parts * response  # none, if the rows see nothing but the mean
    column = (rest if rest > _TOLERANCE * total else total) / max(n - parts, 1)
    factor = math.sqrt(column / problem.squared_column_norm)
    taken = done.offset * factor if done else np.zeros(n)
    values = problem.basis.synthesize(taken)
    if np.count_nonzero(values) <= 1 + _SPIKE_SHARE * n:  # no such prior could explain it
        values = 0 * values
    is_constant = np.ptp(values) <= _TOLERANCE * np.abs(values).max()
    return View(
        shape=list(shape),
        parts=parts,
        basis=problem.basis_name,
        scales=(factor * (scales if np.ptp(scales) else scales[:1])).tolist(),
        gains=[_damped(response / column), *(other / column for other in responses[1:])],
        offset=float(values[0] if is_constant else taken[0]),
        offset_entries=0 if is_constant else int(np.count_nonzero(taken)),
        unit=problem.signal_scale / factor,
    )
