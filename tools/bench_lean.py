"""lean and collect against the paper's ATC: what the same error costs. Needs the `bench` extra.

costs   A table for each set-up, of medians over the seeds. Targets: on the small problem lean sends
        300 times fewer bytes than ATC (aim: 1,000), and 100 times fewer at 10% loss.
ends    lean left to stop by itself. It must end no worse than ATC, and recover from faults.
"""

import argparse
import math
import statistics
import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from bench_defaults import Mapper, basis_pursuit_db, print_table

import wsn_cs
from wsn_cs.planning.layout import lay_out
from wsn_cs.units import show_bytes, show_joules, show_seconds

Keys = dict[str, Any]
SMALL = {
    "problem": {"kind": "synthetic", "n": 1000, "m": 200, "k": 25, "noise": 3e-3},
    "network": {"kind": "random", "nodes": 10, "degree": 3},
}
# An nRF52840's currents and speed, with memory enough for any of the algorithms.
MOTE = {"node": {"mote": {"base": "nrf52840", "ram": "4GiB"}}}
BITS_PER_SECOND = 250e3
LEAST_SAVING = {"small": 300, "lossy": 100}


def set_ups(data: Path | None) -> dict[str, tuple[Keys, Keys]]:
    """Each has its scenario, and the parameters of plain ATC. Other variants tune themselves."""
    fixed = {"step": 2, "xi": 5e-6}
    target = {"stop": {"target_db": -40, "max_rounds": 10_000}}
    signal = {"kind": "signal", "n": 1024}
    found = {
        "small": (SMALL | target, fixed),
        "lossy": (SMALL | target | {"links": {"loss": 0.1}}, fixed),
        "ring": (SMALL | target | {"network": {"kind": "ring", "nodes": 10}}, fixed),
        "grid": (SMALL | target | {"network": {"kind": "grid", "nodes": 16}}, fixed),
        "ecg": (SMALL | {"problem": signal | {"sample": "ecg", "m": 400, "basis": "db4"}}, {}),
    }
    if data:
        lab = {"kind": "file", "file": data / "intel" / "mote_locs.txt", "range": 8}
        log = {"file": data / "intel" / "readings_mote1.txt", "column": 5, "m": 256}
        found["intel"] = (SMALL | target | {"network": lab}, fixed)
        found["temperature"] = (SMALL | {"problem": signal | log}, {})
    paper = {
        "problem": {"kind": "synthetic", "n": 20_000, "m": 4000, "k": 500, "noise": 3e-3},
        "network": {"kind": "random", "nodes": 20, "degree": 3},
        "stop": {"target_db": -25, "max_rounds": 60_000},
    }
    return found | {"paper": (paper, {"step": 4, "xi": 5e-8})}


def variants(shared: Keys) -> dict[str, Keys]:
    rule = {"stop.rule": "none"} if shared else {}
    return {
        "ATC": {"algorithm": shared} | rule,
        "ATC, S = I, float16": {"algorithm.share_data": False, "wire.dtype": "float16"},
        "lean": {"algorithm.name": "lean"},
        "collect": {"algorithm.name": "collect"},
        "collect, seeded rows": {"algorithm.name": "collect", "problem.seeded_rows": True},
    }


def cost(scenario: Keys, changes: Keys, seed: int) -> tuple[float, ...]:
    """Bytes, seconds, joules and storage to the target; all infinite if it is missed."""
    loaded = wsn_cs.load(scenario | MOTE | {"seed": seed})
    if (target := loaded.stop.target_db) is None:
        problem = lay_out(loaded).problem
        target = basis_pursuit_db(problem.matrix, problem.measurements, problem.truth) + 3
    summary = wsn_cs.run(wsn_cs.load(loaded, changes | {"stop.target_db": target})).summary
    if summary["msd_db"] > target:
        return (math.inf,) * 4
    keys = ("sim_time_s", "energy_j", "peak_storage_bytes")
    return summary["bytes"]["encoded"], *(summary[key] for key in keys)


def costs(mapper: Mapper, seeds: range, name: str, set_up: tuple[Keys, Keys]) -> bool:
    scenario, shared = set_up
    print(f"\n{name}\n")
    tasks = variants(shared)
    # Started all at once, so that a single seed keeps the workers busy too.
    started = {label: mapper(partial(cost, scenario, keys), seeds) for label, keys in tasks.items()}
    medians: dict[str, float] = {}

    def rows() -> Iterable[Keys]:
        for label, results in started.items():
            columns = list(zip(*results, strict=True))
            sent, seconds, joules, storage = map(statistics.median, columns)
            medians[label], reached = sent, sum(map(math.isfinite, columns[0]))
            figures = {
                "bytes": show_bytes(sent),
                "times fewer": f"{medians['ATC'] / sent:,.1f}",
                "air time": show_seconds(8 * sent / BITS_PER_SECOND),
                "time": show_seconds(seconds),
                "energy": show_joules(joules),
                "largest node": show_bytes(storage),
            }
            shown = figures if math.isfinite(sent) else dict.fromkeys(figures, "")
            yield {"algorithm": label, "reached": f"{reached} of {len(seeds)}", **shown}

    print_table(rows())
    return medians["ATC"] / medians["lean"] >= LEAST_SAVING.get(name, 0)


def ending(changes: Keys, seed: int) -> tuple[float, int, int]:
    result = wsn_cs.run(wsn_cs.load(SMALL | {"seed": seed}, changes))
    return result.msd_db, result.rounds, result.summary["bytes"]["encoded"]


def ends(mapper: Mapper, seeds: range) -> bool:
    lean = {"algorithm.name": "lean"}
    cases = {
        "ATC, 10,000 rounds": {
            "algorithm": {"step": 2, "xi": 5e-6},
            "stop": {"rule": "none", "max_rounds": 10_000},
            "engine": "lockstep",
        },
        "lean": lean,
        "lean, 10% loss": lean | {"links.loss": 0.1},
        "lean, 50% loss": lean | {"links.loss": 0.5},
        "lean, crash and reboot": lean
        | {"faults": [{"at_round": 80, "crash": 3, "until_round": 400}]},
        "lean, healed partition": lean
        | {"faults": [{"at_round": 80, "partition": [0, 1, 2, 3], "until_round": 600}]},
    }
    print("\nends\n")
    rows = []
    for label, changes in cases.items():
        errors, rounds, sent = zip(*mapper(partial(ending, changes), seeds), strict=True)
        rows.append(
            {
                "run": label,
                "median dB": round(statistics.median(errors), 1),
                "worst dB": round(max(errors), 1),
                "rounds": f"{statistics.median(rounds):,.0f}",
                "bytes": show_bytes(statistics.median(sent)),
            }
        )
    print_table(rows)
    return all(row["median dB"] <= min(rows[0]["median dB"], -40) for row in rows[1:])


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--parts", nargs="+", help="ends, or set-ups; default: all but paper")
    parser.add_argument("--first-seed", type=int, default=2001)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--data", type=Path, help="a folder with the Intel lab's files in intel/")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    known, met = set_ups(options.data), []
    with ProcessPoolExecutor(options.workers) as pool:
        for name in options.parts or ["ends", *(name for name in known if name != "paper")]:
            count = 1 if name == "paper" else options.seeds
            seeds = range(options.first_seed, options.first_seed + count)
            done = (
                ends(pool.map, seeds)
                if name == "ends"
                else costs(pool.map, seeds, name, known[name])
            )
            met.append(done)
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
