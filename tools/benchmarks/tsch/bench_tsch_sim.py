"""Orchestra and the minimal schedule against TSCH-Sim, on the rows of tests/tsch/reference.csv.

Each node but the first makes one packet at a random moment of every period, and sends it up a
fixed tree. The `c_` columns, which have Contiki-NG's range of back-offs, are compared. Targets:
delivery within 2 points, tries and currents within 10%, and delay within 20% or twice its spread.
Rows that overflow their queues are shown, but not judged. The traffic is made by an algorithm on
the public interface, so everything between `send` and `receive` is measured.
"""

import argparse
import csv
import statistics
import struct
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import wsn_cs

Keys = dict[str, Any]
REFERENCE = Path(__file__).resolve().parents[3] / "tests" / "tsch" / "reference.csv"
SECONDS, LEAST_DELIVERY = 3000, 0.97
MOST_GAPS = {"delivery": 0.02, "delay_ms": 0.2, "tries": 0.1, "root_uA": 0.1, "node_uA": 0.1}
_HEADER, _PAYLOAD, _CHUNK_HEADER = 21, 87, 9
_BORN = struct.Struct("<d")


class Traffic(wsn_cs.Algorithm):
    in_step = False
    delays: ClassVar[list[float]] = []

    def commission(self, deployment: wsn_cs.Deployment) -> Sequence[wsn_cs.Role]:
        """The parents are those that TSCH chooses by itself."""
        chain = deployment.options["chain"]
        return [
            wsn_cs.Role(
                message_bytes=_PAYLOAD,
                working_bytes=0,
                settings={**deployment.options, "to": (node - 1) * chain},
            )
            for node in range(len(deployment.ids))
        ]

    async def run(self, node: wsn_cs.Node) -> None:
        await node.next_round()
        period, seconds, to = (node.settings[key] for key in ("period", "seconds", "to"))
        starts = range(0, seconds, period) if period and node.number else ()
        relays = node.settings["chain"] or not node.number
        for born in (*(start + node.rng.uniform(0, period) for start in starts), None):
            until = node.settings["end"] if born is None else born
            while relays and node.time < until - 1e-8:
                for message in await node.receive(until - node.time):
                    if node.number:
                        node.send(to, message.data)
                    else:
                        self.delays.append(node.time - _BORN.unpack_from(message.data)[0])
                await node.end_round()
            await node.sleep(until - node.time)
            if born is not None:
                node.send(to, _BORN.pack(born).ljust(_PAYLOAD - _CHUNK_HEADER))
            await node.end_round()


class Outcome(NamedTuple):
    delivery: float | None
    delay_ms: float | None
    tries: float | None
    root_uA: float
    node_uA: float


def references() -> list[Keys]:
    with REFERENCE.open(newline="") as file:
        return list(csv.DictReader(file))


def expected(row: Keys) -> Outcome:
    """Idle rows have no `c_` columns, as they hardly back off."""
    texts = (row[f"c_{key}"] or row[key] for key in Outcome._fields)
    return Outcome(*(float(text) if text else None for text in texts))


def overflows(row: Keys) -> bool:
    return row["period_s"] == "1" and float(row["c_delivery"]) < LEAST_DELIVERY


def scenario_of(row: Keys, seed: int, seconds: int) -> Keys:
    shape = row["network"].rstrip("0123456789")
    count = int(row["network"].removeprefix(shape) or 1) + (shape != "chain")
    pairs = [(a, b) for a in range(1, count + 1) for b in range(a + 1, count + 1)]
    heard = {"hidden": lambda a, _: a == 1, "chain": lambda a, b: b == a + 1}.get(shape)
    edges = [[a, b, float(row["link"])] for a, b in pairs if heard is None or heard(a, b)]
    period = 0 if row["period_s"] == "idle" else int(row["period_s"])
    # The queues drain in the last hundredth.
    options = {"chain": shape == "chain", "period": period, "seconds": seconds}
    options["end"] = 1.01 * seconds
    radio = {"kind": "ieee802154", "mac": "tsch", "schedule": row["schedule"], "header": _HEADER}
    return {
        "seed": seed,
        "problem": {"kind": "synthetic", "n": 30, "m": 25, "k": 1},
        "network": {"kind": "edges", "edges": edges},
        "links": {"latency": 0},
        "radio": radio | {"retries": 7, "repair": 0},
        "node": {"mote": "cc2650"},
        "algorithm": {"name": "traffic", "options": options},
    }


