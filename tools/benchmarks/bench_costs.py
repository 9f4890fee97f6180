"""The algorithms against the paper's ATC: what the same error costs. Needs the `bench` extra.

costs   For each set-up, the median cost of reaching the target and staying there, and of the whole
        run. Targets: on the small problem lean sends 300 times fewer bytes than the published ATC
        (aim: 1,000), and 100 times fewer at 10% loss. To its own stop, tree sends at most 60 kB
        there (aim: 35), and on the Intel lab takes at most 20 minutes and 20 J (aims: 5 and 8).
        Under Orchestra it takes at most 8 minutes and 22 J there (aim: 4 minutes).
speeds  The energy of each but ATC on the small problem, as the motes compute faster.
ends    lean left to stop by itself. It must end no worse than ATC, and recover from faults.
cells   tree on the Intel lab under Orchestra, with cells only for parent and children.
"""

import argparse
import math
import operator
import statistics
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from bench_defaults import Mapper, basis_pursuit_db, print_table
from sites import MOTE, ORCHESTRA, SMALL, TSCH, sites

import wsn_cs
from wsn_cs.algorithms.spanning import layout
from wsn_cs.planning.layout import lay_out
from wsn_cs.units import show_bytes, show_joules, show_lifetime, show_seconds

Keys = dict[str, Any]
PUBLISHED, TUNED = "ATC as published", "ATC, self-tuned"
HALF_DIHT, UNICAST_LEAN = "diht, float16", "lean, unicast"
FEWER_SEEDS = {"tsch": 5, "orchestra": 5, "positions": 5, "paper": 1, "speeds": 5}
FLOPS = (1e6, 2e6, 5e6, 1e7, 2e7, 5e7)
MEASURED_SITES, SLOW_THERE, SEEDS_IF_SLOW = (
    ("lab-orchestra", "lab", "grenoble"),
    ("lean", UNICAST_LEAN, "diht", HALF_DIHT),
    3,
)
# For tree to its own stop: the most dB at any node, and the most bytes, seconds and joules.
TREE_TARGETS = {"small": (-50, 60e3, math.inf, math.inf), "lab": (-45, math.inf, 1200, 20)}
TREE_TARGETS["lab-orchestra"] = (-45, math.inf, 480, 22)
# On the measured sites, for the lifetimes.
BATTERY = {"node": MOTE["node"] | {"battery": "2500mAh", "period": "24h"}}
LEAST_SAVING = {"small": 300, "lossy": 100}


def set_ups(data: Path | None) -> dict[str, tuple[Keys, Keys]]:
    """Each has its scenario, and the given parameters of ATC, if it has any."""
    fixed = {"step": 2, "xi": 5e-6}
    target = {"stop": {"target_db": -40, "max_rounds": 10_000}}
    signal = {"kind": "signal", "n": 1024}
    found = {
        "small": (SMALL | target, fixed),
        "lossy": (SMALL | target | {"links": {"loss": 0.1}}, fixed),
        "tsch": (SMALL | target | {"radio": TSCH | {"frame_loss": 0.1}}, {}),
        "orchestra": (SMALL | target | {"radio": ORCHESTRA | {"frame_loss": 0.1}}, {}),
        "grid": (SMALL | target | {"network": {"kind": "grid", "nodes": 16}}, fixed),
        "ecg": (SMALL | {"problem": signal | {"sample": "ecg", "m": 400, "basis": "db4"}}, {}),
    }
    if data:
        lab = {"kind": "file", "file": data / "intel" / "mote_locs.txt", "range": 8}
        log = {"file": data / "intel" / "readings_mote1.txt", "column": 5, "m": 256}
        found["positions"] = (SMALL | target | {"network": lab}, fixed)
        limited = {"stop": {"target_db": -40, "max_rounds": 2000}}  # lean does not stop there
        measured = sites(data) | {"lab-orchestra": sites(data)["lab"] | {"radio": ORCHESTRA}}
        found |= {name: (SMALL | limited | BATTERY | measured[name], {}) for name in MEASURED_SITES}
        found["temperature"] = (SMALL | {"problem": signal | log}, {})
    paper = {
        "problem": {"kind": "synthetic", "n": 20_000, "m": 4000, "k": 500, "noise": 3e-3},
        "network": {"kind": "random", "nodes": 20, "degree": 3},
        "stop": {"target_db": -25, "max_rounds": 60_000},
    }
    return found | {"paper": (paper, {"step": 4, "xi": 5e-8})}


