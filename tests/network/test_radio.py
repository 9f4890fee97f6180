"""802.15.4: frames, the MACs, repair, and the link models."""

import itertools
import json

import networkx as nx
import numpy as np
import pytest
from support import PAIR, every_mac, every_variant, own, radio, row, run_tiny, tiny

import wsn_cs
from wsn_cs.network.graph.propagation import reception
from wsn_cs.network.radio import frames
from wsn_cs.planning.plan import make_plan
from wsn_cs.readers.sites.site import LogisticLoss, UnitDisk


@pytest.mark.parametrize(("payload", "micros"), [(1, 576), (116, 4256), (117, 4256 + 576)])
def test_air_time(payload, micros):
    assert frames.air_time(payload) == 1000 * micros


def test_acknowledgement_and_spacing():
    assert frames.ACK_TIME == 352_000
    assert (frames.spacing(7), frames.spacing(8)) == (192_000, 640_000)


@every_variant
@pytest.mark.parametrize("delivery", ["broadcast", "unicast"])
@pytest.mark.sampled(every=3)
def test_tdma_without_loss_is_the_ideal_run_plus_overheads(variant, delivery):
    scenario = tiny(algorithm=variant, links={"delivery": delivery}, radio=radio())
    result, ideal = wsn_cs.run(scenario), run_tiny(algorithm=variant, links={"delivery": delivery})
    np.testing.assert_array_equal(result.estimate, ideal.estimate)
    sent, count = result.summary["bytes"], result.summary["frames"]["sent"]
    assert sent["payload"] == ideal.summary["bytes"]["payload"]
    assert sent == {k: 20 * v for k, v in wsn_cs.check(scenario)["bytes_per_round"].items()}
    if delivery == "unicast":
        assert sent["air"] == sent["encoded"] + count * (17 + 11)
    on_air = result.summary["energy_by_state_j"]["send"] / (3 * 19.5e-3)
    assert on_air == pytest.approx(32e-6 * sent["air"])


def test_tdma_sends_one_frame_a_superframe():
    result = run_tiny(50, algorithm={"share_data": False}, radio=radio(), links={"latency": 0})
    per_node = result.summary["frames"]["sent"] / 5
    slot = 4256e-6 + 192e-6 + 352e-6 + 640e-6
    assert result.summary["sim_time_s"] == pytest.approx(per_node * 4 * slot, rel=0.01)


def test_no_slot_is_shared_within_two_hops():
    medium = {"kind": "udgm", "interference_range": 0.3}
    network = {"kind": "geometric", "nodes": 80, "range": 0.22, "medium": medium}
    plan = make_plan(
        wsn_cs.load(tiny(network=network | {"largest_component": True}, radio=radio()))
    )
    positions = plan.layout.topology.positions
    disturbs = nx.random_geometric_graph(len(positions), 0.3, dim=3, pos=positions)
    slots = [next(cell.slot for cell in own if cell.peer is None) for own in plan.schedule.cells]
    assert all(slots[a] != slots[b] for a, b in nx.power(disturbs, 2).edges)
    assert max(slots) < 70


def test_hidden_terminals_collide_more_than_nodes_that_hear_each_other():
    def collided(kind):
        result = run_tiny(100, network={"kind": kind, "nodes": 3}, radio=radio("csma"))
        link = row(result.links, sender=0, receiver=1)
        return link["frames_collision"] / link["frames"]

    assert 0 < 2 * collided("complete") < collided("line")


def test_retries_are_bounded_and_match_their_expectation():
    settings = radio(frame_loss=0.3, retries=2)
    sections = {"algorithm": {"share_data": False}, "links": {"delivery": "unicast"}}
    tries = run_tiny(400, network=PAIR, radio=settings, **sections).summary["frames"]["sent"]
    first = run_tiny(400, network=PAIR, radio=radio(), **sections).summary["frames"]["sent"]
    unanswered = 1 - 0.7**2
    assert tries / first == pytest.approx(1 + unanswered + unanswered**2, rel=0.03)


@pytest.mark.parametrize("settings", [{"kind": "ideal"}, *map(radio, ("tdma", "tsch", "csma"))])
@pytest.mark.parametrize("delivery", ["broadcast", "unicast"])
def test_a_perfect_link_with_a_dead_way_back(settings, delivery):
    network = {"kind": "edges", "edges": [["A", "B", 1.0], ["B", "A", 0.0]], "directed": True}
    result = run_tiny(30, network=network, radio=settings, links={"delivery": delivery})
    assert row(result.nodes, node="B")["messages_delivered"] == 60
    assert row(result.nodes, node="A")["messages_delivered"] == 0
    if settings["kind"] != "ideal":  # no acknowledgement gets back, so every retry is used
        assert result.summary["frames"]["sent"] == 60 * 4 * (4 if delivery == "unicast" else 1)


def test_repair_brings_pairs_whole_and_estimates_come_in_part():
    def losses(**more):
        sections = {"problem": {"n": 300}, "algorithm": {"step": 0.05}, "network": PAIR}
        result = run_tiny(200, radio=radio(frame_loss=0.05, **more), **sections)
        parts = sum(link["delivered_in_part"] for link in result.links)
        return result.summary["drops"]["incomplete"] / 400, parts / 400

    broken = 1 - 0.95**24
    assert losses(repair=0) == pytest.approx((broken, broken), abs=0.08)
    assert losses(repair=0, partial=False) == pytest.approx((2 * broken, 0), abs=0.12)
    assert losses() == pytest.approx((0, broken), abs=0.08)


