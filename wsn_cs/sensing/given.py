"""Problems from the user's own matrix and measurements."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import InputError, SettingError, blaming
from wsn_cs.readers.arrays.reading import read_array
from wsn_cs.readers.files import first_bytes, split_reference
from wsn_cs.readers.formats import is_image
from wsn_cs.readers.signals.images import read_image
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.sensing.bases import Identity, Shape, make_basis
from wsn_cs.sensing.problem import Problem, norm_of, squared_row_norms
from wsn_cs.sensing.shapes import refuse_transposed_truth, signal_shape, stack_of
from wsn_cs.types import Matrix, Vector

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
    """The user's data, as given, but with a stack of patterns as rows. A truth may be 2-D."""

    matrix: NDArray[Any]
    measurements: NDArray[Any]
    truth: NDArray[Any] | None
    sparse: bool = False
    # How many rows were masked. They are now all zeros.
    masked: int = 0
    # The shape of a row, if the matrix came as a stack of patterns.
    pattern: Shape | None = None
    warnings: tuple[str, ...] = ()


def read_arrays(spec: FilesProblem) -> Arrays:
    """Raises SettingError."""
    with blaming("problem", "matrix"):
        matrix, _, sparse = read_array(spec.matrix, "matrix", _likely_count(spec))
    counts = (len(matrix),) if matrix.ndim == 2 else (len(matrix), matrix.shape[2])
    with blaming("problem", "measurements"):
        measurements = read_array(spec.measurements, "measurements", counts).values
    m = len(measurements) if len(measurements) in counts else len(matrix)
    with blaming("problem", "truth"):
        truth, warnings = _read_truth(spec.truth, matrix.size // m) if spec.truth else (None, ())
    if matrix.ndim == 2:
        return Arrays(matrix, measurements, truth, sparse, warnings=warnings)
    stack = stack_of(spec, matrix.shape, len(measurements), truth)
    with blaming("problem", "matrix"):
        rows = stack.as_rows(matrix)
    warnings += stack.warnings
    return Arrays(rows, measurements, truth, pattern=stack.pattern, warnings=warnings)


def _likely_count(spec: FilesProblem) -> int | None:
    """The number of measurements, if they can be read alone. It helps to choose the matrix."""
    with suppress(InputError):
        return len(read_array(spec.measurements, "measurements").values)
    return None


def _read_truth(reference: str, n: int) -> tuple[NDArray[Any], tuple[str, ...]]:
    """The truth from an image or an array file, and any warnings."""
    if is_image(first_bytes(split_reference(reference)[0])):
        image = read_image(Path(reference))
        return np.atleast_1d(image.values.squeeze()), tuple(image.warnings)
    return read_array(reference, "truth", columns=n).values, ()


def given_problem(spec: FilesProblem, arrays: Arrays, tuned: bool) -> Problem:
    """Make the problem real and scale it. `arrays.matrix` is changed in place, to save memory.

    `tuned` says that the step is automatic, so that uneven rows may be equalized.
    """
    shape = _checked_shape(spec, arrays)
    m = len(arrays.matrix)
    matrix, measurements, source_rows = arrays.matrix, arrays.measurements, np.arange(m)
    complex_data = np.iscomplexobj(matrix) or np.iscomplexobj(measurements)
    if spec.complex:
        matrix = np.hstack([matrix, 1j * matrix])
    if complex_data or spec.complex:
        # Both parts of a measurement stay side by side, as one sensor takes them.
        matrix = np.stack([matrix.real, matrix.imag], axis=1).reshape(2 * m, -1)
        measurements = np.stack([measurements.real, measurements.imag], axis=1).ravel()
        source_rows = source_rows.repeat(2)
    if not matrix.any():
        raise SettingError(("problem", "matrix"), f"{spec.matrix} is all zeros; check the export")
    truth = _real_truth(spec, arrays)
    with blaming("problem", "basis"):
        basis = make_basis(spec.basis, shape, parts=2 if spec.complex else 1)
    for row in () if isinstance(basis, Identity) else matrix:
        row[:] = basis.analyze(row)
    masked = f"{arrays.masked:,} of {m:,} rows have a masked value, and are left out."
    problem = Problem(
        matrix,
        measurements,
        None if truth is None else basis.analyze(truth),
        source_rows,
        measurement_scales=np.ones(len(matrix)),
        user_row_count=m,
        complex_signal=spec.complex,
        complex_data=complex_data,
        basis=basis,
        basis_name=spec.basis,
        sparse=arrays.sparse,
        given_shape=shape,
        warnings=[*arrays.warnings, *[masked] * bool(arrays.masked)],
    )
    if spec.scale == "auto":
        return _scaled(problem, spec, tuned, arrays.masked * (len(matrix) // m))
    for key in ("equalize_rows", "precondition"):
        if getattr(spec, key) is True:
            raise SettingError(("problem", key), "needs `scale: auto`")
    if not all(1e-60 < _peak(part) < 1e60 for part in (matrix, measurements) if part.any()):
        raise SettingError(("problem", "scale"), "the values are too extreme; use `scale: auto`")
    return problem


def _checked_shape(spec: FilesProblem, arrays: Arrays) -> Shape:
    """The signal's shape. Raises SettingError unless all the arrays fit together."""
    m, n = arrays.matrix.shape
    size = f"the matrix {spec.matrix} is {m} × {n}"
    if (count := len(arrays.measurements)) != m:
        remedy = "transpose the matrix" if count == n else "give one measurement for each row"
        reason = f"{spec.measurements} has {count} values, but {size}; {remedy}"
        raise SettingError(("problem", "measurements"), reason)
    shape, truth = signal_shape(spec, n, arrays.pattern, arrays.truth), arrays.truth
    if truth is not None:
        refuse_transposed_truth(spec, arrays.matrix, arrays.measurements, truth, arrays.pattern)
    return shape


def _real_truth(spec: FilesProblem, arrays: Arrays) -> Vector | None:
    if arrays.truth is None:
        return None
    truth = arrays.truth.ravel()
    if not truth.any():
        reason = f"{spec.truth} is all zeros, so a relative error has no meaning; leave it out"
        raise SettingError(("problem", "truth"), reason)
    if spec.complex:
        return np.concatenate([truth.real, truth.imag])
    if _peak(truth.imag) > _REAL * _peak(truth.real):
        reason = f"{spec.truth} is complex; set `problem.complex: true` to recover a complex signal"
        raise SettingError(("problem", "truth"), reason)
    return np.ascontiguousarray(truth.real)


def _peak(values: Vector | Matrix) -> float:
    return float(max(values.max(), -values.min()))


def _scaled(problem: Problem, spec: FilesProblem, tuned: bool, masked: int) -> Problem:
    """Drop empty rows, then scale to the paper's mean column norm of 1 and to |y| = 1."""
    matrix, measurements = problem.matrix, problem.measurements
    peak = _peak(matrix)
    matrix /= peak  # first, so that squares neither overflow nor vanish
    norms = np.sqrt(squared_row_norms(matrix))
    partners = np.zeros(problem.user_row_count)
    np.maximum.at(partners, problem.source_rows, norms)
    kept = norms > _ROUNDING * partners[problem.source_rows]
    warnings = list(problem.warnings)
    if empty := (~kept).sum() - masked:
        warnings.append(f"{empty} of {len(kept)} real rows are all zeros and are not used.")
    if not kept.all():
        lost = _peak(measurements[~kept]) > _REAL * _peak(measurements)
        if lost and problem.complex_data and not problem.complex_signal:
            warnings.append(_NOT_REAL)
        matrix, measurements, norms = matrix[kept], measurements[kept], norms[kept]
    equalize = spec.equalize_rows
    if equalize == "auto":
        equalize = tuned and bool(norms.max() > _UNEVEN_NORMS * norms.min())
    divisors = norms if equalize else np.full(len(norms), np.sqrt(np.mean(norms**2)))
    row_scales = np.sqrt(problem.n / len(matrix)) / divisors
    matrix *= row_scales[:, None]
    measurements = measurements * row_scales
    size = _peak(measurements)
    norm = size * norm_of(measurements / size) if size else 1.0
    return replace(
        problem,
        matrix=matrix,
        measurements=measurements / norm,
        truth=None if problem.truth is None else problem.truth / (norm / peak),
        source_rows=problem.source_rows[kept],
        measurement_scales=row_scales / norm,
        signal_scale=norm / peak,
        equalized=equalize,
        warnings=warnings,
    )
