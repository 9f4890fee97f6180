"""Whether to trust an estimate when there is no truth, and if not, what to change.

An estimate that is sparse and fits the measurements is accepted at once. Otherwise the problem is
solved again, centrally, with every prior. If that leaves doubt too, it is solved once for each
possible cause, with a remedy for that cause applied. A remedy that removes the doubt names the
cause.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wsn_cs.errors import listing
from wsn_cs.node.fit_report import FitReport
from wsn_cs.registry import PRIORS
from wsn_cs.results.second_opinion import DEFAULT_BUDGET, Opinion, Opinions
from wsn_cs.results.uncertainty import Judged, assess
from wsn_cs.sensing.bases import EachPart, make_basis
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.sensing.operators.factored import Factored
from wsn_cs.sensing.preconditioning import stuck_sensors
from wsn_cs.sensing.problem import Problem
from wsn_cs.solving.brief import SPARSE
from wsn_cs.solving.priors.view import can_view
from wsn_cs.types import Indices, NodeId, Vector

# Thresholds on the estimated error about the mean. An estimate is accepted below _TRUSTED_DB and
# doubted above _DOUBT_DB. A remedy must bring the error below _REMEDIED_DB.
_TRUSTED_DB, _DOUBT_DB, _REMEDIED_DB = -30.0, -14.0, -10.0
# To blame a sensor on the error alone, leaving it out must bring the error below this.
_BLAME_SENSOR_DB = -25.0
_MOST_SUSPECTS = 4  # the most sensors that are left out, one at a time
_BETTER_DB = 6.0  # how far a remedy must lower the estimated error
# The margin over another prior's error. An estimate this far from that prior's answer is 4 dB
# worse.
_FAR_DB = 2.0
# A picture is lost if its estimated error is above _LOST_DB about its mean, and above
# _LOST_WHOLE_DB against the whole picture. A new solve shows that only if its error rests on at
# least _LEAST_EVIDENCE readings.
_LOST_DB, _LOST_WHOLE_DB, _LEAST_EVIDENCE = 0.0, -3.0, 20
# The most solver iterations (waves) in the first solve, and in each later one.
_FIRST_WAVES, _LATER_WAVES = 1400, 150
_BASES = ("identity", "dct", "db4", "haar")
_LEAST_ROWS_LEFT = 8  # the fewest rows that must remain when sensors are left out
_LARGEST_VALUE = 1e100

_PREFIX = "Do not trust this estimate:"
_TOO_FEW = (
    "there are too few measurements for this signal and basis, or they are too noisy. "
    "Take more, or use a basis in which the signal has fewer large entries."
)
_NO_PICTURE = (
    "no picture predicts the readings that were held out. Check `problem.shape`, and that the "
    "readings are in the order of the rows; or take more measurements."
)
_WRONG_BASIS = (
    "the basis does not suit the signal, which is much sparser in {0}. Set `problem.basis: {0}`."
)
_OTHER_PRIOR = (
    "the prior `{0}` would do much better on these readings. Use tree or collect with "
    "`algorithm.options.prior: {0}`."
)
_NOT_REAL = "no real signal fits these complex measurements. Set `problem.complex: true`."
_PERHAPS_COMPLEX = "If the signal may be complex, set `problem.complex: true`."
_UNTESTED = "That is only the likeliest cause, as the problem is too large to test them all."


class _Remedy(NamedTuple):
    cause: str
    problem: Problem
    priors: Sequence[str]
    # The estimated error that the remedy must reach.
    most_db: float = _REMEDIED_DB


def diagnose(
    problem: Problem,
    estimate: Vector,
    rows: Sequence[Indices],
    names: Sequence[NodeId],
    readings: Vector | None = None,
    settled: bool = True,
    budget: float = DEFAULT_BUDGET,
    report: FitReport | None = None,
) -> list[str]:
    """At most one warning about the estimate. The truth is never read.

    `estimate` solves `problem`, and `rows` and `names` are by node. `readings` are what the sensors
    last reported, in the scale of `problem.original`. `settled` says that the run stopped by its
    own rule, and `report` is what its nodes said of their fit. `budget` bounds the multiply-adds of
    solving again.
    """
    if not (np.abs(estimate) < _LARGEST_VALUE).all():
        return [f"{_PREFIX} it has blown up. Lower the algorithm's step."]
    readings = problem.original.measurements if readings is None else readings
    readings = np.where(np.abs(readings) < _LARGEST_VALUE, readings, np.nan)
    if np.isnan(readings).all():
        return [f"{_PREFIX} no sensor gave a usable reading. Check the sensors."]
    seen, wrong = readings.copy(), report.wrong_rows if report else []
    for own in rows:
        seen[own] = problem.readings_from(own, readings[own])
    seen[wrong] = readings[wrong] = np.nan
    on_signal = report and report.prior not in (None, SPARSE)
    expected = report.held_out if report and on_signal else None
    given = assess(replace(problem, measurements=seen), estimate, expected)
    if given.error_db < _TRUSTED_DB:
        return []
    data = replace(problem.original, measurements=readings, truth=None)
    inquiry = _Inquiry(data, rows, names, budget, given, report.prior if report else None)
    return [warning] if (warning := inquiry.warning(settled)) else []


class _Inquiry:
    def __init__(
        self,
        data: Problem,
        rows: Sequence[Indices],
        names: Sequence[NodeId],
        budget: float,
        given: Judged,
        prior: str | None,
    ) -> None:
        """`given` is the run's estimate, and `prior` its prior if it names one."""
        self._data, self._rows, self._names = data, rows, names
        self._given, self._prior = given, prior or SPARSE
        self._opinions = Opinions(data, rows, budget)
        self._stuck = stuck_sensors(data, rows)
        self._may_be_complex = data.complex_data and not data.complex_signal
        self._is_picture = data.is_picture

    def warning(self, settled: bool) -> str | None:
        given = self._given
        if not self._opinions.can_solve:
            return self._untested(settled)
        first = self._opinions.solve(self._data, PRIORS, _FIRST_WAVES)
        best = min(first.judged, given, key=lambda judged: judged.error_db)
        by_other_prior = self._needs_other_prior(first)
        if remedied := self._best_remedy(first, best, by_other_prior):
            return self._warning_for(*remedied)
        if first.wrong_nodes and first.judged.error_db < min(given.error_db, _REMEDIED_DB):
            return self._warning_for(self._wrong_sensors(first.wrong_nodes), first.judged)
        if self._is_picture and first.prior is None and self._prior != SPARSE:
            return self._untested(settled)
        if self._is_picture and first.prior is not None and can_view(self._data):
            if first.evidence >= _LEAST_EVIDENCE and _is_lost(best):
                return f"{_PREFIX} {_NO_PICTURE}"
        elif best.error_db > _DOUBT_DB:
            cause = self._too_few() + f" {_UNTESTED}" * self._opinions.is_short
            return f"{_PREFIX} {cause}"
        distance_db = best.distance_db(given)
        if by_other_prior and distance_db > best.error_db + _FAR_DB:
            return self._warning_for(_OTHER_PRIOR.format(first.prior), best)
        if distance_db > max(
            _DOUBT_DB, (best.error_db + _BETTER_DB) if self._is_picture else -np.inf
        ):
            return self._warning_for(_stopped_short(settled), best)
        return None

    def _needs_other_prior(self, first: Opinion) -> bool:
        """Whether the best prior does clearly better than the run's own prior can."""
        if first.prior in (None, self._prior):
            return False
        if not self._opinions.can_solve or self._prior not in PRIORS:
            return True
        own = self._opinions.solve(self._data, [self._prior], _LATER_WAVES).judged
        return own.error_db > max(first.judged.error_db + _FAR_DB, _TRUSTED_DB)

    def _warning_for(self, cause: str, better: Judged) -> str | None:
        """The warning, if any. Its severity depends on the run's distance from `better`."""
        distance_db = better.distance_db(self._given)
        if max(distance_db, better.error_db) > _DOUBT_DB:
            return f"{_PREFIX} {cause}"
        return f"This estimate can be improved: {cause}" if distance_db > _TRUSTED_DB else None

    def _best_remedy(
        self, first: Opinion, best: Judged, by_other_prior: bool
    ) -> tuple[str, Judged] | None:
        """The cause whose remedy clearly lowers the estimated error, and that solution.

        Where another prior is needed, a basis that does as well is preferred, as the user can then
        keep the same algorithm.
        """
        found, bar_db = None, min(_REMEDIED_DB, best.error_db - _BETTER_DB)
        if best.error_db < _TRUSTED_DB and not by_other_prior:
            return None
        bar_db = max(bar_db, _TRUSTED_DB) if by_other_prior else bar_db
        doubtful = best.error_db > _DOUBT_DB or by_other_prior
        suspects = first.suspects if best.error_db > _DOUBT_DB and not self._is_picture else []
        for cause, problem, priors, most_db in self._remedies(doubtful, suspects):
            if not self._opinions.can_solve:
                break
            judged = self._opinions.solve(problem, priors, _LATER_WAVES).judged
            # Another basis may spread an offset out, which would pass for more variation.
            judged = judged._replace(variation=min(judged.variation, first.judged.variation))
            if judged.error_db < min(bar_db, most_db):
                found, bar_db = (cause, judged), judged.error_db - _BETTER_DB
                if judged.error_db < _TRUSTED_DB:
                    break
        return found

    def _remedies(self, doubtful: bool, suspects: list[int]) -> Iterator[_Remedy]:
        """Each possible cause, likeliest first, and the problem with that cause removed."""
        data = self._data
        yield from self._without(self._stuck, PRIORS, _REMEDIED_DB)
        if self._may_be_complex:
            yield _Remedy(_NOT_REAL, _as_complex(data), PRIORS)
        for name in _BASES if doubtful else ():
            if self._opinions.can_solve and (problem := _in_basis(data, name)):
                yield _Remedy(_WRONG_BASIS.format(name), problem, [SPARSE])
        for node in suspects[:_MOST_SUSPECTS]:
            yield from self._without([node], [SPARSE], _BLAME_SENSOR_DB)

    def _without(
        self, nodes: list[int], priors: Sequence[str], most_db: float
    ) -> Iterator[_Remedy]:
        readings = self._data.measurements.copy()
        for node in nodes:
            readings[self._rows[node]] = np.nan
        left = np.isfinite(readings).sum()
        # Exactly N rows can be fitted whatever they read, which would prove nothing.
        if nodes and left >= _LEAST_ROWS_LEFT and left != self._data.n:
            rest = replace(self._data, measurements=readings)
            yield _Remedy(self._wrong_sensors(nodes), rest, priors, most_db)

    def _untested(self, settled: bool) -> str | None:
        """The warning, if any, from the run's estimated error alone, without solving again."""
        if self._is_picture and self._prior != SPARSE:
            return f"{_PREFIX} {_NO_PICTURE}" if _is_lost(self._given) else None
        if self._given.error_db < _DOUBT_DB:
            return None
        cause = self._too_few() if settled else _stopped_short(settled)
        return f"{_PREFIX} {self._wrong_sensors(self._stuck) if self._stuck else cause} {_UNTESTED}"

    def _wrong_sensors(self, nodes: list[int]) -> str:
        names = listing([self._names[node] for node in sorted(nodes)])
        who = f"the sensors of nodes {names}" if len(nodes) > 1 else f"the sensor of node {names}"
        fault = (
            "one value every time" if nodes == self._stuck else "values that the rest contradict"
        )
        return f"{who} gave {fault}. Repair the fault, or leave those measurements out."

    def _too_few(self) -> str:
        return f"{_TOO_FEW} {_PERHAPS_COMPLEX}" if self._may_be_complex else _TOO_FEW


