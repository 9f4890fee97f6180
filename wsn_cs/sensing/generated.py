"""Problems whose matrix is drawn from the seed: synthetic vectors and real signals."""

import numpy as np

from wsn_cs.alignment import aligned_zeros
from wsn_cs.errors import SettingError, blaming
from wsn_cs.memory import require_memory
from wsn_cs.randomness import Purpose, stream
from wsn_cs.scenario.problem import (
    DEFAULT_MOVES,
    DEFAULT_PERSISTENCE,
    SignalProblem,
    SyntheticProblem,
)
from wsn_cs.sensing.bases import Basis, Identity, make_basis
from wsn_cs.sensing.ensembles import Ensemble
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.sensing.operators.factored import Factored
from wsn_cs.sensing.operators.form import SMALL
from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.sensing.problem import Epochs, Problem, norm_of
from wsn_cs.sensing.sources import read_signals
from wsn_cs.types import Matrix, Vector

_VECTORS = 8  # of the signal's length and of the readings', that making a problem takes
_BYTES_A_VALUE = 40  # of an epoch: its truth and its estimate, as solved for and as given back


def synthetic_problem(spec: SyntheticProblem, seed: int) -> Problem:
    """Section V's recipe: k entries of size 0.2 to 1 at random places, scaled to norm 1."""
    operator = _operator(spec, spec.n, seed, Identity())
    rng = stream(seed, Purpose.SIGNAL)
    truth = np.zeros(spec.n)
    places = rng.choice(spec.n, spec.k, replace=False)
    truth[places] = rng.uniform(0.2, 1.0, spec.k) * rng.choice((-1.0, 1.0), spec.k)
    truth /= norm_of(truth)
    truths = _drifting(spec, truth, rng)
    measured = _measure(operator, truths, spec.noise, seed)
    rows, epochs = np.arange(spec.m), Epochs(measured, truths) if len(truths) > 1 else None
    return Problem(operator, measured[0], truth, rows, np.ones(spec.m), spec.m, epochs=epochs)


def _drifting(spec: SyntheticProblem, first: Vector, rng: np.random.Generator) -> Matrix:
    """Each entry keeps a share of itself, and gets so much anew that the mean norm stays 1."""
    kept = DEFAULT_PERSISTENCE if spec.persistence is None else spec.persistence
    moves, count = DEFAULT_MOVES if spec.moves is None else spec.moves, spec.epochs or 1
    with blaming("problem", "epochs"):
        require_memory(_BYTES_A_VALUE * (count - 1) * (spec.n + spec.m), f"{count:,} epochs")
    truths, places = np.zeros((count, spec.n)), np.flatnonzero(first)
    truths[0], values = first, first[places]
    for truth in truths[1:]:
        values = kept * values + np.sqrt((1 - kept**2) / spec.k) * rng.standard_normal(spec.k)
        if moving := min(int(moves + rng.random()), spec.k, spec.n - spec.k):
            free = np.setdiff1d(np.arange(spec.n), places)
            places[rng.choice(spec.k, moving, replace=False)] = rng.choice(free, moving, False)
        truth[places] = values
    return truths


def signal_problem(spec: SignalProblem, seed: int) -> Problem:
    """Sense a real signal. It is solved at the scale |y| = 1, which needs no truth."""
    source, *later = read_signals(spec)
    signal, shape = source.values.ravel(), source.values.shape
    peak = float(np.abs(signal).max())
    if peak == 0:
        raise SettingError(("problem",), "the signal is all zeros; pick another column or start")
    with blaming("problem", "basis"):
        basis = make_basis(spec.basis, shape)
    operator = _operator(spec, len(signal), seed, basis, is_picture=len(shape) > 1)
    with blaming("problem", "epochs"):
        require_memory(_BYTES_A_VALUE * len(later) * len(signal), f"{len(later) + 1:,} epochs")
    truths = np.array([basis.analyze(one.values.ravel() / peak) for one in (source, *later)])
    measured = _measure(operator, truths, spec.noise, seed)
    norm = norm_of(measured[0]) or 1.0
    times = None if source.times is None else np.array([one.times for one in (source, *later)])
    return Problem(
        operator,
        measured[0] / norm,
        truths[0] / norm,
        source_rows=np.arange(spec.m),
        measurement_scales=np.full(spec.m, 1 / (norm * peak)),
        user_row_count=spec.m,
        signal_scale=norm * peak,
        basis=basis,
        basis_name=spec.basis,
        warnings=source.warnings,
        source=source,
        epochs=Epochs(measured / norm, truths / norm, times) if later else None,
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


def _measure(operator: Operator, truths: Matrix, noise: float, seed: int) -> Matrix:
    m, rng = len(operator), stream(seed, Purpose.NOISE)
    spreads = (float(noise * norm_of(truth) / np.sqrt(m)) for truth in truths)
    pairs = zip(truths, spreads, strict=True)
    return np.array([operator.apply(x) + spread * rng.standard_normal(m) for x, spread in pairs])
