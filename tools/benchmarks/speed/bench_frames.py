"""What a frame costs to emulate, as ratios of processor time within one run.

ns3   Against ns-3's lr-wpan on a grid with CSMA, where each node broadcasts one frame or a train of
      ten every second. Targets: at 25 nodes 0.4 and 2 times as fast (aim for trains: 5), and at 400
      nodes 3 times. --ns3 names the compiled program that made tests/ns3/reference.csv.
lab   ATC on the Intel lab against release 0.1.0, for each frame sent. Target: 10 times as fast.
      That release also sent more frames in a round, so the ratio for a round is given too.

ns-3 is timed without its set-up. So here too a short run is taken off a long one.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from timing import ROOT, best_of, python_in, released

import wsn_cs

sys.path.append(str(ROOT / "tools" / "benchmarks"))
from sites import SMALL, sites

TURNS, JITTER = 3, 0.5
CHUNK_BYTES = 105  # of a message, that fill a frame in any round
# By nodes and frames in a message: the seconds to emulate, and the least ratio.
GRIDS = {(25, 1): (1500, 0.4), (25, 10): (600, 2), (400, 1): (60, 3), (400, 10): (30, 3)}
LAB_ROUNDS, LEAST_ON_LAB = {"released": 5, "present": 40}, 10


class Beacons(wsn_cs.Algorithm):
    """Each node broadcasts once a second, and reads what has come."""

    in_step = False

    def commission(self, deployment: wsn_cs.Deployment) -> Sequence[wsn_cs.Role]:
        sizes = {"message_bytes": CHUNK_BYTES * deployment.options["frames"], "working_bytes": 0}
        return [wsn_cs.Role(**sizes, settings=deployment.options) for _ in deployment.ids]

    async def run(self, node: wsn_cs.Node) -> None:
        await node.next_round()
        payload = bytes(CHUNK_BYTES * node.settings["frames"])
        for second, jitter in enumerate(
            node.rng.uniform(0, JITTER, node.settings["seconds"]).tolist()
        ):
            await node.sleep(second + jitter - node.time)
            node.broadcast(payload)
            await node.receive(0)
        await node.end_round()


def more_cost(short: dict[str, Any], long: dict[str, Any]) -> tuple[float, int]:
    """In seconds and in frames."""

    def cost(scenario: dict[str, Any]) -> tuple[float, int]:
        start = time.process_time()
        frames = wsn_cs.run(scenario).summary["frames"]["sent"]
        return time.process_time() - start, frames

    cost(short)  # loads the kernels
    (less, fewer), (more, many) = cost(short), cost(long)
    return more - less, many - fewer


def micros_a_frame(short: dict[str, Any], long: dict[str, Any]) -> float:
    seconds, frames = more_cost(short, long)
    return 1e6 * seconds / frames


def on_grid(nodes: int, frames: int, seconds: int) -> dict[str, Any]:
    return {
        "problem": {"kind": "synthetic", "n": 30, "m": 25, "k": 1},
        "network": {"kind": "grid", "nodes": nodes},
        "links": {"latency": 0},
        "radio": {"kind": "ieee802154", "mac": "csma", "repair": 0},
        "algorithm": {"name": "beacons", "options": {"frames": frames, "seconds": seconds}},
    }


def in_ns3(program: Path, nodes: int, frames: int, seconds: int) -> float:
    sizes = "+".join(["116"] * frames)
    arguments = (program, "grid", nodes, 0, "periodic", 0, seconds, sizes, JITTER, 1, 0, 0)
    found = json.loads(subprocess.check_output(list(map(str, arguments))))
    return 1e6 * found["cpu_s"] / found["transmissions"]


def against_ns3(program: Path) -> bool:
    wsn_cs.register_algorithm("beacons", Beacons)
    met = True
    for (nodes, frames), (seconds, least) in GRIDS.items():
        runs = on_grid(nodes, frames, 1), on_grid(nodes, frames, seconds)
        theirs = partial(in_ns3, program, nodes, frames, max(2, seconds // 10))
        here, there = best_of(TURNS, partial(micros_a_frame, *runs), theirs)
        print(
            f"{nodes} nodes, {frames} at a time: {here:.1f} µs a frame against {there:.1f}, "
            f"so {there / here:.2f} times as fast (target: {least})"
        )
        met &= there / here >= least
    return met


def time_lab(data: Path, mac: str, rounds: int) -> tuple[float, float]:
    """Microseconds for a frame, and frames in a round."""
    scenario = SMALL | sites(data)["lab"] | {"radio": {"kind": "ieee802154", "mac": mac}}
    scenario["algorithm"] = {"step": 0.5, "xi": 5e-6}
    short, long = (scenario | {"stop": {"rule": "none", "max_rounds": r}} for r in (1, rounds))
    seconds, frames = more_cost(short, long)
    return 1e6 * seconds / frames, frames / (rounds - 1)


def against_release(data: Path, checkout: Path | None) -> bool:
    def timed(code: Path, mac: str, rounds: int) -> float:
        printed = python_in(code, Path(__file__).resolve(), "--data", data, "--one", mac, rounds)
        micros, frames[code] = map(float, printed.split())
        return micros

    met, frames = True, dict[Path, float]()
    with released(checkout) as old:
        for mac in ("csma", "tdma"):
            codes = ((ROOT, LAB_ROUNDS["present"]), (old, LAB_ROUNDS["released"]))
            here, there = best_of(2, *(partial(timed, code, mac, r) for code, r in codes))
            print(
                f"ATC on the Intel lab with {mac}: {here:.1f} µs a frame against {there:.1f}, "
                f"so {there / here:.1f} times as fast (target: {LEAST_ON_LAB}); a round has "
                f"{frames[ROOT]:,.0f} frames against {frames[old]:,.0f}, and is "
                f"{there * frames[old] / here / frames[ROOT]:.1f} times as fast"
            )
            met &= there / here >= LEAST_ON_LAB
    return met


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--ns3", type=Path)
    parser.add_argument("--data", type=Path, help="a folder with the Intel lab's files in intel/")
    parser.add_argument("--released", type=Path, help="a checkout of 0.1.0; default: from git")
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        print(*time_lab(options.data, options.one[0], int(options.one[1])))
        return 0
    if not (options.ns3 or options.data):
        parser.error("give --ns3, --data or both")
    met = not options.ns3 or against_ns3(options.ns3.resolve())
    return not (
        (not options.data or against_release(options.data.resolve(), options.released)) and met
    )


if __name__ == "__main__":
    raise SystemExit(main())
