"""What `check` says would fit is accepted, and no longer signal is, whatever the keys."""

import itertools
import re

import pytest
from support import command, radio

import wsn_cs
from wsn_cs.planning.plan import make_plan

BASE = {
    "problem": {"kind": "synthetic", "n": 30, "m": 48, "k": 4},
    "network": {"kind": "grid", "nodes": 6},
    "node": {"mote": "telosb"},
    "algorithm": {"name": "lean"},
}
CASES = {
    "telosb": {},
    "many rows on frames": {"problem.m": 400, "node.mote": "cc2650", "radio": radio("tsch")},
    "seeded already": {"problem.seeded_rows": True, "problem.k": 30, "problem.m": 280},
    "the paper's rule": {"algorithm": {"step": 1, "xi": 1e-4, "batch": 2}, "stop.rule": "sparsity"},
}
KEYS = {
    "problem.seeded_rows": (False, True),
    "node.precision": ("float64", "float32"),
    "wire.dtype": ("float16",),
}


def is_accepted(scenario, name, changes):
    section = {} if name == scenario.algorithm.name else {"algorithm": {"name": name}}
    try:
        make_plan(wsn_cs.load(wsn_cs.load(scenario, section), changes), vet_step=False)
    except wsn_cs.InputError as error:
        if "too little storage" not in str(error):
            raise
        return False
    return True


@pytest.mark.parametrize("case", CASES)
@pytest.mark.sampled(every=4)
def test_the_largest_signal_of_each_algorithm_is_true(case):
    scenario = wsn_cs.load(BASE, CASES[case])
    largest = wsn_cs.check(scenario)["largest_n"]
    assert list(largest) == ["atc", "cta", "lean", "tree", "diht", "collect"]
    for name, found in largest.items():
        n, keys = found["n"], found["keys"]
        assert is_accepted(scenario, name, keys | {"problem.n": n})
        for values in itertools.product(*KEYS.values()):
            longer = keys | dict(zip(KEYS, values, strict=True)) | {"problem.n": n + 1}
            assert not is_accepted(scenario, name, longer)
        for key in keys.keys() - {"stop.rule", "problem.k"}:
            fewer = {other: value for other, value in keys.items() if other != key}
            assert not is_accepted(scenario, name, fewer | {"problem.n": n})


@pytest.mark.parametrize("ensemble", ["subsampled_hadamard", "sparse_binary"])
def test_the_advice_keeps_to_what_an_ensemble_allows(ensemble):
    scenario = wsn_cs.load(BASE, {"problem.ensemble": ensemble, "problem.n": 64})
    for name, found in wsn_cs.check(scenario)["largest_n"].items():
        assert is_accepted(scenario, name, found["keys"] | {"problem.n": found["n"]})


def test_a_refusal_names_no_signal_of_length_zero_and_lists_the_others():
    changes = {"algorithm.name": "collect", "problem.m": 200, "problem.n": 1000}
    with pytest.raises(wsn_cs.InputError) as refusal:
        wsn_cs.check(scenario := wsn_cs.load(BASE, changes))
    (n,) = re.findall(r"`problem.n` up to (\d+) with `", str(refusal.value))
    keys = dict(re.findall(r"`(\S+): (\w+)`", str(refusal.value).partition(";")[0]))
    assert is_accepted(scenario, "collect", keys | {"problem.n": int(n)})
    assert re.search(
        r"200 measurements:\n  atc: \d+ with .*\n  tree: \d+", str(refusal.value), re.S
    )


def test_check_foresees_the_emulators_memory_and_time(capsys):
    small, large = (
        wsn_cs.check(wsn_cs.load("example:photograph", {"problem.shrink": s, "problem.m": 1000}))
        for s in (8, 2)
    )
    assert small["bytes_to_run"] < large["bytes_to_run"] < large["whole_matrix_bytes"]
    assert 4 < large["seconds_to_run"] / small["seconds_to_run"] < 20
    stored = wsn_cs.check(wsn_cs.load(BASE, {"node": {}, "problem.n": 4000, "problem.m": 1000}))
    assert stored["bytes_to_run"] - wsn_cs.check(BASE)["bytes_to_run"] == pytest.approx(
        32e6, rel=0.1
    )
    shown = command(capsys, "check", "example:telosb").out
    assert re.search(r"To emulate +about \d+ MB of memory, and about .*\ntree +\d+", shown, re.S)


@pytest.mark.parametrize("name", ["tree", "collect"])
def test_a_mote_is_said_to_fit_exactly_if_it_does_with_fewer_priors(name):
    scenario = wsn_cs.load(BASE, {"node": {}, "algorithm.name": name, "problem.seeded_rows": True})
    said, found = [], []
    for n in (40, 60, 75, 120):
        said.append(
            wsn_cs.check(wsn_cs.load(scenario, {"problem.n": n}))["motes"]["telosb"]["fits"]
        )
        found.append(is_accepted(scenario, name, {"problem.n": n, "node.mote": "telosb"}))
    assert (said, set(found)) == (found, {True, False})
