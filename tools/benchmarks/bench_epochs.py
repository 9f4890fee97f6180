"""Following a changing signal: the figures of docs/epochs.md.

`--data` names a folder with intel/ and measured/. These are the parts, and their targets.

drift     tree's later epochs on the Intel lab, against solving each afresh. At most a third of
          the bytes and of the time, and a median error within 3 dB.
beside    the same on ten nodes, with one key of the signal changed at a time.
rivals    each algorithm's cost of an epoch and lifetime, on the Intel lab.
walker    radio tomography, 508 epochs in one run. At most 1.35 m.
camera    64 blocks in one run. As good as separate runs, for at most 1.2 times their bytes.
deaths    the first death, against the lifetime that a short run foresees. Within 10%.
month     720 hourly epochs against the same back to back. At most twice the emulator's time.
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable
from pathlib import Path
from statistics import fmean, median
from typing import Any

import numpy as np
from bench_instruments import INSTRUMENTS, NETWORK
from sites import MOTE, ORCHESTRA, SMALL, TSCH, Keys, sites

import wsn_cs
from wsn_cs.planning.layout import lay_out
from wsn_cs.units import show_bytes, show_joules, show_lifetime, show_seconds

FIRST_SEED, EPOCHS, SOLVED_AFRESH = 2001, 100, 4
SMALL_BATTERIES = (3, 12, 22, 33, 45)  # these nodes of the lab have 2 J, 3 J and so on


def drifting(data: Path | None, name: str, keys: Keys) -> wsn_cs.Scenario:
    """The small problem on the Intel lab, or without `data` on ten nodes."""
    site = sites(data)["lab"] | MOTE if data else {}
    scenario = SMALL | site | {"algorithm": {"name": name}, "seed": FIRST_SEED}
    return wsn_cs.load(scenario, {"problem.epochs": EPOCHS} | keys)


def against_afresh(scenario: wsn_cs.Scenario) -> list[float]:
    """Ratios of bytes, of time to the stop and of delay, and the gap in dB.

    Solving afresh is the first epoch of a run that begins with a later one's readings.
    """
    result, problem = wsn_cs.run(scenario), lay_out(scenario).problem
    assert problem.epochs
    readings, truths, _ = problem.epochs
    assert truths is not None
    later, fresh, data = result.epochs[1:], [], scenario.model_dump(exclude_defaults=True)
    for place in np.linspace(1, len(later) - 1, SOLVED_AFRESH).astype(int):
        fresh.append(
            _first_of(
                data, problem.original.operator.dense(), readings[place:][:2], truths[place:][:2]
            )
        )
    keys = ("bytes_encoded", "duration_s", "latency_s")
    ratios = [fmean(e[key] for e in later) / fmean(e[key] for e in fresh) for key in keys]
    return [*ratios, median(e["msd_db"] for e in later) - median(e["msd_db"] for e in fresh)]


def _first_of(data: Keys, matrix: Any, readings: Any, truths: Any) -> Keys:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := f"{folder}/problem.npz", A=matrix, Y=readings, X=truths)
        problem = {"kind": "files", "matrix": file, "measurements": file, "truth": file}
        return wsn_cs.run(data | {"problem": problem}).epochs[0]


def _show_ratios(label: str, rows: Iterable[list[float]]) -> bool:
    size, duration, delay, gap = np.median(list(rows), axis=0)
    print(f"{label}: bytes {size:.3f}, time {duration:.3f}, delay {delay:.3f}, error {gap:+.1f} dB")
    return bool(max(size, duration) <= 1 / 3 and gap <= 3)


def drift(data: Path, seeds: range) -> bool:
    met = True
    for label, radio in (("central", TSCH), ("Orchestra", ORCHESTRA)):
        scenarios = (drifting(data, "tree", {"seed": seed, "radio": radio}) for seed in seeds)
        met &= _show_ratios(label, map(against_afresh, scenarios))
    return met


def beside(_: Path, seeds: range) -> bool:
    changes: list[Keys] = [{}, {"persistence": 0.9}, {"persistence": 1}, {"moves": 1}, {"moves": 5}]
    changes += [{"noise": 0}, {"noise": 0.03}, {"k": 45}, {"n": 4000, "m": 800, "k": 100}]
    changes += [{"ensemble": "sparse_binary"}]
    for change in changes:
        keys = {f"problem.{key}": value for key, value in (change | {"epochs": 40}).items()}
        runs = (against_afresh(drifting(None, "tree", keys | {"seed": seed})) for seed in seeds)
        _show_ratios(str(change), runs)
    return True


def rivals(data: Path, _: range) -> bool:
    hourly = {"node.period": "1h", "node.battery": "2500mAh", "problem.epochs": 24}
    for radio in (TSCH, ORCHESTRA):
        scenario = drifting(data, "tree", hourly | {"radio": radio})
        for name, result in wsn_cs.compare(
            scenario, ["tree", "collect", "collect-gateway"]
        ).results.items():
            first, later = (result.summary["epochs"][key] for key in ("first", "later"))
            print(
                f"{result.summary['schedule']}, {name}: {result.msd_db:.1f} dB; first "
                f"{show_bytes(first['bytes_encoded'])}; "
                f"later {show_bytes(later['bytes_encoded'])}, "
                f"{show_seconds(later['latency_s'])}, {show_joules(later['work_energy_j'])}; "
                f"lifetime {show_lifetime(result.summary['lifetime_s'])}"
            )
    return True


def _instrument(data: Path, name: str, algorithm: Keys) -> tuple[float, int]:
    instrument = INSTRUMENTS[name]
    arrays = dict(np.load(data / "measured" / instrument.file))
    keys = {"problem": {"shape": instrument.shape}, "algorithm": algorithm}
    result = wsn_cs.reconstruct(arrays["A"], arrays["Y"], NETWORK, **keys)
    size = result.summary["bytes"]["encoded"]
    return instrument.score(arrays, result.estimate, slice(None)), size // len(result.epochs)


def walker(data: Path, _: range) -> bool:
    scores = []
    for algorithm in ({"name": "tree"}, {"name": "collect", "options": {"gateway": True}}):
        metres, size = _instrument(data, "radio", algorithm)
        print(f"walker, {algorithm}: {metres:.2f} m, {show_bytes(size)} an epoch")
        scores.append(metres)
    return max(scores) <= INSTRUMENTS["radio"].target


def camera(data: Path, _: range) -> bool:
    score, size = _instrument(data, "camera", {"name": "tree"})
    apart, results = INSTRUMENTS["camera"].measure(data / "measured", "tree", 1)
    ratio = size / fmean(result.summary["bytes"]["encoded"] for result in results)
    print(f"camera: {score:.2f} dB against {apart:.2f} apart, for {ratio:.3f} times the bytes")
    return score >= apart - 0.1 and ratio <= 1.2


def deaths(data: Path, seeds: range) -> bool:
    errors = []
    for seed in seeds:
        small = {node: {"battery": 2 + place} for place, node in enumerate(SMALL_BATTERIES)}
        keys = {"seed": seed, "node.period": "10min", "node.overrides": small}
        keys["node.battery"] = "2500mAh"
        short, long = (
            wsn_cs.run(drifting(data, "tree", keys | {"problem.epochs": n})) for n in (25, 200)
        )
        died = sorted(node["ended_at_s"] for node in long.nodes if node["state"] == "exhausted")
        errors.append(short.summary["lifetime_s"] / died[0] - 1)
        after = [e for e in long.epochs if e["start_s"] > died[0]]
        good = sum(e["msd_db"] < -40 for e in after)
        print(
            f"seed {seed}: first death at {show_seconds(died[0])}, foreseen {errors[-1]:+.1%}; "
            f"{len(died)} died, and {good} of the {len(after)} later epochs were below -40 dB"
        )
    return max(map(abs, errors)) <= 0.1


def month(data: Path, _: range) -> bool:
    def seconds(period: str | None, epochs: int) -> float:
        keys = {"node.period": period, "node.battery": "2500mAh", "problem.epochs": epochs}
        start = time.process_time()
        wsn_cs.run(drifting(data, "tree", keys))
        return time.process_time() - start

    def peak(epochs: int) -> int:
        tracemalloc.start()
        seconds("1h", epochs)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    seconds("1h", 2)
    paced, unpaced = seconds("1h", 720), seconds(None, 720)
    print(f"month: {paced:.0f} s against {unpaced:.0f} s back to back, {paced / unpaced:.2f} times")
    print(f"memory: {show_bytes((peak(300) - peak(100)) / 200)} more for each epoch")
    return paced <= 2 * unpaced


PARTS: dict[str, Callable[[Path, range], bool]] = {
    part.__name__: part for part in (drift, beside, rivals, walker, camera, deaths, month)
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + options.seeds)
    met = [PARTS[name](options.data, seeds) for name in options.parts]
    return not all(met)


if __name__ == "__main__":
    raise SystemExit(main())
