"""How often each algorithm recovers what basis pursuit recovers, and how well it warns when not.

The problems come from hard_problems.py. Every run has no parameter and no truth. A problem counts
if the reference solves it (below -20 dB), and an algorithm solves it if it ends within 3 dB of the
reference or below -40 dB. Seeds below 1000 were used for tuning, and for tree also
those from 5000: give it --first-seed 7000.
"""

import argparse
import logging
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hard_problems import FAMILIES, draw

REFERENCE_DB, MARGIN_DB, SOLVED_DB = -20, 3, -40
BAD_DB, GOOD_DB = -10, -30  # about the mean
LEAST_SOLVED = {"tree": 0.95, "lean": 0.95, "collect": 0.95, "atc": 0.90}
LEAST_WARNED, MOST_FALSE_ALARMS = 0.95, 0.05
WARNING = "Do not trust"


class Outcome(NamedTuple):
    family: str
    seed: int
    solvable: bool
    algorithm: str
    reference_db: float
    error_db: float
    centred_db: float
    warned: bool

    @property
    def solved(self) -> bool:
        return self.error_db < SOLVED_DB or self.error_db <= self.reference_db + MARGIN_DB


def outcomes(family: str, seed: int, solvable: bool, names: Sequence[str]) -> Iterator[Outcome]:
    case = draw(family, seed, solvable)
    reference_db = case.error_db(case.reference())
    for name in names:
        result = case.run(name)
        signal = case.signal_from(result.estimate)
        errors = case.error_db(signal), case.error_db(signal, centred=True)
        warned = any(warning.startswith(WARNING) for warning in result.warnings)
        yield Outcome(family, seed, solvable, name, reference_db, *errors, warned)


def tallies(runs: Sequence[Outcome], names: Sequence[str]) -> list[list[bool]]:
    """Whether each run was solved, by algorithm; then whether each bad and each good run warned."""
    counted = [run for run in runs if run.reference_db < REFERENCE_DB]
    return [
        *([run.solved for run in counted if run.algorithm == name] for name in names),
        [run.warned for run in runs if run.centred_db > BAD_DB],
        [run.warned for run in runs if run.centred_db < GOOD_DB],
    ]


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_misses(runs: Sequence[Outcome]) -> None:
    for run in runs:
        unsolved = run.reference_db < REFERENCE_DB and not run.solved
        if unsolved or (run.centred_db < GOOD_DB if run.warned else run.centred_db > BAD_DB):
            print(
                f"{run.family} {run.seed}{'' if run.solvable else ' (unsolvable)'}, "
                f"{run.algorithm}: {run.error_db:.1f} dB, reference {run.reference_db:.1f} dB, "
                f"{'a' if run.warned else 'no'} warning"
            )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=5000)
    parser.add_argument("--problems", type=int, default=22, help="for each family")
    parser.add_argument("--unsolvable", type=int, default=4, help="more, for each family")
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--algorithms", nargs="+", choices=LEAST_SOLVED, default=list(LEAST_SOLVED))
    parser.add_argument("--misses", action="store_true", help="list them")
    options = parser.parse_args()
    logging.getLogger("spgl1").setLevel(logging.ERROR)
    names, began = options.algorithms, time.process_time()
    columns = [*names, f"warned above {BAD_DB} dB", f"warned below {GOOD_DB} dB"]
    print_row("family", *columns)
    print_row(*["---"] * (len(columns) + 1))
    runs: list[Outcome] = []
    for family in options.families:
        own = [
            outcome
            for index in range(options.problems + options.unsolvable)
            for outcome in outcomes(
                family, options.first_seed + index, index < options.problems, names
            )
        ]
        print_row(family.replace("_", " "), *(f"{sum(t)}/{len(t)}" for t in tallies(own, names)))
        runs += own
    totals = tallies(runs, names)
    shares = [sum(tally) / len(tally) if tally else float("nan") for tally in totals]
    print_row("all", *(f"{sum(t)}/{len(t)} ({s:.1%})" for t, s in zip(totals, shares, strict=True)))
    least = [*(LEAST_SOLVED[name] for name in names), LEAST_WARNED]
    print_row("target", *(f"≥ {share:.0%}" for share in least), f"≤ {MOST_FALSE_ALARMS:.0%}")
    print(
        f"\n{len(runs) // len(names)} problems in {time.process_time() - began:.0f} s of one core"
    )
    if options.misses:
        print_misses(runs)
    short = any(share < target for share, target in zip(shares, least, strict=False))
    return short or shares[-1] > MOST_FALSE_ALARMS


if __name__ == "__main__":
    raise SystemExit(main())