def measure(row: Keys, seed: int, seconds: int = SECONDS) -> Outcome:
    wsn_cs.register_algorithm("traffic", Traffic)
    Traffic.delays.clear()
    scenario = scenario_of(row, seed, seconds)
    result = wsn_cs.run(scenario)
    summary, period = result.summary, scenario["algorithm"]["options"]["period"]
    awake = (node["energy_j"] - node["energy_sleep_j"] for node in result.nodes)
    root, *others = (1e6 * joules / 3 / summary["sim_time_s"] for joules in awake)
    if not period:
        return Outcome(None, None, None, root, statistics.median(others))
    return Outcome(
        len(Traffic.delays) / (len(others) * len(range(0, seconds, period))),
        1000 * statistics.fmean(Traffic.delays),
        summary["frames"]["sent"] / (summary["messages"]["sent"] - summary["drops"]["queue_full"]),
        root,
        statistics.median(others),
    )


def mean_outcome(row: Keys, seeds: range, seconds: int = SECONDS) -> Outcome:
    columns = zip(*(measure(row, seed, seconds) for seed in seeds), strict=True)
    return Outcome(*(None if None in own else statistics.fmean(own) for own in columns))


def gaps(row: Keys, ours: Outcome) -> dict[str, float]:
    """Delivery's is a difference, and the others are relative."""
    pairs = zip(Outcome._fields, ours, expected(row), strict=True)
    return {k: a - b if k == "delivery" else a / b - 1 for k, a, b in pairs if b is not None}


def misses(row: Keys, ours: Outcome) -> list[str]:
    limits = dict(MOST_GAPS)
    if row["c_delay_sd"]:
        spread = 2 * float(row["c_delay_sd"]) / float(row["c_delay_ms"])
        limits["delay_ms"] = max(limits["delay_ms"], spread)
    return [key for key, gap in gaps(row, ours).items() if abs(gap) > limits[key]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--overflowing", action=argparse.BooleanOptionalAction, default=True)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    missed, largest = 0, dict[tuple[str, bool], dict[str, float]]()
    print("| experiment |", " | ".join(Outcome._fields), "| outcome |\n" + "|---" * 7 + "|")
    for row in (row for row in references() if options.overflowing or not overflows(row)):
        apart = gaps(row, ours := mean_outcome(row, seeds))
        cells = [f"{v:.4g} ({apart[k]:+.1%})" if v else "" for k, v in ours._asdict().items()]
        wrong = [] if overflows(row) else misses(row, ours)
        outcome = "overflows" if overflows(row) else ", ".join(wrong) or "agrees"
        name = " ".join(list(row.values())[:4])
        print("|", " | ".join([name, *cells, outcome]), "|", flush=True)
        missed += len(wrong)
        own = largest.setdefault((row["schedule"], overflows(row)), {})
        own |= {key: max(abs(gap), own.get(key, 0)) for key, gap in apart.items()}
    print("\nThe largest gaps\n")
    for (schedule, overflowing), own in largest.items():
        shown = ", ".join(f"{key} {own[key]:.1%}" for key in Outcome._fields)
        print(f"{schedule}{', overflowing' * overflowing}: {shown}")
    print(f"\n{missed} figures miss their target")
    return missed > 0


if __name__ == "__main__":
    sys.exit(main())
