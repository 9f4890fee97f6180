"""Checks faults against the network, and draws the random ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from wsn_cs.errors import InputError, blaming
from wsn_cs.network.graph.topology import Edge, Topology
from wsn_cs.randomness import Purpose, stream
from wsn_cs.scenario.faults import ROOT, VERBS, DrawnVerb, Fault
from wsn_cs.scenario.model import Scenario
from wsn_cs.units import ticks

_SHARE_THAT_END = 0.8  # the probability that a random fault, other than a join, has an end


@dataclass(frozen=True)
class PlacedFault:
    """A fault, with the node or links that it acts on."""

    spec: Fault
    node: int | None = None
    links: Sequence[Edge] = ()


def name_the_root(scenario: Scenario, topology: Topology, root: int | None) -> list[Fault]:
    """The scenario's faults, with the root's id in place of `root`. Raises SettingError."""

    def named(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(named, value))
        if value != ROOT or ROOT in (*topology.ids, *topology.left_out):
            return value
        if root is None:
            raise InputError(f"{scenario.algorithm.name} has no root; name a node by its id")
        return topology.ids[root]

    faults = []
    for index, fault in enumerate(scenario.faults):
        key = "nodes" if fault.nodes else fault.verb
        with blaming("faults", index, key):
            faults.append(fault.model_copy(update={key: named(getattr(fault, key))}))
    return faults


def place_faults(faults: Sequence[Fault], topology: Topology, seed: int) -> list[PlacedFault]:
    """Raises SettingError for a node or link that does not exist."""
    placed = []
    for index, fault in enumerate(faults):
        rng = stream(seed, Purpose.FAULTS, index)
        drawn = [_draw(fault, topology, rng) for _ in range(fault.random or 0)]
        with blaming("faults", index, "nodes" if fault.nodes else fault.verb):
            placed += [_place(one, topology) for one in drawn or [fault]]
    return placed


def _place(fault: Fault, topology: Topology) -> PlacedFault:
    names, value = VERBS[fault.verb].names, getattr(fault, fault.verb)
    if names == "node":
        return PlacedFault(fault, node=topology.number(value))
    if names == "link":
        return PlacedFault(fault, links=topology.between(value, bool(fault.one_way)))
    group = {topology.number(name) for name in (value if names == "side" else fault.nodes or ())}
    if names == "side":
        if len(group) == topology.size:
            raise InputError("names every node; name only those on one side")
        crossing = [(a, b) for a, b in topology.links if (a in group) != (b in group)]
        return PlacedFault(fault, links=crossing)
    touching = [edge for edge in topology.links if not group or not group.isdisjoint(edge)]
    return PlacedFault(fault, links=touching)


def _draw(spec: Fault, topology: Topology, rng: np.random.Generator) -> Fault:
    def pick(options: Sequence[Any]) -> Any:
        return options[int(rng.integers(len(options)))]

    ids = topology.ids
    verb = pick(spec.kinds or get_args(DrawnVerb))
    if verb in ("cut", "partition") and not topology.links:
        verb = "loss"
    data: dict[str, Any] = _draw_times(spec, rng, verb != "join" and rng.random() < _SHARE_THAT_END)
    if VERBS[verb].names == "node":
        data[verb] = pick(ids)
        if verb == "garbage":
            data["value"] = pick(("nan", "inf", "noise"))
    elif verb == "cut":
        data["cut"] = [ids[end] for end in pick(list(topology.links))]
        data["one_way"] = pick((True, False))
    elif verb == "partition":
        side = rng.choice(len(ids), rng.integers(1, len(ids) // 2 + 1), replace=False)
        data["partition"] = [ids[node] for node in sorted(side)]
    else:
        data[verb] = round(float(rng.uniform(0.05, 1.0)), 2)
    return Fault.model_validate(data)


def _draw_times(spec: Fault, rng: np.random.Generator, ends: bool) -> dict[str, Any]:
    if spec.at_round is not None:
        keys, first, last, unit = ("at_round", "until_round"), spec.at_round, spec.until_round, 1
    else:
        keys, unit = ("at", "until"), ticks(1.0)
        first, last = ticks(spec.at or 0), ticks(spec.until or 0)
    last = max(last or 0, first + 1)
    start = int(rng.integers(first, last))
    times = (start, int(rng.integers(start + 1, last + 1)))[: 1 + ends]
    return {key: time if unit == 1 else time / unit for key, time in zip(keys, times, strict=False)}
