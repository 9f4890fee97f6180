import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import row, tiny

import wsn_cs
from wsn_cs.algorithms.lean import coding
from wsn_cs.algorithms.lean.copies import Heard
from wsn_cs.algorithms.lean.mixing import mixing_for
from wsn_cs.algorithms.lean.schedule import Schedule
from wsn_cs.planning.layout import lay_out

N = 300
RING = {"kind": "ring", "nodes": 6}
PROBLEM = {"kind": "synthetic", "n": N, "m": 90, "k": 8, "noise": 3e-3}


def scenario(**sections):
    return {"problem": PROBLEM, "network": RING, "algorithm": {"name": "lean"}} | sections


def update(entries, **fields):
    places = np.array(sorted(entries), np.int64)
    multiples = np.array([entries[place] for place in places], np.int64)
    usual = {"lattice": 192, "whole": False, "joining": False, "level": 1.0}
    usual |= {"progress": 0, "holding": 0, "requests": ()}
    return coding.Update(places, multiples, **usual | fields)


updates = st.builds(
    update,
    st.dictionaries(st.integers(0, N - 1), st.integers(-(2**30), 2**30) | st.integers(-3, 3)),
    lattice=st.integers(0, 255),
    whole=st.booleans(),
    joining=st.booleans(),
    level=st.floats(1e-30, 1e8),
    progress=st.integers(0, 2**31),
    holding=st.integers(0, 2**31),
    requests=st.lists(st.integers(0, 99_999), max_size=8).map(tuple),
)


@given(updates)
def test_an_update_round_trips(sent):
    got = coding.decode(coding.encode(sent, N), N)
    assert (got.places.tolist(), got.multiples.tolist()) == (
        sent.places.tolist(),
        sent.multiples.tolist(),
    )
    assert got.level == pytest.approx(sent.level, rel=2e-3)
    for field in ("lattice", "whole", "joining", "progress", "holding", "requests"):
        assert getattr(got, field) == getattr(sent, field)


@given(st.binary(max_size=40))
def test_other_bytes_are_refused_or_stay_within_the_signal(data):
    got = coding.decode(data, N)
    assert got is None or ((got.places >= 0) & (got.places < N)).all()


def test_the_documented_format():
    sent = update({3: -1, 9: 2}, whole=True, progress=300, requests=(7,))
    # With N = 16 and two entries the Rice parameter is 2. The gaps are 3 and 5.
    bits = "1" + "11" + "011" + "01" + "01" + "00100" + "0"
    header = bytes([1 | 1 << 4, 192, 0, 192, 0xAC, 0x02, 7, 2])
    assert coding.encode(sent, 16) == header + int(bits, 2).to_bytes(2, "big")


def test_a_gap_in_the_sequence_is_asked_for_until_a_whole_estimate_comes():
    heard, nobody = Heard(4, [5], from_the_start=True), frozenset()
    heard.take_in(0, 1, {5: update({0: 2, 1: 1})}, nobody)
    assert (heard.usable, heard.requests()) == ([True], ())
    heard.take_in(0, 2, {}, nobody)
    heard.take_in(0, 3, {5: update({2: 1})}, nobody)
    assert (heard.usable, heard.requests()) == ([False], (5,))
    heard.take_in(0, 4, {5: update({0: 2, 2: 1}, whole=True)}, nobody)
    assert (heard.usable, heard.requests()) == ([True], ())
    assert heard.values.tolist() == [[2, 0, 1, 0]]


def test_a_rings_gap_has_its_closed_form():
    links = [((a, (a + step) % 12), 1.0) for a in range(12) for step in (1, -1)]
    gap = 0.4 * (2 - 2 * math.cos(2 * math.pi / 12))
    assert mixing_for(12, tuple(links)).gap == pytest.approx(gap, rel=1e-3)


def test_poor_links_are_kept_only_to_hold_the_network_together():
    good = {(a, a + 1) for a in range(6)}
    links = tuple(
        ((a, b), 0.9 if (min(a, b), max(a, b)) in good else 0.1)
        for a, b in itertools.permutations(range(8), 2)
    )
    weights = mixing_for(8, links).weights
    assert all(a in weights[b] for a, b in good)
    assert len(weights[7]) >= 2
    assert sum(map(len, weights)) <= 2 * 2 * 7


@pytest.mark.parametrize("seed", [1, 2])
def test_it_comes_near_least_squares_on_the_true_support(seed):
    loaded = wsn_cs.load(scenario(seed=seed))
    problem, result = lay_out(loaded).problem, wsn_cs.run(loaded)
    support = problem.truth != 0
    oracle = np.linalg.lstsq(
        problem.operator.dense()[:, support], problem.measurements, rcond=None
    )[0]
    oracle_db = 10 * np.log10(np.sum((oracle - problem.truth[support]) ** 2))
    assert result.status == "converged"
    assert result.msd_db < max(oracle_db + 8, -50)


def test_it_sends_a_thousand_times_less_than_atc():
    atc = wsn_cs.run(wsn_cs.load("example:atc", {"links.delivery": "broadcast"}), engine="lockstep")
    lean = wsn_cs.run(wsn_cs.load("example:lean", {"stop.target_db": -40}))
    assert max(atc.msd_db, lean.msd_db) <= -40
    assert 1000 * lean.summary["bytes"]["encoded"] < atc.summary["bytes"]["encoded"]


