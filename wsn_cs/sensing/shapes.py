"""The shape of the user's signal, from `problem.shape`, a stack of patterns or a 2-D truth."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import SettingError
from wsn_cs.readers.arrays.numpy_files import require_array_memory
from wsn_cs.readers.arrays.variables import long_sides, shape_text
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.sensing.bases import Shape
from wsn_cs.sensing.operators.given import product
from wsn_cs.sensing.targets import rms

# A truth counts as transposed if transposing it leaves under _BETTER_FIT of its misfit. With under
# _FEWEST_MEASUREMENTS, or a misfit under _LEAST_MISFIT of the measurements' RMS, the gain could be
# chance or rounding.
_BETTER_FIT, _FEWEST_MEASUREMENTS, _LEAST_MISFIT = 0.25, 10, 1e-3


class Stack(NamedTuple):
    """How a 3-D array holds its patterns."""

    axis: int  # the axis that counts the patterns: 0 or 2
    pattern: Shape
    warnings: tuple[str, ...] = ()

    def as_rows(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each pattern, flattened row by row. Only patterns along the last axis are copied.

        Those of a mapped file are not, unless it is in Fortran's order.
        """
        if isinstance(values, np.memmap) and values.flags.c_contiguous:
            pixels = math.prod(self.pattern)
            return values.reshape(pixels, -1).T if self.axis else values.reshape(-1, pixels)
        if self.axis or not values.flags.c_contiguous:
            require_array_memory("reordering the patterns", values.shape, values.itemsize)
        kind = np.result_type(values, float) if isinstance(values, np.memmap) else values.dtype
        patterns = np.ascontiguousarray(np.moveaxis(values, self.axis, 0), kind)
        return patterns.reshape(len(patterns), -1)


def stack_of(spec: FilesProblem, sides: Shape, count: int, truth: NDArray[Any] | None) -> Stack:
    """The layout in which an array of these sides has `count` patterns. Raises SettingError."""
    first, last = Stack(0, sides[1:]), Stack(2, sides[:2])
    fitting = [stack for stack in (first, last) if sides[stack.axis] == count]
    found = f"{spec.matrix} is {shape_text(sides)}"
    if not fitting:
        reason = (
            f"{spec.measurements} has {count} values, but the stack {found}; give one measurement "
            "for each pattern, and the patterns along the first or the last axis"
        )
        raise SettingError(("problem", "measurements"), reason)
    if len(fitting) == 1:
        return fitting[0]
    for known in (tuple(spec.shape or ()), () if truth is None else truth.shape[-2:]):
        if known in (first.pattern, last.pattern) and first.pattern != last.pattern:
            return first if known == first.pattern else last
    remedy = (
        "move that axis to the front"
        if first.pattern == last.pattern
        else f"set `problem.shape: {list(last.pattern)}`"
    )
    warning = (
        f"{found}, so its {count} patterns could lie along the first axis or the last. "
        f"The first is taken. If it is the last, as is usual in MATLAB, {remedy}."
    )
    return first._replace(warnings=(warning,))


def by_epoch(
    spec: FilesProblem, measurements: NDArray[Any], truth: NDArray[Any] | None, n: int
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """Both with the epochs that are used as their first axis. One truth may stand for all."""
    measured = np.atleast_2d(measurements)
    count = spec.epochs if isinstance(spec.epochs, int) else len(measured)
    if count > len(measured):
        reason = f"{spec.measurements} has only {len(measured):,}, each in a row; lower this"
        raise SettingError(("problem", "epochs"), reason)
    if truth is None:
        return measured[:count], None
    if len(truth) == len(measured) > 1 and truth[0].size == n:
        return measured[:count], truth[:count]
    if truth.ndim > 2 or (len(measured) > 1 and truth.size != n):
        wanted = f"{n:,} values as a vector or a picture"
        wanted += f", or that for each of the {len(measured):,} epochs" * (len(measured) > 1)
        reason = f"{spec.truth} is {shape_text(truth.shape)}; give {wanted}"
        raise SettingError(("problem", "truth"), reason)
    return measured[:count], np.broadcast_to(truth, (count, *truth.shape))


def signal_shape(
    spec: FilesProblem, n: int, pattern: Shape | None, truth: NDArray[Any] | None
) -> Shape:
    """The signal's shape for a matrix of n columns. Raises SettingError if its sources disagree."""
    given = None if spec.shape is None else long_sides(tuple(spec.shape)) or (1,)
    picture = truth.shape if truth is not None and truth.ndim == 2 else None
    patterns = f"the patterns of {spec.matrix} are {shape_text(pattern or ())}"
    if given and pattern and given not in (pattern, (n,)):
        reason = f"is {spec.shape}, but {patterns}; set it to {list(pattern)}, or remove it"
        raise SettingError(("problem", "shape"), reason)
    if given and math.prod(given) != n:
        reason = (
            f"{spec.shape} makes {math.prod(given):,} values, but the matrix {spec.matrix} has "
            f"{n:,} columns; give sides whose product is {n:,}, such as {_squarest(n)}"
        )
        raise SettingError(("problem", "shape"), reason)
    wanted = pattern or (given if given and len(given) == 2 else None)
    if picture and wanted and picture != wanted:
        other = patterns if pattern else f"`problem.shape` is {spec.shape}"
        remedy = "transpose the truth" if picture == wanted[::-1] else "give a truth of that shape"
        remedy += "" if pattern else ", or correct the shape"
        reason = f"{spec.truth} is {shape_text(picture)}, but {other}; {remedy}"
        raise SettingError(("problem", "truth"), reason)
    if truth is not None and truth.size != n:
        size = f"is {shape_text(picture)}" if picture else f"has {truth.size} values"
        other = patterns if pattern else f"the matrix {spec.matrix} has {n} columns"
        remedy = "give one value for each " + ("pixel" if pattern else "column")
        raise SettingError(("problem", "truth"), f"{spec.truth} {size}, but {other}; {remedy}")
    return given or pattern or picture or (n,)


def refuse_transposed_truth(
    spec: FilesProblem,
    matrix: Any,
    measurements: NDArray[Any],
    truth: NDArray[Any],
    pattern: Shape | None,
) -> None:
    """Raise SettingError if the truth fits the measurements far better when it is transposed.

    Shapes alone do not reveal a transposed square truth, or a matrix made for MATLAB's `x(:)`.
    """
    sides = truth.shape if truth.ndim == 2 else pattern[::-1] if pattern else None
    if sides is None or len(measurements) < _FEWEST_MEASUREMENTS:
        return
    with np.errstate(all="ignore"):
        as_given, transposed = (
            rms(measurements - product(matrix, values.ravel()))
            for values in (truth, truth.reshape(sides).T)
        )
    if transposed < _BETTER_FIT * as_given and as_given > _LEAST_MISFIT * rms(measurements):
        remedy = "transpose it" if truth.ndim == 2 else f"give it as {shape_text(sides[::-1])}"
        if spec.shape and not pattern and len(spec.shape) == 2 and sides[0] != sides[1]:
            remedy += f", and set `problem.shape: {list(sides[::-1])}`"
        reason = (
            f"{spec.truth} fits the measurements far better if it is taken column by column, as "
            f"MATLAB's x(:) does, but pictures are taken row by row here; {remedy}"
        )
        raise SettingError(("problem", "truth"), reason)


def _squarest(n: int) -> list[int]:
    rows = max(side for side in range(1, math.isqrt(n) + 1) if n % side == 0)
    return [rows, n // rows] if rows > 1 else [n]
