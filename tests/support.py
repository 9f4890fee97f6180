"""Small scenarios, and a way to call the command in this process."""

import csv
import html
import itertools
import re
import struct
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest

import wsn_cs
from wsn_cs import cli
from wsn_cs.node.costs import Charged, Costs
from wsn_cs.planning.layout import lay_out
from wsn_cs.readers.arrays import reading as arrays
from wsn_cs.readers.signals import logs
from wsn_cs.sensing.given import Arrays
from wsn_cs.sensing.operators.dense import Dense
from wsn_cs.solving.at_hand import AtHand
from wsn_cs.solving.brief import Brief, Overlap
from wsn_cs.solving.holding_out import spread_evenly
from wsn_cs.solving.questions import Scale
from wsn_cs.solving.solver import solve

ROOT = Path(__file__).resolve().parents[1]
VECTORS = ROOT / "tests" / "vectors"
CASES = ROOT / "tests" / "cases"
PAIR = {"kind": "line", "nodes": 2}
EDGES = [[0, 1], [1, 2], [2, 3], [1, 3], [3, 4]]
N = 40

VARIANTS = [
    {"name": name, "share_data": share, "batch": batch}
    for name, share, batch in itertools.product(("atc", "cta"), (True, False), (None, 2))
]
every_variant = pytest.mark.parametrize(
    "variant", VARIANTS, ids=lambda v: f"{v['name']}-share={v['share_data']}-batch={v['batch']}"
)


every_mac = pytest.mark.parametrize("mac", ["tdma", "tsch", "csma"])
every_schedule = pytest.mark.parametrize("schedule", ["central", "orchestra", "minimal"])
shared_schedules = pytest.mark.parametrize("schedule", ["orchestra", "minimal"])


def tiny(rounds=20, **sections):
    """Five nodes. A section that names no `kind` is merged into the default one."""
    scenario = {
        "problem": {"kind": "synthetic", "n": N, "m": 25, "k": 3, "noise": 1e-3},
        "network": {"kind": "edges", "edges": EDGES},
        "algorithm": {"step": 0.8, "xi": 1e-4},
        "stop": {"rule": "none", "max_rounds": rounds},
    }
    for name, section in sections.items():
        merge = name in scenario and "kind" not in section
        scenario[name] = scenario[name] | section if merge else section
    return scenario


def run_tiny(rounds=20, **sections):
    return wsn_cs.run(tiny(rounds, **sections))


def laid_out(matrix, readings, truth=None, name="atc", nodes=2):
    """The problem that the nodes of a line are given for these arrays."""
    files = {"kind": "files", "matrix": "a", "measurements": "y"}
    network = {"kind": "line", "nodes": nodes}
    scenario = wsn_cs.load({"problem": files, "network": network, "algorithm": {"name": name}})
    return lay_out(scenario, Arrays(matrix.copy(), readings, truth)).problem


def row(table, **keys):
    (found,) = (entry for entry in table if all(entry[k] == v for k, v in keys.items()))
    return found


def text_of(path):
    return html.unescape(re.sub(r"<[^>]*>", " ", path.read_text("utf-8").partition("<body>")[2]))


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def command(capsys, *arguments):
    with (
        mock.patch.object(sys, "argv", ["wsn-cs", *map(str, arguments)]),
        pytest.raises(SystemExit) as end,
    ):
        cli.main()
    return Outcome(end.value.code or 0, *capsys.readouterr())


def read_array(path, role, variable=None, **sizes):
    values = arrays.read_array(f"{path}:{variable}" if variable else path, role, **sizes).values
    return values.toarray() if hasattr(values, "toarray") else values


def read_column(*arguments, **keywords):
    signal = logs.read_column(*arguments, **keywords)
    return signal.values, signal.warnings


def all_end(processes, seconds=20):
    """A container may have nobody to reap them, so a zombie has ended."""

    def runs(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + seconds
    while any(map(runs, processes)) and time.monotonic() < deadline:
        time.sleep(0.02)
    return not any(map(runs, processes))


def radio(mac="tdma", **more):
    return {"kind": "ieee802154", "mac": mac, **more}


def tsch(schedule, **more):
    return radio("tsch", schedule=schedule, **more)


@dataclass
class Frame:
    seconds: float
    data: bytes

    @property
    def is_ack(self):
        return self.data[0] & 7 == 2

    @property
    def is_beacon(self):
        return self.data[0] & 7 == 0

    @property
    def unicast(self):
        return bool(self.data[0] & 0x20)

    @property
    def receiver(self):
        return int.from_bytes(self.data[5:7], "little")

    @property
    def sender(self):
        return int.from_bytes(self.data[6:8] if self.is_beacon else self.data[7:9], "little")


def frames_in(pcap):
    content, place, found = pcap.read_bytes(), 24, []
    while place < len(content):
        seconds, micros, size, _ = struct.unpack_from("<IIII", content, place)
        found.append(Frame(seconds + micros / 1e6, content[place + 16 : place + 16 + size]))
        place += 16 + size
    return found


def own(run, in_step=False, **role):
    """Register a coroutine as an algorithm, and give the section that names it."""

    def commission(self, deployment):
        sizes = {"message_bytes": 10_000, "working_bytes": 0}
        return [wsn_cs.Role(**sizes | role) for _ in deployment.ids]

    members = {"in_step": in_step, "commission": commission, "run": staticmethod(run)}
    wsn_cs.register_algorithm("own-test", type("Own", (wsn_cs.Algorithm,), members))
    return {"name": "own-test", "step": "auto", "xi": "auto"}


def solved(matrix, readings, spend=lambda operations: None):
    """The solver's sparse solution from rows at hand, which are all of one sensor."""
    m, n = matrix.shape
    scale = Scale(float(np.sqrt(np.mean(readings**2))) or 1.0, float(np.sum(matrix**2)) / n, m)
    rows = np.arange(m)
    work = AtHand(
        Charged(Dense(matrix), Costs(), matrix.dtype, spend),
        readings,
        scale,
        spread_evenly(rows),
        0 * rows,
    )
    *_, x = work.iterates(
        solve(Brief(["sparse"], None, scale.misfit, m, spend, Overlap()), 0 * matrix[0])
    )
    return work.solution._replace(x=x)


def changing(name, epochs, keys=None):
    """A small drifting signal on eight nodes, with these dotted keys changed."""
    scenario = {
        "problem": {
            "kind": "synthetic",
            "n": 256,
            "m": 96,
            "k": 5,
            "noise": 1e-3,
            "epochs": epochs,
        },
        "network": {"kind": "random", "nodes": 8, "degree": 4},
        "algorithm": {"name": name},
    }
    return wsn_cs.load(scenario, keys)


def column(result, name):
    return [epoch[name] for epoch in result.epochs]
