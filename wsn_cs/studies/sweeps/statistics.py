"""Means and success rates over a point's trials."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import binomtest

from wsn_cs.results.run import Row
from wsn_cs.sensing.targets import RECOVERED_CENTRED_DB, Target
from wsn_cs.studies.sweeps.worker import COSTS
from wsn_cs.units import decibels

Record = dict[str, Any]
_ERRORS = ("msd_db", "centred_db")


def succeeded(outcome: Row, success: Target) -> bool:
    """An offset alone earns no success: the error about the mean must be low too."""
    error, about_mean = outcome.get(success.key), outcome.get("centred_db")
    shape_is_right = about_mean is None or about_mean <= max(success.db, RECOVERED_CENTRED_DB)
    below = error is not None and error < success.db
    return outcome["status"] != "diverged" and below and shape_is_right


def _countable(records: Sequence[Record]) -> list[Record]:
    """One diverged trial would swamp a mean, so those are counted apart."""
    return [r for r in records if r["curve"] and r["outcome"]["status"] != "diverged"]


def _mean_db(values: Sequence[float]) -> float | None:
    """Averaged before taking dB, as in the paper."""
    return decibels(float(np.mean(10 ** (np.array(values) / 10))))


def point_row(records: Sequence[Record], success: Target) -> Row:
    """The success rate has Wilson's 95% interval."""
    outcomes = [record["outcome"] for record in records]
    kept = [record["outcome"] for record in _countable(records)]
    errors = {key: [o[key] for o in kept if o.get(key) is not None] for key in _ERRORS}
    rates: Row = dict.fromkeys(("successes", "success_rate", "success_low", "success_high"))
    if any(outcome["msd_db"] is not None for outcome in outcomes):
        wins = sum(succeeded(outcome, success) for outcome in outcomes)
        interval = binomtest(wins, len(outcomes)).proportion_ci(0.95, "wilson")
        rates = dict(zip(rates, (wins, wins / len(outcomes), *map(float, interval)), strict=True))
    means = {}
    for key in ("rounds", *COSTS):
        values = [outcome[key] for outcome in kept if outcome[key] is not None]
        means[key] = float(np.mean(values)) if values else None
    return {
        "trials": len(outcomes),
        "diverged": sum(outcome["status"] == "diverged" for outcome in outcomes),
        "failed": sum(outcome["status"] == "failed" for outcome in outcomes),
        **rates,
        **{key: _mean_db(values) if values else None for key, values in errors.items()},
        **means,
    }


def mean_curve(records: Sequence[Record]) -> list[Row]:
    """A trial that has ended keeps its last values. The band holds the middle 80% of trials."""
    curves = [record["curve"] for record in _countable(records)]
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
