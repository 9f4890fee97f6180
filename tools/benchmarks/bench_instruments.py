"""tree and collect on real instruments' readings, on ten nodes, given nothing but the shape.

`--data` names a folder with camera.npz, radio.npz, xray.npz and ecg.npz; docs/solver.md says where
they are from. Each has a target, and the score of a classical central solver as its aim. tree may
send at most 150 kB for a block of the camera.
"""

import argparse
import statistics
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

import wsn_cs
from wsn_cs.units import show_bytes

Array = NDArray[Any]
Data = Mapping[str, Array]
NETWORK = nx.connected_watts_strogatz_graph(10, 4, 0.3, seed=2001)
MOST_BYTES_A_BLOCK = 150e3


def camera_psnr(data: Data, blocks: Array, _: slice) -> float:
    """Without a border, and after fitting one gain and offset."""
    picture = blocks.reshape(8, 8, 33, 33).swapaxes(1, 2).reshape(264, 264)
    inner, scene = (one[12:-12, 12:-12].ravel() for one in (picture, data["scene"]))
    fitted = np.polyval(np.polyfit(inner, scene, 1), inner)
    return float(10 * np.log10(255**2 / np.mean((fitted - scene) ** 2)))


def walker_distance(data: Data, pictures: Array, epochs: slice) -> float:
    brightest = data["pixels"][pictures.reshape(len(pictures), -1).argmax(axis=1)]
    return float(np.median(np.linalg.norm(brightest - data["walker"][epochs], axis=1)))


def other_angles_db(data: Data, pictures: Array, _: slice) -> float:
    errors = data["A_other"] @ pictures[0].ravel() - data["y_other"]
    return float(20 * np.log10(np.linalg.norm(errors) / np.linalg.norm(data["y_other"])))


def ecg_percent(data: Data, windows: Array, epochs: slice) -> float:
    truth = data["X"][epochs]
    return float(100 * np.median(np.sqrt(np.mean((windows - truth) ** 2, 1)) / truth.std(1)))


class Instrument(NamedTuple):
    file: str
    shape: list[int]
    score: Callable[[Data, Array, slice], float]
    target: float
    central: float
    higher_is_better: bool = False

    def measure(self, folder: Path, name: str, every: int) -> tuple[float, list[wsn_cs.Result]]:
        """The score over every so many epochs, and their results."""
        data, epochs = dict(np.load(folder / self.file)), slice(None, None, every)
        settings = {"problem": {"shape": self.shape}, "algorithm": {"name": name}}
        results = [
            wsn_cs.reconstruct(data["A"], readings, NETWORK, **settings)
            for readings in (data["Y"] if "Y" in data else data["y"][None])[epochs]
        ]
        return self.score(data, np.array([result.estimate for result in results]), epochs), results

    def meets(self, score: float) -> bool:
        return score >= self.target if self.higher_is_better else score <= self.target


INSTRUMENTS = {
    "camera": Instrument("camera.npz", [33, 33], camera_psnr, 20.5, 20.8, higher_is_better=True),
    "radio": Instrument("radio.npz", [40, 41], walker_distance, 1.35, 1.07),
    "xray": Instrument("xray.npz", [64, 64], other_angles_db, -41, -44.8),
    "ecg": Instrument("ecg.npz", [512], ecg_percent, 6.5, 5.3),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--instruments", nargs="+", choices=INSTRUMENTS, default=list(INSTRUMENTS))
    parser.add_argument("--algorithms", nargs="+", default=["tree", "collect"])
    parser.add_argument("--every", type=int, default=1, help="of the radio's epochs")
    options, met = parser.parse_args(), True
    for label, name in ((one, name) for one in options.instruments for name in options.algorithms):
        instrument = INSTRUMENTS[label]
        every = options.every if label == "radio" else 1
        score, results = instrument.measure(options.data, name, every)
        sent = [result.summary["bytes"]["encoded"] for result in results]
        priors = Counter(result.summary["prior"] for result in results)
        warned = sum(any("all zeros" not in w for w in result.warnings) for result in results)
        print(
            f"{label}, {name}: {score:.2f} (target {instrument.target}, central "
            f"{instrument.central}); median {show_bytes(statistics.median(sent))}, most "
            f"{show_bytes(max(sent))}; {dict(priors)}; {warned} of {len(results)} warned",
            flush=True,
        )
        met &= instrument.meets(score)
        met &= (label, name) != ("camera", "tree") or max(sent) <= MOST_BYTES_A_BLOCK
    return not met


if __name__ == "__main__":
    raise SystemExit(main())