def _is_lost(picture: Judged) -> bool:
    """Whether a picture is worse than blurred.

    With too few measurements a picture is blurred, and that is no reason to distrust it.
    """
    return picture.error_db > _LOST_DB and picture.whole_db > _LOST_WHOLE_DB


def _stopped_short(settled: bool) -> str:
    remedy = (
        "Try another algorithm, or its default parameters" if settled else "Let it run for longer"
    )
    return f"the algorithm stopped short of what the measurements allow. {remedy}."


def _as_complex(data: Problem) -> Problem:
    """The problem with columns added for the signal's imaginary parts.

    A complex row is two adjacent real rows.
    """
    real = np.flatnonzero(np.diff(data.source_rows) == 0)
    ratios = (data.measurement_scales[real] / data.measurement_scales[real + 1])[:, None]
    rows = data.operator.dense()  # which is small, if it can be solved again
    more = np.zeros_like(rows)
    more[real], more[real + 1] = -rows[real + 1] * ratios, rows[real] / ratios
    operator, basis = Dense(np.hstack([rows, more])), EachPart(data.basis, 2)
    return replace(data, operator=operator, complex_signal=True, basis=basis)


def _in_basis(data: Problem, name: str) -> Problem | None:
    """The problem in another basis, or None if it is in that basis already."""
    basis, row = make_basis(name, data.shape, data.parts), np.sqrt(np.arange(data.n))
    if np.allclose(basis.analyze(data.basis.synthesize(row)), row):
        return None
    if isinstance(data.operator, Factored):
        return replace(data, operator=data.operator.in_basis(basis), basis=basis, basis_name=name)
    rows = np.array([data.basis.synthesize(row) for row in data.operator.dense()])
    return replace(data, operator=Dense(rows).in_basis(basis), basis=basis, basis_name=name)
