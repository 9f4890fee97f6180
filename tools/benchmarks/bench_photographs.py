"""tree on ten photographs, against central total variation. Needs the `bench` extra.

Each is sensed by a Gaussian matrix at two sizes and two rates, on ten nodes, with nothing but the
basis db4 given. Targets: at most 1.5 dB behind the central solver, and at most a quarter of the
bytes of release 0.2.0. For those, run this once with `--record FILE` and that release on
PYTHONPATH, and then with `--against FILE`.
"""

import argparse
import json
import statistics
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pywt
import skimage
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from sites import SMALL

import wsn_cs
from wsn_cs.sensing.ensembles import Ensemble
from wsn_cs.units import show_bytes

Array = NDArray[Any]
SEED, MOST_BEHIND_DB, MOST_BYTES = 2001, 1.5, 0.25
FROM_SKIMAGE = ("camera", "astronaut", "coffee", "chelsea", "coins", "moon", "rocket", "brick")
FROM_PYWAVELETS = ("ascent", "aero")
STEPS, STEP = 1000, 0.05


def photographs(side: int) -> Array:
    """Grey, square and from 0 to 255."""
    found = [getattr(skimage.data, name)() for name in FROM_SKIMAGE]
    found += [getattr(pywt.data, name)() for name in FROM_PYWAVELETS]
    grey = (255 * skimage.color.rgb2gray(one) if one.ndim == 3 else 1.0 * one for one in found)
    squares = (one[: min(one.shape), : min(one.shape)] for one in grey)
    return np.array([skimage.transform.resize(one, (side, side)) for one in squares])


def least_variation(matrix: Array, readings: Array, shape: tuple[int, int]) -> Array:
    """For each row of readings, the picture of least total variation that gives them exactly.

    This is the primal-dual iteration of Chambolle and Pock (2011), on orthonormalized rows.
    """
    lower = np.linalg.cholesky(matrix @ matrix.T)
    rows, targets = (
        solve_triangular(lower, part, lower=True).astype("f4") for part in (matrix, readings.T)
    )
    x = ahead = (targets.T @ rows).reshape(-1, *shape)
    step, flows = STEP * x.std(axis=(1, 2), keepdims=True), np.zeros((2, *x.shape), "f4")
    for _ in range(STEPS):
        flows[0, :, :-1] += np.diff(ahead, axis=1) / (8 * step)
        flows[1, :, :, :-1] += np.diff(ahead, axis=2) / (8 * step)
        flows /= np.maximum(np.hypot(*flows), 1)
        zero = np.float32(0)
        spread = np.diff(flows[0], axis=1, prepend=zero) + np.diff(flows[1], axis=2, prepend=zero)
        new = (x + step * spread).reshape(len(x), -1)
        new = (new + (targets - rows @ new.T).T @ rows).reshape(x.shape)
        x, ahead = new, 2 * new - x
    return x


def psnr(estimate: Array, picture: Array) -> float:
    return float(10 * np.log10(255**2 / np.mean((estimate - picture) ** 2)))


def run(picture: Array, m: int, basis: str) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder, "picture.npy"), picture)
        problem = {"kind": "signal", "file": file, "m": m, "basis": basis}
        result = wsn_cs.run(
            SMALL | {"seed": SEED, "problem": problem, "algorithm": {"name": "tree"}}
        )
    return psnr(result.estimate, picture), result.summary["bytes"]["encoded"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[64, 128])
    parser.add_argument("--rates", type=float, nargs="+", default=[0.1, 0.25])
    parser.add_argument("--basis", default="db4")
    parser.add_argument("--record", type=Path)
    parser.add_argument("--against", type=Path)
    options = parser.parse_args()
    earlier = json.loads(options.against.read_text()) if options.against else {}
    recorded, met = {}, True
    for side, rate in ((side, rate) for side in options.sides for rate in options.rates):
        pictures, m, label = photographs(side), round(rate * side**2), f"{side}², {rate:.0%}"
        recorded[label] = runs = [run(picture, m, options.basis) for picture in pictures]
        if options.record:
            options.record.write_text(json.dumps(recorded))
            continue
        matrix = Ensemble("gaussian", SEED, m, side**2, 0).form().dense()
        central = least_variation(matrix, pictures.reshape(-1, side**2) @ matrix.T, (side, side))
        (scores, sent), theirs = np.array(runs).T, list(map(psnr, central, pictures))
        ahead = scores - theirs
        print(f"{label}: {scores.mean():.1f} dB, central {np.mean(theirs):.1f} dB;", end=" ")
        print(f"{show_bytes(statistics.median(sent))}; ahead by {ahead.round(1)}", flush=True)
        met &= ahead.min() >= -MOST_BEHIND_DB
        if label in earlier:
            old_scores, old_sent = np.array(earlier[label]).T
            print(
                f"    earlier {old_scores.mean():.1f} dB; of its bytes {(sent / old_sent).round(3)}"
            )
            met &= (sent / old_sent).max() <= MOST_BYTES
    return not met


if __name__ == "__main__":
    raise SystemExit(main())
