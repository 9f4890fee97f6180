"""What the step-size theory needs to know about a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse

from wsn_cs.sensing.operators.operator import Operator
from wsn_cs.types import Indices, Vector


@dataclass(frozen=True, eq=False)
class LinearModel:
    """The linear part of a diffusion. Entry (l, k) of a weight matrix is what k takes from l.

    `blocks` are the nodes' rows. A node without rows only combines. `step_shape` holds each node's
    step as a share of the largest, and every bound is on that largest step. `delivery` holds each
    link's chance of delivering a message; a link that it leaves out delivers nothing.
    """

    order: Literal["atc", "cta"]
    data_weights: sparse.csr_array
    combination_weights: sparse.csr_array
    blocks: Sequence[Operator]
    batch: int | None
    sampling: str
    step_shape: Vector | None = None
    delivery: sparse.csr_array | None = None

    @property
    def nodes(self) -> int:
        return len(self.blocks)

    @cached_property
    def n(self) -> int:
        return max(int(block.shape[1]) for block in self.blocks)

    @cached_property
    def m(self) -> int:
        return int(self.row_counts.sum())

    @cached_property
    def row_counts(self) -> Indices:
        return np.array([len(block) for block in self.blocks], dtype=np.intp)

    @cached_property
    def batch_sizes(self) -> Indices:
        return np.minimum(self.row_counts, self.batch or 1)

    @cached_property
    def rounds_per_pass(self) -> int:
        return int((self.row_counts // np.maximum(self.batch_sizes, 1)).max())

    @cached_property
    def squared_row_norms(self) -> list[Vector]:
        """Each node's squared row norms."""
        return [block.squared_row_norms for block in self.blocks]

    @cached_property
    def shares(self) -> Vector:
        """Each node's step as a share of the largest; zero where it only combines."""
        shape = np.ones(self.nodes) if self.step_shape is None else self.step_shape
        return np.where(self.row_counts > 0, shape, 0.0)

    @cached_property
    def gains(self) -> sparse.csr_array:
        """S D at a largest step of 1, without the nodes that have no rows."""
        sources = sparse.diags_array((self.row_counts > 0).astype(float))
        return _canonical(sources @ self.data_weights @ sparse.diags_array(self.shares))

    @cached_property
    def links(self) -> sparse.csr_array:
        """A without its diagonal: a node keeps whatever weight its neighbours do not take."""
        weights = self.combination_weights
        return _canonical(weights - sparse.diags_array(weights.diagonal()))

    @cached_property
    def gain_chances(self) -> Vector:
        """For each entry of `gains.data`, the chance that the gradient arrives."""
        sources, takers = ends(self.gains)
        chances = self._chances(sources, takers)
        # A batch gradient answers a probe, so both directions must deliver.
        return chances * self._chances(takers, sources) if self.batch else chances

    @cached_property
    def link_chances(self) -> Vector:
        """For each entry of `links.data`, the chance that the estimate arrives."""
        return self._chances(*ends(self.links))

    @cached_property
    def lossless(self) -> bool:
        return bool((self.gain_chances == 1).all() and (self.link_chances == 1).all())

    @cached_property
    def mean_gains(self) -> sparse.csr_array:
        return with_values(self.gains, self.gains.data * self.gain_chances)

    @cached_property
    def mean_combination(self) -> sparse.csr_array:
        """The expected A, when the weight of a lost estimate goes to the node itself."""
        taken = with_values(self.links, self.links.data * self.link_chances)
        return _canonical(taken + sparse.diags_array(1 - taken.sum(axis=0)))

    def _chances(self, senders: Indices, receivers: Indices) -> Vector:
        if self.delivery is None or not len(senders):
            return np.ones(len(senders))
        return np.where(senders == receivers, 1.0, self.delivery[senders, receivers])


def ends(weights: sparse.csr_array) -> tuple[Indices, Indices]:
    """The (l, k) of each stored entry, in the order of `weights.data`."""
    sources = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
    return sources, weights.indices.astype(np.intp)


def with_values(pattern: sparse.csr_array, values: Vector) -> sparse.csr_array:
    return sparse.csr_array((values, pattern.indices, pattern.indptr), shape=pattern.shape)


def _canonical(weights: sparse.sparray) -> sparse.csr_array:
    result = sparse.csr_array(weights, dtype=float)
    result.sum_duplicates()
    result.eliminate_zeros()
    return result
