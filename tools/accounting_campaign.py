"""Random faults on small random set-ups of all algorithms, checked for what must always hold."""

import argparse
import faulthandler
import random
import sys
import traceback
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

import wsn_cs

HANG_SECONDS = 300


def draw_scenario(seed: int) -> dict[str, Any]:
    rng = random.Random(seed)
    pick = rng.choice
    rounds = rng.randint(40, 300)
    radio: dict[str, Any] = {"kind": "ideal"}
    if rng.random() < 0.4:
        radio = {
            "kind": "ieee802154",
            "mac": pick(["tdma", "tsch", "csma"]),
            "frame_loss": pick([0, 0.05, 0.4]),
            "partial": rng.random() < 0.8,
        }
        radio["capture"] = radio["mac"] == "csma" and rng.random() < 0.5
        rounds //= 3
    shape = pick(["random", "ring", "line", "star", "grid", "complete", "grown", "geometric"])
    scenario: dict[str, Any] = {
        "seed": seed,
        "problem": {
            "kind": "synthetic",
            "n": 48,
            "m": pick([5, 24, 30]),
            "k": 3,
            "noise": 0.01,
            "seeded_rows": rng.random() < 0.3,
        },
        "network": {"kind": shape, "nodes": rng.randint(1, 8)},
        "radio": radio,
        "links": {
            "latency": pick([0, "2ms"]),
            "jitter": pick([0, 0, "5ms"]),
            "loss": pick([0, 0, 0.1, 0.5]),
            "burst": pick([None, None, {"enter": 0.05, "leave": 0.2}]),
            "delivery": pick(["broadcast", "unicast"]),
            "bitrate": pick([None, "250kbps"]),
        },
        "wire": {"dtype": pick(["float64", "float32", "float16"])},
        "algorithm": {
            "name": pick(["atc", "cta"]),
            "share_data": rng.random() < 0.6,
            "batch": pick([None, 2]),
        },
        "node": {"mote": pick([None, None, "cc2650"]), "precision": pick(["float64", "float32"])},
        "stop": {"rule": pick(["none", "none", "auto", "sparsity"]), "max_rounds": rounds},
        "faults": [
            {"random": rng.randint(1, 8), "at_round": 1, "until_round": rounds},
            {"random": rng.randint(1, 4), "at": 0, "until": pick(["0.2s", "5s"])},
        ],
    }
    if rng.random() < 0.6:
        scenario["algorithm"] = {"name": pick(["lean", "lean", "collect", "tree", "tree", "diht"])}
        if scenario["algorithm"]["name"] == "collect":
            scenario["algorithm"]["options"] = {"hand_back": rng.random() < 0.5}
        scenario["stop"]["rule"] = pick(["none", "auto"])
    if rng.random() < 0.2:
        scenario["node"]["battery"] = pick(["5mJ", "100mJ"])
    need = wsn_cs.check(scenario)["storage_bytes"]["total"]
    scenario["node"]["storage"] = need + pick([0, 500, 100_000])
    scenario["node"]["mailbox"] = pick([None, None, 900])
    return scenario


def violations(result: wsn_cs.Result) -> list[str]:
    summary, hardware, nodes = result.summary, result.scenario.node, result.nodes
    frames, sent = summary["frames"], summary["bytes"]
    overhead = frames["header_bytes"] + frames["retry_bytes"] + frames["control_bytes"]
    rules = {
        "the estimate is finite": np.isfinite(result.estimate).all(),
        "nothing diverges": result.status != "diverged",
        "rounds stay within the limit": result.rounds <= result.scenario.stop.max_rounds,
        "storage stays within its budget": summary["peak_storage_bytes"] <= hardware.storage,
        "mailboxes stay within theirs": all(
            node["storage_mailbox_bytes"] <= (hardware.mailbox or np.inf) for node in nodes
        ),
        "no battery gives more than it holds": all(
            node["energy_j"] <= node["battery_j"] for node in nodes if node["battery_j"]
        ),
        "no state has a negative energy": all(
            value >= 0 for node in nodes for key, value in node.items() if value and "energy" in key
        ),
        "every message is delivered, dropped or in flight": all(
            link["sent"] + link["duplicated"]
            == link["delivered"] + link["dropped"] + link["in_flight"]
            for link in result.links
        ),
        "every drop has a cause": sum(summary["drops"].values()) == summary["messages"]["dropped"],
        "no more goes on the air than the layers explain": sent["air"]
        <= sent["encoded"] + overhead,
    }
    return [rule for rule, holds in rules.items() if not holds]


@contextmanager
def ending_a_hang() -> Iterator[None]:
    """End the process with a traceback, if the block takes too long."""
    faulthandler.dump_traceback_later(HANG_SECONDS, exit=True, file=sys.__stderr__)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def trial(seed: int) -> tuple[str, list[str], dict[str, int]]:
    try:
        with ending_a_hang():
            result = wsn_cs.run(draw_scenario(seed))
    except Exception:
        return "exception", [traceback.format_exc()], {}
    return result.status, violations(result), result.summary["drops"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.trials)
    statuses: Counter[str] = Counter()
    drops: Counter[str] = Counter()
    failures = 0
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, (status, broken, dropped) in zip(seeds, pool.map(trial, seeds), strict=True):
            statuses[status] += 1
            drops.update(dropped)
            failures += bool(broken)
            for rule in broken:
                print(f"seed {seed} breaks: {rule}", flush=True)
    print(f"{len(seeds)} schedules, {failures} with a violation\n{dict(statuses)}\n{dict(drops)}")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
