"""Problems whose matrix is drawn from the seed: synthetic vectors and real signals."""

import numpy as np

from wsn_cs.alignment import aligned_zeros
from wsn_cs.errors import SettingError, blaming
from wsn_cs.memory import require_memory
from wsn_cs.randomness import Purpose, stream
from wsn_cs.scenario.problem import SignalProblem, SyntheticProblem
from wsn_cs.sensing.bases import Basis, Identity, make_basis
from wsn_cs.sensing.ensembles import SPARSE, Ensemble
from wsn_cs.sensing.problem import Problem, norm_of
from wsn_cs.sensing.sources import read_signal
from wsn_cs.types import Matrix, Vector


def synthetic_problem(spec: SyntheticProblem, seed: int) -> Problem:
    """Section V's recipe: k entries of size 0.2 to 1 at random places, scaled to norm 1."""
    _require_memory(spec.m, spec.n)
    matrix = _matrix(spec, spec.n, seed, Identity())
    rng = stream(seed, Purpose.SIGNAL)
    truth = np.zeros(spec.n)
    places = rng.choice(spec.n, spec.k, replace=False)
    truth[places] = rng.uniform(0.2, 1.0, spec.k) * rng.choice((-1.0, 1.0), spec.k)
    truth /= norm_of(truth)
    measurements = _measure(matrix, truth, spec.noise, seed)
    rows, sparse = np.arange(spec.m), spec.ensemble in SPARSE
    return Problem(matrix, measurements, truth, rows, np.ones(spec.m), spec.m, sparse=sparse)


def signal_problem(spec: SignalProblem, seed: int) -> Problem:
    """Sense a real signal. It is solved at the scale |y| = 1, which needs no truth."""
    source = read_signal(spec)
    signal, shape = source.values.ravel(), source.values.shape
    _require_memory(spec.m, len(signal), " (`problem.shrink` makes it smaller)" * (len(shape) > 1))
    peak = float(np.abs(signal).max())
    if peak == 0:
        raise SettingError(("problem",), "the signal is all zeros; pick another column or start")
    with blaming("problem", "basis"):
        basis = make_basis(spec.basis, shape)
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
        basis_name=spec.basis,
        warnings=source.warnings,
        source=source,
        sparse=spec.ensemble in SPARSE,
    )


def _matrix(spec: SyntheticProblem | SignalProblem, n: int, seed: int, basis: Basis) -> Matrix:
    """ΦΩ."""
    ensemble = Ensemble(spec.ensemble, seed, spec.m, n, spec.ones_per_column)
    matrix = aligned_zeros((spec.m, n))
    for row in range(spec.m):
        matrix[row] = basis.analyze(ensemble.row(row))
    return matrix


def _require_memory(m: int, n: int, remark: str = "") -> None:
    with blaming("problem"):
        require_memory(8 * (m + 4) * (n + 4), f"a {m:,} × {n:,} matrix{remark}")


def _measure(matrix: Matrix, truth: Vector, noise: float, seed: int) -> Vector:
    m = len(matrix)
    spread = noise * norm_of(truth) / np.sqrt(m)
    # einsum, unlike BLAS, gives the same bits with any number of threads.
    clean: Vector = np.einsum("ij,j->i", matrix, truth)
    return clean + float(spread) * stream(seed, Purpose.NOISE).standard_normal(m)
