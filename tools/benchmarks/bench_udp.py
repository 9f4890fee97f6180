"""One lossy scenario on the simpy and udp engines: rounds and bytes to -40 dB, seed by seed."""

import argparse
import statistics

import wsn_cs
from wsn_cs.units import show_bytes, show_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--timeout", default="50ms", help="the same on both engines")
    options = parser.parse_args()
    print("| engine | rounds, by seed | encoded | on air | stale | time |\n" + "|---" * 6 + "|")
    for engine in ("simpy", "udp"):
        changes = {"links.loss": 0.1, "links.timeout": options.timeout, "stop.target_db": -40}
        runs = [
            wsn_cs.run(wsn_cs.load("example:lean", changes | {"seed": seed}), engine=engine).summary
            for seed in range(1, options.seeds + 1)
        ]
        assert all(run["msd_db"] <= -40 for run in runs)
        stale = sum(run["drops"]["stale"] for run in runs)
        cells = [
            engine,
            ", ".join(str(run["rounds"]) for run in runs),
            *(
                show_bytes(statistics.median(r["bytes"][k] for r in runs))
                for k in ("encoded", "air")
            ),
            f"{stale / sum(run['messages']['addressed'] for run in runs):.1%}",
            show_seconds(statistics.median(run["sim_time_s"] for run in runs)),
        ]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
