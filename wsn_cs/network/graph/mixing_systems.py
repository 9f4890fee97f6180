"""Linear algebra on a network's mixing matrix, in time that grows about as the network does.

A sparse LU factorization is quick on nearly planar networks, but suffers fill-in on well-mixed
ones, where iterative methods are quick. So a large matrix first gets a limited number of
iterations, and is factorized only if they fail.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, bicgstab, eigsh, splu

from wsn_cs.types import Matrix, Vector

_DENSE_NODES, _FACTORED_NODES = 600, 2000
_MOST_ITERATIONS, _MOST_RESTARTS, _BASIS = 400, 40, 40
_TOLERANCE = 1e-6


def solver_for(matrix: csc_array) -> Callable[[Matrix], Matrix]:
    """A function that solves `matrix @ x = b`, for one right-hand side or several as columns."""
    factors = cache(lambda: splu(matrix, "MMD_AT_PLUS_A"))
    by_rows = csr_array(matrix)

    def solve(given: Matrix) -> Matrix:
        columns = []
        for column in given.reshape(len(given), -1).T if len(given) > _FACTORED_NODES else ():
            if factors.cache_info().currsize:
                break
            found, failed = bicgstab(
                by_rows, column.copy(), rtol=_TOLERANCE, maxiter=_MOST_ITERATIONS
            )
            if failed:
                break
            columns.append(found)
        if len(columns) * len(given) == given.size:
            return np.stack(columns, axis=1).reshape(given.shape)
        return np.asarray(factors().solve(given))

    return solve


def spectral_gap(laplacian: csr_array, least: float) -> float:
    """The Laplacian's second smallest eigenvalue, but no less than `least`."""
    size = laplacian.shape[0]
    if size <= _DENSE_NODES:
        return max(float(np.linalg.eigvalsh(laplacian.toarray())[1]), least)
    start = np.cos(np.arange(size))
    if size > _FACTORED_NODES:

        def without_constant(v: Vector) -> Vector:
            return np.asarray(laplacian @ v + v.mean())

        operator = LinearOperator((size, size), without_constant, dtype=float)
        limits = {"ncv": _BASIS, "maxiter": _MOST_RESTARTS, "tol": 100 * _TOLERANCE}
        with suppress(ArpackNoConvergence):
            return max(float(eigsh(operator, 1, which="SA", v0=start, **limits)[0][0]), least)
    values = eigsh(laplacian.tocsc(), 2, sigma=-least, v0=start, return_eigenvectors=False)
    return max(float(max(values)), least)