def variants(fixed: Keys) -> dict[str, Keys]:
    published = {PUBLISHED: {"algorithm": fixed, "stop.rule": "none"}} if fixed else {}
    return published | {
        TUNED: {},
        f"{TUNED}, S = I, float16": {"algorithm.share_data": False, "wire.dtype": "float16"},
        "lean": {"algorithm.name": "lean"},
        UNICAST_LEAN: {"algorithm.name": "lean", "links.delivery": "unicast"},
        "tree": {"algorithm.name": "tree"},
        "diht": {"algorithm.name": "diht"},
        HALF_DIHT: {"algorithm.name": "diht", "wire.dtype": "float16"},
        "collect": {"algorithm.name": "collect"},
        "collect, seeded rows": {"algorithm.name": "collect", "problem.seeded_rows": True},
    }


class Costs(NamedTuple):
    to_target: tuple[float, ...]  # bytes, seconds and joules; infinite if the target is missed
    to_own_stop: tuple[float, ...]
    centred_db: float
    worst_node_db: float
    storage: float
    lifetime: float | None


def cost(scenario: Keys, changes: Keys, seed: int) -> Costs:
    loaded = wsn_cs.load(MOTE | scenario | {"seed": seed})
    if (target := loaded.stop.target_db) is None:
        problem = lay_out(loaded).problem.original
        target = basis_pursuit_db(problem.operator.dense(), problem.measurements, problem.truth) + 3
    stop = {"stop.target_db": target, "stop.at_target": "continue"}
    if changes.get("algorithm.name") == "collect":  # whose rounds are only wake-ups
        stop["stop.max_rounds"] = "auto"
    summary = wsn_cs.run(wsn_cs.load(loaded, changes | stop)).summary
    reached, keys = summary["to_target"], ("bytes_encoded", "sim_time_s", "energy_j")
    return Costs(
        tuple(reached[key] if reached else math.inf for key in keys),
        (summary["bytes"]["encoded"], summary["sim_time_s"], summary["energy_j"]),
        summary["centred_db"],
        summary["worst_node_db"],
        summary["peak_storage_bytes"],
        summary["lifetime_s"],
    )


def shown(runs: Sequence[tuple[float, ...]]) -> Keys:
    medians = map(statistics.median, zip(*runs, strict=True))
    shows = {"bytes": show_bytes, "time": show_seconds, "energy": show_joules}
    return {
        name: show(value) if math.isfinite(value) else ""
        for (name, show), value in zip(shows.items(), medians, strict=True)
    }


