from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog
from support import row

import wsn_cs
from wsn_cs.algorithms.collect.gathering import _Batches
from wsn_cs.algorithms.collect.records import own_records
from wsn_cs.algorithms.collect.settings import CollectSettings, RowForm
from wsn_cs.planning.layout import lay_out

N, M = 120, 50
PROBLEM = {"kind": "synthetic", "n": N, "m": M, "k": 4, "noise": 0}


def scenario(sink=None, seeded=False, **sections):
    return {
        "problem": PROBLEM | {"seeded_rows": seeded},
        "network": {"kind": "line", "nodes": 5},
        "algorithm": {"name": "collect", "options": {"sink": sink}},
    } | sections


def sink_of(result):
    (sink,) = (node for node in result.nodes if node["msd_db"] is not None)
    return sink


def test_the_sink_finds_the_least_l1_solution():
    loaded = wsn_cs.load(scenario(problem=PROBLEM | {"k": 25}))
    problem = lay_out(loaded).problem
    exact = linprog(
        np.ones(2 * N),
        A_eq=np.hstack([problem.operator.dense(), -problem.operator.dense()]),
        b_eq=problem.measurements,
    )
    result = wsn_cs.run(loaded)
    assert np.abs(result.estimate).sum() == pytest.approx(exact.fun, rel=0.01)
    assert result.summary["residual_db"] < -35


@pytest.mark.parametrize(("sink", "hops"), [(None, 2 + 1 + 1 + 2), (0, 1 + 2 + 3 + 4)])
@pytest.mark.parametrize(("seeded", "record"), [(False, 4 + 8 * (N + 1)), (True, 4 + 8)])
def test_each_row_travels_once_along_a_shortest_path(sink, hops, seeded, record):
    result = wsn_cs.run(scenario(sink, seeded))
    data = result.summary["by_kind"]["data"]
    assert data["payload"] - 4 * data["messages"] == record * hops * M // 5
    assert sink_of(result)["node"] == (2 if sink is None else sink)
    assert (result.status, result.msd_db < -60) == ("converged", True)


def test_the_tree_goes_round_a_poor_link():
    network = {"kind": "edges", "edges": [[0, 1], [1, 2], [0, 2, 0.3]]}
    result = wsn_cs.run(scenario(0, network=network))
    assert row(result.links, sender=2, receiver=0)["sent"] == 0


def test_the_sinks_storage_is_real():
    result = wsn_cs.run(scenario())
    assert sink_of(result)["storage_rows_bytes"] == 8 * M * (N + 1)
    with pytest.raises(wsn_cs.InputError, match=r"Node 2 needs .* `problem.seeded_rows: true`"):
        wsn_cs.check(scenario(node={"storage": "40kB"}))


@pytest.mark.parametrize(
    "trouble",
    [
        {"links": {"loss": 0.4, "jitter": "4ms"}},
        {"radio": {"kind": "ieee802154", "mac": "csma", "frame_loss": 0.1}},
        {"faults": [{"at": 0, "duplicate": 0.5}, {"at": 0, "reorder": 0.3, "delay": "30ms"}]},
        {"faults": [{"at": "10ms", "partition": [0, 1], "until": "100ms"}]},
        {"engine": "asyncio"},
    ],
    ids=["loss", "csma", "disorder", "partition", "asyncio"],
)
@pytest.mark.parametrize("seeded", [False, True])
@pytest.mark.sampled(every=3)
def test_retries_bring_every_row(trouble, seeded):
    result = wsn_cs.run(scenario(seeded=seeded, **trouble))
    np.testing.assert_allclose(result.estimate, wsn_cs.run(scenario()).estimate, atol=1e-12)


def test_a_dead_relay_that_cannot_be_spared_loses_its_subtree_and_says_so():
    result = wsn_cs.run(scenario(faults=[{"at": 0, "crash": 1}]))
    assert result.status == "converged"
    assert "Node 2: only 30 of 50 measurements reached this sink." in result.warnings


@pytest.mark.parametrize("at", [0, "9ms", "30ms"])
def test_rows_go_round_a_dead_relay(at):
    ring = {"kind": "ring", "nodes": 5}
    result = wsn_cs.run(scenario(0, network=ring, faults=[{"at": at, "crash": 1}]))
    (count,) = [int(w.split()[3]) for w in result.warnings if "reached this sink" in w]
    assert count == 40 if at == 0 else 40 < count < 50
    assert row(result.links, sender=2, receiver=3)["delivered"] > 0


