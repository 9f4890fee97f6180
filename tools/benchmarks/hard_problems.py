"""Seeded families of the problems that users bring, and an independent solver to compare with.

`draw(family, seed)` gives a problem that basis pursuit usually solves. With `solvable=False` the
signal has too many entries for the measurements. Each is run through `wsn_cs.reconstruct`.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np
import pywt
from numpy.typing import NDArray
from scipy.fft import idct
from scipy.linalg import hadamard
from scipy.optimize import linprog

import wsn_cs
from wsn_cs.sensing.bases import make_basis

Array = NDArray[Any]


@dataclass(frozen=True)
class Case:
    """measurements = matrix @ x + noise, and the signal is `basis @ x`, or x itself."""

    matrix: Array
    measurements: Array
    signal: Array
    basis: Array | None = None
    noise_norm: float = 0.0
    has_offset: bool = False
    # The matrix and basis for the reference, if it is not to use the same ones.
    reference_model: tuple[Array, Array] | None = None
    graph: Any = None
    seed: int = 0

    def run(self, algorithm: str, /, **settings: Any) -> wsn_cs.Result:
        """With no parameter and no truth."""
        if np.iscomplexobj(self.signal):
            settings["problem"] = {"complex": True, **settings.get("problem", {})}
        settings = {
            "seed": self.seed,
            "algorithm": {"name": algorithm},
            "engine": "lockstep" if algorithm in ("atc", "cta") else "simpy",
        } | settings
        return wsn_cs.reconstruct(self.matrix, self.measurements, self.graph, **settings)

    def signal_from(self, x: Array) -> Array:
        return x if self.basis is None else self.basis @ x

    def error_db(self, signal: Array, centred: bool = False) -> float:
        """About the mean if `centred`, or if the signal has an offset."""
        mean = self.signal.mean() if centred or self.has_offset else 0
        ratio = np.linalg.norm(signal - self.signal) / np.linalg.norm(self.signal - mean)
        return float(20 * np.log10(max(ratio, 1e-15)))

    def reference(self) -> Array:
        """The signal by a linear program, or with noise by basis pursuit denoising."""
        matrix, basis = self.reference_model or (self.matrix, self.basis)
        y, is_complex = self.measurements, np.iscomplexobj(self.signal)
        if is_complex:
            matrix = np.hstack([matrix, 1j * matrix])
        if np.iscomplexobj(matrix):
            matrix, y = np.vstack([matrix.real, matrix.imag]), np.concatenate([y.real, y.imag])
        x = _denoised(matrix, y, self.noise_norm) if self.noise_norm else _least_l1(matrix, y)
        if is_complex:
            x = x[: len(x) // 2] + 1j * x[len(x) // 2 :]
        return x if basis is None else basis @ x


def _least_l1(matrix: Array, y: Array) -> Array:
    n, unit = matrix.shape[1], np.abs(matrix).max()
    size = np.abs(y).max() / 100 or 1.0
    both = np.hstack([matrix, -matrix]) / unit
    found = linprog(np.ones(2 * n), A_eq=both, b_eq=y / size, options={"presolve": False})
    return np.zeros(n) if found.x is None else (found.x[:n] - found.x[n:]) * size / unit


def _denoised(matrix: Array, y: Array, noise_norm: float) -> Array:
    from spgl1 import spg_bpdn

    unit, size = np.linalg.norm(matrix, 2), np.linalg.norm(y)
    x, *_ = spg_bpdn(matrix / unit, y / size, noise_norm / size, iter_lim=5000, opt_tol=1e-6)
    return x * size / unit


class Draw:
    """The sizes of one problem, and the parts that the families share."""

    def __init__(self, rng: np.random.Generator, solvable: bool) -> None:
        self.rng, self.solvable = rng, solvable
        self.n = int(rng.integers(64, 201))
        self.m = round(self.n * rng.uniform(0.3, 0.55))

    def pick(self, *options: Any) -> Any:
        return options[self.rng.integers(len(options))]

    def decades(self, low: float, high: float, size: int | None = None) -> Any:
        return 10 ** self.rng.uniform(low, high, size)

    def gaussian(self) -> Array:
        return self.rng.standard_normal((self.m, self.n))

    def sparse(self, most: float = 0.22) -> Array:
        """Up to `most` × M entries, or far too many. One in four has no negative entry."""
        share = self.rng.uniform(0.05, most) if self.solvable else self.rng.uniform(0.7, 1.2)
        k = min(max(1, round(share * self.m)), self.n)
        values = self.pick(self.rng.standard_normal(k), self.rng.uniform(0.5, 1.5, k))
        signs = 1 if self.rng.random() < 0.25 else self.rng.choice((-1, 1), k)
        x = np.zeros(self.n)
        x[self.rng.choice(self.n, k, replace=False)] = np.abs(values) * signs
        return x

    def cosines(self) -> Array:
        return idct(np.eye(self.n), norm="ortho", axis=0)

    def some_rows(self, square: Array) -> Array:
        return square[np.sort(self.rng.choice(len(square), self.m, replace=False))]

    def case(self, matrix: Array, x: Array, noise: float = 0.0, basis: Array | None = None) -> Case:
        """`noise` is relative to the measurements. The units are arbitrary."""
        matrix, x = matrix * self.decades(-2, 2), x * self.decades(-2, 3)
        y, errors = matrix @ x, self.rng.standard_normal(len(matrix))
        size = noise * float(np.linalg.norm(y))
        y = y + size * errors / np.linalg.norm(errors)
        return Case(matrix, y, x if basis is None else basis @ x, basis, size)

    def some_noise(self) -> float:
        """None in two problems of three."""
        return float(self.pick(0, 0, self.decades(-3.5, -2)))


def uneven_columns(d: Draw) -> Case:
    spread = d.rng.uniform(0.3, 1.5)
    return d.case(d.gaussian() * d.decades(-spread, spread, d.n), d.sparse(0.12), d.some_noise())


def zero_one(d: Draw) -> Case:
    matrix = d.rng.random((d.m, d.n)) < d.pick(0.5, 0.5, 0.25, 0.8)
    return d.case(matrix.astype(float), d.sparse(), d.some_noise())


def non_zero_mean(d: Draw) -> Case:
    shape = (d.m, d.n)
    shifted = d.gaussian() + d.decades(-0.3, 1.5)
    matrix = d.pick(d.rng.random(shape), d.rng.exponential(size=shape), shifted, shifted)
    return d.case(matrix, d.sparse(), d.some_noise())


def correlated_columns(d: Draw) -> Case:
    """Each column is like its neighbours, or all share a few factors."""
    if d.rng.random() < 0.7:
        lags = np.abs(np.subtract.outer(np.arange(d.n), np.arange(d.n)))
        matrix = d.gaussian() @ np.linalg.cholesky(d.rng.uniform(0.5, 0.95) ** lags).T
    else:
        rank = d.pick(1, 2, 5)
        factors = d.rng.standard_normal((d.m, rank)) @ d.rng.standard_normal((rank, d.n))
        matrix = d.gaussian() + d.rng.uniform(0.5, 2) * factors
    return d.case(matrix, d.sparse(0.18), d.some_noise())


def sampled_transform(d: Draw) -> Case:
    """Some rows of a cosine, Fourier or Hadamard transform."""
    kind = d.pick("cosine", "fourier", "hadamard")
    if kind == "hadamard":
        d.n = d.pick(64, 128)
        d.m = round(d.n * d.rng.uniform(0.3, 0.55))
        square = hadamard(d.n).astype(float)
    else:
        square = d.cosines().T if kind == "cosine" else np.fft.fft(np.eye(d.n))
    x = d.sparse()
    d.m //= 2 if kind == "fourier" else 1
    return d.case(d.some_rows(square), x, d.some_noise())


def sampled_signal(d: Draw) -> Case:
    """Some samples of a signal that is sparse in cosines."""
    return d.case(d.some_rows(d.cosines()), d.sparse(), d.some_noise(), d.cosines())


def sparse_matrix(d: Draw) -> Case:
    """A few ones in each column, or a few entries anywhere."""
    draws = d.rng.random((d.m, d.n))
    ones = (draws.argsort(axis=0) < d.pick(4, 6, 8)).astype(float)
    scattered = (draws < d.rng.uniform(0.06, 0.2)) * d.pick(d.gaussian(), np.sign(d.gaussian()))
    return d.case(d.pick(ones, scattered), d.sparse(0.18), d.some_noise())


def uneven_rows(d: Draw) -> Case:
    spread = d.rng.uniform(0.3, 3)
    return d.case(d.gaussian() * d.decades(-spread, spread, d.m)[:, None], d.sparse())


def offset(d: Draw) -> Case:
    """The mean is up to 10,000 times the variation. Rows are random, or pick samples."""
    x, basis = d.sparse(0.18), d.cosines()
    x[0] = d.pick(1e4, 1e4, d.decades(0.5, 4)) * np.linalg.norm(x[1:]) or 1.0
    matrix = d.pick(d.gaussian() @ basis, d.gaussian() @ basis, d.some_rows(basis))
    return replace(d.case(matrix, x, basis=basis), has_offset=True)


def tiny(d: Draw) -> Case:
    d.n = int(d.rng.integers(8, 33))
    d.m = max(5, round(d.n * d.rng.uniform(0.4, 0.7)))
    return d.case(d.gaussian(), d.sparse(0.25))


def _tall(d: Draw) -> Array:
    """The unsolvable ones have too low a rank."""
    d.n = int(d.rng.integers(24, 81))
    d.m = round(d.n * d.pick(1, d.rng.uniform(1.1, 1.5), 1.5, 2, 3))
    rank = d.n // 3
    return d.gaussian() if d.solvable else d.gaussian()[:, :rank] @ d.gaussian()[:rank]


def tall_dense(d: Draw) -> Case:
    matrix = _tall(d)
    return d.case(matrix, d.rng.standard_normal(d.n), d.some_noise())


def tall_sparse(d: Draw) -> Case:
    matrix = _tall(d)
    return d.case(matrix, d.sparse(), d.some_noise())


def wavelet_length(d: Draw) -> Case:
    """A few steps or ramps, at a length that hardly halves. The reference uses PyWavelets' own."""
    d.n = d.pick(d.n | 1, d.n // 4 * 4 + 2) + 60
    d.m = round(d.n * d.rng.uniform(0.45, 0.6))
    name, time = d.pick("haar", "db2", "db4"), np.linspace(0, 1, d.n)
    jumps = np.sort(d.rng.random(d.pick(1, 2) if d.solvable else d.n))
    levels, slopes = d.rng.standard_normal((2, len(jumps) + 1))[:, np.searchsorted(jumps, time)]
    signal, sensing = levels + (name != "haar") * slopes * time, d.gaussian()
    basis = np.array([make_basis(name, (d.n,)).synthesize(unit) for unit in np.eye(d.n)]).T
    ends = np.cumsum([len(band) for band in pywt.wavedec(signal, name, "periodization")])
    bands = np.split(np.eye(ends[-1]), ends[:-1], axis=1)
    frame = pywt.waverec(bands, name, "periodization")[:, : d.n].T
    case = Case(sensing @ basis, sensing @ signal, signal, basis, has_offset=True)
    return replace(case, reference_model=(sensing @ frame, frame))


def complex_signal(d: Draw) -> Case:
    d.n, d.m = d.n // 2, d.m // 2
    fourier = d.some_rows(np.fft.fft(np.eye(d.n)))
    matrix = d.pick(d.gaussian() + 1j * d.gaussian(), fourier, d.gaussian())
    return d.case(matrix, d.sparse() * np.exp(2j * np.pi * d.rng.random(d.n)), d.some_noise())


def noisy(d: Draw) -> Case:
    return d.case(d.gaussian(), d.sparse(), d.decades(-3, -1.3))


def wide_range(d: Draw) -> Case:
    decades = d.rng.uniform(2, 5) if d.solvable else 0.5
    return d.case(d.gaussian(), d.sparse() * d.decades(0, decades, d.n))


def compressible(d: Draw) -> Case:
    """The sorted entries fall as a power of their rank."""
    power = d.rng.uniform(1.1, 2.2) if d.solvable else d.rng.uniform(0.1, 0.4)
    sizes = d.rng.permutation(np.arange(1, d.n + 1) ** -power)
    return d.case(d.gaussian(), sizes * d.rng.choice((-1, 1), d.n))


FAMILIES: dict[str, Callable[[Draw], Case]] = {
    family.__name__: family
    for family in (
        *(uneven_columns, zero_one, non_zero_mean, correlated_columns, sampled_transform),
        *(sampled_signal, sparse_matrix, uneven_rows, offset, tiny, tall_dense, tall_sparse),
        *(wavelet_length, complex_signal, noisy, wide_range, compressible),
    )
}


def _network(d: Draw, rows: int) -> Any:
    size = min(d.pick(2, 3, 4, 4, 5, 6, 6, 8, 12), rows // 2)
    shape = d.pick("ring", "star", "line", "random", "random")
    if shape == "random" and size > 3:
        return nx.connected_watts_strogatz_graph(size, 4, 0.5, seed=int(d.rng.integers(2**31)))
    if shape == "star":
        return nx.star_graph(size - 1)
    return nx.cycle_graph(size) if shape == "ring" else nx.path_graph(size)


def draw(family: str, seed: int, solvable: bool = True) -> Case:
    d = Draw(np.random.default_rng([seed, zlib.crc32(family.encode())]), solvable)
    case = FAMILIES[family](d)
    return replace(case, graph=_network(d, len(case.matrix)), seed=seed)
