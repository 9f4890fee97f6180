"""What tree and collect commission for their solver: its priors, their memory and their work."""

from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from wsn_cs.algorithms.interface import Deployment
from wsn_cs.algorithms.records import Settings
from wsn_cs.errors import SettingError, blaming
from wsn_cs.node.node import Node
from wsn_cs.registry import PRIORS, denoisers, installed_denoisers
from wsn_cs.scenario.fields import suggestion
from wsn_cs.scenario.problem import FilesProblem
from wsn_cs.solving.brief import SPARSE, Brief, Overlap
from wsn_cs.solving.priors import edges, smooth, sparse
from wsn_cs.solving.priors.own import find_denoiser
from wsn_cs.solving.priors.view import View
from wsn_cs.solving.questions import Scale

# The solver's vectors beside x and one gradient. For `sparse`: an iterate, its gradient, two
# directions of steepest descent, a conjugate one, the last stage's iterate, the best one, and an
# answer that is kept while wrong readings are sought.
_VECTORS = 8
# More for a prior on the signal: its noisy form, and a transform's scratch space.
_SIGNAL_VECTORS = 2
# More for `edges`, by dimensions: the other weight's result, and for a picture also the dual
# field, its momentum and a probe.
_EDGES_VECTORS = {1: 1, 2: 6}
_WAVES, _WAVES_IF_GIVEN = 20, 100
_LEAST_VALUES = 4  # that a signal must have, for a prior on neighbouring values to be tried


def _known_prior(name: str) -> str:
    names = ["auto", *PRIORS, *installed_denoisers(), *denoisers]
    if (known := name.strip().lower()) not in names:
        raise ValueError(
            f"is not a prior, nor a denoiser that is registered. {suggestion(name, names)}"
        )
    return known


PriorName = Annotated[str, AfterValidator(_known_prior)]


class SolverSettings(Settings):
    """For a node that can run the solver. Bundles of releases up to 0.2.0 have none of these."""

    # The priors that the node has the memory for.
    priors: tuple[str, ...] = (SPARSE,)
    overlap: Overlap = Overlap()
    view: View | None = None


class Equipment(NamedTuple):
    """What the solver needs for one set of priors."""

    vectors: int
    operations: int  # in a wave, about
    dense: bool  # the iterates may have no zeros
    settings: SolverSettings


class SolverPlan:
    def __init__(self, deployment: Deployment, prior: str) -> None:
        self._deployment, self._prior = deployment, prior
        assert deployment._survey
        self._survey = deployment._survey
        self.held_out, self.matrix = self._survey.held_out, self._survey.problem.operator

    @property
    def choices(self) -> list[Equipment]:
        """The sets of priors to try, the largest first. Only the last must fit the nodes."""
        from_file = not self._survey.can_view
        if self._prior not in ("auto", SPARSE) and from_file:
            reason = f"'{self._prior}' needs no basis, and a node cannot hold this one; remove it"
            raise SettingError(("problem", "basis"), reason)
        if self._prior != "auto":
            return [self._equipment([self._prior])]
        only_sparse = from_file or self._deployment.n < _LEAST_VALUES or not self._deployment.rows
        counts = [1] if only_sparse else range(len(PRIORS), 0, -1)
        return [self._equipment(list(PRIORS[:count])) for count in counts]

    @property
    def names(self) -> tuple[str, ...]:
        return PRIORS if self._prior == "auto" else (self._prior,)

    def _equipment(self, priors: list[str]) -> Equipment:
        n = self._deployment.n
        if priors == [SPARSE]:
            return Equipment(
                _VECTORS,
                sparse.operations(n),
                False,
                SolverSettings(priors=tuple(priors), overlap=self._survey.overlap),
            )
        view = self._survey.view
        vectors, operations = zip(*map(self._needs_of, priors), strict=True)
        return Equipment(
            _VECTORS + _SIGNAL_VECTORS + (len(view.scales) > 1) + max(vectors),
            max(operations) + 4 * view.operations,
            True,
            SolverSettings(priors=tuple(priors), overlap=self._survey.overlap, view=view),
        )

    def _needs_of(self, name: str) -> tuple[int, int]:
        n, dimensions = self._deployment.n, len(self._survey.view.shape)
        if name in (SPARSE, "smooth"):
            return 0, (sparse if name == SPARSE else smooth).operations(n)
        if name == "edges":
            return _EDGES_VECTORS[dimensions], edges.operations(n, dimensions)
        with blaming("algorithm", "options", "prior"):
            own = find_denoiser(name)
        return own.vectors + 1, 2 * own.operations * n


def expected_waves(deployment: Deployment) -> int:
    """Message passing is sure to work only on a matrix that was drawn."""
    return _WAVES_IF_GIVEN if isinstance(deployment.scenario.problem, FilesProblem) else _WAVES


def brief_of(node: Node, scale: Scale, rows: int, lacks_rows: bool) -> Brief:
    given = SolverSettings.read(node.settings)
    return Brief(
        given.priors, given.view, scale.misfit, rows, node.spend, given.overlap, lacks_rows
    )
