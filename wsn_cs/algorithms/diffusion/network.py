"""A deployment as the paper sees it: the weight matrices A and S, and each node's step."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from wsn_cs.algorithms.diffusion import weights
from wsn_cs.algorithms.diffusion.theory.model import LinearModel
from wsn_cs.algorithms.interface import Deployment
from wsn_cs.errors import blaming
from wsn_cs.network.graph.topology import Topology, sparse_from


class WeightedNetwork:
    def __init__(self, deployment: Deployment) -> None:
        """Raises SettingError."""
        self._deployment = deployment
        self.topology = topology = Topology(list(deployment.ids), dict(deployment.links))
        algorithm, links = deployment.scenario.algorithm, topology.links
        has_rows = [count > 0 for count in deployment.row_counts]
        # A gradient answers a probe, so mini-batches need both directions of a link.
        usable = {edge for edge in links if not algorithm.batch or edge[::-1] in links}
        self.data_links = {(a, b) for a, b in usable if has_rows[a] and has_rows[b]}
        with blaming("algorithm", "combination_weights"):
            self.combination = weights.combination_weights(algorithm.combination_weights, topology)
        self.data = csr_array(diags_array(np.array(has_rows, dtype=float)))
        if algorithm.share_data:
            ordered = dict.fromkeys(edge for edge in links if edge in usable)
            with blaming("algorithm", "data_weights"):
                self.data = weights.data_weights(
                    algorithm.data_weights, topology, ordered, has_rows
                )
        # Empty while the step is `auto`.
        self.steps: list[float] = []
        if isinstance(algorithm.step, float):
            self.steps = [algorithm.step] * topology.size
        elif algorithm.step != "auto":
            with blaming("algorithm", "step"):
                self.steps = topology.per_node(algorithm.step)

    def linear_model(self, with_loss: bool = True) -> LinearModel:
        """The run as the step-size theory sees it."""
        algorithm, links = self._deployment.scenario.algorithm, self.topology.links
        lossy = with_loss and any(share < 1 for share in links.values())
        return LinearModel(
            "atc" if algorithm.name == "atc" else "cta",
            self.data,
            self.combination,
            self._deployment._blocks,
            algorithm.batch,
            algorithm.sampling,
            step_shape=np.array(self.steps) / max(self.steps) if self.steps else None,
            delivery=sparse_from(links, self.topology.size) if lossy else None,
        )