TROUBLE = {
    "loss": {"links": {"loss": 0.3}},
    "unicast": {"links": {"delivery": "unicast", "jitter": "3ms"}},
    "tdma": {"radio": {"kind": "ieee802154", "frame_loss": 0.1}},
    "csma": {"radio": {"kind": "ieee802154", "mac": "csma"}},
    "reboot": {"faults": [{"at_round": 60, "crash": 2, "until_round": 500}]},
    "late join": {"faults": [{"at_round": 150, "join": 2}]},
    "partition": {"faults": [{"at_round": 20, "partition": [0, 1, 2], "until_round": 500}]},
    "dead sensor": {"faults": [{"at_round": 20, "garbage": 1, "value": "nan"}]},
    "wild sensor": {"faults": [{"at_round": 20, "garbage": 1, "value": 1e200, "until_round": 90}]},
    "one-way cut": {
        "faults": [{"at_round": 1, "cut": [0, 1], "one_way": True}],
        "stop": {"wait": 100},
    },
    "directed ring": {
        "network": {
            "kind": "edges",
            "directed": True,
            "edges": [[k, (k + 1) % 5] for k in range(5)],
        }
    },
    "one node": {"network": {"kind": "line", "nodes": 1}},
    "nodes without rows": {
        "problem": PROBLEM | {"m": 60, "k": 3, "n": 120, "partition": [30, 0, 0, 30, 0, 0]}
    },
    "asyncio": {"engine": "asyncio", "links": {"latency": 0}},
}


@pytest.mark.parametrize("trouble", TROUBLE)
@pytest.mark.sampled(every=5)
def test_it_recovers_and_stops(trouble):
    result = wsn_cs.run(scenario(**TROUBLE[trouble]))
    assert result.status == "converged"
    assert max(node["msd_db"] for node in result.nodes) < -40


def test_a_node_that_only_listens_follows_and_one_that_only_talks_is_left_out():
    ring = [[a, (a + step) % 6] for a in range(6) for step in (1, -1)]
    network = {"kind": "edges", "directed": True, "edges": [*ring, [0, 6], [7, 1]]}
    result = wsn_cs.run(scenario(network=network, problem=PROBLEM | {"m": 120}))
    assert max(result.msd_db, row(result.nodes, node=6)["msd_db"]) < -40
    assert row(result.nodes, node=7)["msd_db"] is None
    assert any("Nodes 6, 7: no two-way link" in warning for warning in result.warnings)


@pytest.mark.parametrize(("a", "b"), [(1e-3, 1e4), (1e4, 1e-3)])
def test_the_scale_of_the_data_does_not_matter(a, b):
    problem = lay_out(wsn_cs.load(scenario())).problem
    result = wsn_cs.reconstruct(
        a * problem.operator.dense(),
        b * problem.measurements,
        [(0, 1), (1, 2)],
        problem={"scale": "none"},
        algorithm={"name": "lean"},
    )
    np.testing.assert_allclose(result.estimate * a / b, problem.truth, atol=3e-3)


def test_total_loss_is_no_success():
    assert wsn_cs.run(scenario(links={"loss": 1.0})).status == "failed"


@pytest.mark.full
def test_the_shipped_motes_recover_within_their_memory():
    ecg, telosb = wsn_cs.run("example:nrf52840"), wsn_cs.run("example:telosb")
    assert len(ecg.estimate) == 1024
    assert ecg.msd_db < -20
    assert telosb.msd_db < -40
    for result, ram, flash in ((ecg, 256, 1024), (telosb, 10, 48)):
        for node in result.nodes:
            assert node["storage_rows_bytes"] <= 1024 * flash
            assert node["peak_storage_bytes"] - node["storage_rows_bytes"] <= 1024 * ram
    longest = len(telosb.estimate)
    with pytest.raises(wsn_cs.InputError, match=f"up to {longest};"):
        wsn_cs.check(wsn_cs.load("example:telosb", {"problem.n": longest + 1}))


def test_keys_that_are_not_for_lean_are_named():
    assert "`algorithm.step`" in wsn_cs.check(tiny(algorithm={"name": "lean"}))["warnings"][0]
    with pytest.raises(wsn_cs.InputError, match=r"options\.pase: unknown key. Did you mean 'pace'"):
        wsn_cs.check(scenario(algorithm={"name": "lean", "options": {"pase": 1}}))
    with pytest.raises(wsn_cs.InputError, match="cannot model lean"):
        wsn_cs.run(scenario(), engine="lockstep")
    with pytest.raises(wsn_cs.InputError, match="lean has no step"):
        wsn_cs.bounds(scenario())


def test_a_node_that_returns_does_not_shake_the_others():
    result = wsn_cs.run(scenario(faults=[{"at_round": 300, "crash": 2, "until_round": 500}]))
    assert max(point["msd_db"] for point in result.curve if point["round"] > 510) < -35


def test_a_request_to_hold_on_is_passed_on_until_it_is_old():
    """With this rate, a request lasts for 12 rounds."""
    schedule = Schedule(m=90, n=N, rate=0.1)
    schedule.gossip([(0.3, update({}, holding=50)), (0.3, update({}))])
    assert [schedule.holding(number) for number in (51, 61, 63)] == [50, 50, 0]
