"""Batteries that run out while the epochs go on."""

import pytest
from support import changing, column

import wsn_cs

RADIOS = {
    "ideal": {"kind": "ideal"},
    "tsch": {"kind": "ieee802154", "mac": "tsch"},
    "tdma": {"kind": "ieee802154", "mac": "tdma"},
    "csma": {"kind": "ieee802154", "mac": "csma"},
    "orchestra": {"kind": "ieee802154", "mac": "tsch", "schedule": "orchestra"},
}
MOTE = {"mote": {"base": "nrf52840", "ram": "4MiB"}, "period": 120}


def run(name, radio, epochs, batteries):
    node = MOTE | {"overrides": {k: {"battery": joules} for k, joules in batteries.items()}}
    keys = {"radio": RADIOS[radio], "node": node, "network": {"kind": "complete", "nodes": 8}}
    return wsn_cs.run(changing(name, epochs, keys))


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("name", ["tree", "collect"])
@pytest.mark.sampled(every=3)
def test_nodes_die_one_by_one_when_foreseen_and_the_rest_go_on(name, radio):
    charges = run(name, radio, 8, dict.fromkeys((5, 6), 100)).batteries

    def lasting(node, epochs):
        first, last = (charges[k][f"charge_j_{node}"] for k in (0, -1))
        return 100 - first + epochs * (first - last) / 7

    batteries = {5: lasting(5, 30), 6: lasting(6, 45)}
    foreseen, result = (run(name, radio, epochs, batteries) for epochs in (20, 60))
    dead = {n["node"]: n["ended_at_s"] for n in result.nodes if n["state"] == "exhausted"}
    assert dead.keys() == {5, 6}
    assert dead[5] == result.summary["lifetime_s"] < dead[6]
    assert foreseen.summary["lifetime_s"] == pytest.approx(dead[5], rel=0.1)
    assert sum(result.summary["lifetime_basis"]["drains_j"].values()) == pytest.approx(
        batteries[5], rel=1e-3
    )
    live = column(result, "live_nodes")
    assert (live == sorted(live, reverse=True), live[0], live[-1]) == (True, 8, 6)
    assert (result.status, max(column(result, "msd_db")) < -35) == ("converged", True)
    assert result.batteries[-1]["charge_j_5"] == pytest.approx(0, abs=1e-3 * batteries[5])


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.sampled(every=2)
def test_a_pause_draws_what_the_lifetime_of_a_single_run_supposes(radio):
    keys = {"radio": RADIOS[radio], "node": MOTE | {"period": 3600, "battery": "10kJ"}}
    result = wsn_cs.run(changing("collect", 3, keys | {"algorithm.options": {"gateway": True}}))
    last, amperes = result.epochs[-1], sum(node["idle_current_a"] for node in result.nodes)
    paused = last["energy_j"] - last["work_energy_j"]
    assert paused == pytest.approx(3.0 * amperes * (3600 - last["duration_s"]), rel=0.03)


def test_the_run_ends_with_the_last_node_that_can_solve():
    node = MOTE | {"overrides": {0: {"battery": 0.2}}}
    keys = {"node": node, "algorithm.options": {"sink": 0, "gateway": True}}
    result = wsn_cs.run(changing("collect", 1000, keys))
    assert 2 < len(result.epochs) == len(result.estimate) < 100
    assert (result.status, result.summary["lifetime_node"]) == ("failed", 0)
    assert f"ended after {len(result.epochs)} of 1,000 epochs" in result.summary["reason"]


def test_a_sleeping_battery_empties_by_its_current_and_its_own_loss():
    node = MOTE | {"period": 3e7, "battery": 100, "self_discharge": 0.5}
    node["mote"] = node["mote"] | {"sleep": 1e-6}
    result = wsn_cs.run(changing("tree", 2, {"node": node}))
    watts = 3.0 * 1e-6 + 100 * 0.5 / (365.25 * 86400)
    assert result.summary["lifetime_s"] == pytest.approx(100 / watts, rel=1e-3)
