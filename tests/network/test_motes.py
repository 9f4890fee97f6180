"""Energy, batteries, compute time, and fitting a mote."""

import re

import pytest
from support import PAIR, N, row, run_tiny, tiny

import wsn_cs


def test_energy_by_state():
    mote = {"send": "10mA", "receive": "4mA", "listen": "2mA", "compute": "1mA", "flops": 1e6}
    result = run_tiny(
        50,
        network=PAIR,
        algorithm={"share_data": False},
        links={"latency": "50ms"},
        node={"mote": mote | {"voltage": "2V"}},
    )
    node = row(result.nodes, node=0)
    on_air, computing = 8 * node["bytes_encoded"] / 250e3, 50 * N * (3 + 4 + 3) / 1e6
    total = on_air + 50 * 0.05 + computing
    assert result.summary["sim_time_s"] == pytest.approx(total)
    assert node["energy_send_j"] == pytest.approx(2 * 10e-3 * on_air)
    assert node["energy_receive_j"] == pytest.approx(2 * 4e-3 * on_air)
    assert node["energy_listen_j"] == pytest.approx(2 * 2e-3 * (total - 2 * on_air))
    assert node["energy_compute_j"] == pytest.approx(2 * 1e-3 * computing)
    assert result.summary["energy_j"] == pytest.approx(2 * node["energy_j"])


def test_a_scheduled_radio_sleeps_and_a_contending_one_listens():
    tdma, csma = (
        run_tiny(radio={"kind": "ieee802154", "mac": mac}).summary for mac in ("tdma", "csma")
    )
    always_on = 5 * 3 * 21.8e-3
    assert tdma["energy_j"] < 0.7 * always_on * tdma["sim_time_s"]
    assert csma["energy_j"] == pytest.approx(always_on * csma["sim_time_s"], rel=0.1)


def test_energy_is_not_invented_for_an_ideal_radio():
    assert run_tiny().summary["energy_j"] is None


def test_a_battery_runs_out_and_the_rest_go_on():
    node = {"mote": "cc2650", "overrides": {4: {"battery": "200mJ"}}}
    result = run_tiny(100, node=node, links={"latency": "200ms"})  # so it mostly listens
    flat = row(result.nodes, node=4)
    assert (flat["state"], flat["energy_j"]) == ("exhausted", pytest.approx(0.2))
    assert flat["ended_at_s"] == pytest.approx(0.2 / (3 * 5.9e-3), rel=0.1)
    assert (result.status, result.summary["live_nodes"]) == ("max_rounds", 4)


def test_a_run_fails_when_every_battery_does():
    result = run_tiny(10_000, node={"battery": "0.2J"})
    assert result.status == "failed"
    assert result.summary["energy_j"] == pytest.approx(1.0)
    assert result.msd_db < -3


def test_motes_by_node():
    result = run_tiny(node={"mote": "nrf52840", "overrides": {"2": {"mote": "TelosB"}}})
    assert [node["mote"] for node in result.nodes][1:3] == ["nRF52840", "TelosB"]


def test_the_advice_on_fitting_is_true():
    def scenario(n, **sections):
        return tiny(problem={"n": n} | sections.pop("problem", {}), **sections)

    fits = wsn_cs.check(scenario(1000))["motes"]
    assert [fit["fits"] for fit in fits.values()] == [False, False, True]
    as_is, at_best = map(int, re.findall(r"up to (\d+)", fits["telosb"]["mend"]))
    telosb = {"node": {"mote": "telosb"}}
    assert wsn_cs.check(scenario(as_is, **telosb))["n"] == as_is
    leaner = {"wire": {"dtype": "float16"}, "algorithm": {"share_data": False}}
    telosb["node"]["precision"] = "float32"
    assert wsn_cs.check(scenario(at_best, **telosb, **leaner))["n"] == at_best
    with pytest.raises(wsn_cs.InputError, match=r"TelosB has 10.24 kB of RAM.*float32"):
        wsn_cs.check(scenario(as_is + 1, node={"mote": "telosb"}))


def test_a_node_that_is_down_draws_nothing_not_even_for_sleep():
    faults = [{"at": 0, "crash": 4}]
    nodes = run_tiny(node={"mote": "nrf52840"}, faults=faults).nodes
    assert (nodes[4]["energy_j"], nodes[3]["energy_j"] > 0) == (0, True)