@pytest.mark.parametrize("node", [0, 2, 4])
def test_a_reboot_loses_no_row(node):
    result = wsn_cs.run(scenario(0, faults=[{"at": "30ms", "crash": node, "until": "50ms"}]))
    np.testing.assert_array_equal(result.estimate, wsn_cs.run(scenario()).estimate)


@pytest.mark.parametrize("faults", [[], [{"at": "1s", "crash": 1}], [{"at": "1s", "reboot": 3}]])
def test_the_answer_is_handed_back(faults):
    """The faults strike while a slow sink is solving."""
    slow = {"base": "nrf52840", "flops": 1e5}
    sections = {"network": {"kind": "ring", "nodes": 5}, "node": {"mote": slow}}
    quiet = scenario(0, True, **sections)
    alone = wsn_cs.run(quiet)
    changes = {"algorithm.options.hand_back": True, "faults": faults, "stop.wait": 10}
    result = wsn_cs.run(wsn_cs.load(quiet, changes))
    assert len(result.summary["faults"]) == len(faults)
    errors = [node["msd_db"] for node in result.nodes if node["state"] == "stopped"]
    assert errors == pytest.approx([alone.msd_db] * (5 - ("crash" in str(faults))))


def test_the_sinks_death_is_real():
    result = wsn_cs.run(scenario(faults=[{"at": "10ms", "crash": 2}]))
    assert (result.status, result.msd_db) == ("failed", pytest.approx(0, abs=1e-9))
    assert "Node 2" in result.summary["reason"]


def test_the_answer_is_not_on_the_curve_before_it_is_paid_for():
    result = wsn_cs.run(scenario(stop={"target_db": -40}))
    first = next(point for point in result.curve if point["msd_db"] < -40)
    assert first["bytes_payload"] > 8 * (N + 1) * 6 * M // 5


def test_a_wrong_sink_and_one_way_links_are_refused():
    with pytest.raises(wsn_cs.InputError, match=r"options\.sink: there is no node 9"):
        wsn_cs.check(scenario(9))
    one_way = {"kind": "edges", "directed": True, "edges": [[0, 1], [1, 0], [1, 2], [2, 3]]}
    with pytest.raises(wsn_cs.InputError, match="nodes 2, 3 have none"):
        wsn_cs.check(scenario(network=one_way))


def test_after_a_reboot_only_the_missing_rows_are_sent():
    healthy = wsn_cs.run(scenario(0)).summary
    late = [{"at": 0.8 * healthy["sim_time_s"], "reboot": 3}]
    mended = wsn_cs.run(scenario(0, faults=late)).summary
    assert 1 <= mended["bytes"]["payload"] / healthy["bytes"]["payload"] < 1.15


def relay_of(node, given, form, children):
    own, kind = own_records(node, form, np.ones(M, bool)), form.record_type(node.n)
    return _Batches(own, kind, given.per_batch, given.batches, children, None)


def test_a_relay_calls_for_no_more_batches_than_it_can_hold():
    node = SimpleNamespace(n=N, row_numbers=np.arange(0))
    given = CollectSettings(m=M, per_batch=1, batches=2, hand_back=False)
    form = RowForm(dtype="float64", seeded=True)
    relay = relay_of(node, given, form, [1, 2, 3])
    assert [relay.has_room_for(3, called) for called in range(3)] == [True, True, False]
    relay.take(1, bytes(form.record_type(N).itemsize), last=False)
    assert [relay.has_room_for(3, called) for called in range(3)] == [True, False, False]
    assert not relay.has_room_for(1, 0)


def test_a_relay_that_splits_batches_passes_on_every_row_once():
    form, node = (
        RowForm(dtype="float64", seeded=True),
        SimpleNamespace(n=N, row_numbers=np.arange(0)),
    )
    given = CollectSettings(m=M, per_batch=3, batches=2, hand_back=False)
    relay = relay_of(node, given, form, [1, 2])
    records = np.zeros(5, form.record_type(N))
    records["number"] = range(5)
    relay.take(1, records[:2].tobytes(), last=True)
    relay.take(2, records[2:].tobytes(), last=True)
    pieces = [relay.next_piece() for _ in range(2)]
    assert pieces == [(records[:3].tobytes(), False), (records[3:].tobytes(), True)]
