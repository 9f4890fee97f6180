"""Large problems: their error, time and peak memory, each in a process of its own. Linux.

photographs  tree and collect on ten nodes, from 10% seeded Hadamard rows, against central total
             variation. Targets at 512 × 512: 1 GB, 1.5 dB behind, 10 times its time (aim: 3).
million      The same at 1024 × 1024. Targets: 2 GB, and 6 times as long as 512 × 512.
tomography   A sparse matrix for 256 × 256, also as an operator. Target: memory in proportion to its
             entries, taken as 8 times the matrix's own above what a small problem takes.
paper        ATC with seeded rows at the paper's size. Targets: the estimate that stored rows give,
             and at most a quarter of the matrix's memory above what a small problem takes.
"""

import argparse
import json
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pywt
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator
from timing import ROOT, python_in

import wsn_cs
from wsn_cs.sensing.ensembles import Ensemble

Array = NDArray[Any]
Job = Callable[[], Array]
SEED, RATE, PHOTOGRAPHS = 2001, 0.1, ("camera", "ascent", "aero")
# The central solver's step was the quickest of those tried, and it stops once it has converged.
STEP, SETTLED, MOST_STEPS = 0.15, 1e-4, 2000
PAPER_MATRIX, PAPER_ROUNDS = 8 * 20_000 * 4_000, 2000


