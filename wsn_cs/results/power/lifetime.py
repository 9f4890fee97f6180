"""How long the batteries last if the run is repeated every `node.period`.

Faults strike only the first run. Between two runs a node does what its MAC needs, and all the time
its battery loses charge by itself. If a run is longer than the period, the next follows at once.

A run of many epochs is itself the beginning of the life, and its later epochs are repeated.
"""

import math
from collections import Counter
from statistics import fmean, median
from typing import Any, NamedTuple

from wsn_cs.network.macs.mac import Idling, find_mac
from wsn_cs.network.motes import Mote
from wsn_cs.planning.plan import Plan
from wsn_cs.record import EpochRecord, NodeRecord, RunRecord
from wsn_cs.results.run import DRAINS, Row
from wsn_cs.units import SECONDS_A_YEAR, TICKS_PER_SECOND, show_seconds

_WITHOUT_A_MAC = "sleeps, as the ideal radio has no network to stay in"


class _Phase(NamedTuple):
    seconds: float
    # By drain.
    watts: dict[str, float]


class _Life(NamedTuple):
    seconds: float
    # By drain. They add up to the battery.
    joules: dict[str, float]


def needs_run_without_faults(plan: Plan, record: RunRecord) -> bool:
    return bool(record.faults) and not record.epochs and _has_lifetime(plan, record)


def _has_lifetime(plan: Plan, record: RunRecord) -> bool:
    is_whole = bool(record.ended_at) and record.ending != "interrupted"
    repeats = (
        record.epochs[0].ending != "unfinished" if record.epochs else plan.scenario.node.period
    )
    return is_whole and bool(repeats) and any(node.meter.battery for node in record.nodes)


class Lifetimes:
    def __init__(self, plan: Plan, first: RunRecord, later: RunRecord | None) -> None:
        """`later` is the run that is repeated after the first, if that is another."""
        self._node, self._faults_once = plan.scenario.node, later is not None
        self._ended_at = first.ended_at
        radio = plan.scenario.radio
        self._between_runs = (
            _WITHOUT_A_MAC if radio.kind == "ideal" else find_mac(radio).between_runs
        )
        self._period_s = self._node.period
        if first.epochs and not self._period_s:
            self._period_s = _later_epochs(first)[1]
        self._amperes = [
            _idle_amperes(node.meter.energy.mote, own) if node.meter.energy else {}
            for node, own in zip(first.nodes, plan.idlings(), strict=True)
        ]
        runs = first, later or first
        known = all(_has_lifetime(plan, run) for run in runs)
        self._lives = [self._life(node, *runs) if known else None for node in first.nodes]

    def row(self, node: int) -> Row:
        """A node's part of nodes.csv."""
        life, amperes = self._lives[node], self._amperes[node]
        idle = sum(amperes.values()) if amperes else None
        return {"lifetime_s": life.seconds if life else None, "idle_current_a": idle}

    def summary(self, rows: list[Row]) -> dict[str, Any]:
        """The entries of summary.json."""
        lives = {k: life for k, life in enumerate(self._lives) if life}
        keys = ("lifetime_s", "lifetime_node", "median_lifetime_s", "lifetime_basis")
        if not lives:
            return dict.fromkeys(keys)
        first = min(lives, key=lambda node: lives[node].seconds)
        basis = {
            "period_s": self._period_s,
            "between_runs": self._between_runs,
            "idle_current_a": rows[first]["idle_current_a"],
            "self_discharge": self._node.self_discharge,
            "faults_once": self._faults_once,
            "battery_j": rows[first]["battery_j"],
            "drains_j": lives[first].joules,
        }
        typical = median(life.seconds for life in lives.values())
        return dict(
            zip(keys, (lives[first].seconds, rows[first]["node"], typical, basis), strict=True)
        )

    def _life(self, node: NodeRecord, first: RunRecord, later: RunRecord) -> _Life | None:
        """None without a battery, or if nothing drains it."""
        if not (battery := node.meter.battery):
            return None
        if node.state == "exhausted":
            seconds = (node.ended_at or 0) / TICKS_PER_SECOND
            if first.epochs:
                watts = self._so_far(node, node.ended_at or 1).watts
                return _Life(seconds, {name: watts[name] * seconds for name in DRAINS})
            return _Life(seconds, dict.fromkeys(DRAINS, 0.0) | {"runs": battery})
        if first.epochs:
            return _drain(battery, [self._so_far(node, first.ended_at)], [self._epoch(first, node)])
        return _drain(battery, self._period(first, node.number), self._period(later, node.number))

    def _so_far(self, node: NodeRecord, now: int) -> _Phase:
        """A run of many epochs, up to this tick."""
        off = node.meter.timesheet.ticks(self._ended_at)["off"] - (self._ended_at - now)
        joules = sum(node.meter.joules(now if node.live else self._ended_at).values())
        return self._phase(node, now / TICKS_PER_SECOND, joules, off / now)

    def _epoch(self, run: RunRecord, node: NodeRecord) -> _Phase:
        """The mean of the later epochs."""
        (epochs, seconds), number, meter = _later_epochs(run), node.number, node.meter
        charges = [
            meter.battery or 0,
            *(e.charges[number] for e in run.epochs if e.charges is not None),
        ]
        used = charges[-len(epochs) - 1] - charges[-1]
        working = fmean(e.at_close.sim_time_s - e.began / TICKS_PER_SECOND for e in epochs)
        joules = float(used) / len(epochs) - meter.leak * seconds
        return self._phase(node, seconds, joules, 1 - working / (seconds or 1))

    def _phase(self, node: NodeRecord, seconds: float, joules: float, idle_share: float) -> _Phase:
        """Measured joules. Idling is given its expected part of them, and the work the rest."""
        assert node.meter.energy
        watts, volts = joules / (seconds or 1), node.meter.energy.mote.voltage
        idle = {name: volts * own * idle_share for name, own in self._amperes[node.number].items()}
        share = min(watts / (sum(idle.values()) or 1), 1)
        parts = {name: share * own for name, own in idle.items()}
        runs = {"runs": watts - sum(parts.values()), "self_discharge": node.meter.leak}
        return _Phase(seconds, parts | runs)

    def _period(self, run: RunRecord, number: int) -> list[_Phase]:
        """A run, and the pause after it."""
        node, seconds = run.nodes[number], run.ended_at / TICKS_PER_SECOND
        battery, energy, period = node.meter.battery, node.meter.energy, self._node.period
        assert battery and energy and period  # noqa: PT018
        leak = {"self_discharge": battery * self._node.self_discharge / SECONDS_A_YEAR}
        lasted = (node.ended_at or 1) / TICKS_PER_SECOND if node.state == "exhausted" else seconds
        working = {"runs": sum(energy.joules(run.ended_at).values()) / lasted}
        idle = {name: energy.mote.voltage * own for name, own in self._amperes[number].items()}
        return [_Phase(seconds, working | leak), _Phase(max(0.0, period - seconds), idle | leak)]


