"""What it costs to stay in a TSCH network: beacons, keep-alives, overhearing and rejoining."""

import numpy as np
import pytest
from support import (
    PAIR,
    every_schedule,
    frames_in,
    own,
    radio,
    row,
    run_tiny,
    shared_schedules,
    tiny,
    tsch,
)

import wsn_cs

CC2650 = {"mote": {"base": "cc2650", "ram": "1MB"}}
TRIANGLE = {"kind": "complete", "nodes": 3}


def idle(seconds):
    async def run(node):
        await node.next_round()
        await node.end_round()
        if not node.number:  # the others stop at once, but stay in the network
            await node.doze(seconds)

    return own(run)


def microcoulombs(node, key="energy_j"):
    return 1e6 * (node[key] - node["energy_sleep_j"] * (key == "energy_j")) / 3


@shared_schedules
def test_beacons_and_keep_alives_are_on_the_air_and_apart_from_the_traffic(schedule, tmp_path):
    scenario = tiny(
        network=PAIR, radio=tsch(schedule, header=21), algorithm=idle(3000), node=CC2650
    )
    result = wsn_cs.run(scenario, pcap=tmp_path / "air.pcap")
    frames, upkeep = frames_in(tmp_path / "air.pcap"), result.summary["upkeep"]
    beacons = [frame for frame in frames if frame.is_beacon]
    keep_alives = [frame for frame in frames if frame.unicast]
    assert {len(frame.data) - 2 for frame in beacons} == {35}
    assert {(len(f.data) - 2, f.sender, f.receiver) for f in keep_alives} == {(21, 1, 0)}
    assert len(beacons) == upkeep["beacons"] == pytest.approx(2 * 3000 / 14, rel=0.02)
    assert len(keep_alives) == upkeep["keep_alives"] == pytest.approx(3000 / 57, abs=3)
    assert sum(len(frame.data) + 6 for frame in frames) == upkeep["bytes_air"]
    assert result.summary["bytes"] == {"payload": 0, "encoded": 0, "air": 0}
    mine, its = (sum(frame.sender == k for frame in beacons) for k in (1, 0))
    by_hand = mine * (13.7 + 0.399 * 35) + its * (21.8 + 0.259 * 35)
    by_hand += len(keep_alives) * (36.5 + 0.345 * 21)
    assert microcoulombs(result.nodes[1], "upkeep_energy_j") == pytest.approx(by_hand, rel=0.01)


def test_traffic_with_the_parent_puts_keep_alives_off():
    def keep_alives(sender):
        async def run(node):
            while await node.next_round():
                if node.number == sender:
                    node.send(1 - sender, b"x")
                await node.sleep(30)
                await node.end_round()

        result = run_tiny(40, network=PAIR, radio=tsch("orchestra"), algorithm=own(run))
        return result.summary["upkeep"]["keep_alives"]

    assert (keep_alives(0), keep_alives(1), keep_alives(None) >= 20) == (0, 0, True)


def test_beacons_collide():
    """Each of 20 nodes takes one cell in 200, and two that meet spoil both for 18 listeners."""
    network = {"kind": "complete", "nodes": 20}
    upkeep = run_tiny(network=network, radio=tsch("minimal"), algorithm=idle(3000)).summary[
        "upkeep"
    ]
    others = 19 / 200 + upkeep["keep_alives"] * 0.07 / 3000
    expected = upkeep["beacons"] * (1 - np.exp(-others)) * 18
    assert upkeep["collisions"] == pytest.approx(expected, rel=0.2)


def test_the_central_schedule_has_one_beacon_in_12_s_and_loses_no_frame_to_it(tmp_path):
    scenario = tiny(150, radio=tsch("central"), links={"delivery": "unicast"})
    summary = wsn_cs.run(scenario, pcap=tmp_path / "air.pcap").summary
    beacons = [frame for frame in frames_in(tmp_path / "air.pcap") if frame.is_beacon]
    for node in range(5):
        gaps = np.diff([frame.seconds for frame in beacons if frame.sender == node])
        assert len(gaps) > 3
        assert 11.8 < gaps.min() <= gaps.max() <= 12
    assert (summary["frames"]["retry_bytes"], summary["upkeep"]["keep_alives"]) == (0, 0)


@every_schedule
@pytest.mark.parametrize("loss", [0, 0.3])
def test_the_current_between_runs_is_that_of_an_idle_network(schedule, loss):
    result = run_tiny(radio=tsch(schedule, frame_loss=loss), algorithm=idle(20_000), node=CC2650)
    for node in result.nodes:
        measured = node["energy_j"] / 3 / result.summary["sim_time_s"]
        assert node["idle_current_a"] == pytest.approx(
            measured, rel=0.02 if schedule == "central" else 0.002
        )


