"""Success rates, means, spreads and intervals over the trials of one point or variant."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wsn_cs.results.run import Row
from wsn_cs.sensing.targets import RECOVERED_CENTRED_DB, Target, has_offset
from wsn_cs.studies.trials import COSTS, EPOCH_OUTCOME, LIFETIMES, Record
from wsn_cs.types import Vector
from wsn_cs.units import decibels

_TO_TARGET = ("round", "sim_time_s", "bytes_encoded", "energy_j")
_ERRORS = ("msd_db", "centred_db")
_LARGEST_DB, _NO_ESTIMATE = 1e4, 1e30  # no real error is above the first


def succeeded(outcome: Row, success: Target) -> bool:
    """Whether a trial succeeded.

    Recovering an offset alone is no success: the error about the mean must be low too.
    """
    error, about_mean = outcome.get(success.key), outcome.get("centred_db")
    shape_is_right = about_mean is None or about_mean <= max(success.db, RECOVERED_CENTRED_DB)
    below = error is not None and error < success.db
    return outcome["status"] != "diverged" and below and shape_is_right


def passes(outcome: Row, rule: str, success: Target) -> bool:
    """Whether a trial passes in a search for the largest step, whose `passes` is `rule`."""
    if rule == "stable":
        return outcome["status"] in ("converged", "max_rounds")
    return succeeded(outcome, success)


def countable(records: Sequence[Record]) -> list[Record]:
    """The trials that ran and did not diverge. One that diverged would swamp a mean."""
    return [r for r in records if r["curve"] and r["outcome"]["status"] != "diverged"]


def _mean_db(values: Sequence[float]) -> float | None:
    """The mean of values in dB, averaged in linear units as in the paper."""
    return decibels(float(np.mean(10 ** (np.array(values) / 10))))


def point_row(records: Sequence[Record], success: Target) -> Row:
    """The statistics of one point's trials. The success rate has Wilson's 95% interval."""
    from scipy.stats import binomtest

    outcomes = [record["outcome"] for record in records]
    kept = [record["outcome"] for record in countable(records)]
    errors = {key: [o[key] for o in kept if o.get(key) is not None] for key in _ERRORS}
    rates: Row = dict.fromkeys(("successes", "success_rate", "success_low", "success_high"))
    if any(outcome["msd_db"] is not None for outcome in outcomes):
        wins = sum(succeeded(outcome, success) for outcome in outcomes)
        interval = binomtest(wins, len(outcomes)).proportion_ci(0.95, "wilson")
        rates = dict(zip(rates, (wins, wins / len(outcomes), *map(float, interval)), strict=True))
    costs = {key: [o[key] for o in kept if o[key] is not None] for key in ("rounds", *COSTS)}
    means = {key: float(np.mean(values)) if values else None for key, values in costs.items()}
    spreads = (_spread(key, values) for key, values in (errors | costs).items())
    return {
        "trials": len(outcomes),
        "diverged": sum(outcome["status"] == "diverged" for outcome in outcomes),
        "failed": sum(outcome["status"] == "failed" for outcome in outcomes),
        **rates,
        **{key: _mean_db(values) if values else None for key, values in errors.items()},
        **means,
        **{name: value for spread in spreads for name, value in spread.items()},
        **_lifetimes(kept),
        **{name: end for key, own in costs.items() for name, end in _interval(key, own).items()},
        **_spread("rms_error", [o["rms_error"] for o in kept if o.get("rms_error") is not None]),
        "unit": next((o["unit"] for o in outcomes if o.get("unit")), None),
        **_epochs(kept),
    }


def _epochs(outcomes: Sequence[Row]) -> Row:
    """Means, intervals and spreads of the figures that only trials of many epochs have."""
    row: Row = {}
    for key in EPOCH_OUTCOME if any(outcome.get("epochs") for outcome in outcomes) else ():
        values = [outcome[key] for outcome in outcomes if outcome.get(key) is not None]
        row[key] = float(np.mean(values)) if values else None
        if key.startswith("epoch_") or key == "missed_share":
            row |= _interval(key, values) | _spread(key, values)
    return row


def _lifetimes(outcomes: Sequence[Row]) -> Row:
    """Means, and an interval for the first battery's. Trials of earlier releases have none."""
    known = [outcome for outcome in outcomes if outcome.get("lifetime_s") is not None]
    row = {key: float(np.mean([o[key] for o in known])) if known else None for key in LIFETIMES}
    return row | _interval("lifetime_s", [outcome["lifetime_s"] for outcome in known])


def target_of(records: Sequence[Record], success: Target, given_db: float | None) -> Target:
    """The target for costs: `given_db`, or else the threshold of success.

    For a signal with an offset, the latter is taken about the mean, so that a flat line cannot meet
    it.
    """
    if given_db is not None:
        return Target(given_db, success.metric)
    if any(has_offset(record["outcome"]) for record in records) and success.metric == "msd":
        return Target(max(success.db, RECOVERED_CENTRED_DB), "centred")
    return success


