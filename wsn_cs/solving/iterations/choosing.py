"""The denoising step of message passing, by the prior that is expected to leave the least error.

Priors are compared by their risk, which costs no wave. All are compared in the first wave and
whenever progress stalls. In between, those that are far behind are left out. While `sparse` leads,
the others get just one more look, as they cost the root far more.
"""

from typing import NamedTuple

import numpy as np

from wsn_cs.solving.brief import SPARSE, Brief
from wsn_cs.solving.priors import sparse
from wsn_cs.solving.priors.interface import Denoised
from wsn_cs.solving.questions import Sums
from wsn_cs.types import Vector

_MOST_DIVERGENCE = 0.85  # of a denoiser, for each row
# Standard errors that are taken off the risk of `sparse`: when all of the signal is explained, and
# when none is. For a picture the value is always -1, which counts against `sparse`.
_SPARSE_ALLOWANCE = (-2.5, 1.0)
# A prior whose risk is this far above the least, for each row, is compared again only at a stall.
_MOST_EXCESS_RISK = 0.6
_SECOND_LOOK_WAVE = 4  # in this wave the other priors are compared again, though `sparse` leads
_OPERATIONS_AN_ENTRY = 8  # to compute one prior's risk


class Choice(NamedTuple):
    prior: str
    x: Vector
    divergence: float
    # The better estimate if there is to be no further wave.
    last: Vector


class Chooser:
    def __init__(self, brief: Brief) -> None:
        self._brief, self._priors = brief, brief.signal_priors()
        self._in_use = self._in_reach = list(brief.priors)
        self._waves = 0

    @property
    def has_shape(self) -> bool:
        """Whether `smooth` was near the best, when last compared.

        `edges` is no such sign, as it also suits spikes.
        """
        return "smooth" in self._in_reach

    def choose(self, sums: Sums, noise: float, on_support: bool, stalled: bool) -> Choice:
        self._waves += 1
        names = self._in_use
        if stalled:
            names = list(self._brief.priors)
        elif not on_support and (names != [SPARSE] or self._waves == _SECOND_LOOK_WAVE):
            names = self._in_reach
        choices, risks = [], {}
        if SPARSE in names:
            noisy = sums.x + sums.gradient
            self._brief.spend(sparse.operations(len(noisy)))
            found = sparse.denoise(noisy, noise)
            risks[SPARSE] = risk = found.risk(noisy, noise)
            unexplained = min(sums.misfit / self._brief.size, 1)
            errors = (
                -1 if self._brief.is_picture else np.interp(unexplained, (0, 1), _SPARSE_ALLOWANCE)
            )
            margin = errors * np.sqrt(sums.rows)
            choices.append((risk - margin, [SPARSE], Choice(SPARSE, *found, found.values)))
        if others := [name for name in names if name != SPARSE]:
            choices.append(self._of_signal(others, sums, noise, risks))
        least, self._in_use, choice = min(choices, key=lambda entry: entry[0])
        if len(names) > 1:
            bar = least + _MOST_EXCESS_RISK * sums.rows
            self._in_reach = [name for name in names if risks[name] < bar or name in self._in_use]
        return choice

    def _of_signal(
        self, names: list[str], sums: Sums, noise: float, risks: dict[str, float]
    ) -> tuple[float, list[str], Choice]:
        """Mixes the priors on the signal, in the shares of least risk (Blu and Luisier, 2007)."""
        view, spend = self._brief.view, self._brief.spend
        assert view
        noisy = view.signal(sums.x) + view.step(sums.gradient)
        found = {
            name: self._priors[name].with_divergence(noisy, noise, _MOST_DIVERGENCE * sums.rows)
            for name in names
        }
        risks |= {name: one.risk(noisy, noise) for name, one in found.items()}
        spend(4 * view.operations + _OPERATIONS_AN_ENTRY * noisy.size * (len(names) + 1))
        first, *rest = sorted(names, key=risks.__getitem__)
        mixed, used = found[first], [first]
        for name in rest:
            if share := _best_share(mixed, found[name], noisy, noise):
                mixed, used = _mix(mixed, found[name], share), [*used, name]
        plain = Denoised(noisy, noisy.size)
        share = min(_best_share(mixed, plain, noisy, noise), mixed.divergence / noisy.size)
        x, last = (view.unknowns(one.values) for one in (mixed, _mix(mixed, plain, share)))
        return mixed.risk(noisy, noise), used, Choice(first, x, mixed.divergence, last)


def _mix(one: Denoised, other: Denoised, share: float) -> Denoised:
    values = one.values + share * (other.values - one.values)
    return Denoised(values, one.divergence + share * (other.divergence - one.divergence))


def _best_share(one: Denoised, other: Denoised, noisy: Vector, noise: float) -> float:
    """The share of `other`, from 0 to a half, in the mix of least risk. The risk is a parabola."""
    apart = float(np.sum((other.values - one.values) ** 2)) / noise**2
    worse = other.risk(noisy, noise) - one.risk(noisy, noise)
    return float(np.clip(0.5 - worse / (2 * apart or 1.0), 0, 0.5))
