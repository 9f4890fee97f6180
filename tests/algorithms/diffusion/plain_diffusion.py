"""The paper's weights and recursion, restated plainly for the tests to compare with."""

import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from wsn_cs.algorithms.diffusion.theory.bounds import LinearModel
from wsn_cs.sensing.operators.dense import Dense


def weights(graph):
    """Metropolis S and averaging A."""
    adjacency = nx.to_numpy_array(graph, nodelist=sorted(graph), weight=None)
    sizes = adjacency.sum(axis=0) + 1
    metropolis = adjacency / np.maximum.outer(sizes, sizes)
    metropolis += np.diag(1 - metropolis.sum(axis=0))
    return metropolis, (adjacency + np.eye(len(sizes))) / sizes


def gaussian(m, n, seed=0):
    return np.random.default_rng(seed).standard_normal((m, n)) / np.sqrt(m)


def bernoulli(m, n, seed=0):
    return np.sign(gaussian(m, n, seed)) / np.sqrt(m)


def diffusion_on(graph, matrix, share=True, batch=None, sampling="cyclic", loss=0.0, **more):
    s, a = weights(graph)
    delivery = csr_array((1 - loss) * (a > 0)) if loss else None
    s = s if share else np.eye(len(s))
    blocks = more.pop("blocks", None) or np.array_split(matrix, len(s))
    order = more.pop("order", "atc")
    return LinearModel(
        order,
        csr_array(s),
        csr_array(a),
        [Dense(block) for block in blocks],
        batch,
        sampling,
        delivery=delivery,
        **more,
    )


def simulated_growth(d, step, rounds, seed=0):
    """With ξ = 0 and y = 0: the residual's norm at the end, over that at the start."""
    rng = np.random.default_rng(seed)
    s, a = d.data_weights.toarray(), d.combination_weights.toarray()
    steps = step * (np.ones(d.nodes) if d.step_shape is None else d.step_shape)
    steps = steps * [len(block) > 0 for block in d.blocks]
    chances = np.ones_like(a) if d.delivery is None else d.delivery.toarray()
    matrix = np.vstack([block.dense() for block in d.blocks])
    w = rng.standard_normal((d.nodes, d.n))
    start = np.linalg.norm(w @ matrix.T)

    def arrived():
        return (rng.random(a.shape) < chances) | np.eye(d.nodes, dtype=bool)

    def combine(w):
        taken = a * arrived()
        return (taken + np.diag(1 - taken.sum(axis=0))).T @ w

    for i in range(1, rounds + 1):
        w = combine(w) if d.order == "cta" else w
        gains = s * arrived() * (arrived().T if d.batch else 1) * steps
        change = np.zeros_like(w)
        for source, block in enumerate(block.dense() for block in d.blocks):
            if not (count := len(block)):
                continue
            size = min(d.batch or 1, count)
            if d.batch and d.sampling == "random":
                rows = block[rng.integers(count, size=size)]
            else:
                rows = block[((i - 1) * size + np.arange(size) if d.batch else np.r_[i]) % count]
            change += gains[source, :, None] * (w @ rows.T @ rows) / size
        w = combine(w - change) if d.order == "atc" else w - change
        if np.abs(w).max() > 1e30:
            return np.inf
    return np.linalg.norm(w @ matrix.T) / start