@every_mac
@pytest.mark.full
def test_recovery_over_lossy_frames(mac):
    assert run_tiny(1200, radio=radio(mac, frame_loss=0.1)).msd_db < -30


@every_mac
def test_nodes_at_one_position(mac, tmp_path):
    (tmp_path / "stack.csv").write_text("id,x,y\n1,2,2\n2,2,2\n3,2,2\n")
    medium = {"kind": "logistic"}
    network = {"kind": "file", "file": tmp_path / "stack.csv", "range": 5, "medium": medium}
    result = run_tiny(network=network, radio=radio(mac))
    assert [link["pdr"] for link in result.links] == pytest.approx([1.0] * 6)
    assert all(link["delivered"] for link in result.links)


def test_unit_disk():
    assert reception(UnitDisk(10, 20, ratio_rx=0), 5) == 0.75
    assert reception(UnitDisk(10, 20, ratio_rx=0.4), 10) == pytest.approx(0.4)
    assert reception(UnitDisk(10, 20, ratio_rx=0.4, constant=True), 1) == 0.4
    assert reception(UnitDisk(10, 20), 10.1) == 0


@pytest.mark.parametrize("distance", [3, 11, 19])
def test_logistic_loss_is_the_mean_over_its_noise(distance):
    rssi = -100 - 30 * np.log10(distance / 20) + np.random.default_rng(0).normal(0, 3, 200_000)
    expected = np.mean(1 / (1 + np.exp(-(rssi + 92))))
    assert reception(LogisticLoss(), distance) == pytest.approx(expected, abs=0.004)


def test_the_transmit_draw_is_shared_by_all_receivers():
    medium = {"kind": "udgm", "ratio_tx": 0.7}
    result = run_tiny(300, network={"kind": "geometric", "nodes": 3, "range": 2, "medium": medium})
    first, second = (row(result.links, sender=0, receiver=k) for k in (1, 2))
    assert (
        first["dropped_loss"]
        == second["dropped_loss"]
        == pytest.approx(0.3 * first["sent"], rel=0.2)
    )


@pytest.mark.parametrize("settings", [{"kind": "ideal"}, radio("tdma")])
@pytest.mark.sampled(every=2)
def test_gilbert_elliott_bursts(settings):
    arrived = np.zeros(60_000, bool)

    async def run(node):
        await node.next_round()
        for number in range(len(arrived) * node.number):
            node.broadcast(number.to_bytes(2))
        await node.sleep(700)
        arrived[[int.from_bytes(message.data) for message in await node.receive(0)]] = True
        await node.end_round()

    links = {"burst": {"enter": 0.02, "leave": 0.1}}
    run_tiny(network=PAIR, radio=settings, links=links, algorithm=own(run))
    bursts = [len(list(run)) for ok, run in itertools.groupby(arrived) if not ok]
    assert 1 - arrived.mean() == pytest.approx(0.02 / 0.12, rel=0.12)
    assert np.mean(bursts) == pytest.approx(1 / 0.1, rel=0.08)


@every_mac
def test_a_fault_strikes_in_the_middle_of_a_train(mac):
    async def run(node):
        await node.next_round()
        if node.number:
            node.broadcast(bytes(10_000))
        await node.sleep(10)
        await node.end_round()

    faults = [{"at": "0.2s", "cut": [0, 1]}]
    links = run_tiny(
        network=PAIR, radio=radio(mac, repair=0), algorithm=own(run), faults=faults
    ).links
    link, period = row(links, sender=1), {"tdma": 10.88e-3, "tsch": 30e-3, "csma": 6.336e-3}[mac]
    assert link["frames"] - link["frames_cut"] == pytest.approx(0.2 / period, abs=2)


@every_mac
def test_frames_follow_a_real_clock(mac):
    sections = {"network": PAIR, "radio": radio(mac), "algorithm": {"share_data": False}}
    real, simulated = run_tiny(3, engine="asyncio", **sections), run_tiny(3, **sections)
    assert real.summary["messages"]["delivered"] >= 4
    assert real.summary["sim_time_s"] > 0.5 * simulated.summary["sim_time_s"]


def test_a_message_that_came_incomplete_is_not_waited_for():
    sections = {"problem": {"n": 300}, "algorithm": {"step": 0.05}, "links": {"timeout": "1h"}}
    result = run_tiny(50, network=PAIR, radio=radio(frame_loss=0.2, repair=0), **sections)
    assert result.summary["drops"]["incomplete"] > 90
    assert result.summary["sim_time_s"] < 60


def test_the_trace_counts_only_the_values_that_arrived(tmp_path):
    sections = {"radio": radio(frame_loss=0.3), "algorithm": {"share_data": False}}
    wsn_cs.run(tiny(network=PAIR, **sections), trace=tmp_path / "trace")
    events = map(json.loads, (tmp_path / "trace").read_text().splitlines())
    counts = [event["values"] for event in events if event["event"] == "deliver"]
    assert min(counts) < max(counts) == 40
