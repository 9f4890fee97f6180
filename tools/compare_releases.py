"""Show that a change left every simulated result as it was.

Run `record FILE` once with each of two checkouts on PYTHONPATH, and then `compare OLD NEW`. The
scenarios are drawn from their numbers, over all algorithms, radios, simulated engines and faults.
Only public names are used, so this script also runs against earlier releases.
"""

import argparse
import hashlib
import json
import random
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import wsn_cs

Keys = dict[str, Any]
ONE_WAY = [[0, 1], [1, 0], [1, 2], [2, 1], [2, 3], [3, 2], [3, 0], [4, 0], [2, 5]]
# The first scenarios draw only from what release 0.1.0 has. The later ones also run on TSCH.
FIRST, FIRST_NAMES = 400, ["atc", "atc", "cta", "cta", "lean", "lean", "collect"]
LATER, LATER_NAMES = 120, ["tree", "tree", "tree", "diht", "collect", "lean"]


def drawn_algorithm(rng: random.Random, names: list[str]) -> tuple[Keys, Keys]:
    """The `algorithm` and `stop` sections."""
    name = rng.choice(names)
    stop = {"max_rounds": rng.choice([60, 250, 500]), "wait": 40}
    stop |= rng.choice([{}, {}, {"target_db": -15}, {"rule": "none"}])
    if name not in ("atc", "cta"):
        return {"name": name}, stop
    algorithm = {"name": name, "share_data": rng.random() < 0.6, "ease": rng.random() < 0.85}
    algorithm |= rng.choice([{}, {"batch": 2}, {"batch": 3, "sampling": "random"}])
    if rng.random() < 0.5:
        algorithm |= {"step": rng.choice([0.6, 0.9, 0.9, 6.0]), "xi": 1e-4}
        stop |= rng.choice([{}, {"rule": "sparsity", "window": 50, "band": 1}])
    return algorithm, stop


def drawn_site(rng: random.Random) -> Keys:
    """Links, radio, hardware and faults."""
    frames = {
        "kind": "ieee802154",
        "frame_loss": rng.choice([0, 0.1]),
        "partial": rng.random() < 0.7,
    }
    lossy = {"loss": rng.choice([0.1, 0.4]), "jitter": rng.choice([0, "3ms"])}
    bursty = {"burst": {"enter": 0.05, "leave": 0.2}, "delivery": "unicast"}
    by_round = {"at_round": 2, "until_round": 150, "random": rng.randint(1, 5)}
    by_time = {"at": "10ms", "until": "3s", "random": rng.randint(1, 5)}
    outage = {"at_round": 20, "until_round": 120}
    return {
        "links": rng.choice([{}, {}, lossy, bursty, {"bitrate": "1Mbps"}]),
        "radio": rng.choice([{"kind": "ideal"}] * 3 + [frames, frames | {"mac": "csma"}]),
        "node": rng.choice(
            [{}, {}, {"mote": "nrf52840"}, {"mailbox": "900B"}, {"battery": "0.4J"}]
        ),
        "wire": {"dtype": rng.choice(["float64", "float64", "float32", "float16"])},
        "faults": rng.choice(
            [[], [by_round], [by_time], [outage | {"crash": 1}], [outage | {"partition": [0, 2]}]]
        ),
    }


def drawn_scenario(number: int) -> Keys:
    rng = random.Random(number)
    algorithm, stop = drawn_algorithm(rng, FIRST_NAMES if number < FIRST else LATER_NAMES)
    problem = {"kind": "synthetic", "n": 48, "m": rng.choice([24, 24, 30, 4]), "k": 3}
    scenario = {
        "seed": number,
        "problem": problem | {"noise": 1e-3, "seeded_rows": rng.random() < 0.25},
        "network": {"kind": rng.choice(["ring", "star", "line", "random"]), "nodes": 6},
        "algorithm": algorithm,
        "stop": stop,
    }
    if algorithm["name"] in ("atc", "cta") and rng.random() < 0.2:
        return scenario | {"engine": "lockstep"}
    if rng.random() < 0.15:
        scenario["network"] = {"kind": "edges", "directed": True, "edges": ONE_WAY}
    scenario |= drawn_site(rng)
    if number >= FIRST and rng.random() < 0.25:
        scenario["radio"] = {"kind": "ieee802154", "mac": "tsch", "frame_loss": 0.1}
    return scenario


def outcome(scenario: Keys) -> Keys:
    try:
        result = wsn_cs.run(scenario)
    except wsn_cs.InputError as error:
        return {"refused": str(error)}
    return {
        "check": wsn_cs.check(scenario),
        "summary": result.summary,
        "estimate": hashlib.sha256(result.estimate.tobytes()).hexdigest(),
        "curve": result.curve,
        "nodes": result.nodes,
        "links": result.links,
        "scenario": result.scenario.model_dump(mode="json"),
    }


def differences(old: Any, new: Any, place: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Keys that only the new release has are no difference."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old:
            yield from differences(old[key], new.get(key), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for one, other in zip(old, new, strict=True):
            yield from differences(one, other, place)
    elif old != new:
        yield place.lstrip("."), old, new


def compare(old_file: Path, new_file: Path) -> bool:
    pairs = zip(*(json.loads(path.read_text()) for path in (old_file, new_file)), strict=False)
    same: Counter[str] = Counter()
    total: Counter[str] = Counter()
    for number, (old, new) in enumerate(pairs):
        name = drawn_scenario(number)["algorithm"]["name"]
        found = {place: values for place, *values in reversed([*differences(old, new)])}
        total[name] += 1
        same[name] += not found
        if found:
            place, (before, after) = found.popitem()
            print(f"{number} ({name}): {place} was {before!r:.200}, and is {after!r:.200}")
            print(f"    also: {', '.join(found)}"[:200])
    for name, count in total.items():
        print(f"{name}: {same[name]} of {count} are the same in every bit")
    return same == total


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--scenarios", type=int, default=FIRST + LATER)
    options = parser.parse_args()
    if options.action == "compare":
        return not compare(*options.files)
    outcomes = [outcome(drawn_scenario(number)) for number in range(options.scenarios)]
    options.files[0].write_text(json.dumps(outcomes))
    return 0


if __name__ == "__main__":
    sys.exit(main())
