"""The faults of fault_campaign.py, while the network follows a drifting signal.

The faults are over, or have come to stay, some epochs before the last. By then each node that the
oracle demands the signal of must have it, and the costs of the epochs must add up to the run's.
A node that stays slow may be left out, so it counts as dead.
Seeds below 500,000 served development.
"""

import argparse
import random
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import fault_campaign as single
from accounting_campaign import ending_a_hang

import wsn_cs
from wsn_cs.planning.plan import make_plan
from wsn_cs.units import TICKS_PER_SECOND

STORMY_EPOCHS, CALM_EPOCHS, LEAST_PASSED = 8, 5, 0.99


def draw_scenario(seed: int, algorithm: str) -> wsn_cs.Scenario:
    """The calm epochs leave a rebooted node the time to find the network."""
    scenario = single.draw_scenario(seed, algorithm)
    _, plan, length = single.healthy_run(seed - seed % single.SCHEDULES_A_NETWORK, algorithm, None)
    last = max(fault.get("until", fault["at"]) for fault in scenario["faults"])
    scan = plan.schedule.usual_scan / TICKS_PER_SECOND if plan.schedule else 0
    period = max(length * random.Random(seed).choice([0.3, 1, 5]), last / STORMY_EPOCHS, scan)
    keys = {"node.period": period, "problem.epochs": STORMY_EPOCHS + CALM_EPOCHS}
    return wsn_cs.load(scenario, keys)


def judge(seed: int, algorithm: str) -> list[str]:
    scenario, faults = (
        draw_scenario(seed, algorithm),
        single.draw_scenario(seed, algorithm)["faults"],
    )
    plan, result, wrong = make_plan(scenario), wsn_cs.run(scenario), []
    last, leaders = plan.in_epoch(len(result.epochs)), set(single.leaders_of(plan))
    slow = (f["straggle"] for f in faults if "straggle" in f and "until" not in f)
    for node in slow:
        result.nodes[node]["state"] = "slow"
    groups = single.groups(plan, faults, result)
    owed = (k for g in groups if g & leaders and single.is_recoverable(last, g) for k in g)
    if missed := [k for k in owed if (result.nodes[k]["msd_db"] or -99) > single.RECOVERED_DB]:
        wrong.append(f"nodes {sorted(missed)} lack the signal")
    if sum(row["bytes_encoded"] for row in result.epochs) != result.summary["bytes"]["encoded"]:
        wrong.append("the epochs' bytes do not add up")
    return wrong


def trial(seed: int, algorithm: str = "tree") -> list[str]:
    try:
        with ending_a_hang():
            return judge(seed, algorithm)
    except Exception:
        return [traceback.format_exc()]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", choices=["tree", "diht", "collect"], default="tree")
    parser.add_argument("--trials", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=500_000)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds, failures = range(options.first_seed, options.first_seed + options.trials), 0
    with ProcessPoolExecutor(options.workers) as pool:
        job = partial(trial, algorithm=options.algorithm)
        for seed, wrong in zip(
            seeds, pool.map(job, seeds, chunksize=single.SCHEDULES_A_NETWORK), strict=True
        ):
            failures += bool(wrong)
            for text in wrong:
                print(f"seed {seed}: {text}", flush=True)
    print(f"{len(seeds) - failures} of {len(seeds)} pass.")
    return failures > (1 - LEAST_PASSED) * len(seeds)


if __name__ == "__main__":
    sys.exit(main())
