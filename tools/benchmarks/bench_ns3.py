"""CSMA against ns-3's lr-wpan, on the experiments in tests/ns3/reference.csv.

Targets: delivery within 2 points of `ns3-matched`, and delays within 5% where they are stable. With
`radio.capture`, delivery within 5 points of `ns3-stock`. The traffic is made by an algorithm on the
public interface, so everything between `send` and `receive` is measured.
"""

import argparse
import csv
import itertools
import re
import statistics
import struct
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import wsn_cs

Keys = dict[str, Any]
REFERENCE = Path(__file__).resolve().parents[2] / "tests" / "ns3" / "reference.csv"
MOST_GAP = {"ns3-matched": 0.02, "ns3-stock": 0.05}
MOST_DELAY_GAP = 0.05
_START, _QUIET = 0.1, 30.0  # seconds: before the traffic, and without any before a receiver stops
_CHUNK_HEADER = 9
_BORN = struct.Struct("<d")
_NAME = re.compile(
    r"(?P<shape>[a-z]+)(?P<senders>\d*)-(?:(?P<cast>uni|bc)-|x(?P<burst>\d+)-jitter(?P<jitter>\d+)ms)"
    r"(?:(?P<size>\d+)B|poisson(?P<rate>\d+)|sat)?"
)


class Traffic(wsn_cs.Algorithm):
    in_step = False
    delays: ClassVar[list[float]] = []

    def commission(self, deployment: wsn_cs.Deployment) -> Sequence[wsn_cs.Role]:
        grid = deployment.options["burst"]
        return [
            wsn_cs.Role(
                message_bytes=116,
                working_bytes=0,
                neighbours=None if grid or node == 0 else [],
                settings=deployment.options,
            )
            for node in range(len(deployment.ids))
        ]

    async def run(self, node: wsn_cs.Node) -> None:
        await node.next_round()
        await node.end_round()
        await (self.send(node) if node.number or node.settings["burst"] else self.listen(node))

    async def send(self, node: wsn_cs.Node) -> None:
        settings = node.settings
        births = itertools.takewhile(lambda t: t < _START + settings["seconds"], self.births(node))
        for count, born in enumerate(births):
            await node.sleep(born - node.time)
            payload = _BORN.pack(born).ljust(settings["size"] - _CHUNK_HEADER)
            for _ in range(settings["burst"] or 1):
                node.send(0, payload) if settings["unicast"] else node.broadcast(payload)
            await node.receive(0)  # until the radio is free
            if count % 1000 == 0:
                await node.end_round()
        await node.sleep(_QUIET if settings["burst"] else 0)

    @staticmethod
    def births(node: wsn_cs.Node) -> Iterator[float]:
        settings, born = node.settings, _START
        for second in itertools.count():
            if settings["burst"]:
                yield _START + second + node.rng.uniform(0, settings["jitter"])
            elif settings["rate"]:
                yield (born := born + node.rng.exponential(1 / settings["rate"]))
            else:
                yield max(node.time, _START)

    async def listen(self, node: wsn_cs.Node) -> None:
        while (messages := await node.receive(_QUIET)) or node.time < node.settings["seconds"]:
            self.delays.extend(node.time - _BORN.unpack_from(m.data)[0] for m in messages)
            if len(self.delays) % 1000 == 0:
                await node.end_round()


class Outcome(NamedTuple):
    delivery: float
    delay_ms: float | None


def references() -> list[Keys]:
    with REFERENCE.open(newline="") as file:
        return list(csv.DictReader(file))


def has_stable_delay(reference: Keys) -> bool:
    """It has none where queues grow without bound, or where next to nothing arrives."""
    delay, deviation = reference["delay_ms"], reference["delay_ms_sd"]
    return bool(delay) and float(deviation) < MOST_DELAY_GAP * float(delay)


def measure(experiment: str, capture: bool, seed: int, share: float = 1.0) -> Outcome:
    """`share` shortens the experiment."""
    parts = _NAME.fullmatch(experiment)
    count = int(parts["senders"] or (2 if parts["shape"] == "hidden" else 1))
    networks = {"grid": {"kind": "grid", "nodes": count}, "hidden": {"kind": "star", "nodes": 3}}
    options = {key: int(parts[key] or 0) for key in ("burst", "rate")}
    options |= {"size": int(parts["size"] or 116), "unicast": parts["cast"] == "uni"}
    options["jitter"] = int(parts["jitter"] or 0) / 1000
    options["seconds"] = share * (100 if options["burst"] or options["rate"] else 20)
    wsn_cs.register_algorithm("traffic", Traffic)
    Traffic.delays.clear()
    scenario = {
        "seed": seed,
        "problem": {"kind": "synthetic", "n": 30, "m": 25, "k": 1},
        "network": networks.get(parts["shape"], {"kind": "complete", "nodes": count + 1}),
        "links": {"latency": 0},
        "radio": {"kind": "ieee802154", "mac": "csma", "repair": 0, "capture": capture},
        "algorithm": {"name": "traffic", "options": options},
    }
    messages = wsn_cs.run(scenario).summary["messages"]
    delay = 1000 * statistics.fmean(Traffic.delays) if Traffic.delays else None
    return Outcome(messages["delivered"] / messages["addressed"], delay)


def mean_outcome(reference: Keys, seeds: range) -> Outcome:
    capture = reference["variant"] == "ns3-stock"
    runs = [measure(reference["experiment"], capture, seed) for seed in seeds]
    delays = [run.delay_ms for run in runs if run.delay_ms]
    delivery = statistics.fmean(run.delivery for run in runs)
    return Outcome(delivery, statistics.fmean(delays) if delays else None)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--variants", nargs="+", choices=MOST_GAP, default=list(MOST_GAP))
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    rows, missed = [row for row in references() if row["variant"] in options.variants], 0
    print("| experiment | variant | delivery | ns-3 | points apart | delay, ms | ns-3 | apart |")
    print("|---" * 8 + "|")
    with ProcessPoolExecutor(options.workers) as pool:
        outcomes = pool.map(mean_outcome, rows, itertools.repeat(range(1, 1 + options.seeds)))
        for row, (delivery, delay) in zip(rows, outcomes, strict=True):
            gap = delivery - (theirs := float(row["delivery"]))
            cells = [f"{delivery:.1%}", f"{theirs:.1%}", f"{100 * gap:+.1f}", "", "", ""]
            missed += abs(gap) > MOST_GAP[row["variant"]]
            if has_stable_delay(row):
                ratio = delay / float(row["delay_ms"]) - 1
                cells[3:] = f"{delay:.2f}", f"{float(row['delay_ms']):.2f}", f"{ratio:+.1%}"
                missed += row["variant"] == "ns3-matched" and abs(ratio) > MOST_DELAY_GAP
            print("|", " | ".join([row["experiment"], row["variant"], *cells]), "|", flush=True)
    print(f"\n{missed} figures miss their target")
    return missed > 0


if __name__ == "__main__":
    sys.exit(main())
