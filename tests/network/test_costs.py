"""Bytes, time and storage against closed forms."""

import pytest
from support import EDGES, N, every_variant, row, run_tiny, tiny

import wsn_cs
from wsn_cs.node.meter import Meter
from wsn_cs.node.wire import Codec

NODES, DIRECTED = 5, 2 * len(EDGES)


@every_variant
@pytest.mark.parametrize("delivery", ["broadcast", "unicast"])
@pytest.mark.parametrize(("dtype", "width"), [("float64", 8), ("float16", 2)])
@pytest.mark.sampled(every=3)
def test_payload_and_encoded(variant, delivery, dtype, width, monkeypatch):
    scenario = tiny(12, algorithm=variant, links={"delivery": delivery}, wire={"dtype": dtype})
    predicted = wsn_cs.check(scenario)
    lengths, encode = [], Codec.encode
    monkeypatch.setattr(Codec, "encode", lambda *a: lengths.append(len(p := encode(*a))) or p)
    summary = wsn_cs.run(scenario).summary
    copies = NODES if delivery == "broadcast" else DIRECTED
    values = copies * N
    if variant["share_data"]:
        values += copies * N + DIRECTED * N if variant["batch"] else copies * (N + 1)
    assert summary["bytes"]["payload"] == 12 * width * values
    assert summary["bytes"]["encoded"] == summary["bytes"]["air"] == sum(lengths)
    assert summary["messages"]["sent"] == len(lengths) == 12 * predicted["messages_per_round"]
    assert summary["bytes"] == {k: 12 * v for k, v in predicted["bytes_per_round"].items()}
    assert summary["peak_storage_bytes"] == predicted["storage_bytes"]["total"]


@pytest.mark.parametrize(("batch", "saving"), [(None, 0.5), (2, 2 / 3)])
def test_local_data_saves_what_the_paper_says(batch, saving):
    shared, local = (
        run_tiny(
            3,
            problem={"n": 1000},
            algorithm={"batch": batch, "share_data": share, "step": 0.01},
            links={"delivery": "unicast"},
        ).summary["bytes"]["payload"]
        for share in (True, False)
    )
    assert 1 - local / shared == pytest.approx(saving, abs=5e-4)


def test_time_is_latency_plus_serialization():
    links = {"latency": "3ms", "bitrate": "100kbps"}
    summary = run_tiny(10, algorithm={"share_data": False}, links=links).summary
    size = summary["bytes"]["encoded"] / summary["messages"]["sent"]
    assert summary["sim_time_s"] == pytest.approx(10 * (0.003 + 8 * size / 100e3))


def test_one_slow_link_sets_the_pace_and_changes_nothing_else():
    slow = run_tiny(50, links={"overrides": [{"link": [3, 4], "latency": "40ms"}]})
    assert slow.summary["sim_time_s"] == pytest.approx(50 * 2 * 0.04)
    assert (slow.estimate == run_tiny(50).estimate).all()


def test_loss_is_per_message_and_receiver():
    links = {"loss": 0.3, "overrides": [{"link": [1, 0], "one_way": True, "loss": 0}]}
    result = run_tiny(1000, links=links)
    assert row(result.links, sender=1, receiver=0)["dropped_loss"] == 0
    for link in (row(result.links, sender=0, receiver=1), row(result.links, sender=1, receiver=2)):
        assert link["dropped_loss"] / link["sent"] == pytest.approx(0.3, abs=0.04)
    assert result.summary["drops"]["stale"] < 0.01 * result.summary["messages"]["delivered"]


def test_messages_after_the_timeout_are_stale():
    links = {"timeout": "10ms", "overrides": [{"link": [4, 3], "one_way": True, "latency": "1s"}]}
    result = run_tiny(300, links=links)
    late = row(result.links, sender=4, receiver=3)
    assert late["delivered"] == 0 < late["dropped_stale"]
    assert any("links.timeout" in warning for warning in result.warnings)


def test_storage_ledger():
    result = run_tiny()
    hub = row(result.nodes, node=1)
    pair = result.summary["by_kind"]["pair"]
    size = pair["encoded"] // pair["messages"]
    assert hub["storage_rows_bytes"] == 5 * 8 * (N + 1)
    assert hub["storage_estimates_bytes"] == 2 * 8 * N
    assert (hub["storage_buffers_bytes"], hub["storage_mailbox_bytes"]) == (size, 3 * size)
    peak = result.summary["peak_storage_bytes"]
    assert peak == 5 * 8 * (N + 1) + 2 * 8 * N + 4 * size
    assert run_tiny(node={"storage": peak}).summary["messages"]["dropped"] == 0
    with pytest.raises(wsn_cs.InputError, match=f"needs {peak:,} B"):
        run_tiny(node={"storage": peak - 1})


def test_a_full_mailbox_drops_and_counts():
    result = run_tiny(node={"overrides": {1: {"mailbox": 800}}})
    assert row(result.nodes, node=1)["dropped_overflow"] > 0
    assert row(result.nodes, node=1)["storage_mailbox_bytes"] <= 800
    assert row(result.nodes, node=3)["dropped_overflow"] == 0


def test_the_curve_gives_each_rounds_own_error_and_cost():
    curve = run_tiny(30, links={"jitter": "10ms"}).curve
    for rounds in (1, 7, 30):
        alone = run_tiny(rounds)
        assert curve[rounds - 1]["msd_db"] == pytest.approx(alone.msd_db, abs=1e-9)
        assert curve[rounds - 1]["bytes_encoded"] == alone.summary["bytes"]["encoded"]


def test_a_target_ends_the_run_in_the_first_round_that_meets_it():
    first = next(point for point in run_tiny(120).curve if point["msd_db"] <= -4)
    result = run_tiny(120, stop={"target_db": -4})
    assert (result.status, result.rounds) == ("converged", first["round"])
    assert result.summary["bytes"]["encoded"] == first["bytes_encoded"]


def test_the_curve_is_thinned():
    curve = run_tiny(40_000, network={"kind": "line", "nodes": 1}, algorithm={"step": 0.1}).curve
    assert len(curve) < 700
    assert curve[-1]["round"] == 40_000


def test_the_mailboxs_peak_is_the_most_that_it_has_held():
    meter = Meter(100)
    assert [meter.mailbox_holds(size) for size in (30, 100, 101, 20)] == [True, True, False, True]
    assert meter.mailbox_peak == 100


def test_a_broadcast_goes_at_the_rate_of_its_slowest_link():
    slow = {"link": [0, 1], "bitrate": "1kbps"}
    links = {"bitrate": "1Mbps", "latency": 0, "overrides": [slow]}
    sections = {
        "algorithm": {"share_data": False},
        "node": {"mote": {"send": "1mA", "voltage": "1V"}},
    }
    nodes = run_tiny(3, links=links, **sections).nodes
    seconds = [1000 * node["energy_send_j"] for node in nodes]
    rates = [8 * node["bytes_encoded"] / time for node, time in zip(nodes, seconds, strict=True)]
    assert rates == pytest.approx([1e3, 1e3, 1e6, 1e6, 1e6])


def test_two_overrides_of_one_link_add_up():
    overrides = [{"link": [0, 1], "latency": "1s"}, {"link": [0, 1], "bitrate": "1Gbps"}]
    result = run_tiny(3, links={"overrides": overrides}, algorithm={"share_data": False})
    assert result.summary["sim_time_s"] == pytest.approx(3, rel=0.01)
