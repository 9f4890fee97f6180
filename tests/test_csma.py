"""CSMA: overlaps, capture, sensing, and the figures that ns-3 gives."""

import bench_ns3
import pytest
from support import own, radio, row, run_tiny, tiny

import wsn_cs
from wsn_cs.network.channel import CapturingChannel, Channel, bit_error_rate
from wsn_cs.network.topology import Topology

FULL_FRAME = 4_256_000


def around_a_receiver(kind, strengths=(-80, -80, -80)):
    """Three senders that cannot hear each other, and node 3."""
    edges = [(sender, 3) for sender in range(3)]
    given = dict(zip(edges, strengths, strict=True))
    return kind(Topology([0, 1, 2, 3], dict.fromkeys(edges, 1.0), strengths=given))


def test_one_long_frame_collides_with_two_short_ones():
    channel = around_a_receiver(Channel)
    long = channel.transmit(0, 0, 4256)
    first, second = channel.transmit(1, 100, 576), channel.transmit(2, 3000, 576)
    after = channel.transmit(1, 4256, 576)
    assert [signal.overlaps for signal in (long, first, second, after)] == [
        {3: [first, second]},
        {3: [long]},
        {3: [long]},
        {},
    ]
    assert channel.chance(long, 3) == 0


@pytest.mark.parametrize("kind", [Channel, CapturingChannel])
def test_a_sending_radio_hears_nothing(kind):
    channel = around_a_receiver(kind)
    incoming, _ = channel.transmit(0, 0, 1000), channel.transmit(3, 900, 1000)
    assert channel.chance(incoming, 3) == 0


def test_the_bit_error_rate_is_a_half_with_no_signal():
    assert bit_error_rate(0) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("second_dbm", "least", "most"), [(-80, 0.83, 0.85), (-86, 0.999, 1), (-74, 0, 1e-6)]
)
def test_the_first_frame_survives_by_its_ratio_to_the_interference(second_dbm, least, most):
    """In ns-3 the first of two equal frames survives about 84% of the time."""
    channel = around_a_receiver(CapturingChannel, (-80, second_dbm, -80))
    first, second = channel.transmit(0, 0, FULL_FRAME), channel.transmit(1, 1, FULL_FRAME)
    assert least <= channel.chance(first, 3) <= most
    assert channel.chance(second, 3) == 0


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
    """That is within 0.68 of the range."""
    assert max(at_the_middle(tmp_path, {"kind": "logistic"}, (0, 3.5, 7))) < 0.02
    assert min(at_the_middle(tmp_path, {"kind": "logistic"}, (0, 3.3, 6.6))) > 0.7


def test_with_capture_the_nearer_sender_wins(tmp_path):
    near, far = at_the_middle(tmp_path, {"kind": "udgm"}, (0, 3, 12), capture=True)
    assert near > 0.4 > 0.02 > far
