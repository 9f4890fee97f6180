"""Where compressive sensing does not pay: a tenth of the samples of a slow log.

Linear interpolation and collect's solver get the same random samples of the Intel lab's
temperatures.
"""

import argparse
import statistics
from pathlib import Path

import numpy as np

import wsn_cs
from wsn_cs.sensing.ensembles import Ensemble

N, M, WINDOWS = 512, 51, 10


def errors(log: Path, window: int) -> tuple[float, float]:
    """The rms errors of interpolation, and of collect."""
    problem = {"kind": "signal", "file": log, "column": 5, "start": N * window, "n": N, "m": M}
    result = wsn_cs.run(
        {
            "seed": window,
            "problem": problem | {"ensemble": "subsampled_identity"},
            "network": {"kind": "line", "nodes": 2},
            "algorithm": {"name": "collect"},
        }
    )
    ensemble, truth = Ensemble("subsampled_identity", window, M, N, 1), result.reference
    kept = np.sort(ensemble.form().dense().argmax(axis=1))
    line = np.interp(np.arange(N), kept, truth[kept])
    return float(np.sqrt(np.mean((line - truth) ** 2))), result.summary["rms_error"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder with intel/")
    logs = sorted(parser.parse_args().data.glob("intel/readings_mote*.txt"))
    pairs = [errors(log, window) for log in logs for window in range(WINDOWS)]
    line, solved = map(statistics.median, zip(*pairs, strict=True))
    print(f"Median rms error: {line:.3f} °C by interpolation, {solved:.3f} °C by collect")
    print(f"Interpolation was nearer in {sum(a < b for a, b in pairs)} of {len(pairs)} windows")