def costs_to(target: Target, records: Sequence[Record]) -> Row:
    """Statistics of the cost to the target, over the trials that reached it and stayed there.

    A trial of many epochs has reached it if its median error has, and has no such cost.
    """
    reached: list[Row] = []
    for outcome, curve in ((record["outcome"], record["curve"]) for record in countable(records)):
        if outcome.get("epochs"):
            reached += [{}] * target.met_by(outcome)
            continue
        rows = [
            dict(zip(curve, values, strict=True)) for values in zip(*curve.values(), strict=True)
        ]
        reached += filter(None, [target.reached_in(rows)])
    row: Row = {"target_db": target.db, "target_metric": target.metric, "reached": len(reached)}
    for key in _TO_TARGET:
        values, name = [at[key] for at in reached if at.get(key) is not None], f"to_target_{key}"
        row[name] = float(np.mean(values)) if values else None
        row |= _interval(name, values) | _spread(name, values)
    return row


def _spread(key: str, values: Sequence[float]) -> Row:
    found = np.percentile(values, [10, 50, 90]).tolist() if values else [None] * 3
    return dict(zip((f"{key}_p10", f"{key}_median", f"{key}_p90"), found, strict=True))


def _interval(key: str, costs: Sequence[float]) -> Row:
    """Student's 95% interval of the mean, without any part below 0. One trial gives none."""
    from scipy.special import stdtrit

    if len(costs) < 2:
        return dict.fromkeys((f"{key}_low", f"{key}_high"))
    mean = float(np.mean(costs))
    half = float(stdtrit(len(costs) - 1, 0.975) * np.std(costs, ddof=1) / math.sqrt(len(costs)))
    return {f"{key}_low": max(0.0, mean - half), f"{key}_high": mean + half}


class MedianCurve(NamedTuple):
    costs: Vector
    # The 10th, 50th and 90th percentiles of the error. NaN until enough trials have an estimate.
    low: Vector
    median: Vector
    high: Vector
    # The median of the trials' whole costs.
    end: float


def median_curve(records: Sequence[Record], cost: str, error: str, most: int) -> MedianCurve | None:
    """What error the trials had after spending each of about `most` amounts. None if not known.

    A trial that has ended keeps its last error, but has none for epochs that it did not get to.
    """
    curves = [
        np.array([record["curve"][cost], record["curve"][error]], float)
        for record in countable(records)
        if {cost, error} <= record["curve"].keys()
    ]
    curves = [known for c in curves if (known := c[:, ~np.isnan(c).any(axis=0)]).size]
    if not curves:
        return None
    end = float(np.median([spent[-1] for spent, _ in curves]))
    # Only an amount at which a trial's error changed can change a percentile.
    changes = [spent[np.diff(errors, prepend=np.inf) != 0] for spent, errors in curves]
    costs = np.unique(np.concatenate(changes))
    if len(costs) > most:
        evenly = np.searchsorted(costs, np.linspace(0, costs[-1], most // 2))
        costs = costs[np.r_[evenly, np.linspace(0, len(costs) - 1, most // 2).astype(int)]]
    costs = np.unique([*costs, end, max(spent[-1] for spent, _ in curves)])
    errors = [np.r_[_NO_ESTIMATE, e][np.searchsorted(spent, costs, "right")] for spent, e in curves]
    if cost == "epoch":
        errors = [
            np.where(costs > c[0, -1], _NO_ESTIMATE, e) for c, e in zip(curves, errors, strict=True)
        ]
    edges = np.percentile(errors, [10, 50, 90], axis=0)
    low, median, high = np.where(edges > _LARGEST_DB, np.nan, edges)
    return MedianCurve(costs, low, median, high, end)


def mean_curve(records: Sequence[Record]) -> list[Row]:
    """The trials' mean curve, with a band that holds the middle 80% of them.

    A trial that has ended keeps its last values.
    """
    curves = [record["curve"] for record in countable(records)]
    if not curves:
        return []
    ends = np.array([curve["round"][-1] for curve in curves])
    rounds = np.unique(
        [number for curve in curves for number in curve["round"][:-1]] + [ends.max()]
    )
    places = [np.searchsorted(curve["round"], rounds, "right").clip(1) - 1 for curve in curves]

    def aligned(key: str) -> Any:
        columns = (curve.get(key, [None] * len(curve["round"])) for curve in curves)
        return np.array([np.array(c, float)[at] for c, at in zip(columns, places, strict=True)])

    def spread(key: str) -> list[Row]:
        errors = aligned(key)
        if np.isnan(errors).any():
            return [dict.fromkeys((key, f"{key}_low", f"{key}_high"))] * len(rounds)
        edges = zip(errors.T, *np.percentile(errors, [10, 90], axis=0).tolist(), strict=True)
        return [
            {key: _mean_db(e), f"{key}_low": low, f"{key}_high": high} for e, low, high in edges
        ]

    whole, about_mean = map(spread, _ERRORS)
    times, sent = aligned("sim_time_s"), aligned("bytes_encoded")
    joules = aligned("energy_j").mean(axis=0).tolist()
    return [
        {
            "round": number,
            **whole[index],
            **about_mean[index],
            "sim_time_s": float(times[:, index].mean()),
            "bytes_encoded": float(sent[:, index].mean()),
            "energy_j": None if math.isnan(joules[index]) else joules[index],
            "trials": len(curves),
            "trials_running": int((ends >= number).sum()),
        }
        for index, number in enumerate(rounds.tolist())
    ]
