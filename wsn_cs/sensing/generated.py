"""Problems whose matrix is drawn from the seed: synthetic vectors and real signals."""

import numpy as np

from wsn_cs.alignment import aligned_zeros
from wsn_cs.errors import SettingError, blaming
from wsn_cs.memory import require_memory
from wsn_cs.randomness import Purpose, stream
from wsn_cs.scenario.problem import SignalProblem, SyntheticProblem
from wsn_cs.sensing.bases import Basis, Identity, make_basis
from wsn_cs.sensing.ensembles import Ensemble
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.sensing.operators.factored import Factored
from wsn_cs.sensing.operators.form import SMALL
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.sensing.problem import Problem, norm_of
from wsn_cs.sensing.sources import read_signal
from wsn_cs.types import Vector

_VECTORS = 8  # of the signal's length and of the readings', that making a problem takes


def synthetic_problem(spec: SyntheticProblem, seed: int) -> Problem:
    """Section V's recipe: k entries of size 0.2 to 1 at random places, scaled to norm 1."""
    operator = _operator(spec, spec.n, seed, Identity())
    rng = stream(seed, Purpose.SIGNAL)
    truth = np.zeros(spec.n)
    places = rng.choice(spec.n, spec.k, replace=False)
    truth[places] = rng.uniform(0.2, 1.0, spec.k) * rng.choice((-1.0, 1.0), spec.k)
    truth /= norm_of(truth)
    measurements = _measure(operator, truth, spec.noise, seed)
    return Problem(operator, measurements, truth, np.arange(spec.m), np.ones(spec.m), spec.m)


def signal_problem(spec: SignalProblem, seed: int) -> Problem:
    """Sense a real signal. It is solved at the scale |y| = 1, which needs no truth."""
    source = read_signal(spec)
    signal, shape = source.values.ravel(), source.values.shape
    peak = float(np.abs(signal).max())
    if peak == 0:
        raise SettingError(("problem",), "the signal is all zeros; pick another column or start")
    with blaming("problem", "basis"):
        basis = make_basis(spec.basis, shape)
    operator = _operator(spec, len(signal), seed, basis, is_picture=len(shape) > 1)
    truth = basis.analyze(signal / peak)
    measurements = _measure(operator, truth, spec.noise, seed)
    norm = norm_of(measurements) or 1.0
    return Problem(
        operator,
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
    )


def ensemble_of(spec: SyntheticProblem | SignalProblem, n: int, seed: int) -> Ensemble:
    return Ensemble(spec.ensemble, seed, spec.m, n, spec.ones_per_column)


def _operator(
    spec: SyntheticProblem | SignalProblem,
    n: int,
    seed: int,
    basis: Basis,
    is_picture: bool = False,
) -> Operator:
    """ΦΩ. Full rows are held whole if the nodes store them too, or if they are few."""
    m, ensemble = spec.m, ensemble_of(spec, n, seed)
    with blaming("problem"):
        vectors = _VECTORS + 3 * spec.ones_per_column * (spec.ensemble == "sparse_binary")
        require_memory(8 * vectors * (m + n), f"a problem with {m:,} rows and {n:,} unknowns")
    form = ensemble.form()
    if not form.is_full or (spec.seeded_rows and form.size > SMALL):
        return Factored.of(form).in_basis(basis)
    remedies = "`problem.seeded_rows: true` or a subsampled `problem.ensemble` needs none"
    remedies += ", and `problem.shrink` makes it smaller" * is_picture
    with blaming("problem"):
        require_memory(8 * form.size, f"a {m:,} × {n:,} matrix ({remedies})")
    matrix = aligned_zeros(form.shape)
    for rows, block in form.blocks():
        matrix[rows] = block
    return Dense(matrix).in_basis(basis)


def _measure(operator: Operator, truth: Vector, noise: float, seed: int) -> Vector:
    m = len(operator)
    spread = noise * norm_of(truth) / np.sqrt(m)
    return operator.apply(truth) + float(spread) * stream(seed, Purpose.NOISE).standard_normal(m)