def photograph(name: str, side: int) -> Array:
    """At 1024 it is four photographs, which have as much detail as one has at 512."""
    if side == 1024:
        tiles = [photograph(one, 512) for one in PHOTOGRAPHS]
        return np.block([tiles[:2], [tiles[2], tiles[0].T]])
    picture = getattr(pywt.data, name)().astype(float)
    return picture.reshape(side, 512 // side, side, -1).mean(axis=(1, 3))


def least_variation(picture: Array) -> Array:
    """The primal-dual iteration of Chambolle and Pock (2011), with the same fast transform."""
    n, m = picture.size, round(RATE * picture.size)
    rows = Ensemble("subsampled_hadamard", SEED, m, n, 1).form()
    readings = rows.apply(picture.ravel())

    def projected(x: Array) -> Array:
        return x + (m / n * rows.adjoint(readings - rows.apply(x.ravel()))).reshape(x.shape).astype(
            "f4"
        )

    x = ahead = projected(np.zeros(picture.shape, "f4"))
    step, flows = STEP * x.std(), np.zeros((2, *x.shape), "f4")
    for _ in range(MOST_STEPS):
        flows[0, :-1] += np.diff(ahead, axis=0) / (8 * step)
        flows[1, :, :-1] += np.diff(ahead, axis=1) / (8 * step)
        flows /= np.maximum(np.sqrt(flows[0] ** 2 + flows[1] ** 2), 1)
        spread = flows[0] + flows[1]
        spread[1:] -= flows[0, :-1]
        spread[:, 1:] -= flows[1, :, :-1]
        new = projected(x + step * spread)
        if np.linalg.norm(new - x) < SETTLED * np.linalg.norm(new):
            break
        x, ahead = new, 2 * new - x
    return new


def from_hadamard_rows(picture: Array, solver: str, folder: Path) -> Job:
    if solver == "central":
        return lambda: least_variation(picture)
    np.save(file := folder / f"{len(picture)}.npy", picture)
    problem = {
        "problem.sample": None,
        "problem.file": file,
        "problem.m": round(RATE * picture.size),
    }
    scenario = wsn_cs.load("example:photograph", problem | {"seed": SEED, "algorithm.name": solver})
    return lambda: wsn_cs.run(scenario).estimate


def rays(side: int, angles: int) -> Any:
    """Parallel beams. Each pixel is shared between the two rays that pass nearest."""
    across, down = (grid.ravel() - (side - 1) / 2 for grid in np.indices((side, side)))
    count, pixels, parts = int(1.5 * side), np.tile(np.arange(side**2, dtype="i4"), 2), []
    for angle in np.linspace(0, np.pi, angles, endpoint=False) + 0.01:
        share, ray = np.modf(across * np.cos(angle) + down * np.sin(angle) + count / 2)
        places = np.concatenate([ray, ray + 1]).astype("i4"), pixels
        values = np.concatenate([1 - share, share])
        parts.append(scipy.sparse.csr_array((values, places), (count, side**2)))
    return scipy.sparse.vstack(parts, "csr")


def from_rays(picture: Array, solver: str, form: str, matrix: Any) -> Job:
    readings, given = matrix @ picture.ravel(), matrix
    if form == "operator":
        given = LinearOperator(matrix.shape, matrix.dot, matrix.T.dot, dtype=float)
    settings = {"algorithm": {"name": solver}, "problem": {"shape": list(picture.shape)}}
    graph = nx.petersen_graph()
    return lambda: wsn_cs.reconstruct(given, readings, graph, **settings).estimate


def on_papers_problem(seeded: bool, n: int) -> Job:
    size = {
        "problem.n": n,
        "problem.m": n // 5,
        "problem.k": n // 40,
        "problem.seeded_rows": seeded,
    }
    stop = {"stop": {"rule": "none", "max_rounds": PAPER_ROUNDS * n // 20_000}}
    return lambda: wsn_cs.run(wsn_cs.load("example:paper", size | stop)).estimate


def peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(part: str, solver: str, name: str, size: str) -> dict[str, float]:
    """A small problem of the same kind goes first, to load the libraries."""
    picture, found = None, {}
    with tempfile.TemporaryDirectory() as folder:
        if part == "paper":
            small, job = (on_papers_problem(name == "seeded", n) for n in (400, 20_000))
        elif part == "tomography":
            matrix, picture = rays(256, int(size)), photograph("camera", 256)
            small = from_rays(photograph("camera", 16), solver, name, rays(16, 8))
            job, found["matrix"] = from_rays(picture, solver, name, matrix), 12 * matrix.nnz
        else:
            pictures = photograph(name, 32), (picture := photograph(name, int(size)))
            small, job = (from_hadamard_rows(one, solver, Path(folder)) for one in pictures)
        small()
        before, began = peak_bytes(), time.process_time()
        estimate = job()
    found |= {"s": time.process_time() - began, "peak": peak_bytes(), "more": peak_bytes() - before}
    if picture is None:
        return found | {"digest": float(estimate @ np.random.default_rng(0).random(len(estimate)))}
    return found | {"dB": 10 * np.log10(255**2 / np.mean((estimate - picture) ** 2))}


def measured(*case: object) -> dict[str, float]:
    found = json.loads(python_in(ROOT, Path(__file__).resolve(), "--measure", *case))
    memory = f"{found['peak'] / 1e6:.0f} MB, {found['more'] / 1e6:.0f} above a small problem"
    more = f", {found['dB']:.2f} dB" if "dB" in found else ""
    more += f"; the matrix has {found['matrix'] / 1e6:.0f} MB" if "matrix" in found else ""
    print(f"{' '.join(map(str, case))}: {found['s']:.1f} s, {memory}{more}", flush=True)
    return dict(found)


def photographs() -> bool:
    met = True
    for name in PHOTOGRAPHS:
        central, *ours = (
            measured("photograph", k, name, 512) for k in ("central", "tree", "collect")
        )
        for one in ours:
            behind, ratio = central["dB"] - one["dB"], one["s"] / central["s"]
            print(f"    {behind:.2f} dB behind, in {ratio:.1f} times the time")
            met &= behind <= 1.5 and ratio <= 10 and one["peak"] <= 1e9
    return met


def million() -> bool:
    met = True
    for solver in ("tree", "collect"):
        small, large = (measured("photograph", solver, "camera", side) for side in (512, 1024))
        print(f"    {large['s'] / small['s']:.1f} times as long")
        met &= large["s"] <= 6 * small["s"] and large["peak"] <= 2e9
    return met


def tomography() -> bool:
    cases = [("tree", "sparse", 15), ("tree", "operator", 15)]
    cases += [("collect", "sparse", 15), ("collect", "sparse", 60)]
    runs = [measured("tomography", *case) for case in cases]
    return all(one["more"] <= 8 * one["matrix"] for one in runs)


def paper() -> bool:
    seeded, stored = (measured("paper", "atc", rows, 20_000) for rows in ("seeded", "stored"))
    shares = (seeded[key] / PAPER_MATRIX for key in ("more", "peak"))
    print("    {:.2f} of the matrix, or with the program itself {:.2f}".format(*shares))
    print(f"    the estimates' digests differ by {abs(seeded['digest'] - stored['digest']):g}")
    return seeded["more"] <= PAPER_MATRIX / 4 and abs(seeded["digest"] - stored["digest"]) < 1e-12


def main() -> int:
    parts = {part.__name__: part for part in (photographs, million, tomography, paper)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--measure", nargs=4, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        print(json.dumps(measure(*options.measure)))
        return 0
    return not all([parts[name]() for name in options.parts])  # noqa: C419


if __name__ == "__main__":
    raise SystemExit(main())
