"""Problems whose matrix is drawn from the seed: synthetic vectors and real signals."""

from pathlib import Path

import numpy as np

from wsn_cs.alignment import aligned_zeros
from wsn_cs.errors import SettingError, blaming
from wsn_cs.randomness import Purpose, stream
from wsn_cs.readers.limits import require_memory
from wsn_cs.readers.signals import read_column
from wsn_cs.scenario.problem import SignalProblem, SyntheticProblem
from wsn_cs.sensing.bases import Basis, Identity, make_basis
from wsn_cs.sensing.problem import Problem, norm_of
from wsn_cs.types import Matrix, Vector


def seeded_row(seed: int, row: int, m: int, n: int, ensemble: str, basis: Basis) -> Vector:
    """One row of ΦΩ. It depends on no other row, so that a node can make it alone."""
    rng = stream(seed, Purpose.ROW, row)
    entries = rng.standard_normal(n) if ensemble == "gaussian" else rng.choice((-1.0, 1.0), n)
    return basis.analyze(entries / np.sqrt(m))


def synthetic_problem(spec: SyntheticProblem, seed: int) -> Problem:
    """Section V's recipe: k entries of size 0.2 to 1 at random places, scaled to norm 1."""
    matrix = _matrix(spec, spec.n, seed, Identity())
    rng = stream(seed, Purpose.SIGNAL)
    truth = np.zeros(spec.n)
    places = rng.choice(spec.n, spec.k, replace=False)
    truth[places] = rng.uniform(0.2, 1.0, spec.k) * rng.choice((-1.0, 1.0), spec.k)
    truth /= norm_of(truth)
    measurements = _measure(matrix, truth, spec.noise, seed)
    return Problem(matrix, measurements, truth, np.arange(spec.m), np.ones(spec.m), spec.m)


def signal_problem(spec: SignalProblem, seed: int) -> Problem:
    """Sense a real signal. It is solved at the scale |y| = 1, which needs no truth."""
    signal, warnings = _read_signal(spec)
    peak = float(np.abs(signal).max())
    if peak == 0:
        raise SettingError(("problem",), "the signal is all zeros; pick another column or start")
    with blaming("problem", "basis"):
        basis = make_basis(spec.basis, len(signal))
    matrix = _matrix(spec, len(signal), seed, basis)
    truth = basis.analyze(signal / peak)
    measurements = _measure(matrix, truth, spec.noise, seed)
    norm = norm_of(measurements) or 1.0
    return Problem(
        matrix,
        measurements / norm,
        truth / norm,
        source_rows=np.arange(spec.m),
        measurement_scales=np.full(spec.m, 1 / (norm * peak)),
        user_row_count=spec.m,
        signal_scale=norm * peak,
        basis=basis,
        warnings=warnings,
    )


def _read_signal(spec: SignalProblem) -> tuple[Vector, list[str]]:
    if spec.file is not None:
        with blaming("problem", "file"):
            return read_column(
                Path(spec.file),
                spec.column,
                spec.where,
                start=spec.start,
                count=spec.n,
                missing=spec.missing,
            )
    import pywt

    whole = np.asarray(pywt.data.ecg(), dtype=float)
    signal = whole[spec.start :][: spec.n]
    if len(signal) < (spec.n or 1):
        raise SettingError(("problem", "n"), f"the ECG has {len(whole)} samples; lower n or start")
    return signal, []


def _matrix(spec: SyntheticProblem | SignalProblem, n: int, seed: int, basis: Basis) -> Matrix:
    with blaming("problem"):
        require_memory(8 * (spec.m + 4) * (n + 4), f"a {spec.m:,} × {n:,} matrix")
    matrix = aligned_zeros((spec.m, n))
    for row in range(spec.m):
        matrix[row] = seeded_row(seed, row, spec.m, n, spec.ensemble, basis)
    return matrix


def _measure(matrix: Matrix, truth: Vector, noise: float, seed: int) -> Vector:
    m = len(matrix)
    spread = noise * norm_of(truth) / np.sqrt(m)
    # einsum, unlike BLAS, gives the same bits with any number of threads.
    clean: Vector = np.einsum("ij,j->i", matrix, truth)
    return clean + float(spread) * stream(seed, Purpose.NOISE).standard_normal(m)