def _later_epochs(run: RunRecord) -> tuple[list[EpochRecord], float]:
    """Those that stand for the rest of the life, and their mean length in seconds.

    The first two have costs that do not come again.
    """
    epochs = run.epochs[2:] or run.epochs[-1:]
    return epochs, (epochs[-1].at_end.sim_time_s - epochs[0].began / TICKS_PER_SECOND) / len(epochs)


def _idle_amperes(mote: Mote, idling: Idling) -> dict[str, float]:
    return {
        "listening": mote.listen * idling.listening,
        "upkeep": mote.send * idling.sending + mote.receive * idling.receiving,
        "sleep": mote.sleep * (1 - sum(idling)),
    }


def _drain(battery: float, first: list[_Phase], later: list[_Phase]) -> _Life | None:
    """Spend the battery on the first period, on as many later ones as it has, and on one more."""
    spent: Counter[str] = Counter(dict.fromkeys(DRAINS, 0))
    left, lifetime = battery, 0.0

    def spend(phases: list[_Phase]) -> None:
        nonlocal left, lifetime
        for seconds, watts in phases:
            power = sum(watts.values())
            lasts = min(seconds, left / power) if power else seconds * (left > 0)
            left, lifetime = left - power * lasts if lasts == seconds else 0.0, lifetime + lasts
            spent.update({name: own * lasts for name, own in watts.items()})

    spend(first)
    cycle = sum(seconds * sum(watts.values()) for seconds, watts in later)
    if not (cycle and math.isfinite(whole := left // cycle)):
        return None
    spend([_Phase(whole * seconds, watts) for seconds, watts in later] + later)
    return _Life(lifetime, dict(spent)) if math.isfinite(lifetime) else None


def period_warnings(plan: Plan, record: RunRecord) -> list[str]:
    period, seconds = plan.scenario.node.period, record.ended_at / TICKS_PER_SECOND
    if period is None or seconds <= period:
        return []
    powered = any(node.meter.battery for node in record.nodes)
    run = "The run" + " without its faults" * (bool(plan.faults) and powered and not record.faults)
    return [
        f"{run} takes {show_seconds(seconds)}, and does not fit `node.period`, which is "
        f"{show_seconds(period)}." + " The lifetime is for runs with no pause between." * powered
    ]
