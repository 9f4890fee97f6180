"""Problems from the user's own matrix and measurements."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import InputError, SettingError, blaming
from wsn_cs.readers.arrays.reading import read_array
from wsn_cs.readers.arrays.variables import shape_text
from wsn_cs.readers.files import first_bytes, split_reference
from wsn_cs.readers.formats import is_image
from wsn_cs.readers.signals.images import read_image
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.sensing.bases import Shape, make_basis
from wsn_cs.sensing.operators.given import peak_of, real_operator
from wsn_cs.sensing.problem import Epochs, Problem, norm_of
from wsn_cs.sensing.shapes import by_epoch, refuse_transposed_truth, signal_shape, stack_of
from wsn_cs.types import Mask, Matrix

_UNEVEN_NORMS = 2.0  # the ratio of row norms above which `equalize_rows: auto` equalizes
# A real row below this share of its complex partner's norm is rounding error, as sin(πk) is.
_ROUNDING = 1e-10
_REAL = 1e-6  # imaginary parts below this share of the peak count as zero
_NOT_REAL = (
    "Some measurements have a part that no real signal can give, and it was left out. "
    "If the signal is complex, set `problem.complex: true`."
)


@dataclass(frozen=True)
class Arrays:
    """The user's data, as given, but with a stack of patterns as rows. A truth may be 2-D.

    With epochs, those are the first axis of the measurements, and perhaps of the truth.
    """

    # An array, a `memmap`, a SciPy `csr_array` or `Products`.
    matrix: Any
    measurements: NDArray[Any]
    truth: NDArray[Any] | None
    # Which rows were masked. Their measurements are now zero.
    masked: Mask | None = None
    # The shape of a row, if the matrix came as a stack of patterns.
    pattern: Shape | None = None
    warnings: tuple[str, ...] = ()


def read_arrays(spec: FilesProblem) -> Arrays:
    """Raises SettingError."""
    with blaming("problem", "matrix"):
        matrix, _, warnings = read_array(spec.matrix, "matrix", _likely_count(spec))
    counts = matrix.shape[::2]
    with blaming("problem", "measurements"):
        measurements, _, on_readings = read_array(spec.measurements, "measurements", counts)
    m = measurements.shape[-1] if measurements.shape[-1] in counts else counts[0]
    n = math.prod(matrix.shape) // m
    with blaming("problem", "truth"):
        truth, on_truth = _read_truth(spec.truth, n) if spec.truth else (None, ())
    warnings += on_readings + on_truth
    if matrix.ndim == 2:
        return Arrays(matrix, measurements, truth, warnings=warnings)
    stack = stack_of(spec, matrix.shape, measurements.shape[-1], truth)
    with blaming("problem", "matrix"):
        rows = stack.as_rows(matrix)
    warnings += stack.warnings
    return Arrays(rows, measurements, truth, pattern=stack.pattern, warnings=warnings)


def _likely_count(spec: FilesProblem) -> int | None:
    """The number of measurements, if they can be read alone. It helps to choose the matrix."""
    with suppress(InputError):
        return int(read_array(spec.measurements, "measurements").values.shape[-1])
    return None


def _read_truth(reference: str, n: int) -> tuple[NDArray[Any], tuple[str, ...]]:
    """The truth from an image or an array file, and any warnings."""
    if is_image(first_bytes(split_reference(reference)[0])):
        image = read_image(Path(reference))
        return np.atleast_1d(image.values.squeeze()), tuple(image.warnings)
    stored = read_array(reference, "truth", columns=n)
    return stored.values, stored.warnings


def given_problem(spec: FilesProblem, arrays: Arrays, tuned: bool) -> Problem:
    """Make the problem real and scale it. A matrix in memory is changed in place.

    `tuned` says that the step is automatic, so that uneven rows may be equalized.
    """
    _check_count(spec, arrays)
    measured, truths = by_epoch(spec, arrays.measurements, arrays.truth, arrays.matrix.shape[1])
    first = replace(arrays, measurements=measured[0], truth=None if truths is None else truths[0])
    shape = _checked_shape(spec, first)
    m, peak = arrays.matrix.shape[0], peak_of(arrays.matrix)
    if not peak:
        raise SettingError(("problem", "matrix"), f"{spec.matrix} is all zeros; check the export")
    source_rows = np.arange(m)
    complex_data = np.iscomplexobj(arrays.matrix) or np.iscomplexobj(measured)
    if two_rows := complex_data or spec.complex:
        measured = np.stack([measured.real, measured.imag], axis=2).reshape(len(measured), -1)
        source_rows = source_rows.repeat(2)
    truths = None if truths is None else _real_truths(spec, truths)
    with blaming("problem", "basis"):
        basis = make_basis(spec.basis, shape, parts=2 if spec.complex else 1)
    matrix = real_operator(arrays.matrix, two_rows, spec.complex, spec.sparse is True)
    matrix = matrix.in_basis(basis)
    if masked := 0 if arrays.masked is None else int(arrays.masked.sum()):
        matrix = matrix.scale_rows(1.0 - np.asarray(arrays.masked)[source_rows])
    left_out = f"{masked:,} of {m:,} rows have a masked value, and are left out."
    truths = None if truths is None else np.array([basis.analyze(truth) for truth in truths])
    problem = Problem(
        matrix,
        measured[0],
        None if truths is None or not truths[0].any() else truths[0],
        source_rows,
        measurement_scales=np.ones(len(matrix)),
        user_row_count=m,
        complex_signal=spec.complex,
        complex_data=complex_data,
        basis=basis,
        basis_name=spec.basis,
        given_shape=shape,
        warnings=[*arrays.warnings, *[left_out] * bool(masked)],
        epochs=Epochs(measured, truths) if len(measured) > 1 else None,
    )
    if spec.scale == "auto":
        return _scaled(problem, peak, spec, tuned, masked * (len(matrix) // m))
    for key in ("equalize_rows", "precondition"):
        if getattr(spec, key) is True:
            raise SettingError(("problem", key), "needs `scale: auto`")
    if not all(1e-60 < size < 1e60 for size in (peak, peak_of(measured)) if size):
        raise SettingError(("problem", "scale"), "the values are too extreme; use `scale: auto`")
    return problem


def _check_count(spec: FilesProblem, arrays: Arrays) -> None:
    (m, n), sides = arrays.matrix.shape, arrays.measurements.shape
    if sides[-1] == m:
        return
    found = f"has {sides[0]} values"
    remedy = "transpose the matrix" if sides[-1] == n else "give one measurement for each row"
    if len(sides) > 1:
        found = f"is {shape_text(sides)}"
        remedy = f"give one row or column of {m}, or a table with a row of {m} for each epoch"
        remedy += " (transpose it, if its columns are the epochs)" * (sides[0] == m)
    reason = f"{spec.measurements} {found}, but the matrix {spec.matrix} is {m} × {n}; {remedy}"
    raise SettingError(("problem", "measurements"), reason)


def _checked_shape(spec: FilesProblem, arrays: Arrays) -> Shape:
    """The signal's shape, from one epoch. Raises SettingError unless the arrays fit together."""
    n = arrays.matrix.shape[1]
    shape, truth = signal_shape(spec, n, arrays.pattern, arrays.truth), arrays.truth
    if truth is not None:
        refuse_transposed_truth(spec, arrays.matrix, arrays.measurements, truth, arrays.pattern)
    return shape


