"""`edges`: the signal is flat between edges. Its total variation TV is the sum of its steps' sizes.

Denoising v finds the u with the least ½|u - v|² + weight × TV(u) (Rudin, Osher and Fatemi, 1992).
"""

import math

import numpy as np

from wsn_cs.kernels import compiled
from wsn_cs.solving.priors.interface import Denoised, SignalPrior, Spend
from wsn_cs.types import Matrix, Vector

_FIRST_WEIGHTS = {1: 2.0, 2: 0.85}  # in units of the noise, by the number of dimensions
_WEIGHT_STEP = 1.2
_LEAST_RISK_GAIN = 0.2  # the least fall in risk that counts, over √(the largest divergence allowed)
_STEPS = 20  # of the iteration for a picture
# Operations: for a pixel in each step, and for each look at a point of a line.
_OPERATIONS_A_PIXEL, _OPERATIONS_A_POINT = 24, 8
_LOOKS = 4  # about how often the taut string method looks at each point of a line
_RUNS = {1: 2, 2: 4}  # denoiser calls in a wave: two weights, and in two dimensions a probe of each


def operations(n: int, dimensions: int) -> int:
    """About how many operations the prior takes in one wave."""
    each = _LOOKS * _OPERATIONS_A_POINT if dimensions == 1 else _STEPS * _OPERATIONS_A_PIXEL
    return _RUNS[dimensions] * each * n


class Edges(SignalPrior):
    def __init__(self, spend: Spend, dimensions: int) -> None:
        super().__init__(spend)
        self._weight, self._change = _FIRST_WEIGHTS[dimensions], _WEIGHT_STEP

    def denoise(self, noisy: Vector, noise: float) -> Vector:
        weight = self._weight * noise
        if noisy.ndim > 2:
            self._spend(_STEPS * _OPERATIONS_A_PIXEL * noisy.size)
            return np.array([tv_denoise_picture(part, weight, _STEPS) for part in noisy])
        lines, looks = zip(*(tv_denoise_line(part, weight) for part in noisy), strict=True)
        self._spend(_OPERATIONS_A_POINT * sum(looks))
        return np.array(lines)

    def with_divergence(self, noisy: Vector, noise: float, most_divergence: float) -> Denoised:
        """Each call also tries the next weight, and keeps it if its risk is clearly less."""
        usual, weight = self._at_weight(noisy, noise), self._weight
        too_light = usual.divergence > most_divergence
        self._change = _WEIGHT_STEP if too_light else self._change
        self._weight *= self._change
        other = self._at_weight(noisy, noise)
        gain = usual.risk(noisy, noise) - other.risk(noisy, noise)
        if too_light or (
            other.divergence <= most_divergence
            and gain > _LEAST_RISK_GAIN * math.sqrt(most_divergence)
        ):
            return other
        self._weight, self._change = weight, 1 / self._change
        return usual

    def _at_weight(self, noisy: Vector, noise: float) -> Denoised:
        """In one dimension, the divergence is the number of flat pieces."""
        if noisy.ndim > 2:
            return self._probed(noisy, noise)
        values = self.denoise(noisy, noise)
        return Denoised(values, len(values) + int(np.count_nonzero(np.diff(values))))


@compiled(None)
def tv_denoise_line(line: Vector, weight: float) -> tuple[Vector, int]:
    """The exact denoised line, and how many points were looked at.

    The result's running sum is a taut string within `weight` of the line's own (Davies and Kovac,
    2001). From each knot, the slopes that stay in that tube narrow until the string needs another.
    """
    n, out = len(line), np.empty_like(line)
    start, height, looks = 0, 0.0, 0  # `height` is that of the line's sum above the string's
    while start < n:
        low, high, low_end, high_end, total = -np.inf, np.inf, start, start, height
        for end in range(start + 1, n + 1):
            total += line[end - 1]
            room = weight if end < n else 0.0
            least, most = (total - room) / (end - start), (total + room) / (end - start)
            looks += 1
            if least > high:
                out[start:high_end], start, height = high, high_end, -weight
                break
            if most < low:
                out[start:low_end], start, height = low, low_end, weight
                break
            if least >= low:
                low, low_end = least, end
            if most <= high:
                high, high_end = most, end
        else:
            out[start:], start = total / (n - start), n
    return out, looks


def tv_denoise_picture(picture: Matrix, weight: float, steps: int) -> Matrix:
    """Accelerated projected gradient steps on the dual (Beck and Teboulle, 2009)."""
    momenta, t = np.empty(steps), 1.0
    for step in range(steps):
        t, last_t = (1 + math.sqrt(1 + 4 * t**2)) / 2, t
        momenta[step] = (last_t - 1) / t
    picture = np.ascontiguousarray(picture, float)
    fields, values = np.zeros((2, 2, *picture.shape)), np.empty((steps + 1, picture.shape[1]))
    denoised = np.empty_like(picture)
    _descend(denoised, picture, fields[0], fields[1], values, float(weight), momenta)
    return denoised


@compiled(None, fastmath=False)
def _descend(
    denoised: Matrix,
    picture: Matrix,
    dual: Matrix,
    extrapolated: Matrix,
    values: Matrix,
    weight: float,
    momenta: Vector,
) -> None:
    """Each step follows one row behind the step before, so that the rows stay in the cache.

    `values` has each step's present row of the denoised picture, and a spare one.
    """
    (rows, columns), steps = picture.shape, len(momenta)
    below = values[steps]
    for front in range(rows + steps):
        for step in range(max(front - rows + 1, 0), min(front + 1, steps)):
            i, here, momentum = front - step, values[step], momenta[step]
            if i == 0:
                _primal_row(here, picture, extrapolated, 0)
            if i + 1 < rows:
                _primal_row(below, picture, extrapolated, i + 1)
            next_row = below if i + 1 < rows else here
            down, across = extrapolated[0, i], extrapolated[1, i]
            last_down, last_across = dual[0, i], dual[1, i]
            for j in range(columns - 1):
                across[j] += (here[j + 1] - here[j]) / 8
            for j in range(columns):
                down[j] += (next_row[j] - here[j]) / 8
            for j in range(columns):
                here[j] = next_row[j]
            for j in range(columns):
                p, q = down[j], across[j]
                cut = weight / max(math.sqrt(p * p + q * q), weight)
                p, q = p * cut, q * cut
                down[j] = p + momentum * (p - last_down[j])
                across[j] = q + momentum * (q - last_across[j])
                last_down[j], last_across[j] = p, q
    for i in range(rows):
        _primal_row(denoised[i], picture, dual, i)


@compiled(None, fastmath=False)
def _primal_row(out: Vector, picture: Matrix, dual: Matrix, i: int) -> None:
    """A row of the denoised picture for a dual field: `picture` plus the field's divergence."""
    given, down, across = picture[i], dual[0, i], dual[1, i]
    for j in range(len(out)):
        out[j] = given[j] + down[j] + across[j]
    if i:
        above = dual[0, i - 1]
        for j in range(len(out)):
            out[j] -= above[j]
    for j in range(len(out) - 1):
        out[j + 1] -= across[j]
