"""Problems from the user's own matrix and measurements."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsn_cs.errors import InputError, SettingError, blaming
from wsn_cs.readers.arrays import read_array
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.sensing.bases import Basis, Identity, make_basis
from wsn_cs.sensing.problem import Problem, norm_of, squared_row_norms
from wsn_cs.types import Matrix, Vector

_UNEVEN_NORMS = 2.0
# A row this much smaller than its complex partner is rounding error, as sin(πk) is.
_ROUNDING = 1e-10
_REAL = 1e-6  # a truth whose imaginary parts are this much smaller is real
_NOT_REAL = (
    "Some measurements have a part that no real signal can give, and it was left out. "
    "If the signal is complex, set `problem.complex: true`."
)


@dataclass(frozen=True)
class Arrays:
    """The user's data, as given."""

    matrix: NDArray[Any]
    measurements: NDArray[Any]
    truth: NDArray[Any] | None
    sparse: bool = False
    # How many rows were masked. They are now all zeros.
    masked: int = 0


def read_arrays(spec: FilesProblem) -> Arrays:
    with blaming("problem", "matrix"):
        matrix, _, sparse = read_array(spec.matrix, "matrix")
    with blaming("problem", "measurements"):
        measurements = read_array(spec.measurements, "measurements", *matrix.shape).values
    with blaming("problem", "truth"):
        truth = read_array(spec.truth, "truth", *matrix.shape).values if spec.truth else None
    return Arrays(matrix, measurements, truth, sparse)


def given_problem(spec: FilesProblem, arrays: Arrays, tuned: bool) -> Problem:
    """Make the problem real and scale it. `arrays.matrix` is changed in place, to save memory.

    `tuned` says that the step is automatic, so that uneven rows may be equalized.
    """
    _check_shapes(spec, arrays)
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
    truth, basis = _real_truth(spec, arrays), _basis(spec, matrix.shape[1])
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
        sparse=arrays.sparse,
        warnings=[masked] * bool(arrays.masked),
    )
    if spec.scale == "auto":
        return _scaled(problem, spec, tuned, arrays.masked * (len(matrix) // m))
    for key in ("equalize_rows", "precondition"):
        if getattr(spec, key) is True:
            raise SettingError(("problem", key), "needs `scale: auto`")
    if not all(1e-60 < _peak(part) < 1e60 for part in (matrix, measurements) if part.any()):
        raise SettingError(("problem", "scale"), "the values are too extreme; use `scale: auto`")
    return problem


def _basis(spec: FilesProblem, n: int) -> Basis:
    with blaming("problem", "basis"):
        if spec.complex and spec.basis != "identity":
            raise InputError("a complex signal takes no basis here; multiply the matrix by it")
        return make_basis(spec.basis, (n,))


def _check_shapes(spec: FilesProblem, arrays: Arrays) -> None:
    m, n = arrays.matrix.shape
    shape = f"the matrix {spec.matrix} is {m} × {n}"
    if (count := len(arrays.measurements)) != m:
        mend = "transpose the matrix" if count == n else "give one measurement for each row"
        reason = f"{spec.measurements} has {count} values, but {shape}; {mend}"
        raise SettingError(("problem", "measurements"), reason)
    if arrays.truth is not None and len(arrays.truth) != n:
        reason = f"{spec.truth} has {len(arrays.truth)} values, but {shape}; give one per column"
        raise SettingError(("problem", "truth"), reason)


def _real_truth(spec: FilesProblem, arrays: Arrays) -> Vector | None:
    truth = arrays.truth
    if truth is None:
        return None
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
