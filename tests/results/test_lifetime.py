"""Batteries in mAh, and how long they last if a run is repeated."""

import json
import statistics

import pytest
from support import command, row, run_tiny, text_of, tiny

import wsn_cs

SLEEP_WATTS = 3 * 1.5e-6


def test_a_charge_is_taken_at_each_nodes_voltage(tmp_path):
    low = {"mote": {"base": "nrf52840", "voltage": "1.8V"}}
    result = run_tiny(node={"mote": "nrf52840", "battery": "2500 mAh", "overrides": {1: low}})
    assert [node["battery_j"] for node in result.nodes[:2]] == pytest.approx([27_000, 16_200])
    result.save(tmp_path / "out")
    assert wsn_cs.run(tmp_path / "out/scenario.yaml").nodes == result.nodes


@pytest.mark.parametrize("battery", ["0mAh", "-5mAh", "2500mA", "many", 0, True, "1e999Ah"])
def test_a_battery_that_is_none_is_refused(battery):
    with pytest.raises(wsn_cs.InputError, match=r"node\.battery"):
        wsn_cs.check(tiny(node={"battery": battery}))


def test_the_lifetime_counts_the_sleep_between_runs(tmp_path, capsys):
    node = {"mote": "nrf52840", "battery": "220mAh", "period": "1h"}
    node["overrides"] = {2: {"battery": "20mAh"}}
    (tmp_path / "s.json").write_text(json.dumps(tiny(node=node)))
    outcome = command(capsys, "run", tmp_path / "s.json", "--out", tmp_path / "out")
    result = run_tiny(node=node)
    pause = 3600 - result.summary["sim_time_s"]
    by_hand = [n["battery_j"] / (n["energy_j"] + SLEEP_WATTS * pause) * 3600 for n in result.nodes]
    assert [n["lifetime_s"] for n in result.nodes] == pytest.approx(by_hand, abs=3600)
    assert result.summary["lifetime_s"] == pytest.approx(min(by_hand), abs=3600)
    assert result.summary["lifetime_node"] == 2
    assert result.summary["median_lifetime_s"] == pytest.approx(
        statistics.median(by_hand), abs=3600
    )
    for text in (outcome.out, text_of(tmp_path / "out/report.html")):
        assert f"{result.summary['lifetime_s'] / 86400:.4g} days" in text
        assert "waiting" in text
    assert not any("does not fit" in warning for warning in result.warnings)


def test_a_run_that_does_not_fit_its_period_says_so():
    result = run_tiny(node={"mote": "nrf52840", "battery": "10J", "period": "100ms"})
    assert any("does not fit `node.period`" in warning for warning in result.warnings)
    watts = max(node["energy_j"] for node in result.nodes) / result.summary["sim_time_s"]
    assert result.summary["lifetime_s"] == pytest.approx(10 / watts)


def test_a_battery_that_does_not_last_one_run():
    result = run_tiny(
        node={"mote": "nrf52840", "period": "1h", "overrides": {4: {"battery": 1e-3}}}
    )
    assert result.summary["lifetime_s"] == row(result.nodes, node=4)["ended_at_s"] < 0.1


@pytest.mark.parametrize("node", [{"battery": "1kJ"}, {"period": "1h"}, {}])
def test_there_is_no_lifetime_without_a_battery_and_a_period(node):
    assert run_tiny(node={"mote": "cc2650"} | node).summary["lifetime_s"] is None
