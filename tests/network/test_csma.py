"""CSMA: overlaps, capture, sensing, and the figures that ns-3 gives."""

import math

import bench_ns3
import numba
import pytest
from support import own, radio, row, run_tiny, tiny

import wsn_cs
from wsn_cs.network.air.building import build_air
from wsn_cs.network.air.channel import begin_signal, bit_error_rate, end_signal, survival
from wsn_cs.network.graph.topology import Topology
from wsn_cs.network.links import Link, LinkModel
from wsn_cs.network.macs.csma import Csma
from wsn_cs.network.macs.schedule import Demand
from wsn_cs.scenario.hardware import FrameRadio

FULL_FRAME = 4_256_000


def chances(signals, capture=False, strengths=(-80, -80, -80)):
    """Each signal is a sender, a start and a length. Nodes 0 to 2 are heard only by node 3."""
    edges = [(sender, 3) for sender in range(3)]
    given = dict(zip(edges, strengths, strict=True))
    topology = Topology([0, 1, 2, 3], dict.fromkeys(edges, 1.0), strengths=given)
    links = {edge: Link(*edge, LinkModel(0), None) for edge in edges}
    spec = FrameRadio(kind="ieee802154", mac="csma", capture=capture)
    schedule = Csma.schedule(Demand(topology, spec, edges, topology.links))
    air = build_air(topology, links, edges, Csma, schedule, spec, 0, 1)
    ends = [(start + length, 0, k) for k, (_, start, length) in enumerate(signals)]
    found = {}
    for time, begins, k in sorted(ends + [(s[1], 1, k) for k, s in enumerate(signals)]):
        found[k] = step(air, signals[k][0], time, begins * (time + signals[k][2]))
    return [found[k] for k in range(len(signals))]


@numba.njit
def step(air, sender, now, until):
    if until:
        begin_signal(air, sender, now, until)
    else:
        end_signal(air, sender, now)
    return survival(air, sender, 3)


def test_one_long_frame_collides_with_two_short_ones():
    signals = [(0, 0, 4256), (1, 100, 576), (2, 3000, 576), (1, 4256, 576)]
    assert chances(signals) == [0, 0, 0, 1]


@pytest.mark.parametrize("capture", [False, True])
def test_a_sending_radio_hears_nothing(capture):
    assert chances([(0, 0, 1000), (3, 900, 1000), (1, 1800, 500)], capture) == [0, 0, 0]


@pytest.mark.parametrize("ratio", [0, 0.5, 1.3])
def test_the_bit_error_rate_is_the_standards(ratio):
    terms = (
        (-1) ** k * math.comb(16, k) * math.exp(20 * ratio * (1 / k - 1)) for k in range(2, 17)
    )
    assert bit_error_rate.py_func(ratio) == pytest.approx(8 / 15 / 16 * sum(terms))


@pytest.mark.parametrize(
    ("second_dbm", "least", "most"), [(-80, 0.83, 0.85), (-86, 0.999, 1), (-74, 0, 1e-6)]
)
def test_the_first_frame_survives_by_its_ratio_to_the_interference(second_dbm, least, most):
    """In ns-3 the first of two equal frames survives about 84% of the time."""
    first, second = chances([(0, 0, FULL_FRAME), (1, 1, FULL_FRAME)], True, (-80, second_dbm, -80))
    assert least <= first <= most
    assert second == 0


def test_capture_needs_frames_that_collide():
    with pytest.raises(wsn_cs.InputError, match=r"radio\.capture.*mac: csma"):
        wsn_cs.check(tiny(radio=radio("tsch", capture=True)))


@pytest.mark.parametrize("variant", bench_ns3.MOST_GAP)
@pytest.mark.parametrize(
    ("experiment", "share"),
    [
        ("link-uni-50B", 0.2),
        ("star20-uni-sat", 0.5),
        ("star10-bc-sat", 0.5),
        ("hidden-uni-poisson10", 1),
        ("hidden-bc-poisson40", 0.5),
        ("grid25-x1-jitter10ms", 1),
    ],
)
@pytest.mark.sampled(every=3)
def test_delivery_and_delay_are_those_of_ns3(experiment, share, variant):
    reference = row(bench_ns3.references(), experiment=experiment, variant=variant)
    delivery, delay = bench_ns3.measure(experiment, variant == "ns3-stock", 1, share)
    assert delivery == pytest.approx(float(reference["delivery"]), abs=bench_ns3.MOST_GAP[variant])
    if variant == "ns3-matched" and bench_ns3.has_stable_delay(reference):
        assert delay == pytest.approx(float(reference["delay_ms"]), rel=0.05)


def test_no_spacing_follows_a_failure_to_get_the_channel():
    reference = row(bench_ns3.references(), experiment="star20-bc-sat", variant="ns3-matched")
    made = []

    async def run(node):
        await node.next_round()
        while node.number and node.time < 10:
            node.broadcast(bytes(107))
            made.append(await node.receive(0))
        await node.end_round()

    run_tiny(network={"kind": "complete", "nodes": 21}, radio=radio("csma"), algorithm=own(run))
    assert 1000 * 10 * 20 / len(made) == pytest.approx(float(reference["service_ms"]), rel=0.012)


def at_the_middle(tmp_path, medium, places, reach=10, **more):
    """The shares of their frames that the two outer nodes get through to the middle one."""

    async def run(node):
        await node.next_round()
        while node.number != 1 and node.time < 3:
            node.broadcast(bytes(100))
            await node.receive(0)
        await node.sleep(3.1 - node.time)
        await node.end_round()

    lines = (f"{number},{x},0" for number, x in enumerate(places))
    (tmp_path / "places.csv").write_text("\n".join(["id,x,y", *lines]))
    network = {"kind": "file", "file": tmp_path / "places.csv", "range": reach, "medium": medium}
    links = run_tiny(network=network, radio=radio("csma", **more), algorithm=own(run)).links
    outer = (row(links, sender=sender, receiver=1) for sender in (0, 2))
    return [1 - link["frames_collision"] / link["frames"] for link in outer]


def test_nodes_do_not_defer_to_senders_in_coojas_interference_ring(tmp_path):
    ring = {"kind": "udgm", "interference_range": 20}
    assert max(at_the_middle(tmp_path, ring, (0, 8, 16))) < 0.02
    assert min(at_the_middle(tmp_path, ring, (0, 4, 8))) > 0.7


def test_on_the_logistic_medium_only_signals_above_minus_95_dbm_are_sensed(tmp_path):
    """A signal is above -95 dBm within 0.68 of the range."""
    assert max(at_the_middle(tmp_path, {"kind": "logistic"}, (0, 3.5, 7))) < 0.02
    assert min(at_the_middle(tmp_path, {"kind": "logistic"}, (0, 3.3, 6.6))) > 0.7


def test_with_capture_the_nearer_sender_wins(tmp_path):
    near, far = at_the_middle(tmp_path, {"kind": "udgm"}, (0, 3, 12), capture=True)
    assert near > 0.4 > 0.02 > far