def test_beacons_that_wait_for_a_rare_cell_go_as_one():
    settings = tsch("orchestra", slotframes={"beacon": 1499, "unicast": 1009, "common": 1013})
    result = run_tiny(network=PAIR, radio=settings, algorithm=idle(50_000), node=CC2650)
    measured = result.nodes[0]["energy_j"] / 3 / result.summary["sim_time_s"]
    assert result.nodes[0]["idle_current_a"] == pytest.approx(measured, rel=0.006)


@pytest.mark.parametrize("size", [20, 100])
@pytest.mark.parametrize(
    "settings", [tsch("central"), tsch("minimal", beacon_period="1h")], ids=str
)
def test_an_overheard_frame_costs_its_length(settings, size):
    def bystander(count):
        async def run(node):
            await node.next_round()
            for _ in range(count * (node.number == 1)):
                node.send(0, bytes(size))
            await node.sleep(2)
            await node.end_round()

        result = run_tiny(network=TRIANGLE, radio=settings, algorithm=own(run), node=CC2650)
        return microcoulombs(result.nodes[2])

    headers = 9 + 9  # the MAC's and the chunk's
    assert bystander(10) - bystander(0) == pytest.approx(10 * 0.259 * (size + headers), rel=1e-3)


def rebooting(settings, times, node=1, **sections):
    """The result, and when the node's algorithm began."""
    boots = []

    async def run(own_node):
        await own_node.next_round()
        await own_node.end_round()
        if own_node.rebooted:
            boots.append(own_node.time)
            own_node.broadcast(b"back")
        await own_node.sleep(times[-1] + times[0] - own_node.time)

    faults = [{"at": time, "reboot": node} for time in times] + sections.pop("faults", [])
    scenario = tiny(network=PAIR, radio=settings, algorithm=own(run), faults=faults, node=CC2650)
    return wsn_cs.run(scenario, **sections), boots


@pytest.mark.parametrize(
    ("settings", "mean"),
    [
        # Half an interval to the first beacon, and a whole one for each that is missed.
        (tsch("orchestra"), 7 + 14 * (4 - 1)),
        (tsch("minimal", frame_loss=0.3), 7 + 14 * (4 / 0.7 - 1)),
        (tsch("central", channels=2), 6 + 12 * (2 - 1)),
    ],
    ids=str,
)
def test_a_rebooted_node_scans_for_a_beacon_with_its_radio_on(settings, mean):
    times = [1001.7 * k for k in range(1, 301)]
    result, boots = rebooting(settings, times)
    scans, node = np.subtract(boots, times), result.nodes[1]
    assert scans.mean() == pytest.approx(mean, rel=0.15)
    assert node["time_scanning_s"] == pytest.approx(scans.sum())
    usual = result.nodes[0]["energy_j"]
    assert node["energy_j"] - usual == pytest.approx(3 * 8.8e-3 * scans.sum(), rel=0.1)


@every_schedule
def test_a_rebooted_node_sends_nothing_until_just_after_a_beacon(schedule, tmp_path):
    _, (boot,) = rebooting(tsch(schedule), [2000], pcap=tmp_path / "air.pcap")
    frames = [f for f in frames_in(tmp_path / "air.pcap") if f.seconds > 2000 and not f.is_ack]
    before = [frame for frame in frames if frame.seconds < boot]
    assert {(frame.sender, frame.is_beacon) for frame in before} == {(0, True)}
    assert boot - before[-1].seconds == pytest.approx(0.01 - 0.00212)
    assert any(frame.sender == 1 and b"back" in frame.data for frame in frames)


def test_a_node_that_hears_no_beacon_never_begins():
    result, boots = rebooting(tsch("orchestra"), [500], faults=[{"at": 1, "cut": [0, 1]}])
    assert (boots, row(result.nodes, node=1)["state"]) == ([], "scanning")
    assert any("Node 1: the run ended before it had heard a beacon" in w for w in result.warnings)


def test_the_coordinator_begins_anew_if_it_hears_nobody():
    result, boots = rebooting(tsch("orchestra"), [900], 0, faults=[{"at": 900, "reboot": 1}])
    assert boots[0] == pytest.approx(900 + 3 * 4 * 16)
    assert [node["state"] for node in result.nodes] == ["stopped", "stopped"]


def test_a_run_waits_for_a_scan_but_not_for_ever():
    async def run(node):
        await node.next_round()
        await node.end_round()
        node.send(0, b"x") if node.rebooted else await node.receive(float("inf"))
        await node.sleep(5)

    def status(*more):
        faults = [{"at": 1, "reboot": 1}, *more]
        return run_tiny(
            network=PAIR, radio=tsch("central"), algorithm=own(run), faults=faults
        ).status

    assert (status(), status({"at": 0, "cut": [0, 1]})) == ("converged", "failed")


@pytest.mark.parametrize("mac", ["tdma", "csma"])
def test_other_macs_have_no_upkeep_in_a_run(mac):
    result, boots = rebooting(radio(mac), [20])
    assert (boots, result.summary["upkeep"]) == ([20], None)