def costs(
    mapper: Mapper, seeds: range, name: str, set_up: tuple[Keys, Keys], atc: bool, lean: bool
) -> bool:
    scenario, fixed = set_up
    chosen = variants(fixed)
    if scenario["problem"]["kind"] != "synthetic":  # so there is no K
        del chosen["diht"], chosen[HALF_DIHT]
    few = seeds[:SEEDS_IF_SLOW] if name in MEASURED_SITES else seeds
    shares_cells = "schedule" in scenario.get("radio", {})
    if name in MEASURED_SITES or shares_cells or not atc:  # there, ATC takes hours to emulate
        chosen = {label: changes for label, changes in chosen.items() if "ATC" not in label}
        fixed = {}
    # Where all broadcasts share one cell, lean does better with a copy for each neighbour.
    del chosen["lean" if shares_cells else UNICAST_LEAN]
    if not lean:
        chosen = {label: changes for label, changes in chosen.items() if "lean" not in label}
    # Started all at once, so that a single seed keeps the workers busy too.
    started = {
        label: mapper(partial(cost, scenario, changes), few if label in SLOW_THERE else seeds)
        for label, changes in chosen.items()
    }
    runs = {label: list(results) for label, results in started.items()}
    sent = {k: statistics.median(run.to_target[0] for run in own) for k, own in runs.items()}

    def saving(base: str, label: str) -> str:
        ratio = sent[base] / sent[label]
        return f"{ratio:,.{0 if ratio >= 100 else 1}f}" if 0 < ratio < math.inf else ""

    def to_target(label: str) -> Keys:
        reached = sum(math.isfinite(run.to_target[0]) for run in runs[label])
        return {
            "algorithm": label,
            "reached": f"{reached} of {len(runs[label])}",
            **shown([run.to_target for run in runs[label]]),
            **({"against published": saving(PUBLISHED, label)} if fixed else {}),
            **({"against self-tuned": saving(TUNED, label)} if TUNED in runs else {}),
        }

    def lifetime(label: str) -> str:
        return show_lifetime(statistics.median(run.lifetime for run in runs[label]))

    def to_own_stop(label: str) -> Keys:
        return {
            "algorithm": label,
            "dB about the mean": f"{statistics.median(r.centred_db for r in runs[label]):.1f}",
            **shown([run.to_own_stop for run in runs[label]]),
            "largest node": show_bytes(statistics.median(run.storage for run in runs[label])),
            **({"first battery": lifetime(label)} if name in MEASURED_SITES else {}),
        }

    print(f"\n{name}, to the target\n")
    print_table(map(to_target, runs))
    print(f"\n{name}, to its own stop\n")
    print_table(to_own_stop(label) for label in runs if label != PUBLISHED)
    ends = ((run.worst_node_db, *run.to_own_stop) for run in runs["tree"])
    medians = [statistics.median(column) for column in zip(*ends, strict=True)]
    print(f"\ntree's worst node ends at {medians[0]:.1f} dB")
    saves = (
        name not in LEAST_SAVING
        or not (fixed and lean)
        or sent[PUBLISHED] / sent["lean"] >= LEAST_SAVING[name]
    )
    return saves and all(map(operator.le, medians, TREE_TARGETS.get(name, ())))


def speeds(mapper: Mapper, seeds: range, lean: bool) -> bool:
    chosen = {label: changes for label, changes in variants({}).items() if TUNED not in label}
    del chosen[HALF_DIHT], chosen[UNICAST_LEAN]
    if not lean:
        del chosen["lean"]
    scenario, _ = set_ups(None)["small"]

    def row(flops: float, radio: Keys) -> Keys:
        cells = {"million operations a second": f"{flops / 1e6:g}"}
        for label, changes in chosen.items():
            more = changes | {"node.mote.flops": flops, "radio": radio}
            runs = mapper(partial(cost, scenario, more), seeds)
            cells[label] = show_joules(statistics.median(run.to_target[2] for run in runs))
        return cells

    for name, radio in (("ideal links", {"kind": "ideal"}), ("TSCH", TSCH)):
        print(f"\nspeeds, on {name}\n")
        print_table(row(flops, radio) for flops in FLOPS)
    return True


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


def cost_without_spare_links(scenario: Keys, seed: int) -> Costs:
    bare = layout.SHAPE_IN_SHARED_CELLS._replace(best_links=None)
    with patch.object(layout, "SHAPE_IN_SHARED_CELLS", bare):
        return cost(scenario, {"algorithm.name": "tree"}, seed)


def cells(mapper: Mapper, seeds: range, scenario: Keys) -> bool:
    runs = mapper(partial(cost_without_spare_links, scenario), seeds)
    print("cells only for parent and children:", *shown([r.to_own_stop for r in runs]).values())
    return True


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--parts", nargs="+", help="ends, speeds, cells or set-ups; default: all but paper"
    )
    parser.add_argument("--first-seed", type=int, default=2001)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument(
        "--data", type=Path, help="a folder with the public files in intel/ and k7/"
    )
    parser.add_argument("--atc", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--lean", action=argparse.BooleanOptionalAction, default=True)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    known, met = set_ups(options.data), []
    with ProcessPoolExecutor(options.workers) as pool:
        others = {"ends": ends, "speeds": partial(speeds, lean=options.lean)}
        if options.data:
            others["cells"] = partial(cells, scenario=known["lab-orchestra"][0])
        for name in options.parts or [*others, *(name for name in known if name != "paper")]:
            count = min(FEWER_SEEDS.get(name, options.seeds), options.seeds)
            seeds = range(options.first_seed, options.first_seed + count)
            part = others.get(name) or partial(
                costs, name=name, set_up=known[name], atc=options.atc, lean=options.lean
            )
            met.append(part(pool.map, seeds))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