def _real_truths(spec: FilesProblem, truths: NDArray[Any]) -> Matrix:
    truth = truths.reshape(len(truths), -1)
    if not truth.any():
        reason = f"{spec.truth} is all zeros, so a relative error has no meaning; leave it out"
        raise SettingError(("problem", "truth"), reason)
    if spec.complex:
        return np.concatenate([truth.real, truth.imag], axis=1)
    if peak_of(truth.imag) > _REAL * peak_of(truth.real):
        reason = f"{spec.truth} is complex; set `problem.complex: true` to recover a complex signal"
        raise SettingError(("problem", "truth"), reason)
    return np.ascontiguousarray(truth.real)


def _scaled(problem: Problem, peak: float, spec: FilesProblem, tuned: bool, masked: int) -> Problem:
    """Drop empty rows, then scale to the paper's mean column norm of 1 and to |y| = 1."""
    # The peak goes first, so that squares neither overflow nor vanish.
    matrix, measurements = problem.operator.divide(peak), problem.measurements
    norms = np.sqrt(matrix.squared_row_norms)
    partners = np.zeros(problem.user_row_count)
    np.maximum.at(partners, problem.source_rows, norms)
    kept = norms > _ROUNDING * partners[problem.source_rows]
    warnings = list(problem.warnings)
    if empty := (~kept).sum() - masked:
        warnings.append(f"{empty} of {len(kept)} real rows are all zeros and are not used.")
    if not kept.all():
        lost = peak_of(measurements[~kept]) > _REAL * peak_of(measurements)
        if lost and problem.complex_data and not problem.complex_signal:
            warnings.append(_NOT_REAL)
        matrix = matrix.take(np.flatnonzero(kept))
        measurements, norms = measurements[kept], norms[kept]
    equalize = spec.equalize_rows
    if equalize == "auto":
        equalize = tuned and bool(norms.max() > _UNEVEN_NORMS * norms.min())
    divisors = norms if equalize else np.full(len(norms), np.sqrt(np.mean(norms**2)))
    row_scales = np.sqrt(problem.n / len(matrix)) / divisors
    measurements = measurements * row_scales
    size = peak_of(measurements)
    norm = size * norm_of(measurements / size) if size else 1.0
    if epochs := problem.epochs:
        epochs = epochs._replace(measurements=epochs.measurements[:, kept])
    return replace(
        problem,
        epochs=epochs and epochs.scaled(row_scales / norm, peak / norm),
        operator=matrix.scale_rows(row_scales),
        measurements=measurements / norm,
        truth=None if problem.truth is None else problem.truth / (norm / peak),
        source_rows=problem.source_rows[kept],
        measurement_scales=row_scales / norm,
        signal_scale=norm / peak,
        equalized=equalize,
        warnings=warnings,
    )
